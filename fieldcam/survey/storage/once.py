"""Doing an edit once, however often a tablet's queue sends it."""

from collections.abc import Iterator
from contextlib import contextmanager

from fieldcam.survey.storage.survey import Survey


@contextmanager
def once(survey: Survey, token: str) -> Iterator[bool]:
    """Gives False if the token has been seen. The receipt and the edit commit together."""
    with survey.transaction() as db:
        yield (
            not token
            or db.execute("INSERT OR IGNORE INTO receipts VALUES (?)", [token]).rowcount == 1
        )

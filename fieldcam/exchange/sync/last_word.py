"""Freeing space, after a last word with the lab or its stick if either can be reached."""

from contextlib import closing, suppress
from dataclasses import dataclass

from fieldcam.errors import DiskFullError, FieldcamError
from fieldcam.exchange.sync import stick, targets
from fieldcam.exchange.sync.link import Link, known_labs
from fieldcam.progress import Progress
from fieldcam.survey.replication import custody, freeing, holdings, replica, verifying
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_PHOTOS_A_CALL = 10
_PATIENCE_S = 20


@dataclass(frozen=True)
class Freed:
    photos: int
    bytes: int
    notes: list[str]


def free_safely(survey: Survey, progress: Progress | None = None) -> Freed:
    """Delete this device's copies of what the lab has confirmed, and is not known to have lost."""
    verifying.recover(survey)
    photos = {row["id"]: row["format"] for row in freeing.freeable(survey)}
    answers = [_ask(survey, url, photos, progress) for url in known_labs(survey) if photos]
    lacking = _news_on_sticks(survey).union(*filter(None, answers)) & set(photos)
    with suppress(DiskFullError):
        custody.doubt(survey, lacking)
    safe = {row["id"] for row in freeing.freeable(survey, lacking)} & set(photos)
    count, size = freeing.free_space(survey, safe)
    notes = _kept(lacking)
    if count and answers and all(answer is None for answer in answers):
        notes.append(_("The lab did not answer, so its last receipt was relied on."))
    return Freed(count, size, notes)


def count_freeable(survey: Survey) -> Freed:
    """What `free_safely` would delete, unless the lab then finds a copy of its own to be bad."""
    verifying.recover(survey)
    lacking = _news_on_sticks(survey) & {row["id"] for row in freeing.freeable(survey)}
    return Freed(*freeing.tally(freeing.freeable(survey, lacking)), _kept(lacking))


def _kept(lacking: set[str]) -> list[str]:
    note = _(
        "Photos of which the lab has no good copy: {n}. Their plots are kept whole. Sync again.",
        n=len(lacking),
    )
    return [note] if lacking else []


def _ask(
    survey: Survey, url: str, photos: holdings.Photos, progress: Progress | None
) -> set[str] | None:
    """Have the lab read its copies now. Returns those that it lacks, or None if it is not there."""
    with closing(Link(survey, url, _PATIENCE_S)) as link:
        try:
            state = link.call("state", custody.identity(survey))
            lacking, is_lab = set(state["lacking"]) & set(photos), state["is_lab"]
        except (FieldcamError, KeyError, TypeError):
            return None
        if not is_lab:
            return None
        ids = list(photos) if "term" in state else []  # Release 0.1.0 cannot be asked for more.
        for start in range(0, len(ids), _PHOTOS_A_CALL):
            some = {id: photos[id] for id in ids[start : start + _PHOTOS_A_CALL]}
            lacking |= set(holdings.checked(link.call("verify", some)))
            if progress:
                progress(start + len(some), len(ids))
    return lacking


def _news_on_sticks(survey: Survey) -> set[str]:
    """What the lab lacks, by the receipts on plugged-in sticks that no sync has read yet."""
    lacking: set[str] = set()
    for folder in filter(stick.is_there, targets.known_folders(survey)):
        with suppress(FieldcamError, OSError):
            receipt = stick.Stick(folder).receipt()
            if receipt and replica.unknown(survey, receipt.landmarks):
                lacking |= set(receipt.lacking)
    return lacking

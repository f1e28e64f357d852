"""Reading the originals again, so that a loss is noticed while another copy still exists."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import product

from fieldcam.errors import StorageError
from fieldcam.photo.formats import SUFFIXES
from fieldcam.survey.replication import holdings, replica
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.survey import Survey

_A_TURN = 20
_IDLE_S = 3
_REST_FACTOR, _LEAST_REST_S, _MOST_REST_S = 200, 60, 7 * 24 * 3600


def verify(survey: Survey, photos: Iterable[tuple[str, str]]) -> holdings.Photos:
    """Hash some originals, and mark and return those that are damaged or missing."""
    bad = {id: kind for id, kind in photos if not originals.is_intact(survey, id, kind)}
    with suppress(StorageError):  # On a full disk the answer is still true.
        for photo_id, kind in bad.items():
            originals.mark_lost(survey, photo_id, kind)
    return bad


def recover(survey: Survey) -> None:
    """Count as held each absent photo whose file is here after all, and sound.

    Such a file was put back by hand, or left by a `free` that was killed. One that a cut sync left
    is read too, since it may have gone bad while it waited to be counted.
    """
    found = {
        id: kind
        for id, kind in holdings.absent(survey).items()
        if originals.path_of(survey, id, kind).exists()
        and (holdings.is_expected(survey, id) or originals.is_intact(survey, id, kind))
    }
    # Its record may not have come yet either.
    early = survey.rows("SELECT * FROM arrivals WHERE photo_id NOT IN (SELECT id FROM photos)")
    found |= {
        id: kind
        for id, kind in product((row["photo_id"] for row in early), SUFFIXES)
        if originals.path_of(survey, id, kind).exists()
    }
    if found:
        with suppress(StorageError):
            holdings.expect(survey, found)
            replica.count_arrivals(survey)


def verify_all(
    survey: Survey, progress: Callable[[list[tuple[str, str]]], Iterable[tuple[str, str]]] = iter
) -> holdings.Photos:
    """One whole pass. Returns every photo that is lost."""
    recover(survey)
    photos = holdings.held_since(survey, 0, own_only=False)[0]
    bad = verify(survey, progress(list(photos.items())))
    with suppress(StorageError):
        _finish(survey)
    # One that failed may have been freed meanwhile, which is no loss.
    return holdings.lost(survey) | holdings.held(survey, bad)


def last_verified(survey: Survey) -> str:
    """When the last whole pass ended, or ''."""
    return survey.local("verified_at")


class Rounds:
    """Passes in the background, a few photos at a time. A restart goes on where it stopped."""

    def __init__(self, survey: Survey, is_wanted: Callable[[], bool]) -> None:
        self._survey, self._is_wanted, self._spent_s = survey, is_wanted, 0.0

    def step(self) -> float:
        """Do a little, and return the seconds to wait before the next step."""
        if not self._is_wanted():
            return _IDLE_S
        survey, start = self._survey, time.monotonic()
        rows = survey.rows(
            "SELECT number, id, format FROM held JOIN photos ON id = photo_id WHERE number > ?"
            " ORDER BY number LIMIT ?",
            int(survey.local("verified_up_to") or 0),
            _A_TURN,
        )
        verify(survey, ((row["id"], row["format"]) for row in rows))
        self._spent_s += (spent := time.monotonic() - start)
        if rows:
            survey.set_local("verified_up_to", str(rows[-1]["number"]))
            return spent  # The disk is left to others half the time.
        recover(survey)
        _finish(survey)
        rest, self._spent_s = _REST_FACTOR * self._spent_s, 0
        return min(max(rest, _LEAST_REST_S), _MOST_REST_S)


def _finish(survey: Survey) -> None:
    with survey.transaction():
        survey.set_local("verified_at", survey.now().isoformat(timespec="seconds"))
        survey.set_local("verified_up_to", "")

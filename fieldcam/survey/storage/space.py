"""Disk space, in the unit a crew plans by: plots."""

from dataclasses import dataclass

from fieldcam.survey.storage.folder import RESERVE_BYTES, free_bytes
from fieldcam.survey.storage.survey import Survey

LOW_PLOTS = 5
_USUAL_PHOTO_BYTES = 7_000_000
_PREVIEW_BYTES = 800_000
_PHOTOS_A_PLOT = 42


@dataclass(frozen=True)
class Space:
    free_bytes: int
    plots_left: int

    @property
    def low(self) -> bool:
        return self.plots_left < LOW_PLOTS or self.free_bytes < 1_000_000_000


def space(survey: Survey) -> Space:
    """Judged by the size of the latest photos."""
    usual = survey.value(
        "SELECT avg(size_bytes) FROM (SELECT size_bytes FROM photos ORDER BY rowid DESC LIMIT 42)"
    )
    free = free_bytes(survey.folder)
    plot = _PHOTOS_A_PLOT * ((usual or _USUAL_PHOTO_BYTES) + _PREVIEW_BYTES)
    return Space(free, int(max(0, free - RESERVE_BYTES) // plot))

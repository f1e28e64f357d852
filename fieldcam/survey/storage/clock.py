"""The time, on a machine whose own clock may be wrong."""

import time
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone

TOLERANCE_S = 120
_EARLIEST_S, _LATEST_S = 1.6e9, 4e9
_GPS_ERA_S = 1024 * 7 * 86400
_YEAR_S = 365 * 86400


@dataclass
class Clock:
    """The system's clock plus what a tablet or a GPS receiver says that it lacks.

    The correction is not kept over a restart, and ends when the system's clock is set.
    """

    utc_offset_s: float | None = None
    source: str = ""
    _ahead_s: float = 0
    _is_seconded: bool = False
    _system_at_boot: float = 0

    @property
    def offset_s(self) -> float:
        """How far the true time is ahead of the system's."""
        was_set = abs(time.time() - time.monotonic() - self._system_at_boot) > TOLERANCE_S
        return 0 if was_set else self._ahead_s

    def now(self) -> datetime:
        return datetime.fromtimestamp(time.time() + self.offset_s, UTC)

    def local_now(self) -> datetime:
        """In the tablets' time zone, once one has told it."""
        if self.utc_offset_s is None:
            return self.now().astimezone()
        return self.now().astimezone(timezone(timedelta(seconds=self.utc_offset_s)))

    def today(self) -> date:
        return self.local_now().date()

    def hear(self, true_time_s: float, source: str) -> None:
        if is_plausible(true_time_s):
            ahead = true_time_s - time.time()
            self._ahead_s = round(ahead) if abs(ahead) > TOLERANCE_S else 0
            self._system_at_boot, self.source = time.time() - time.monotonic(), source

    def compare(self, tablet_s: float) -> None:
        """Note whether a tablet's clock agrees with the system's."""
        self._is_seconded |= abs(tablet_s - time.time()) <= TOLERANCE_S

    def by_satellites(self, said_s: float | None) -> float | None:
        """The true time from a GPS receiver's, or None if that is nonsense.

        GPS counts its weeks up to 1,024, and an old receiver is one such era behind. One that is
        over a year from two clocks that agree has some other fault.
        """
        for time_s in filter(is_plausible, (said_s, said_s + _GPS_ERA_S) if said_s else ()):
            if not self._is_seconded or abs(time_s - time.time()) < _YEAR_S:
                return time_s
        return None


def is_plausible(time_s: float) -> bool:
    return _EARLIEST_S < time_s < _LATEST_S

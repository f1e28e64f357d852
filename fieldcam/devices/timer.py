"""What the server does by the clock: firing the tethered camera, and chores."""

import time
from collections.abc import Callable
from contextlib import suppress

from fieldcam.devices.base import Device
from fieldcam.errors import FieldcamError

_RETRY_S = 30


class Timer(Device):
    """`plan` gives a name for the series, and its minutes between photos or 0."""

    pause_s = 1

    def __init__(
        self,
        plan: Callable[[], tuple[str, int]],
        shoot: Callable[[], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__()
        self._plan, self._shoot, self._clock = plan, shoot, clock
        self._running, self._due = ("", 0), 0.0

    def turn(self) -> None:
        plan, now = self._plan(), self._clock()
        if plan != self._running:
            self._running, self._due = plan, now
        if plan[1] and now >= self._due:
            self._due = now + _RETRY_S
            with suppress(FieldcamError):  # The camera's status tells the pages why.
                self._shoot()
                self._due = now + 60 * plan[1]


class Chore(Device):
    """Work in the background. Each `step` returns the seconds to wait before the next."""

    def __init__(self, step: Callable[[], float]) -> None:
        super().__init__()
        self._step = step

    def turn(self) -> None:
        self.pause_s = _RETRY_S
        with suppress(FieldcamError):  # A full disk, for one, is told of elsewhere.
            self.pause_s = self._step()

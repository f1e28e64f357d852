"""What the devices share: a thread of their own, and a way to hand over files."""

import logging
import threading
from collections.abc import Callable
from typing import Self

Deliver = Callable[[str, bytes], None]
"""Takes a file's name and content. If it raises `FieldcamError`, the file is offered again."""

log = logging.getLogger(__name__)


class Device:
    """Calls `turn` over and over, between `with` and its end."""

    pause_s = 0.5

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def turn(self) -> None:
        raise NotImplementedError

    def release(self) -> None:
        """Let go of the hardware."""

    def _run(self) -> None:
        while not self.stopping.is_set():
            try:
                self.turn()
            except Exception:  # A device must outlive its driver's surprises.
                log.exception("%s failed, and starts again", type(self).__name__)
                self.release()
                self.stopping.wait(2)
            self.stopping.wait(self.pause_s)
        self.release()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stopping.set()
        self._thread.join(10)

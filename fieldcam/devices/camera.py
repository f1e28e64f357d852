"""A camera on a USB cable, through libgphoto2. One thread does all the talking to it."""

import importlib.util
import queue
import re
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from fieldcam.devices.base import Deliver, Device
from fieldcam.errors import FieldcamError
from fieldcam.names import number_in_memory
from fieldcam.photo.formats import PHOTO_SUFFIXES
from fieldcam.translation import N_, _

ABSENT = N_("No camera is connected. Plug it in and switch it on.")
LOST = N_("The camera is unplugged or asleep. Check the cable, and half-press its shutter.")
MOUNTED = N_(
    "Another program holds the camera. Eject it in the file manager, or close that program."
)
FORBIDDEN = N_("fieldcam may not use the USB port. Install the udev rule from the Pi guide.")
BUSY = N_("The camera is busy, or cannot focus. Leave its menus, or set the lens to MF.")
FOCUS = N_("The camera could not focus, as happens on sky. Set the lens to MF, at infinity.")
CARD_FULL = N_("The camera's card is full or missing. Put in another card.")
NO_SHUTTER = N_("This camera cannot be fired over USB. Use its own shutter button.")

# libgphoto2's error numbers.
_GENERAL, _UNSUPPORTED, _BUSY, _NO_FILE = -1, -6, -110, -108
_SENTENCES = {
    _GENERAL: FOCUS, -3: CARD_FULL, -115: CARD_FULL, _UNSUPPORTED: NO_SHUTTER, -53: MOUNTED,
    -60: MOUNTED, -4: FORBIDDEN, -105: ABSENT, _BUSY: BUSY, -113: BUSY,
}  # fmt: skip
_STILL_THERE = (FOCUS, BUSY, NO_SHUTTER)
_SETTINGS_EVERY_S = 3
_RETRY_S = 1.5


@dataclass(frozen=True)
class CameraStatus:
    model: str | None = None
    """None while there is no connection."""
    battery: str | None = None
    iso: str | None = None
    focal_length_mm: float | None = None
    live_view: bool = False
    copy_on_card: bool = False
    problem: str | None = ABSENT
    """In English; translate it where it is shown."""


def is_installed() -> bool:
    return importlib.util.find_spec("gphoto2") is not None


class Tether(Device):
    """Connects by itself, hands over every photo the camera takes, and deletes none."""

    pause_s = 0

    def __init__(self, deliver: Deliver, library: Any = None) -> None:
        super().__init__()
        self.status = CameraStatus()
        self.was_seen = False
        """Until then, a crew that uses no camera is not told that there is none."""
        self._deliver = deliver
        self._gp = library or importlib.import_module("gphoto2")
        self._camera: Any = None
        self._aims_at_card = False
        self._requests: queue.Queue[tuple[Callable[[], Any], Future[Any]]] = queue.Queue()
        self._to_fetch: deque[tuple[str, str]] = deque()
        self._settings_read = self._next_try = 0.0

    def shoot(self) -> None:
        """Take a photo, and return once it has been handed over."""
        self.call(self._shoot)

    def preview(self) -> bytes:
        return self.call(self._preview)

    def set_setting(self, name: str, value: str) -> None:
        self.call(lambda: self._write(name, value))

    def call(self, action: Callable[[], Any]) -> Any:
        answer: Future[Any] = Future()
        self._requests.put((action, answer))
        try:
            return answer.result(timeout=40)
        except TimeoutError:
            answer.cancel()  # Or the shutter could fire later, at another station.
            raise FieldcamError(_(BUSY)) from None
        except _Trouble as trouble:
            raise FieldcamError(_(trouble.args[0])) from None

    def turn(self) -> None:
        try:
            action, answer = self._requests.get(timeout=0.02 if self._camera else 0.3)
        except queue.Empty:
            if time.monotonic() >= self._next_try:
                with suppress(FieldcamError):
                    self._guarded(self._listen)
            return
        if answer.set_running_or_notify_cancel():
            try:
                answer.set_result(self._guarded(action))
            except Exception as error:
                answer.set_exception(error)

    def release(self) -> None:
        camera, self._camera = self._camera, None
        if camera:
            with suppress(self._gp.GPhoto2Error):
                camera.exit()

    def _guarded(self, action: Callable[[], Any]) -> Any:
        try:
            if not self._camera:
                self._connect()
            return action()
        except self._gp.GPhoto2Error as error:
            problem = _SENTENCES.get(error.code, LOST)
            if action == self._listen or not self._camera:
                # These numbers mean focus trouble only when the shutter was asked for.
                problem = {FOCUS: LOST, NO_SHUTTER: LOST}.get(problem, problem)
            if problem == ABSENT and self.was_seen:
                problem = LOST
            self.was_seen |= problem in (MOUNTED, FORBIDDEN)
            if problem in _STILL_THERE and self._camera:
                self.status = replace(self.status, problem=problem)
            else:
                self.release()
                self.status = CameraStatus(problem=problem)
                self._next_try = time.monotonic() + _RETRY_S * (2 if problem == ABSENT else 1)
            raise _Trouble(problem) from error
        except FieldcamError as error:
            self.status = replace(self.status, problem=str(error))
            self._next_try = time.monotonic() + _RETRY_S
            raise

    def _connect(self) -> None:
        camera = self._gp.Camera()
        camera.init()
        self.was_seen = True
        self._camera, abilities = camera, camera.get_abilities()
        self._aims_at_card = self._keep_copies()
        self.status = CameraStatus(
            model=self._read("cameramodel") or abilities.model,
            live_view=bool(abilities.operations & self._gp.GP_OPERATION_CAPTURE_PREVIEW),
            copy_on_card=self._aims_at_card,
            # Connecting again does not empty a card, so that sentence stays until a shot works.
            problem=CARD_FULL if self.status.problem == CARD_FULL else None,
        )
        self._read_settings()

    def _keep_copies(self) -> bool:
        """By default a tethered camera writes only to its memory."""
        try:
            choices = self._camera.get_single_config("capturetarget").get_choices()
            # The names are translated; the card is always the second choice.
            self._write("capturetarget", list(choices)[1])
        except (self._gp.GPhoto2Error, IndexError):
            return False
        return True

    def _read(self, name: str) -> str | None:
        try:
            return str(self._camera.get_single_config(name).get_value())
        except self._gp.GPhoto2Error:
            return None

    def _write(self, name: str, value: str) -> None:
        widget = self._camera.get_single_config(name)
        widget.set_value(value)
        self._camera.set_single_config(name, widget)
        self._settings_read = 0

    def _read_settings(self) -> None:
        focal = re.match(r"\d+(\.\d+)?", self._read("focallength") or "")
        self.status = replace(
            self.status,
            battery=self._read("batterylevel"),
            iso=self._read("iso"),
            focal_length_mm=float(focal[0]) or None if focal else None,
        )
        self._settings_read = time.monotonic()

    def _listen(self) -> None:
        self._drain(50)
        if time.monotonic() > self._settings_read + _SETTINGS_EVERY_S:
            self._read_settings()

    def _drain(self, quiet_ms: int) -> None:
        """The shutter on the body, and the second file of RAW+JPEG, both arrive as events."""
        for _event in range(200):
            self._fetch()
            kind, detail = self._camera.wait_for_event(quiet_ms)
            if kind == self._gp.GP_EVENT_TIMEOUT:
                return
            if kind == self._gp.GP_EVENT_FILE_ADDED:
                self._to_fetch.append((detail.folder, detail.name))

    def _preview(self) -> bytes:
        try:
            return bytes(self._camera.capture_preview().get_data_and_size())
        except self._gp.GPhoto2Error as error:
            if error.code not in (_GENERAL, _UNSUPPORTED, _BUSY):
                raise
            # Some cameras claim live view and have none. That is no fault to show the crew.
            self.status = replace(self.status, live_view=error.code == _BUSY)
            return b""

    def _shoot(self) -> None:
        for tries_left in (2, 1, 0):
            self._drain(10 if tries_left == 2 else 300)
            try:
                path = self._camera.capture(self._gp.GP_CAPTURE_IMAGE)
                break
            except self._gp.GPhoto2Error as error:
                if error.code != _BUSY or not tries_left:
                    raise
        self._to_fetch.append((path.folder, path.name))
        self._drain(100)

    def _fetch(self) -> None:
        """A file stays on the list until it is stored, through a lost cable or a full disk."""
        while self._to_fetch:
            folder, name = self._to_fetch[0]
            try:
                if PurePath(name).suffix.lower() in PHOTO_SUFFIXES:
                    file = self._camera.file_get(folder, name, self._gp.GP_FILE_TYPE_NORMAL)
                    self._deliver(name, bytes(file.get_data_and_size()))
                    on_card = self._aims_at_card and number_in_memory(name) is None
                    self.status = replace(self.status, problem=None, copy_on_card=on_card)
            except self._gp.GPhoto2Error as error:
                if error.code in (_NO_FILE, _NO_FILE + 1):  # The card was changed meanwhile.
                    self._to_fetch.popleft()
                raise
            self._to_fetch.popleft()


class _Trouble(FieldcamError):
    """Carries an English sentence from the camera's thread to the one that asked."""

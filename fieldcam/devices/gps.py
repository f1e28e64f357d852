"""A GPS receiver that the user names: gpsd, or NMEA on a serial port or over TCP."""

import json
import socket
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

from fieldcam.devices.base import Device
from fieldcam.errors import InputError
from fieldcam.translation import N_, _

SILENT = N_("The GPS receiver does not answer. Check its cable.")
NO_FIX = N_("The GPS receiver has no position yet. Give it open sky.")
_METRES_PER_HDOP = 5
"""Assumed: NMEA gives the satellites' geometry, not an error in metres."""


@dataclass(frozen=True)
class Reading:
    latitude: float
    longitude: float
    accuracy_m: float | None = None
    time: datetime | None = None


def read_line(line: str) -> Reading | None:
    """A gpsd report or an NMEA sentence, if it is sound and has a fix."""
    import pynmea2

    reading = None
    with suppress(ValueError, TypeError, KeyError, AttributeError):
        reading = (
            _gpsd(json.loads(line))
            if line.startswith("{")
            else _nmea(pynmea2.parse(line, check=True))
        )
    return (
        reading
        if reading and abs(reading.latitude) <= 90 and abs(reading.longitude) <= 180
        else None
    )


def _gpsd(report: dict[str, Any]) -> Reading | None:
    if report["class"] != "TPV" or report["mode"] < 2:
        return None
    error = report.get("eph") or max(report.get("epx", 0), report.get("epy", 0))
    when = datetime.fromisoformat(report["time"]).astimezone(UTC) if "time" in report else None
    return Reading(float(report["lat"]), float(report["lon"]), float(error) or None, when)


def _nmea(sentence: Any) -> Reading | None:
    kind = sentence.sentence_type
    if kind == "GGA" and sentence.lat and sentence.gps_qual in range(1, 6):
        error = float(sentence.horizontal_dil or 0) * _METRES_PER_HDOP
        return Reading(sentence.latitude, sentence.longitude, error or None)
    if kind == "RMC" and sentence.lat and sentence.status == "A":
        return Reading(
            sentence.latitude, sentence.longitude, time=sentence.datetime.replace(tzinfo=UTC)
        )
    return None


class Receiver(Device):
    """Keeps the last minute's readings, and connects again by itself."""

    pause_s = 0

    def __init__(self, address: str) -> None:
        super().__init__()
        self.address = address
        self._parts = urlsplit(address)
        try:
            port = self._parts.port
        except ValueError:
            port = None
        if "://" in address and not (
            self._parts.scheme == "gpsd" or (self._parts.scheme == "tcp" and port)
        ):
            raise InputError(_("Name the GPS as gpsd://HOST, tcp://HOST:PORT or a serial port."))
        self._link: Any = None
        self._unread = b""
        self._heard = -1e9
        self._readings: deque[tuple[float, Reading]] = deque(maxlen=1200)

    def readings(self, seconds: float) -> list[Reading]:
        return [
            reading for when, reading in list(self._readings) if when > time.monotonic() - seconds
        ]

    def now(self) -> float | None:
        """The time by the satellites, in seconds since 1970."""
        for when, reading in reversed(list(self._readings)):
            if reading.time and time.monotonic() - when < 10:
                return reading.time.timestamp() + time.monotonic() - when
        return None

    @property
    def problem(self) -> str | None:
        if self.readings(5):
            return None
        return NO_FIX if time.monotonic() - self._heard < 5 else SILENT

    def turn(self) -> None:
        try:
            self._link = self._link or self._open()
            chunk = self._read()
        except (OSError, ValueError):
            self.release()
            self.stopping.wait(1)
            return
        *lines, self._unread = (self._unread[-8192:] + chunk).split(b"\n")
        for line in lines:
            self._heard = time.monotonic()
            if reading := read_line(line.decode("ascii", "replace").strip()):
                self._readings.append((self._heard, reading))

    def release(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def _open(self) -> Any:
        if "://" not in self.address:
            import serial

            port, _at, speed = self.address.partition("@")
            return serial.Serial(port, int(speed or 9600), timeout=0.5)
        link = socket.create_connection(
            (self._parts.hostname or "127.0.0.1", self._parts.port or 2947), 5
        )
        if self._parts.scheme == "gpsd":
            link.sendall(b'?WATCH={"enable":true,"json":true}\n')
        return link

    def _read(self) -> bytes:
        if not isinstance(self._link, socket.socket):
            return self._link.readline(4096)
        chunk = self._link.recv(4096)
        if not chunk:
            raise ConnectionError
        return chunk

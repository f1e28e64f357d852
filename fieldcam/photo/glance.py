"""A file's header, from as little of the file as holds it."""

from pathlib import Path

from fieldcam.errors import PhotoError
from fieldcam.photo.read import Header, read_bytes, read_header

_HEAD_BYTES = 300_000


def glance(path: Path) -> Header | None:
    """A JPEG cut short still has one. Faults are for whoever decodes the file to report."""
    for whole in (False, True):
        try:
            with path.open("rb") as file:
                header = read_header(read_bytes(path) if whole else file.read(_HEAD_BYTES), "")
            if whole or header.format == "jpeg" or (header.format == "png" and header.exif.time):
                return header
        except (PhotoError, OSError):
            continue
    return None

"""Finding the photos in a folder, among what cameras and computers leave there."""

from pathlib import Path, PurePath

from fieldcam.names import natural_key
from fieldcam.photo.formats import PHOTO_SUFFIXES, other_picture, sniff

_SYSTEM_NAMES = {"thumbs.db", "__macosx", "$recycle.bin", "system volume information", "@eadir"}
_SIDECARS = {".thm", ".ovr"}  # A video's thumbnail and a TIFF's pyramid are pictures inside.


def is_system_file(name: PurePath) -> bool:
    return any(part.startswith(".") or part.lower() in _SYSTEM_NAMES for part in name.parts)


def is_stray(name: PurePath, head: bytes) -> bool:
    """Whether to pass over a file, given its path below the folder and its first 16 bytes.

    Whatever is named like a picture, or begins like one, is no stray: it is read or refused.
    """
    if is_system_file(name):
        return True
    suffix = name.suffix.lower()
    is_picture = suffix in PHOTO_SUFFIXES or sniff(head[:16]) or other_picture(head)
    return suffix in _SIDECARS or not is_picture


def find_photos(folder: Path) -> list[Path]:
    """Every photo in a folder and below it, in name order."""
    files = (path for path in folder.rglob("*") if path.is_file())
    photos = (path for path in files if not is_stray(path.relative_to(folder), _head(path)))
    return sorted(photos, key=lambda path: (natural_key(path.as_posix()), path))


def mask_beside(path: Path) -> Path:
    """Where GDAL keeps a picture's mask."""
    return path.with_name(f"{path.name}.msk")


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(16)
    except OSError:
        return b""

"""Where survey data lives, and how much room is left there."""

import errno
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from fieldcam.errors import DamagedError, DiskFullError, StorageError
from fieldcam.translation import _

RESERVE_BYTES = 8_000_000
"""Photos stop short of the last of the disk, so that the database can still be written."""
# What SQLite says when a flipped bit has spoilt some text, or a name in the schema.
_GARBLED = (
    "Could not decode",
    "no such column",
    "no such table",
    "ambiguous column",
    "unsupported file",
)


def data_folder(chosen: str | Path | None = None) -> Path:
    """The chosen folder, else `FIELDCAM_DATA`, else a checkout's `instance/`, else the user's."""
    chosen = chosen or os.environ.get("FIELDCAM_DATA")
    if chosen:
        return Path(chosen).expanduser().resolve()
    checkout = Path(__file__).resolve().parents[3]
    if (checkout / "pyproject.toml").is_file() and (checkout / "instance").is_dir():
        return checkout / "instance"
    return platformdirs.user_data_path("fieldcam", appauthor=False)


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(next(f for f in (folder, *folder.parents) if f.exists())).free


def require_room(folder: Path, size: int) -> None:
    if free_bytes(folder) < size + RESERVE_BYTES:
        raise disk_full(folder)


def disk_full(folder: Path) -> DiskFullError:
    return DiskFullError(
        _(
            "The disk of {folder} is full, so this was not saved. Free some space and try again.",
            folder=folder,
        )
    )


def damaged(folder: Path) -> DamagedError:
    return DamagedError(
        _(
            "The database in {folder} is damaged or gone. Restore a backup: stop fieldcam, and run "
            "“fieldcam restore” with the backup's folder, or alone if you have none.",
            folder=folder,
        )
    )


@contextmanager
def storage_errors(folder: Path) -> Iterator[None]:
    """Turn failures of the disk or the database file into sentences."""
    try:
        yield
    except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
        raise
    except (OSError, sqlite3.DatabaseError) as error:
        raise explain(error, folder) from error


def explain(error: Exception, folder: Path) -> StorageError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if (
        getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        or code == sqlite3.SQLITE_FULL
        or (code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN) and not free_bytes(folder))
    ):
        return disk_full(folder)
    garbled = isinstance(error, sqlite3.Error) and str(error).startswith(_GARBLED)
    if garbled or code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
        return damaged(folder)
    return StorageError(
        _(
            "{folder} cannot be used ({cause}). Check the disk and the folder's permissions.",
            folder=folder,
            cause=getattr(error, "strerror", None) or error,
        )
    )

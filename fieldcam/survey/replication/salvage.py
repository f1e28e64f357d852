"""Setting a damaged database aside, and bringing back what can still be read."""

import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path

from fieldcam.errors import StorageError
from fieldcam.files import make_folder, sync_folder
from fieldcam.survey.replication import custody
from fieldcam.survey.storage import changes, schema
from fieldcam.survey.storage.carving import carve
from fieldcam.survey.storage.changes import Change
from fieldcam.survey.storage.database import DATABASE, Database, Row
from fieldcam.survey.storage.folder import require_room, storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_UNFINISHED = Path("damaged", "unfinished")
_PARTS = (f"{DATABASE}-wal", f"{DATABASE}-shm", DATABASE)
_SQLITE_READERS = (510, 0x40000002)
"""The length and start of the bytes that each open connection keeps a lock on."""
_KEPT_LOCAL = ("synthetic", "sync_target", "folder ")


@dataclass
class Remains:
    changes: list[Change] = field(default_factory=list)
    rows: dict[tuple[str, str], Row] = field(default_factory=dict)
    """The records that SQLite still reads, by table and id."""
    tips: list[str] = field(default_factory=list)
    """If they could be read, these tell whether all changes were found."""
    has_settings: bool = False
    """Whether the device's own state, such as its pairings, could be read."""


def is_unfinished(folder: Path) -> bool:
    return (folder / _UNFINISHED).is_dir()


def set_aside(folder: Path) -> None:
    """Move the database away, and start an empty one. No program may have it open."""
    aside, path = folder / _UNFINISHED, folder / DATABASE
    with storage_errors(folder):
        require_room(folder, 2 * path.stat().st_size if path.exists() else 0)
        _require_unused(path)
        make_folder(target := next(p for n in count(1) if not (p := aside / str(n)).exists()))
        for name in _PARTS:
            with suppress(FileNotFoundError):
                (folder / name).replace(target / name)
        sync_folder(target)
        with Database(folder) as empty, empty.transaction() as db:
            schema.migrate(db)


def remains(survey: Survey) -> Remains:
    """What is left of the databases that were set aside. This device's own state is put back."""
    found = Remains()
    was_lab: object = custody.id_on_file(survey)
    with storage_errors(survey.folder):
        for folder in sorted((survey.folder / _UNFINISHED).iterdir()):
            found.changes += carve(folder / DATABASE)
            with _copy_of(folder, survey.folder) as conn:
                for table in changes.LOGGED_TABLES:
                    found.rows |= {(table, str(r.pop("id", ""))): r for r in _readable(conn, table)}
                found.tips += [str(row.get("id")) for row in _readable(conn, "tips")]
                local = _readable(conn, "local")
                found.has_settings |= bool(local)
                was_lab = next((r.get("value") for r in local if r.get("key") == "lab"), was_lab)
                _put_back(
                    survey, "local", [r for r in local if str(r.get("key")).startswith(_KEPT_LOCAL)]
                )
                for table in ("tablets", "receipts"):
                    _put_back(survey, table, _readable(conn, table))
    if was_lab:
        custody.suspend(survey)
    return found


def _put_back(survey: Survey, table: str, rows: list[Row]) -> None:
    with survey.transaction() as db:
        for row in rows:
            with suppress(sqlite3.Error):
                marks = ", ".join("?" * len(row))
                db.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", [*row.values()])


def counts(survey: Survey) -> dict[str, int]:
    return {
        "visits": survey.value("SELECT count(*) FROM visits WHERE NOT deleted"),
        "photos": survey.value("SELECT count(*) FROM photos"),
    }


def finish(survey: Survey) -> Path:
    """Give the damaged files their lasting folder, and return it."""
    aside = survey.folder / _UNFINISHED
    names = (aside.with_name(f"{datetime.now():%Y-%m-%d}-{number}") for number in count(1))
    with storage_errors(survey.folder):
        return aside.replace(next(path for path in names if not path.exists()))


def _require_unused(path: Path) -> None:
    """A running server would go on saving into the old file. Windows refuses the move itself."""
    if sys.platform != "win32" and path.exists():
        import fcntl

        with path.open("r+b") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, *_SQLITE_READERS)
            except OSError as error:
                raise StorageError(
                    _("{path} is damaged, and in use. Stop fieldcam, and restore again.", path=path)
                ) from error


@contextmanager
def _copy_of(folder: Path, scratch: Path) -> Iterator[sqlite3.Connection]:
    """SQLite may write to what it opens, and the damaged files stay as they were found."""
    with tempfile.TemporaryDirectory(dir=scratch, prefix=".") as copy:
        for name in (DATABASE, f"{DATABASE}-wal"):
            with suppress(OSError):
                shutil.copyfile(folder / name, Path(copy, name))
        with closing(sqlite3.connect(Path(copy, DATABASE))) as conn:
            conn.row_factory = sqlite3.Row
            with suppress(sqlite3.Error):
                conn.execute("PRAGMA writable_schema = ON")  # It then reads a file cut short.
            yield conn


def _readable(conn: sqlite3.Connection, table: str) -> list[Row]:
    """From both ends, so that a bad page costs only the rows between it and the next."""
    rows = {}
    for order in ("ASC", "DESC"):
        with suppress(sqlite3.Error, UnicodeError):
            for row in conn.execute(f"SELECT rowid AS '#', * FROM {table} ORDER BY 1 {order}"):
                rows[row[0]] = dict(zip(row.keys()[1:], row[1:], strict=True))
    return [rows[number] for number in sorted(rows)]

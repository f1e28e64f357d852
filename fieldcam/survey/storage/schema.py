"""The database's format version, and the steps from each version to the next."""

import secrets
import sqlite3
from collections.abc import Callable
from contextlib import closing
from importlib.resources import files
from pathlib import Path

from sqlite_utils import Database

from fieldcam.errors import StorageError
from fieldcam.files import sqlite_uri
from fieldcam.survey.storage.folder import damaged
from fieldcam.translation import _

VERSION = 6
"""Kept in SQLite's `user_version`. Version N is reached by running `schema_N.sql`."""
APPLICATION_ID = 0x4643414D  # FCAM


def stored_version(path: Path, connect: Callable[[str], sqlite3.Connection] | None = None) -> int:
    """A file's format version, read without changing it. Refuses a newer or foreign file."""
    if not path.exists():
        return 0
    # Closing a writable connection would fold a left-over write-ahead log into the file.
    mode = "ro" if Path(f"{path}-wal").exists() else "rw"
    conn = connect(mode) if connect else sqlite3.connect(sqlite_uri(path, mode), uri=True)
    with closing(conn):
        version, owner, tables = conn.execute(
            "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_user_version, pragma_application_id"
        ).fetchone()
    flipped_bits = ((owner & 0xFFFFFFFF) ^ APPLICATION_ID).bit_count()
    if tables and (flipped_bits == 1 or (not flipped_bits and version < 1)):
        raise damaged(path.parent)
    if tables and owner != APPLICATION_ID:
        raise StorageError(
            _("{path} is not a fieldcam database. Choose another folder.", path=path)
        )
    if version > VERSION:
        raise StorageError(
            _(
                "{path} is from a newer fieldcam (format {found}; this one reads up to {known}). "
                "It was left untouched. Upgrade fieldcam.",
                path=path,
                found=version,
                known=VERSION,
            )
        )
    return version


def migrate(db: Database) -> None:
    """Bring a database up to date. Call it inside a write transaction."""
    for version in range(db.execute("PRAGMA user_version").fetchone()[0] + 1, VERSION + 1):
        script = files(__package__).joinpath(f"schema_{version}.sql").read_text("utf-8")
        db.executescript(script)
        db.execute(f"PRAGMA user_version = {version}")
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute("INSERT OR IGNORE INTO local VALUES ('device', ?)", [secrets.token_hex(8)])

"""An open survey, made on first use and brought up to the present format."""

import threading
from contextlib import suppress
from pathlib import Path

from fieldcam.errors import DiskFullError, StorageError
from fieldcam.files import make_folder
from fieldcam.parallel import default_workers
from fieldcam.survey.storage import changes, deletions, disputes, index, place, schema
from fieldcam.survey.storage.database import DATABASE, Database
from fieldcam.survey.storage.folder import damaged, data_folder, storage_errors


class Survey(Database):
    """A survey's folder, created on first use. Threads and processes may share it."""

    def __init__(self, folder: str | Path | None = None) -> None:
        super().__init__(data_folder(folder))
        self.decoding = threading.BoundedSemaphore(default_workers() + 1)
        """Held while a full-size photo is in memory."""
        self.work_waiting = threading.Event()
        try:
            with storage_errors(self.folder):
                make_folder(self.folder)
                if schema.stored_version(self.folder / DATABASE, self.connect) < schema.VERSION:
                    self._migrate()
            if not self.local("place"):
                with suppress(DiskFullError):  # The next opening tries again.
                    self._take_over()
        except StorageError:
            self.close()
            raise
        except UnicodeDecodeError as error:  # SQLite quotes the schema that it cannot read.
            self.close()
            raise damaged(self.folder) from error

    @property
    def is_demo(self) -> bool:
        """The demo's photos are synthetic, and are never mixed with real ones."""
        return bool(self.local("synthetic"))

    def _migrate(self) -> None:
        if not self.db.table_names() and any((self.folder / "originals").glob("*/*")):
            raise damaged(self.folder)
        with self.transaction() as db:
            schema.migrate(db)
            index.work_out_again(self)

    def _take_over(self) -> None:
        """Once for each database: note where it is, and mend what release 0.1.0's merges left."""
        with self.transaction():
            place.record(self)
            before = changes.last_step(self)
            visits: set[str] = set()
            plots: set[str] = set()
            for table, ids in (("plots", plots), ("visits", visits)):
                for row in self.rows(
                    f"SELECT DISTINCT record_id FROM changes WHERE table_name = '{table}'"
                    " AND (field = 'deleted' OR field GLOB '*_typed')"
                ):
                    ids.add(row["record_id"])
                    history = changes.of_record(self, table, row["record_id"])
                    disputes.note(self, history)
                    disputes.align(self, history)
            deletions.keep_unseen(self, visits, plots)
            since = "SELECT DISTINCT record_id FROM changes WHERE step > ?"
            mended = {row["record_id"] for row in self.rows(since, before)}
            index.refresh(self, visits=visits & mended, plots=plots & mended)

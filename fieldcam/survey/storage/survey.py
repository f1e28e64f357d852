"""An open survey, made on first use and brought up to the present format."""

import secrets
import threading
from pathlib import Path

from fieldcam.errors import StorageError
from fieldcam.files import make_folder
from fieldcam.parallel import default_workers
from fieldcam.survey.storage import index, schema
from fieldcam.survey.storage.database import DATABASE, Database
from fieldcam.survey.storage.folder import data_folder, storage_errors
from fieldcam.translation import _


class Survey(Database):
    """A survey's folder, created on first use. Threads and processes may share it."""

    def __init__(self, folder: str | Path | None = None) -> None:
        super().__init__(data_folder(folder))
        self.decoding = threading.BoundedSemaphore(default_workers() + 1)
        """Held while a full-size photo is in memory."""
        self.work_waiting = threading.Event()
        with storage_errors(self.folder):
            make_folder(self.folder)
            if schema.stored_version(self.folder / DATABASE) < schema.VERSION:
                self._migrate()

    @property
    def is_demo(self) -> bool:
        """The demo's photos are synthetic, and are never mixed with real ones."""
        return bool(self.local("synthetic"))

    def _migrate(self) -> None:
        if not self.db.table_names() and any((self.folder / "originals").glob("*/*")):
            self.close()
            raise StorageError(
                _("{folder} has photos but no database. Restore a backup.", folder=self.folder)
            )
        with self.transaction() as db:
            schema.migrate(db)
            index.work_out_again(self)
            db.execute("INSERT OR IGNORE INTO local VALUES ('device', ?)", [secrets.token_hex(8)])

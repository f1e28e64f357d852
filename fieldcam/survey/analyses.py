"""Long analyses, run in the background one at a time, each in a folder of its own."""

import contextvars
import json
import logging
import re
import shutil
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldcam.errors import FieldcamError, InputError, NotFoundError
from fieldcam.files import whole_file
from fieldcam.findings import INDEX, Findings
from fieldcam.survey.edit import new_id
from fieldcam.survey.folder import require_room, storage_errors
from fieldcam.survey.store import Survey
from fieldcam.words import _

Progress = Callable[[int, int], None]
ABOUT = "analysis.json"


@dataclass
class Job:
    done: int = 0
    count: int = 1
    waiting: bool = True
    running: bool = True
    """True from when it is asked for."""
    error: str | None = None


@dataclass(frozen=True)
class Analysis:
    id: str
    folder: Path
    about: dict[str, Any]
    """title, subject, started and settings."""
    job: Job

    def findings(self) -> dict[str, Any] | None:
        index = self.folder / INDEX
        return json.loads(index.read_bytes()) if index.exists() else None


class Analyses:
    def __init__(self, survey: Survey) -> None:
        self._survey, self._home = survey, survey.folder / "analyses"
        self._turn, self._asking = threading.Lock(), threading.Lock()
        self.jobs: dict[str, Job] = {}

    def run(self, key: str, work: Callable[[Progress], None]) -> None:
        """A job asked for again while it still waits is run once."""
        with self._asking:
            if key in self.jobs and self.jobs[key].waiting:
                return
            job = self.jobs[key] = Job()
        in_context = contextvars.copy_context().run  # Carries the asker's language and name.
        threading.Thread(target=in_context, args=(self._work, job, work), daemon=True).start()

    def start(
        self,
        about: Mapping[str, Any],
        inputs: Mapping[str, bytes],
        work: Callable[[Path, Progress], Findings],
    ) -> str:
        """`work` gets the analysis's folder, which has the `inputs` in it. Returns its id."""
        folder = self._home / new_id()
        started = self._survey.now().isoformat(" ", "seconds")[:19]
        files = {**inputs, ABOUT: json.dumps({**about, "started": started}).encode()}
        require_room(self._survey.folder, sum(map(len, files.values())))
        for name, content in files.items():
            with whole_file(folder / name) as file:
                file.write(content)

        def whole(progress: Progress) -> None:
            def advance(done: int, count: int) -> None:
                progress(done, count)
                require_room(self._survey.folder, 200_000_000)  # Leave room for photos.

            work(folder, advance).save()

        self.run(folder.name, whole)
        return folder.name

    def get(self, analysis_id: str) -> Analysis:
        folder = self._home / analysis_id
        if not (re.fullmatch(r"[0-9a-f]{32}", analysis_id) and (folder / ABOUT).exists()):
            raise NotFoundError(_("There is no such analysis on this device."))
        stopped = _("It did not finish before fieldcam stopped. Start it again.")
        job = self.jobs.get(analysis_id) or Job(
            waiting=False, running=False, error=None if (folder / INDEX).exists() else stopped
        )
        return Analysis(analysis_id, folder, json.loads((folder / ABOUT).read_bytes()), job)

    def about(self, subject: str) -> list[Analysis]:
        """The latest first."""
        found = []
        for path in self._home.glob(f"*/{ABOUT}"):
            with suppress(NotFoundError):
                found.append(self.get(path.parent.name))
        found.sort(key=lambda analysis: analysis.about["started"], reverse=True)
        return [analysis for analysis in found if analysis.about["subject"] == subject]

    def delete(self, analysis_id: str) -> None:
        analysis = self.get(analysis_id)
        if analysis.job.running:
            raise InputError(_("It is still running. Wait for it to end."))
        (analysis.folder / ABOUT).unlink()
        shutil.rmtree(analysis.folder)

    def _work(self, job: Job, work: Callable[[Progress], None]) -> None:
        def progress(done: int, count: int) -> None:
            job.done, job.count = done, count

        with self._turn:
            with self._asking:
                job.waiting = False
            try:
                with storage_errors(self._survey.folder):
                    work(progress)
            except FieldcamError as error:
                job.error = str(error)
            except Exception:
                logging.getLogger(__name__).exception("An analysis failed.")
                job.error = _("The analysis failed. The server's log has the cause.")
            finally:
                job.running = False
                self._survey.release()

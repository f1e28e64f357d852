"""Long analyses, run in the background one at a time, each in a folder of its own."""

import contextvars
import io
import json
import logging
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from fieldcam.errors import FieldcamError, InputError, NotFoundError
from fieldcam.files import make_folder, whole_file
from fieldcam.findings import INDEX, Findings
from fieldcam.progress import Progress
from fieldcam.survey.storage.edit import new_id
from fieldcam.survey.storage.folder import require_room, storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

ABOUT = "analysis.json"


@dataclass
class Job:
    done: int = 0
    count: int = 1
    waiting: bool = True
    running: bool = True
    """True from when it is asked for."""
    error: str | None = None
    stopping: bool = False


@dataclass(frozen=True)
class Analysis:
    id: str
    folder: Path
    about: dict[str, Any]
    """title, subject, started, settings as typed, and the address of its form.

    If it can be run `again`, that is the address to do it at, and `kept` has its input files.
    """
    job: Job

    def findings(self) -> dict[str, Any] | None:
        index = self.folder / INDEX
        return json.loads(index.read_bytes()) if index.exists() else None

    def kept(self, field: str) -> list[tuple[str, Path]]:
        """The files that a field of its form had, each with its name."""
        files = [(name, self.folder / at) for name, at in self.about.get("kept", {}).get(field, ())]
        return files if all(path.exists() for _name, path in files) else []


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
        inputs: Mapping[str, bytes | IO[bytes]],
        work: Callable[[Path, Progress], Findings],
    ) -> str:
        """`work` gets the analysis's folder, which has the `inputs` in it. Returns its id."""
        folder = self._home / new_id()
        started = self._survey.now().isoformat(" ", "seconds")[:19]
        files = {**inputs, ABOUT: json.dumps({**about, "started": started}).encode()}
        streams = {k: io.BytesIO(v) if isinstance(v, bytes) else v for k, v in files.items()}
        linked = [name for name, stream in streams.items() if _link(stream, folder / name)]
        try:
            copied = {name: stream for name, stream in streams.items() if name not in linked}
            require_room(self._survey.folder, sum(each.seek(0, 2) for each in copied.values()))
            for name, stream in copied.items():
                stream.seek(0)
                with whole_file(folder / name) as file:
                    shutil.copyfileobj(stream, file)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

        def whole(progress: Progress) -> None:
            def advance(done: int, count: int) -> None:
                progress(done, count)
                require_room(self._survey.folder, 200_000_000)  # Leave room for photos.

            found = work(folder, advance)
            typed = {name: text or None for name, text in about.get("settings", {}).items()}
            found.settings = typed | found.settings
            found.save()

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

    def hold(self, content: bytes) -> str:
        """Keep an uploaded table while its columns are chosen. Only the latest few stay."""
        require_room(self._survey.folder, len(content))
        with whole_file(path := self._home / "tables" / new_id(), durable=False) as file:
            file.write(content)
        for old in sorted(path.parent.glob("[!.]*"), key=lambda each: each.stat().st_mtime)[:-20]:
            old.unlink(missing_ok=True)
        return path.name

    def held(self, name: str) -> bytes:
        path = self._home / "tables" / name
        if not (re.fullmatch(r"[0-9a-f]{32}", name) and path.exists()):
            raise NotFoundError(_("That table is no longer here. Upload it again."))
        return path.read_bytes()

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        make_folder(self._home)
        with tempfile.TemporaryDirectory(dir=self._home) as folder:
            yield Path(folder)

    def _work(self, job: Job, work: Callable[[Progress], None]) -> None:
        def progress(done: int, count: int) -> None:
            job.done, job.count = done, count
            if job.stopping:
                raise FieldcamError(_("It was stopped."))

        with self._turn:
            with self._asking:
                job.waiting = False
            try:
                with storage_errors(self._survey.folder):
                    progress(0, 1)
                    work(progress)
            except FieldcamError as error:
                job.error = str(error)
            except MemoryError:
                job.error = _("There is too little memory for this. Try a smaller part.")
            except Exception:
                logging.getLogger(__name__).exception("An analysis failed.")
                job.error = _("The analysis failed. The server's log has the cause.")
            finally:
                job.running = False
                self._survey.release()


def _link(stream: IO[bytes], path: Path) -> bool:
    """An earlier analysis's file is shared where the disk allows, and takes no more room."""
    if not isinstance(stream, io.BufferedReader):
        return False
    try:
        make_folder(path.parent)
        os.link(stream.name, path)
    except OSError:
        return False
    return True

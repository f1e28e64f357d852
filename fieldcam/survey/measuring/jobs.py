"""The queue of photos to measure. A job is a row until it is done, so a restart resumes it."""

import logging
import threading
from collections.abc import Collection

from fieldcam.errors import PhotoError, StorageError
from fieldcam.parallel import default_workers
from fieldcam.photo.read import PhotoFile
from fieldcam.photo_cover import blamed_on
from fieldcam.survey.measuring import previews, results, tasks
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import N_

MOST_ATTEMPTS = 5
KILLS = N_("fieldcam stopped each time it tried this photo. It may need more memory.")
_FAULT = N_("fieldcam failed on this photo. The photo is safe; the cause is in the server's log.")

log = logging.getLogger(__name__)


def queue(survey: Survey, shot_id: str) -> None:
    """Ask for a shot to be measured, or tried again."""
    queue_where(survey, "id = ?", shot_id)


def queue_where(survey: Survey, condition: str, *values: object, method: str | None = None) -> None:
    """Queue the photos whose shots meet an SQL condition. `method` renews the automatic figure."""
    with survey.transaction() as db:
        db.execute(
            "INSERT INTO jobs (shot_id, method)"
            f" SELECT id, ? FROM shots WHERE photo_id NOTNULL AND {condition}"
            " AND photo_id NOT IN (SELECT photo_id FROM absent)"
            " ON CONFLICT (shot_id) DO UPDATE"
            " SET attempts = 0, error = NULL, method = coalesce(excluded.method, method)",
            [method, *values],
        )
    survey.work_waiting.set()


def waiting(survey: Survey, limit: int = -1, *, new_only: bool = False) -> list[str]:
    """The ids of queued shots: new photos first, and last those that brought the process down."""
    rows = survey.rows(
        "SELECT shot_id FROM jobs WHERE error ISNULL AND NOT (? AND method NOTNULL)"
        " ORDER BY attempts, method NOTNULL LIMIT ?",
        new_only,
        limit,
    )
    return [row["shot_id"] for row in rows]


def counts(survey: Survey) -> tuple[int, int]:
    """How many photos are waiting, and how many failed."""
    failed = survey.value("SELECT count(error) FROM jobs")
    return survey.value("SELECT count(*) FROM jobs") - failed, failed


def run(survey: Survey, shot_id: str) -> str | None:
    """Do one job, and return why it failed if it did. `StorageError` leaves it queued."""
    with survey.transaction() as db:
        job = survey.row("SELECT * FROM jobs WHERE shot_id = ?", shot_id)
        db.execute("UPDATE jobs SET attempts = attempts + 1 WHERE shot_id = ?", [shot_id])
    if job is None:
        return None
    shot = survey.get("shots", shot_id)
    error = KILLS
    try:
        if job["attempts"] < MOST_ATTEMPTS:
            task = results.plan(survey, shot)
            with survey.decoding, blamed_on(shot["file_name"]):
                photo = PhotoFile(originals.read(survey, shot["photo_id"]), shot["file_name"])
                outcome = compute(survey, task, photo)
            with editing(survey) as edit:
                results.attach(edit, shot_id, task, outcome)
            return None
    except StorageError:
        queue(survey, shot_id)
        raise
    except PhotoError as refusal:
        error = refusal.reason
    except Exception:
        log.exception("Measuring %s failed", shot["file_name"])
        error = _FAULT
    with survey.transaction() as db:
        # No attempts means that the shot was queued afresh meanwhile.
        db.execute("UPDATE jobs SET error = ? WHERE shot_id = ? AND attempts", [error, shot_id])
    return error


def fail(survey: Survey, shot_id: str, reason: str) -> None:
    with survey.transaction() as db:
        db.execute("UPDATE jobs SET error = ? WHERE shot_id = ?", [reason, shot_id])


def compute(survey: Survey, task: tasks.Task, photo: PhotoFile) -> tasks.Outcome:
    """Measure a photo and draw its overlays. Nothing is written to the database."""
    outcome, measurements = tasks.perform(task, photo)
    previews.draw(survey, task.photo_id, photo, measurements)
    return outcome


class Workers:
    """Threads that work through the queue until they are stopped."""

    def __init__(self, survey: Survey, count: int | None = None) -> None:
        self._survey = survey
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._taken: set[str] = set()
        self._threads = [
            threading.Thread(target=self._work, daemon=True)
            for _ in range(count or default_workers())
        ]

    def __enter__(self) -> None:
        for thread in self._threads:
            thread.start()

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._survey.work_waiting.set()
        for thread in self._threads:
            thread.join()

    def _work(self) -> None:
        while not self._stopping.is_set():
            try:
                if not self._work_once():
                    # The time limit picks up what another process has queued.
                    self._survey.work_waiting.wait(1)
            except StorageError as error:
                log.warning("%s", error)
                self._stopping.wait(3)

    def _work_once(self) -> bool:
        with self._lock:
            self._survey.work_waiting.clear()
            shot_id = _first_free(self._survey, self._taken)
            if shot_id is None:
                return False
            self._taken.add(shot_id)
        try:
            run(self._survey, shot_id)
        finally:
            self._taken.discard(shot_id)
        return True


def _first_free(survey: Survey, taken: Collection[str]) -> str | None:
    # The write lock is awaited, so that a job whose transaction is still open is seen.
    with survey.transaction():
        return next((id for id in waiting(survey, len(taken) + 1) if id not in taken), None)

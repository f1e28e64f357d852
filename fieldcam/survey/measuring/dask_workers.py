"""Measuring on Dask workers. They get bytes and return rows; only this process writes."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from fieldcam.errors import FieldcamError, PhotoError
from fieldcam.photo.read import PhotoFile
from fieldcam.photo_cover import blamed_on
from fieldcam.progress import Progress
from fieldcam.survey.measuring import jobs, previews, results, tasks
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.survey import Survey
from fieldcam.version import __version__

_AHEAD_A_THREAD = 3
_WORKER_WAIT_S = 60


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise FieldcamError(
            'To use Dask, run pip install ".[lab]" in the fieldcam folder.'
        ) from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise FieldcamError(f"No Dask scheduler answers at {address}. Start one first.") from error


def work_off(
    survey: Survey,
    client: Any,
    shot_ids: Sequence[str],
    progress: Progress | None,
) -> None:
    """A few photos a worker are in flight. A job stays queued until its result is stored."""
    from distributed import KilledWorker, wait

    ahead, done, room = iter(shot_ids), 0, 0
    flying: dict[Any, tuple[str, tasks.Task]] = {}
    while done < len(shot_ids):
        if done % 50 == 0 or not flying:
            room = _AHEAD_A_THREAD * _threads(client)
        while len(flying) < room and (shot_id := next(ahead, None)):
            shot = survey.get("shots", shot_id)
            try:
                task, data = results.plan(survey, shot), originals.read(survey, shot["photo_id"])
            except PhotoError as error:
                jobs.fail(survey, shot_id, error.reason)
                done += 1
                continue
            flying[client.submit(_measure, task, data, __version__, pure=False)] = shot_id, task
        try:
            finished = wait(list(flying), _WORKER_WAIT_S, "FIRST_COMPLETED").done if flying else ()
        except TimeoutError:
            _threads(client)
            continue
        except Exception as error:
            raise _lost(error) from error
        for future in finished:
            shot_id, task = flying.pop(future)
            try:
                outcome, pictures = future.result()
            except (PhotoError, KilledWorker) as error:
                jobs.fail(survey, shot_id, getattr(error, "reason", jobs.KILLS))
            except Exception as error:
                raise _lost(error) from error
            else:
                previews.keep_all(survey, pictures)
                with editing(survey) as edit:
                    results.attach(edit, shot_id, task, outcome)
            done += 1
            if progress:
                progress(done, len(shot_ids))


def _threads(client: Any) -> int:
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
        # A lambda is sent whole. A task names this module, and crashes a worker that lacks it.
        # A worker that is lost while it is asked must not end the run.
        versions = client.run(lambda: import_module("fieldcam").__version__, on_error="ignore")
        for version in versions.values():
            _require_this_version(version, __version__)
        return max(1, sum(client.nthreads().values()))
    except Exception as error:
        raise _lost(error) from error


def _lost(error: Exception) -> FieldcamError:
    return FieldcamError(f"Dask failed ({error}). What was done is kept; run this again to go on.")


def _measure(task: tasks.Task, data: bytes, version: str) -> tuple[tasks.Outcome, dict[str, bytes]]:
    _require_this_version(__version__, version)  # For a worker that joined late.
    with blamed_on(task.photo_id):
        photo = PhotoFile(data, task.photo_id)
        outcome, measurements = tasks.perform(task, photo)
        return outcome, previews.render(task.photo_id, photo, measurements)


def _require_this_version(at_worker: str, wanted: str) -> None:
    if at_worker != wanted:
        raise FieldcamError(f"a worker has fieldcam {at_worker}, not {wanted}")

"""Measuring a survey again. Earlier results and corrections are kept."""

from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial

from fieldcam.cover.methods import find_method
from fieldcam.parallel import default_workers, in_order
from fieldcam.progress import Progress
from fieldcam.protocol.layout import VIEWS
from fieldcam.survey.measuring import dask_workers, jobs
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.survey import Survey


@dataclass(frozen=True)
class Processed:
    processed: int
    failures: list[str]


def process(
    survey: Survey,
    view: str | None = None,
    method: str | None = None,
    *,
    again: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Processed:
    """Bring photos up to the survey's methods, having first made `method` the one for `view`.

    Photos that are up to date are passed over, unless `again`, so a second run resumes the first.
    """
    with dask_workers.connect(scheduler) if scheduler else nullcontext() as client:
        queue_outdated(survey, view, method, again=again)
        shot_ids = jobs.waiting(survey)
        if client:
            dask_workers.work_off(survey, client, shot_ids, progress)
            return outcome(survey, shot_ids)
    with closing(
        in_order(partial(jobs.run, survey), shot_ids, workers or default_workers())
    ) as work:
        for done, (_shot_id, job) in enumerate(work, 1):
            job.result()
            if progress:
                progress(done, len(shot_ids))
    return outcome(survey, shot_ids)


def outcome(survey: Survey, shot_ids: list[str]) -> Processed:
    wanted = set(shot_ids)
    failures = [
        "Plot {code}, {station} {view}, {file_name}: {error}".format(**row)
        for row in survey.rows(
            "SELECT * FROM jobs JOIN shots ON shots.id = shot_id"
            " JOIN visits ON visits.id = visit_id JOIN plots ON plots.id = plot_id"
            " WHERE error NOTNULL"
        )
        if row["shot_id"] in wanted
    ]
    return Processed(len(shot_ids) - len(failures), failures)


def queue_outdated(
    survey: Survey, view: str | None = None, method: str | None = None, *, again: bool = False
) -> None:
    with survey.transaction() as db:
        if method:
            settings.set_method(survey, find_method(view or "", method))
        for each in [view] if view else VIEWS:
            chosen = find_method(each, settings.method(survey, each))
            # A run that was cut short may have left jobs for another method.
            db.execute(
                "UPDATE jobs SET method = ? WHERE method NOTNULL"
                " AND (SELECT view FROM shots WHERE id = shot_id) = ?",
                [chosen.key, each],
            )
            jobs.queue_where(
                survey,
                "view = ? AND state = 'current' AND (? OR id IN (SELECT shot_id FROM jobs)"
                " OR NOT EXISTS (SELECT 1 FROM results WHERE results.id = automatic_result_id"
                " AND method = ? AND method_version = ?))",
                each,
                again,
                chosen.name,
                chosen.version,
                method=chosen.key,
            )


def outdated(survey: Survey) -> int:
    """How many photos in use were measured with another method or version, and are not queued."""
    chosen = [find_method(view, settings.method(survey, view)) for view in VIEWS]
    return survey.value(
        "SELECT count(*) FROM shots JOIN results ON results.id = automatic_result_id"
        " WHERE state = 'current' AND shots.id NOT IN (SELECT shot_id FROM jobs)"
        " AND shots.photo_id NOT IN (SELECT photo_id FROM absent)"
        " AND (shots.view, method, method_version) NOT IN (VALUES (?, ?, ?), (?, ?, ?))",
        *(value for method in chosen for value in (method.view, method.name, method.version)),
    )

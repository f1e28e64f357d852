"""Measuring a card's photos and storing them in their slots."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fieldcam.errors import PhotoError
from fieldcam.exchange.exposures import Source
from fieldcam.parallel import default_workers, in_order
from fieldcam.photo.read import PhotoFile, read_bytes
from fieldcam.photo_cover import blamed_on, usable_photo
from fieldcam.progress import Progress
from fieldcam.protocol.layout import Slot
from fieldcam.survey.measuring import fisheyes, jobs, results
from fieldcam.survey.measuring.tasks import Outcome, Task
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.originals import Original, storing
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import shots
from fieldcam.translation import _


class Trial(NamedTuple):
    """A photo measured before it has a visit. Its content is not kept in memory."""

    file: Original
    task: Task
    outcome: Outcome

    @property
    def shows_its_view(self) -> bool:
        return "wrong-view" not in json.loads((self.outcome.automatic or {})["flags"])


def try_out(
    survey: Survey, placed: Sequence[tuple[Source, Slot]], workers: int | None
) -> dict[str, Trial]:
    """Measure photos in the slots proposed for them, and store nothing. Faulty ones are missing."""
    trials = {}
    with closing(in_order(partial(_try, survey), placed, workers or default_workers())) as trying:
        for (source, _slot), trial in trying:
            with suppress(PhotoError):
                trials[source.name] = trial.result()
    return trials


def _try(survey: Survey, pair: tuple[Source, Slot]) -> Trial:
    source, slot = pair
    data = read_bytes(source.path, source.name)
    with blamed_on(source.name):
        photo = PhotoFile(data, source.name)
        file = Original.of(data, usable_photo(photo, slot.view))
        shot = file.row() | {"photo_id": file.id, "view": slot.view}
        fisheye = fisheyes.of_shot(survey, shot)
        task = Task(file.id, slot.view, settings.method(survey, slot.view), True, fisheye=fisheye)
        return Trial(replace(file, data=b""), task, jobs.compute(survey, task, photo))


def store_all(
    survey: Survey,
    visit_id: str,
    placed: Sequence[tuple[Source, Slot]],
    *,
    token: str = "",
    trials: Mapping[str, Trial] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> tuple[int, list[PhotoError]]:
    """Store and measure photos in their slots. Returns how many were new, and the refusals."""
    added, refusals = 0, []
    # Files are synced here while the workers measure the next ones.
    measure = partial(_measure, survey, visit_id, trials or {})
    measuring = in_order(measure, placed, workers or default_workers())
    with closing(measuring):
        for done, ((source, slot), measured) in enumerate(measuring, 1):
            try:
                added += _store(survey, visit_id, source, slot, token, *measured.result())
            except PhotoError as refusal:
                refusals.append(refusal)
            if progress:
                progress(done, len(placed))
    return added, refusals


def _measure(
    survey: Survey, visit_id: str, trials: Mapping[str, Trial], pair: tuple[Source, Slot]
) -> tuple[Original, Task, Outcome]:
    source, slot = pair
    data = read_bytes(source.path, source.name)
    shot = {"visit_id": visit_id, "view": slot.view}
    if trial := trials.get(source.name):
        file = replace(trial.file, data=data)
        if results.plan(survey, shot | file.row() | {"photo_id": file.id}) == trial.task:
            return file, trial.task, trial.outcome
    with blamed_on(source.name):
        photo = PhotoFile(data, source.name)
        file = Original.of(data, usable_photo(photo, slot.view))
        task = results.plan(survey, shot | file.row() | {"photo_id": file.id})
        return file, task, jobs.compute(survey, task, photo)


def _store(
    survey: Survey,
    visit_id: str,
    source: Source,
    slot: Slot,
    token: str,
    file: Original,
    task: Task,
    outcome: Outcome,
) -> bool:
    with storing(survey, file) as edit:
        added = shots.place_photo(edit, visit_id, slot, file.id, source.name, token=token)
        results.attach(edit, added.shot_id, task, outcome)
    if source.raw:
        name = _("The RAW file beside {name}", name=source.name)
        shots.add_raw(survey, added.shot_id, read_bytes(source.raw, name), name)
    return added.new

"""Importing a camera card into a plot."""

from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from fieldcam.errors import InputError, PhotoError
from fieldcam.exchange.assign import IN_ONE_ORDER, USUAL_ORDER, Assignment, assign
from fieldcam.exchange.card_visits import dating_of, start_visit, visit_to_continue, would_replace
from fieldcam.exchange.clues import parts
from fieldcam.exchange.clues.extras import extras
from fieldcam.exchange.exposures import Source, card_files, looked_at, read_card, void_fixes
from fieldcam.parallel import default_workers, in_order
from fieldcam.photo.read import PhotoFile, read_bytes
from fieldcam.photo_cover import blamed_on, usable_photo
from fieldcam.progress import Progress
from fieldcam.protocol.layout import Layout, Slot
from fieldcam.survey.measuring import jobs, results
from fieldcam.survey.measuring.tasks import Outcome, Task
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.originals import Original, storing
from fieldcam.survey.storage.state import VisitState, load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import locating, plots, shots
from fieldcam.translation import N_, _

IMPOSSIBLE_DATE = N_(
    "The photos are dated {taken}, which cannot be right. This computer's date is {today}."
)
OTHER_DATE = N_("The photos were taken on {taken}, but the visit's date is {date}.")


@dataclass(frozen=True)
class Imported:
    state: VisitState | None
    """None if nothing could be assigned, and so nothing was stored."""
    rule: str
    added: int
    problems: list[str]
    left: tuple[str, ...] = ()
    """Files imported before, and since moved, removed or replaced. That was not undone."""
    notes: tuple[str, ...] = ()
    """What may be a mistake, though everything was stored."""
    is_disputed: bool = False
    parts: int = 1
    """How many plots a card that did not fit seems to hold."""
    extras: tuple[str, ...] = ()
    """The files of a card that did not fit that look like retakes or strays."""


def import_card(
    survey: Survey,
    folder: str | Path,
    code: str,
    *,
    order: str = USUAL_ORDER,
    day: date | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    leave_out: Collection[str] = (),
    trust_order: bool = False,
) -> Imported:
    """Store and measure a folder of photos, making the plot if need be.

    Running it again adds only what is not there yet.
    """
    sources = read_card(survey, folder)
    unwanted = named(sources, leave_out)
    return import_sources(
        survey,
        [source for source in sources if source.name not in unwanted],
        code,
        order=order,
        day=day,
        trust=trust_order,
        workers=workers,
        progress=progress,
    )


def named(sources: Sequence[Source], typed: Collection[str]) -> set[str]:
    """The exposures that a person means, each by its path on the card or the end of that."""
    found = set()
    for text in typed:
        ending = "/" + text.replace("\\", "/").lower()
        matches = [s.name for s in sources if s.name == text] or [
            s.name for s in sources if f"/{s.path.as_posix()}".lower().endswith(ending)
        ]
        if len(matches) != 1:
            raise InputError(
                _("{name} is not one photo of this card. Give its path on the card.", name=text)
            )
        found.add(matches[0])
    return found


def import_sources(
    survey: Survey,
    sources: Sequence[Source],
    code: str,
    *,
    order: str = USUAL_ORDER,
    day: date | None = None,
    trust: bool = False,
    replacing: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Imported:
    """As `import_card`, for one plot's exposures.

    With a `day`, they replace the photos of that day's visit, unless `replacing` is off.
    """
    plot, dated = plots.find_plot(survey, code), dating_of(survey, sources)
    usual = settings.protocol(survey).layout
    sources = _seen_enough(sources, usual, order, workers)
    visit = visit_to_continue(survey, plot["id"], sources, order, day, trust) if plot else None
    layout = visit.protocol.layout if visit else usual
    sources = _seen_enough(sources, layout, order, workers)
    assignment = assign(card_files(sources), layout, order, trust=trust)
    if not assignment.slots:
        return _not_placed(assignment, sources, layout, order)
    if visit and not replacing and would_replace(visit, assignment.slots.values(), sources):
        raise InputError(
            _(
                "{code} already has other photos from {date}, so nothing was stored. "
                "Check the plot. To replace them, choose each photo's slot.",
                code=code,
                date=visit.visit["date"],
            )
        )
    notes = [*assignment.notes, *([] if day else dated.notes), *void_fixes(sources)]
    if dated.impossible and not day:
        doubt = _(IMPOSSIBLE_DATE, taken=dated.impossible, today=survey.clock.today())
        if not visit:
            advice = _("Nothing was stored. Give the visit's date with --date.")
            return Imported(None, assignment.rule, 0, [f"{doubt} {advice}", *assignment.problems])
        advice = _(
            "They went to the visit of {date}. For another, give --date.", date=visit.visit["date"]
        )
        notes.append(f"{doubt} {advice}")
    visit_id = visit.id if visit else start_visit(survey, code, sources, day or dated.day)
    placed = [(s, assignment.slots[s.name]) for s in sources if s.name in assignment.slots]
    added, refusals = store_all(survey, visit_id, placed, workers=workers, progress=progress)
    if (
        added
        and not survey.get("visits", visit_id)["position_source"]
        and locating.from_photos(survey, visit_id)
    ):
        locating.record_from_photos(survey, visit_id)
    problems = assignment.problems + [str(refusal) for refusal in refusals]
    state = load_visit(survey, visit_id)
    in_place = {(shot.file_name, shot.slot) for shot in state.photos}
    known = {shot.file_name for shot in state.takes}
    left = [s.name for s, slot in placed if s.name in known and (s.name, slot) not in in_place]
    notes[:0] = [
        _("A new plot {code} was made, though there is a plot {other}.", code=code, other=o["code"])
        for o in ([] if plot else plots.lookalikes(survey, code))
    ]
    if not day and dated.day and str(dated.day) != state.visit["date"]:
        notes.append(_(OTHER_DATE, taken=dated.day, date=state.visit["date"]))
    return Imported(state, assignment.rule, added, problems, tuple(left), tuple(notes))


def _seen_enough(
    sources: Sequence[Source], layout: Layout, order: str, workers: int | None
) -> list[Source]:
    """Looking takes time. If a sample bears the other clues out, the rest are not looked at.

    In one order, a photo of each station shows any shift. Names are only ever wrong wholesale.
    """
    found = assign(card_files(sources), layout, order)
    if found.slots and not found.notes:
        ordered = sorted(found.slots, key=lambda name: layout.slots.index(found.slots[name]))
        alternating = ordered[::4] + ordered[3::4]
        sample = set(alternating if found.rule in IN_ONE_ORDER else ordered[::9])
        sources = looked_at(sources, workers, lambda source: source.name in sample)
        files = [file for file in card_files(sources) if file.name in sample]
        if all(file.shows == found.slots[file.name].view for file in files):
            return sources
    return looked_at(sources, workers)


def _not_placed(
    assignment: Assignment, sources: Sequence[Source], layout: Layout, order: str
) -> Imported:
    files = card_files(sources)
    return Imported(
        None,
        assignment.rule,
        0,
        assignment.problems,
        is_disputed=assignment.is_disputed,
        parts=parts.plots_on(files, layout),
        extras=tuple(file.name for file in extras(files, layout, order)),
    )


def store_all(
    survey: Survey,
    visit_id: str,
    placed: Sequence[tuple[Source, Slot]],
    *,
    token: str = "",
    workers: int | None = None,
    progress: Progress | None = None,
) -> tuple[int, list[PhotoError]]:
    """Store and measure photos in their slots. Returns how many were new, and the refusals."""
    added, refusals = 0, []
    # Files are synced here while the workers measure the next ones.
    measuring = in_order(partial(_measure, survey, visit_id), placed, workers or default_workers())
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
    survey: Survey, visit_id: str, pair: tuple[Source, Slot]
) -> tuple[Original, Task, Outcome]:
    source, slot = pair
    data = read_bytes(source.path, source.name)
    with blamed_on(source.name):
        photo = PhotoFile(data, source.name)
        file = Original.of(data, usable_photo(photo, slot.view))
        task = results.plan(survey, {"visit_id": visit_id, "view": slot.view, "photo_id": file.id})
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

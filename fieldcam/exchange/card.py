"""Importing a camera card into a plot."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from fieldcam.errors import InputError
from fieldcam.exchange import card_places
from fieldcam.exchange.assign import IN_ONE_ORDER, USUAL_ORDER, Assignment, assign
from fieldcam.exchange.card_store import Trial, store_all, try_out
from fieldcam.exchange.card_visits import (
    dating_of,
    start_visit,
    still_to_store,
    visit_to_continue,
    would_replace,
)
from fieldcam.exchange.clues import parts
from fieldcam.exchange.clues.extras import extras
from fieldcam.exchange.exposures import Source, card_files, looked_at, read_card, void_fixes
from fieldcam.progress import Progress
from fieldcam.protocol.layout import Layout
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import VisitState, load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import locating, plots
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
    is_confirmed: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Imported:
    """As `import_card`, for one plot's exposures.

    With a `day`, they replace the photos of that day's visit, unless `replacing` is off.
    Photos taken at another plot are refused, unless the plot `is_confirmed` or there is `trust`.
    """
    usual = settings.protocol(survey).layout
    sources, trials = _seen_enough(survey, sources, usual, order, workers)
    plot, dated = plots.find_plot(survey, code), dating_of(survey, sources)
    visit = visit_to_continue(survey, plot["id"], sources, order, day, trust) if plot else None
    layout = visit.protocol.layout if visit else usual
    if layout != usual:
        sources = looked_at(sources, workers)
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
    where = card_places.doubts(survey, sources, code)
    if where.is_another_plot and not (trust or is_confirmed):
        problem = " ".join([*where.notes, _("So nothing was stored. Check the plot.")])
        return Imported(None, assignment.rule, 0, [problem], is_disputed=True)
    notes = [*where.notes, *assignment.notes, *([] if day else dated.notes), *void_fixes(sources)]
    if dated.impossible and not day:
        doubt = _(IMPOSSIBLE_DATE, taken=dated.impossible, today=survey.clock.today())
        if not visit:
            advice = _("Nothing was stored. Give the visit's date with --date.")
            return Imported(None, assignment.rule, 0, [f"{doubt} {advice}", *assignment.problems])
        advice = _(
            "They went to the visit of {date}. For another, give --date.", date=visit.visit["date"]
        )
        notes.append(f"{doubt} {advice}")
    if not (visit or day or dated.day):
        notes.append(_("The photos have no date, so the visit is dated today."))
    visit_id = visit.id if visit else start_visit(survey, code, sources, day or dated.day)
    placed = [(s, assignment.slots[s.name]) for s in sources if s.name in assignment.slots]
    due = still_to_store(visit, placed) if visit and visit.takes else placed
    if len(due) < len(placed):
        notes.append(_("The slots of this card's photos were chosen by hand, and were left so."))
    added, refusals = store_all(
        survey, visit_id, due, trials=trials, workers=workers, progress=progress
    )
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
    survey: Survey, sources: Sequence[Source], layout: Layout, order: str, workers: int | None
) -> tuple[Sequence[Source], dict[str, Trial]]:
    """Looking at photos takes time, so some are measured first, as they must be in any case.

    If those bear the other clues out, nothing is looked at. In one order, any shift puts ground
    in a slot that looks up. Names and folders are disputed only if most of them are wrong.
    """
    found, trials = assign(card_files(sources), layout, order), {}
    if found.slots and not found.notes and not all(source.look for source in sources):
        placed = [(s, found.slots[s.name]) for s in sources if s.name in found.slots]
        view = layout.views[-1] if found.rule in IN_ONE_ORDER else None
        sample = [pair for n, pair in enumerate(placed) if n % 5 == 0 or pair[1].view == view]
        trials = try_out(survey, sample, workers)
        wrong = len(sample) - sum(trial.shows_its_view for trial in trials.values())
        if wrong <= (0 if found.rule in IN_ONE_ORDER else len(sample) / 5):
            return sources, trials
    return looked_at(sources, workers), trials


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
        parts=1 if len(files) == len(layout.slots) else parts.plots_on(files, layout),
        extras=tuple(file.name for file in extras(files, layout, order)),
    )

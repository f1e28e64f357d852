"""Which visit a card's photos go to."""

from collections.abc import Collection, Sequence
from datetime import date

from fieldcam.exchange.assign import assign
from fieldcam.exchange.clues.dates import Dating, dating
from fieldcam.exchange.exposures import Source, card_files
from fieldcam.protocol.layout import Slot
from fieldcam.survey.storage.state import Shot, VisitState, load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import plots
from fieldcam.survey.visits.shots import photo_shot_id


def dating_of(survey: Survey, sources: Sequence[Source]) -> Dating:
    return dating(card_files(sources), survey.clock.today())


def visit_to_continue(
    survey: Survey,
    plot_id: str,
    sources: Sequence[Source],
    order: str,
    day: date | None,
    trust: bool = False,
) -> VisitState | None:
    """The visit that this card went into before, else the latest if the card fits into it.

    Otherwise the card is a revisit, and must not replace an earlier visit's photos.
    """
    rows = [row for row in plots.visits_of(survey, plot_id) if row["slots"] and not row["deleted"]]
    visits = [load_visit(survey, row["id"]) for row in rows if not day or row["date"] == str(day)]
    if not visits:
        return None
    on_card = _hashes(sources)
    files = card_files(sources)
    for visit in visits:
        slots = set(assign(files, visit.protocol.layout, order, trust=trust).slots.values())
        shared = {shot.photo_id for shot in visit.takes if shot.photo_id} & on_card
        if shared and len(shared) >= len(_others_in(visit, slots, on_card)):
            return visit
    latest = visits[0]
    if day or not latest.photos:
        return latest
    wanted = assign(files, latest.protocol.layout, order, trust=trust).slots.values()
    dated, its_day = dating_of(survey, sources), date.fromisoformat(latest.visit["date"])
    same_day = abs((dated.day - its_day).days) <= 1 if dated.day else not dated.impossible
    return latest if same_day and not {shot.slot for shot in latest.photos} & set(wanted) else None


def _hashes(sources: Sequence[Source]) -> set[str | None]:
    return {source.photo_id for source in sources}


def _others_in(visit: VisitState, slots: Collection[Slot], own: set[str | None]) -> list[Shot]:
    return [shot for shot in visit.photos if shot.slot in slots and shot.photo_id not in own]


def would_replace(visit: VisitState, slots: Collection[Slot], sources: Sequence[Source]) -> bool:
    return bool(_others_in(visit, slots, _hashes(sources)))


def still_to_store(
    visit: VisitState, placed: Sequence[tuple[Source, Slot]]
) -> list[tuple[Source, Slot]]:
    """Slots that a person chose for a card's photos stand, and so does all that they did since.

    If they chose otherwise than the card's order, that order places nothing more.
    """
    slot_of = {source.photo_id: slot for source, slot in placed}
    by_hand = [
        shot
        for shot in visit.takes
        if shot.photo_id
        and shot.photo_id in slot_of
        and all(shot.id != photo_shot_id(visit.id, slot, shot.photo_id, "") for slot in visit.slots)
    ]
    if not by_hand:
        return list(placed)
    if any(slot_of[shot.photo_id] != shot.slot for shot in by_hand):
        return []
    held = {slot_of[shot.photo_id] for shot in visit.takes if shot.photo_id in slot_of}
    return [(source, slot) for source, slot in placed if slot not in {*held, *visit.shots}]


def start_visit(survey: Survey, code: str, sources: Sequence[Source], day: date | None) -> str:
    camera = next((source.exif.camera for source in sources if source.exif.camera), None)
    with survey.transaction():
        plot = plots.find_plot(survey, code)
        plot_id = plot["id"] if plot else plots.add_plot(survey, code)
        day = day or survey.clock.today()
        # Another import of the same card may have got here first.
        for visit in plots.visits_of(survey, plot_id):
            if visit["slots"] and not visit["deleted"] and visit["date"] == str(day):
                held = {shot.photo_id for shot in load_visit(survey, visit["id"]).photos}
                if not held or held <= _hashes(sources):
                    return visit["id"]
        return plots.add_visit(survey, plot_id, date=day, camera=camera)

"""Whether a card's photos belong to the plot that they are given, by their GPS and their files."""

from collections.abc import Sequence
from typing import NamedTuple

from fieldcam.exchange.clues import parts
from fieldcam.exchange.exposures import Source, card_files
from fieldcam.protocol.positions import Fix, distance_m
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import candidates, plots
from fieldcam.translation import _

NEAR_M = 150
"""How far from its planned position a plot may have been laid out."""


class Doubts(NamedTuple):
    notes: list[str]
    is_another_plot: bool = False
    """The photos were taken far from this plot, and at another."""


def apart_m(place: Fix | None, plot: Row) -> float | None:
    if not place or plot["latitude"] is None or plot["longitude"] is None:
        return None
    return distance_m(place, Fix(plot["latitude"], plot["longitude"]))


def holders_of(survey: Survey, sources: Sequence[Source]) -> set[str]:
    """The ids of the plots that have some of these photos already."""
    sample = sources[:: len(sources) // 3 + 1]
    return candidates.holding(survey, [each.photo_id or "" for each in sample])


def doubts(survey: Survey, sources: Sequence[Source], code: str) -> Doubts:
    own_id, holders = (plots.find_plot(survey, code) or {}).get("id"), holders_of(survey, sources)
    place = parts.place_of(card_files(sources))
    if own_id in holders or not (holders or place):
        return Doubts([])
    every = candidates.plots(survey)
    notes = [
        _("{code} already has some of these photos.", code=plot["code"])
        for plot in every
        if plot["id"] in holders
    ]
    away = [(metres, plot) for plot in every if (metres := apart_m(place, plot)) is not None]
    metres = next((metres for metres, plot in away if plot["id"] == own_id), 0)
    if metres <= 2 * NEAR_M:
        return Doubts(notes)
    nearest_m, nearest = min(away, key=lambda pair: pair[0])
    notes.append(
        _("The photos were taken {metres} m from {code}.", metres=round(metres), code=code)
    )
    if nearest_m <= NEAR_M:
        notes.append(_("They were taken at {code}.", code=nearest["code"]))
    return Doubts(notes, nearest_m <= NEAR_M)

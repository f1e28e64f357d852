"""A card that holds a whole day: its parts, and the plot that each is likely to be."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import PurePosixPath

from fieldcam.exchange.card_places import NEAR_M, apart_m, holders_of
from fieldcam.exchange.card_visits import dating_of
from fieldcam.exchange.clues import parts
from fieldcam.exchange.clues.dates import is_unset
from fieldcam.exchange.clues.extras import extras
from fieldcam.exchange.exposures import Source, card_files
from fieldcam.names import likeness_key
from fieldcam.protocol.positions import Fix
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import candidates
from fieldcam.translation import _


@dataclass(frozen=True)
class Part:
    sources: list[Source]
    """In the order taken."""
    extras: list[str]
    """The names of those that look like retakes or strays."""
    day: date | None
    place: Fix | None
    is_stray: bool
    """Too few photos to be a plot."""
    code: str | None = None
    """Of the plot that is proposed."""
    reason: str | None = None

    @property
    def hours(self) -> str | None:
        """Of the clocks that can be believed."""
        times = sorted(t for source in self.sources if (t := source.exif.time) and not is_unset(t))
        if not times:
            return None
        days = (times[-1].date() - times[0].date()).days
        return f"{times[0]:%H:%M}–{times[-1]:%H:%M}" + f" +{days} d" * bool(days)


def parts_of(
    survey: Survey,
    sources: Sequence[Source],
    order: str,
    *,
    starts: Collection[str] = (),
    joins: Collection[str] = (),
) -> list[Part]:
    """Split exposures that have been looked at, and propose a plot for each part."""
    layout, by_name = settings.protocol(survey).layout, {s.name: s for s in sources}
    found = []
    for files in parts.split(card_files(sources), layout, starts=starts, joins=joins):
        own = [by_name[file.name] for file in files]
        spare = [file.name for file in extras(files, layout, order)]
        place, is_stray = parts.place_of(files), parts.is_stray(files, layout)
        found.append(Part(own, spare, dating_of(survey, own).day, place, is_stray))
    return _proposed(survey, found)


def _proposed(survey: Survey, found: list[Part]) -> list[Part]:
    """The surest kind of clue goes first, and a plot is proposed only once."""
    plots = candidates.plots(survey)
    for clue in (_stored, _named, _nearest, _begun, _planned):
        offers = [
            (rank, number, plot["code"], reason)
            for number, part in enumerate(found)
            if not (part.code or part.is_stray)
            for rank, plot, reason in clue(survey, part, plots)
        ]
        for _rank, number, code, reason in sorted(offers, key=lambda offer: offer[:2]):
            if not found[number].code and all(part.code != code for part in found):
                found[number] = replace(found[number], code=code, reason=reason)
    return found


Offers = list[tuple[float, Row, str]]
"""Plots that a part may be, each with its rank and its reason. The lowest rank is the best."""


def _stored(survey: Survey, part: Part, plots: Sequence[Row]) -> Offers:
    holders = holders_of(survey, part.sources)
    return [(0, p, _("It already has some of these photos.")) for p in plots if p["id"] in holders]


def _named(_survey: Survey, part: Part, plots: Sequence[Row]) -> Offers:
    paths = [PurePosixPath(source.name).parent.parts for source in part.sources]
    folders = {likeness_key(name) for name in set(paths[0]).intersection(*paths)}
    named = [plot for plot in plots if folders and likeness_key(plot["code"]) in folders]
    return [(0, plot, _("The folder has its name.")) for plot in named]


def _nearest(_survey: Survey, part: Part, plots: Sequence[Row]) -> Offers:
    """Only the very nearest: if another part has that one, the next is no more than a neighbour."""
    near = [
        (m, plot) for plot in plots if (m := apart_m(part.place, plot)) is not None and m <= NEAR_M
    ]
    return [
        (metres, plot, _("It is {metres} m from the photos.", metres=round(metres)))
        for metres, plot in sorted(near, key=lambda pair: pair[0])[:1]
    ]


def _begun(_survey: Survey, part: Part, plots: Sequence[Row]) -> Offers:
    """Crews start a visit at the plot, so the day's empty visits are in the order of its parts."""
    reason = _("A visit was begun there that day, and has no photos. Check the order.")
    return [
        (plot["begun"], plot, reason)
        for plot in plots
        if plot["empty_on"] == str(part.day) and (apart_m(part.place, plot) or 0) <= NEAR_M
    ]


def _planned(_survey: Survey, part: Part, plots: Sequence[Row]) -> Offers:
    reason = _("This is only a guess: it is the next plot that has no photos.")
    unvisited = [plot for plot in plots if not plot["photos"] and apart_m(part.place, plot) is None]
    return [(rank, plot, reason) for rank, plot in enumerate(unvisited[:100])]

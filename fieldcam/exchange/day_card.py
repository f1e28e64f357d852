"""A card that holds a whole day: its parts, and the plot that each is likely to be."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import PurePosixPath

from fieldcam.exchange.card_visits import dating_of
from fieldcam.exchange.clues import parts
from fieldcam.exchange.clues.extras import extras
from fieldcam.exchange.exposures import Source, card_files
from fieldcam.names import likeness_key
from fieldcam.protocol.positions import Fix, distance_m
from fieldcam.survey.storage import originals, settings
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import candidates
from fieldcam.translation import _

_NEAR_M = 150
"""How far from its planned position a plot may have been laid out."""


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
        times = [time for source in self.sources if (time := source.exif.time)]
        return f"{times[0]:%H:%M}–{times[-1]:%H:%M}" if times else None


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
    sample = part.sources[:: len(part.sources) // 3 + 1]
    holders = candidates.holding(survey, [originals.hash_of(s.path) or "" for s in sample])
    return [(0, p, _("It already has some of these photos.")) for p in plots if p["id"] in holders]


def _named(_survey: Survey, part: Part, plots: Sequence[Row]) -> Offers:
    paths = [PurePosixPath(source.name).parent.parts for source in part.sources]
    folders = {likeness_key(name) for name in set(paths[0]).intersection(*paths)}
    named = [plot for plot in plots if folders and likeness_key(plot["code"]) in folders]
    return [(0, plot, _("The folder has its name.")) for plot in named]


def _apart_m(part: Part, plot: Row) -> float | None:
    if not part.place or plot["latitude"] is None or plot["longitude"] is None:
        return None
    return distance_m(part.place, Fix(plot["latitude"], plot["longitude"]))


def _nearest(_survey: Survey, part: Part, plots: Sequence[Row]) -> Offers:
    """Only the very nearest: if another part has that one, the next is no more than a neighbour."""
    near = [(m, plot) for plot in plots if (m := _apart_m(part, plot)) is not None and m <= _NEAR_M]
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
        if plot["empty_on"] == str(part.day) and (_apart_m(part, plot) or 0) <= _NEAR_M
    ]


def _planned(_survey: Survey, part: Part, plots: Sequence[Row]) -> Offers:
    reason = _("This is only a guess: it is the next plot that has no photos.")
    unvisited = [plot for plot in plots if not plot["photos"] and _apart_m(part, plot) is None]
    return [(rank, plot, reason) for rank, plot in enumerate(unvisited[:100])]

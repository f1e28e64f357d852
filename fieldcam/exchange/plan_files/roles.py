"""Which of a file's columns serve for what, by their headings and by what they hold."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from fieldcam.errors import InputError
from fieldcam.exchange.plan_files import cells
from fieldcam.exchange.plan_files.headings import (
    LOOSE,
    NAMING,
    meaning,
    names_a_side,
    role_of,
    sixtieths,
)
from fieldcam.exchange.plan_files.remarks import Stated
from fieldcam.geo.degrees import Source
from fieldcam.geo.geometry import from_text
from fieldcam.protocol import utm
from fieldcam.survey.visits.planned import PREFIX
from fieldcam.tables.read import same_meaning, unheaded
from fieldcam.translation import _

Rows = Sequence[Mapping[str, str]]
ANSWERS = ("region", "land_use", "elevation", "slope", "aspect")
_PAIRS = (("longitude", "latitude"), ("x", "y"), ("easting", "northing"))
_OF_A_SYSTEM = ("utm_zone", "band", "hemisphere", "north_south", "east_west", "system", "datum")
_SAMPLE = 200


@dataclass(frozen=True)
class Axis:
    heading: str
    sixtieths: list[str]
    """The columns of its minutes and seconds, if they stand apart."""
    side: str
    """The column of its hemisphere, if one stands next to it."""


@dataclass
class Roles:
    naming: list[str]
    """The columns that could give the code, the best first."""
    of: dict[str, str] = field(default_factory=dict)
    """The heading of each other role."""
    pairs: list[tuple[Axis, Axis]] = field(default_factory=list)
    """East and north, the best first."""
    places: list[str] = field(default_factory=list)
    """The columns that hold a whole position in each cell."""
    used: set[str] = field(default_factory=set)
    """The columns that need not be kept as text too."""
    stated: Stated = field(default_factory=Stated)
    """For rows that name no system or zone."""


def find_roles(
    headings: list[str], rows: Rows, given: Source | None, notes: list[str], *, has_geometry: bool
) -> Roles:
    """Two columns of a table that mean the same are refused. Of attributes, the first is read."""
    places = [h for h in headings if role_of(h) in ("place", "site") and _holds_places(rows, h)]
    ranked: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for heading in headings:
        if heading not in places and not sixtieths(heading) and (found := meaning(heading)):
            ranked[found.role].append((found.rank, heading))
    for heading in headings:  # Without minutes before it, the S of lat_s is south.
        if sixtieths(heading) and (role := role_of(heading)) and role not in ranked:
            ranked[role].append((0, heading))
    for rivals in ranked.values():
        rivals.sort(key=lambda rival: rival[0])
    naming = [(rank >= LOOSE, role, h) for role in NAMING for rank, h in ranked.get(role, [])]
    if has_geometry and len(rows) > 1:  # ArcGIS gives every new feature the Id 0.
        naming = [it for it in naming if {row.get(it[2]) for row in rows} != {"0"}]
    naming.sort(key=lambda it: NAMING.index("site") + 0.5 if it[0] else NAMING.index(it[1]))
    roles = Roles([heading for _loose, _role, heading in naming], places=places)
    for role, ((rank, heading), *rivals) in ranked.items():
        tied = [other for other_rank, other in rivals if other_rank == rank]
        is_spare = role in NAMING and [heading] != roles.naming[:1]
        if tied and rank > 0 and role in ANSWERS and not has_geometry:
            continue
        if tied and not (has_geometry or is_spare or role in ("place", "hemisphere")):
            raise same_meaning(heading, tied[0])
        roles.of[role] = heading
    roles.pairs = _pairs(roles, headings, rows, strict=not (has_geometry or places))
    if not (has_geometry or roles.pairs or places):
        roles.places = _unknown_places(headings, rows, notes)
    elif roles.pairs and not (has_geometry or places):
        east, north = (axis.heading for axis in roles.pairs[0])
        if (found := meaning(east)) and found.rank == LOOSE:
            notes.append(_("The positions were read from {names}.", names=f"{north}, {east}"))
    _settle_zone(roles, rows, given)
    roles.used = {roles.of[role] for role in ANSWERS if role in roles.of} | set(roles.places)
    for axis in (axis for pair in roles.pairs[:1] for axis in pair):
        if not has_geometry or role_of(axis.heading) in _PAIRS[0]:
            roles.used |= {axis.heading, *axis.sixtieths, axis.side}
    if len(roles.pairs) + len(roles.places) == 1 and not has_geometry:
        roles.used |= {roles.of[role] for role in _OF_A_SYSTEM if role in roles.of}
    return roles


def _filled(rows: Rows, heading: str) -> list[str]:
    texts = (text for row in rows if (text := row.get(heading)) and not cells.is_no_data(text))
    return list(islice(texts, _SAMPLE))


def _mostly(rows: Rows, heading: str, test: Callable[[str], object]) -> bool:
    texts = _filled(rows, heading)
    return bool(texts) and 2 * sum(bool(test(text)) for text in texts) >= len(texts)


def _holds_places(rows: Rows, heading: str) -> bool:
    return _mostly(rows, heading, cells.position_in)


def _unknown_places(headings: list[str], rows: Rows, notes: list[str]) -> list[str]:
    """A form's question can have any name, so a column is also known by cells that are plain."""

    def is_plain(text: str) -> object:
        degrees = re.fullmatch(r"-?\d{1,3}\.\d{3,}(,? |,)-?\d{1,3}\.\d{3,}( \S+ \S+)?", text)
        return degrees or from_text(text) or utm.read_position(text)

    free = (h for h in headings if not role_of(h) and not h.startswith(PREFIX))
    found = [heading for heading in free if _mostly(rows[:_SAMPLE], heading, is_plain)]
    if len(found) > 1:
        raise InputError(
            _(
                "Several columns hold positions: {names}. Rename the plots' own to “position”.",
                names=", ".join(found),
            )
        )
    notes += [_("The positions were read from {names}.", names=heading) for heading in found]
    return found


def _pairs(
    roles: Roles, headings: list[str], rows: Rows, *, strict: bool
) -> list[tuple[Axis, Axis]]:
    whole = [pair for pair in _PAIRS if set(pair) <= roles.of.keys()]
    easts, norths = (
        [role for role in side if role in roles.of] for side in zip(*_PAIRS, strict=True)
    )
    sure = [r for r in easts + norths if (m := meaning(roles.of[r])) and m.rank == 0]
    if not whole and len(sure) == 2 and sure[0] in easts and sure[1] in norths:
        whole = [(sure[0], sure[1])]
    if strict and sure and not whole:
        raise InputError(_("There is a column for only one of latitude and longitude."))
    # A pair that is known only by how its headings end gives way to any other.
    loose = [pair for pair in whole if (m := meaning(roles.of[pair[0]])) and m.rank == LOOSE]
    if len(whole) > len(loose) or not strict:
        whole = [pair for pair in whole if pair not in loose]
    return [
        (_axis(east, "EW", roles, headings, rows), _axis(north, "NS", roles, headings, rows))
        for east, north in whole
        # Beside a latitude and longitude, a small x and y may as well be a tree's in its plot.
        if east == "longitude"
        or (strict and east == whole[0][0])
        or any(
            cells.metres(*(row.get(roles.of[r], "") for r in (east, north)))
            for row in rows[:_SAMPLE]
        )
    ]


def _axis(role: str, letters: str, roles: Roles, headings: list[str], rows: Rows) -> Axis:
    heading = roles.of[role]
    after, parts = headings[headings.index(heading) + 1 :], list[str]()
    ours, theirs = ("lat", "lon") if letters == "NS" else ("lon", "lat")
    # A heading that is merged over degrees, minutes and seconds leaves two columns with none.
    merged = len(after) > 1 and all(
        unheaded(h) and _mostly(rows, h, lambda text: text[0].isdigit()) for h in after[:2]
    )
    for place in (1, 2) if _mostly(rows, heading, re.compile(r"\D*\d+(\.0)?\D*").fullmatch) else ():
        named = [h for h in after if ours in h.lower() and sixtieths(h) == place]
        beside = [h for h in after[place - 1 : place] if merged or sixtieths(h) == place]
        if len(parts) == place - 1:
            parts += [h for h in named + beside if theirs not in h.lower()][:1]
    # A column that says N or S under any other heading may be the side of a hill.
    sides = [h for h in after[len(parts) :][:1] if unheaded(h) or names_a_side(h)]
    sides += [h for h in headings if role_of(h) in ("hemisphere", "north_south", "east_west")]
    fitting = (h for h in sides if _mostly(rows, h, lambda t: cells.sides(t) in tuple(letters)))
    return Axis(heading, parts, next(fitting, ""))


def _settle_zone(roles: Roles, rows: Rows, given: Source | None) -> None:
    """A zone is UTM's if it stands beside metres and reads as one. Otherwise it is the region."""
    heading = roles.of.get("place", "")
    if heading.lower() == "utm" and _mostly(rows, heading, utm.read_zone):
        roles.of.setdefault("utm_zone", heading)
    if not (heading := roles.of.pop("zone", "")):
        return
    written = [
        cells.Written(row.get(east.heading, ""), row.get(north.heading, ""))
        for east, north in roles.pairs
        for row in rows[:_SAMPLE]
    ] + [cells.position_in(text) for place in roles.places for text in _filled(rows, place)]
    is_utm = any(isinstance(at, cells.Written) and cells.metres(at.x, at.y) for at in written)
    zones = list(filter(None, map(utm.read_zone, _filled(rows, heading))))
    if given and not given.in_degrees and all(z == utm.Zone(z.number) for z in zones):
        is_utm &= any(given.zone and abs(z.number - given.zone.number) < 3 for z in zones)
    if is_utm and "utm_zone" not in roles.of and _mostly(rows, heading, utm.read_zone):
        roles.of["utm_zone"] = heading
    else:
        roles.of.setdefault("region", heading)

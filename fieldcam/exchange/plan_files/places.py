"""A row's position, from whichever of its columns or its geometry gives one."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from fieldcam.errors import FieldcamError, InputError
from fieldcam.exchange.plan_files import cells
from fieldcam.exchange.plan_files.cells import Written
from fieldcam.exchange.plan_files.headings import datum_in, role_of, side_in, zone_in
from fieldcam.exchange.plan_files.roles import Axis, Roles
from fieldcam.exchange.plan_files.systems import Systems
from fieldcam.geo.degrees import Source
from fieldcam.geo.geometry import Spot
from fieldcam.protocol import utm
from fieldcam.protocol.positions import distance_m
from fieldcam.protocol.spread import position
from fieldcam.translation import _

Row = Mapping[str, str]
_APART_M = 100


@dataclass(frozen=True)
class Place:
    answers: dict[str, str]
    converted: bool = False
    void: str = ""
    """What stood for a position, and is none."""
    apart_m: float = 0
    """How far off the row's other position is, if it has two that disagree."""


@dataclass(frozen=True)
class _Said:
    at: Written | Spot | str
    """Text is a cell that could not be read."""
    heading: str = ""


def place_of(row: Row, geometry: Written | Spot | None, roles: Roles, systems: Systems) -> Place:
    """The first position that can be placed. `InputError` if the row has some, and none can."""
    found: list[Place] = []
    unknown, void, height = None, "", dict[str, str]()
    for said in _positions(row, geometry, roles):
        if isinstance(said.at, Written) and _is_void(said.at):
            void = void or ", ".join(filter(None, (said.at.y, said.at.x)))
            continue
        try:
            found.append(_place(said, row, roles, systems.aside() if found else systems))
        except utm.UnknownSystemError as error:
            unknown = unknown or error
        except FieldcamError:
            if not found:
                raise
        if isinstance(said.at, Written) and said.at.z:
            height = height or {"elevation": said.at.z}
    if not found and unknown:
        raise unknown
    if not found:
        return Place({}, void=void)
    fixes = [position(at.answers.get("latitude"), at.answers.get("longitude")) for at in found[1:]]
    first = fixes and position(found[0].answers.get("latitude"), found[0].answers.get("longitude"))
    apart = max((distance_m(first, fix) for fix in fixes if first and fix), default=0)
    return replace(found[0], answers=found[0].answers | height, apart_m=apart * (apart > _APART_M))


def _positions(row: Row, geometry: Written | Spot | None, roles: Roles) -> Iterator[_Said]:
    if geometry:
        yield _Said(geometry)
    for east, north in roles.pairs:
        x, y = (row.get(axis.heading, "") for axis in (east, north))
        is_zoned = re.match(r"\d\d? ?[A-Za-z]\W*\d{6}|\d\d? \d{6}", x)  # As in 14Q 486000.
        if is_zoned and isinstance(zoned := cells.position_in(f"{x} {y}"), Written):
            yield _Said(zoned, east.heading)
        elif cells.metres(x, y) or _is_void(Written(x, y)):
            yield _Said(Written(x, y), east.heading)
        else:
            at = Written(_angle(row, east, "EW", roles), _angle(row, north, "NS", roles))
            yield _Said(at, east.heading)
    for heading in roles.places:
        if (text := row.get(heading, "")) and cells.is_no_data(text):
            yield _Said(Written(text, ""), heading)
        elif text:
            yield _Said(cells.position_in(text, heading) or text, heading)


def _is_void(at: Written) -> bool:
    """0, 0 is in the Atlantic, and is what a receiver or a spreadsheet gives for no position."""
    is_zero = all(re.fullmatch(r"-?0*[.,]?0*", text) for text in (at.x, at.y))
    is_twice = at.x == at.y and cells.is_no_data(at.x, "aspect")
    return is_zero or is_twice or any(cells.is_no_data(text) for text in (at.x, at.y))


def _angle(row: Row, axis: Axis, letters: str, roles: Roles) -> str:
    """As it would be typed, with its minutes, seconds and hemisphere from wherever they stand."""
    parts = [cells.plain_number(row.get(h, "")) for h in (axis.heading, *axis.sixtieths)]
    text = " ".join(part or "0" for part in parts) if any(parts[1:]) else parts[0]
    own = axis.side or roles.of.get("east_west" if letters == "EW" else "north_south", "")
    said = row.get(own, "")
    if said and not cells.is_no_data(said):
        side = cells.sides(said) or said
    else:
        shared = cells.sides(row.get(roles.of.get("hemisphere", ""), ""))
        side = "".join(letter for letter in shared if letter in letters)
    if not side and not axis.sixtieths and not re.fullmatch(r"[0-9.,°'\" ]+", text):
        return text
    side = side or "".join(letter for letter in side_in(axis.heading) if letter in letters)
    return text if not text or side in text.upper().replace("O", "W") else f"{text} {side}"


def _place(said: _Said, row: Row, roles: Roles, systems: Systems) -> Place:
    at = said.at
    if isinstance(at, str):
        raise InputError(_("“{text}” is not a position.", text=at[:60]))
    if isinstance(at, Spot):
        if at.kind == "damaged":
            raise InputError(_("Its geometry cannot be read. Draw it again as a point."))
        raise InputError(_("It is a line or several points. Give the plot one point."))
    if not (at.x and at.y):
        raise InputError(_("Only one of latitude and longitude is given."))
    in_metres = cells.metres(at.x, at.y)
    if not in_metres and (cells.metres(at.x, "0") or cells.metres("0", at.y)):
        utm.read_metres(at.x, at.y)  # It says which of the two is not a number.
    own = _own_system(said, at, row, roles, systems)
    if in_metres and not at.zone:
        at = replace(at, zone=_zone(row, roles, zone_in(said.heading), own))
    if in_metres and at.zone:
        at = replace(at, zone=_with_side(at.zone, row, roles))
    if in_metres and role_of(said.heading) == "longitude" and not 1e5 < in_metres[0] < 1e7:
        return Place({"latitude": at.y, "longitude": at.x})  # Degrees, for the form to refuse.
    if fix := systems.locate(at, own):
        degrees = {"latitude": f"{fix.latitude:.8f}", "longitude": f"{fix.longitude:.8f}"}
        return Place(degrees, converted=True)
    return Place({"latitude": at.y, "longitude": at.x})


def _own_system(
    said: _Said, at: Written, row: Row, roles: Roles, systems: Systems
) -> Source | None:
    if at.system:
        return systems.named(at.system)
    system, datum = (row.get(roles.of.get(role, ""), "") for role in ("system", "datum"))
    system = zone_in(said.heading) if len(zone_in(said.heading)) > 4 else system
    datum = datum_in(said.heading) or datum or roles.stated.system
    is_latitude = role_of(said.heading) == "longitude" and not cells.metres(at.x, at.y)
    if is_latitude and (datum or len(roles.pairs) + len(roles.places) > 1):
        system = ""  # It is the other columns'.
    own, base = systems.named(system), systems.named(datum)
    if own and own.zone and not own.crs and base and base.crs:
        return base.in_zone(own.zone)
    own = own or base
    return None if own and is_latitude and not own.in_degrees else own


def _zone(row: Row, roles: Roles, of_heading: str, own: Source | None) -> utm.Zone | None:
    text = row.get(roles.of.get("utm_zone", ""), "")
    if not text or cells.is_no_data(text):
        is_projected = own and not own.in_degrees
        return utm.read_zone(of_heading or ("" if is_projected else roles.stated.zone))
    band = row.get(roles.of.get("band", ""), "")
    if zone := utm.read_zone(f"{text} {band}") or utm.read_zone(text):
        return zone
    raise InputError(_("“{text}” is not a UTM zone. Write it as 14N.", text=text[:40]))


def _with_side(zone: utm.Zone, row: Row, roles: Roles) -> utm.Zone:
    text = row.get(roles.of.get("hemisphere") or roles.of.get("north_south", ""), "")
    if (side := cells.sides(text)[:1]) not in ("N", "S"):
        return zone
    if zone.south is None:
        return utm.Zone(zone.number, side == "S", zone.band if side == "N" else "")
    if zone.south != (side == "S"):
        raise InputError(_("Zone {zone} and {name} disagree.", zone=zone, name=text))
    return zone

"""Placing x and y: by what their row says of its system, or else by the system that was given."""

import re
from dataclasses import dataclass, field, replace

from fieldcam.errors import InputError
from fieldcam.exchange.plan_files import cells
from fieldcam.geo.degrees import WGS_84, Source, read_source
from fieldcam.protocol import utm
from fieldcam.protocol.coordinates import parse_latitude, parse_longitude
from fieldcam.protocol.positions import Fix, distance_m
from fieldcam.translation import _

_VAGUE = r"(?i)utm|geogr\w+|(decimal )?degrees|grados( decimales)?|lat\W*lon\w*"
_MOST_SYSTEMS = 200
_SAME_M = 5


@dataclass
class Systems:
    given: Source | None
    near: Fix | None
    """Where the survey's plots are, if it has any."""
    swap: bool
    """Whether to turn an easting and a northing that are the wrong way round."""
    _used: dict[str, Source] = field(default_factory=dict)
    _needed: bool = False
    _no_datum: bool = False
    _contrary: str = ""
    _guessed: dict[utm.Zone, utm.Zone] = field(default_factory=dict)
    _read: dict[str, Source | str] = field(default_factory=dict)

    def aside(self) -> "Systems":
        """For a position that is only compared, and so is not reported on."""
        return replace(self, _used={}, _guessed={})

    def named(self, text: str) -> Source | None:
        if not text or cells.is_no_data(text) or re.fullmatch(_VAGUE, text):
            return None
        if text not in self._read:
            if len(self._read) >= _MOST_SYSTEMS:
                raise InputError(_("The file names too many coordinate systems. Split it."))
            try:
                self._read[text] = read_source(text)
            except InputError as error:
                self._read[text] = str(error)
        if isinstance(found := self._read[text], str):
            raise InputError(found)
        return found

    def locate(self, at: cells.Written, own: Source | None) -> Fix | None:
        """None for degrees on WGS 84, which stand as they are written."""
        given, pair = self.given, cells.metres(at.x, at.y)
        if not pair and not at.zone and (not own or own.in_degrees):
            return self._in_degrees(at, own)
        x, y = pair or utm.read_metres(at.x, at.y)
        source = self._projection(at.zone, own, x, y)
        if source.zone and source.zone.south is None:
            zone = utm.settled(source.zone, *self._in_order(x, y), self.near)
            self._guessed[source.zone] = utm.Zone(zone.number, zone.south)
            source = (own or WGS_84).in_zone(zone)
        if source.zone:
            x, y = self._in_order(x, y)
            if not pair:
                utm.check(x, y)
        fix = source.locate(x, y, stretched=not at.zone)
        self._used[source.name] = source
        self._no_datum |= bool(at.zone and not own and not given)
        if given and not given.in_degrees and not self._needed:
            self._compare(source, fix, x, y)
        return fix

    def notes(self) -> list[str]:
        """What was made of the systems. `InputError` if the given one and the file's disagree."""
        found = [
            _("Zone {zone} was taken for {taken}.", zone=zone, taken=taken)
            for zone, taken in self._guessed.items()
        ]
        if self._used:
            said = [_("Positions were converted from {names}.", names=", ".join(self._used))]
            said += [_("No datum is given, so WGS 84 was assumed.")] * self._no_datum
            found.append(" ".join(said))
        found += [
            _("The datum of {name} is unknown, so plots may be some 100 m off.", name=name)
            for name in self._used
            if self._used[name].is_rough
        ]
        if self.given and not self._needed:
            if self._contrary:
                raise utm.UnknownSystemError(
                    _(
                        "The file says that it is in {own}, not {given}. Give no system, or "
                        "correct the file.",
                        own=self._contrary,
                        given=self.given.name,
                    )
                )
            found.append(_("No position was taken from {name}.", name=self.given.name))
        return found

    def _in_degrees(self, at: cells.Written, own: Source | None) -> Fix | None:
        if self.given and self.given.in_degrees:
            if not own or own == self.given:
                own, self._needed = self.given, True
            else:
                self._contrary = own.name
        if not own or not own.crs:
            return None
        fix = own.locate(parse_longitude(at.x), parse_latitude(at.y))
        self._used[own.name] = own
        return fix

    def _projection(self, zone: utm.Zone | None, own: Source | None, x: float, y: float) -> Source:
        given = self.given
        if own and not own.in_degrees:
            if zone and own.zone and not _agree(zone, own.zone):
                raise InputError(_("Zone {zone} and {name} disagree.", zone=zone, name=own.name))
            return own
        if zone:
            if given and given.zone and zone.south is None and given.zone.south is not None:
                zone = replace(given.zone, number=zone.number)
            self._needed |= bool(given and given.in_degrees and not own)
            return (
                own or (given if given and (given.zone or given.in_degrees) else WGS_84)
            ).in_zone(zone)
        if given and not given.in_degrees:
            self._needed = True
            return own.in_zone(given.zone) if own and given.zone and not given.crs else given
        raise utm.UnknownSystemError(
            _(
                "{x}, {y} are not degrees. Give their UTM zone or their system, such as 14N or "
                "EPSG:32614.",
                x=f"{x:.10g}",
                y=f"{y:.10g}",
            )
        )

    def _in_order(self, x: float, y: float) -> tuple[float, float]:
        try:
            utm.check(x, y, stretched=True)
        except utm.SwappedError:
            if self.swap:
                return y, x
            raise
        return x, y

    def _compare(self, source: Source, fix: Fix, x: float, y: float) -> None:
        assert self.given
        if source.zone and self.given.zone and self.given.zone.south is None:
            self._needed = _agree(source.zone, self.given.zone)
        else:
            try:
                self._needed = distance_m(fix, self.given.locate(x, y)) < _SAME_M
            except InputError:
                self._needed = False
        self._contrary = source.name


def _agree(a: utm.Zone, b: utm.Zone) -> bool:
    return a.number == b.number and (a.south == b.south or None in (a.south, b.south))

"""How hemispherical photos are taken and summed up, and reading those choices as they are typed."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from textwrap import shorten
from typing import Any, NamedTuple

from fieldcam.errors import InputError
from fieldcam.protocol.lenses import WORDS, read_lens, split_numbers
from fieldcam.protocol.typed import parse_bearing, parse_number, tidy, within
from fieldcam.translation import N_, _

KINDS = {
    "circular": N_("Circular fisheye"),
    "full-frame": N_("Full-frame fisheye"),
    "panorama": N_("360° camera"),
}
SIDES = {0: N_("top"), 90: N_("right"), 180: N_("bottom"), 270: N_("left")}
MOST_RINGS, MOST_SEGMENTS = 90, 72
TRANSMISSIVITY_LIMITS = 0.1, 1
_SIDE_WORDS = {
    0: "top|up|arriba",
    90: "right|derecha",
    180: "bottom|down|abajo",
    270: "left|izquierda",
}


class Circle(NamedTuple):
    """In pixels from the top left corner of the sensor, however EXIF turns the photo."""

    x: float
    y: float
    radius: float
    """At 90° from the zenith."""

    def scaled(self, factor: float) -> "Circle":
        return Circle(self.x * factor, self.y * factor, self.radius * factor)


class Rings(NamedTuple):
    first_deg: float = 0
    last_deg: float = 75
    number: int = 5

    @property
    def text(self) -> str:
        return f"{self.first_deg:g}:{self.last_deg:g}:{self.number}"


@dataclass(frozen=True)
class Fisheye:
    kind: str | None = "circular"
    """One of `KINDS`. None takes each photo as what it looks like."""
    lens: str = "equidistant"
    """As `read_lens` reads it."""
    field_of_view_deg: float = 180
    """Across the picture's circle, or along a full frame's diagonal."""
    north_deg: float | None = None
    """Clockwise from the top of the sensor, or to the right of a panorama's middle."""
    rings: Rings = Rings()  # noqa: RUF009 (a tuple)
    segments: int = 8
    circle: Circle | None = None
    """None finds it in each photo."""

    @property
    def edge(self) -> float:
        """Where the picture ends, as a share of the circle's radius."""
        return read_lens(self.lens).edge(self.field_of_view_deg)

    @property
    def cells_text(self) -> str:
        return f"{self.rings.text}×{self.segments}"

    @property
    def optics(self) -> str:
        lens = f"; {self.lens}; {self.field_of_view_deg:g}°" * (self.kind != "panorama")
        return f"{self.kind}{lens}"

    @property
    def text(self) -> str:
        """For an export. The circle belongs to a photo, and is not in it."""
        north = "" if self.north_deg is None else f"; north {self.north_deg:g}°"
        return f"{self.optics}{north}; rings {self.cells_text}"

    @property
    def words(self) -> str:
        """For a page."""
        lens = (
            _(WORDS[self.lens]) if self.lens in WORDS else shorten(self.lens, 60, placeholder="…")
        )
        parts = [_(KINDS[self.kind or "circular"])]
        parts += [lens, f"{self.field_of_view_deg:g}°"] * (self.kind != "panorama")
        if self.north_deg is not None:
            parts.append(_("north at {angle}°", angle=f"{self.north_deg:g}"))
        return " · ".join([*parts, _("rings {rings}", rings=self.cells_text)])

    def parts(self) -> dict[str, Any]:
        """As JSON holds it. Whole numbers are written alike, so that equal settings hash alike."""
        return {name: _plain(value) for name, value in asdict(self).items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def fisheye_from(parts: Mapping[str, Any] | None) -> Fisheye | None:
    if not parts:
        return None
    circle = Circle(*parts["circle"]) if "circle" in parts else None
    return Fisheye(**{"kind": None, **parts, "rings": Rings(*parts["rings"]), "circle": circle})


@dataclass(frozen=True)
class Light:
    """What the light under a canopy is worked out for. The two shares are assumed."""

    season: str = "01-01:12-31"
    """The first and last day. It may run over the new year."""
    transmissivity: float = 0.6
    """Of a clear sky, straight up."""
    diffuse_share: float = 0.5
    """Of the season's light above the canopy."""

    @property
    def text(self) -> str:
        shares = f"transmissivity {self.transmissivity:g}; diffuse share {self.diffuse_share:g}"
        return f"season {self.season}; {shares}"

    @property
    def days(self) -> list[int]:
        """Their numbers in a year of 365."""
        first, last = (
            date(2001, int(end[:2]), int(end[3:])).timetuple().tm_yday
            for end in self.season.replace("02-29", "02-28").split(":")
        )
        return [(first - 1 + step) % 365 + 1 for step in range((last - first) % 365 + 1)]


def parse_circle(text: str) -> Circle:
    words = split_numbers(text)
    if len(words) != 3:
        raise InputError(_("Give the circle as X,Y,R in pixels, such as 1136,852,754."))
    x, y, radius = (parse_number(word) for word in words)
    return Circle(within(x, -1e5, 1e5), within(y, -1e5, 1e5), within(radius, 8, 1e5))


def parse_rings(text: str) -> Rings:
    words = tidy(text).replace("°", "").split(":")
    if len(words) != 3:
        raise InputError(_("Give the rings as FROM:TO:COUNT, such as 0:75:5."))
    first, last = (within(parse_number(word, thousands=False), 0, 90, "°") for word in words[:2])
    number = parse_count(words[2], MOST_RINGS)
    if last - first < number:
        raise InputError(_("The rings must run outwards, and each be at least 1° wide."))
    return Rings(first, last, number)


def parse_count(text: str, most: int) -> int:
    if not (number := within(parse_number(text), 1, most)).is_integer():
        raise InputError(_("“{text}” is not a whole number.", text=text))
    return int(number)


def parse_north(text: str) -> float | None:
    """A side of the photo, or degrees. Nothing typed is a camera that is not aimed."""
    if not (plain := tidy(text).lower()):
        return None
    side = next((deg for deg, words in _SIDE_WORDS.items() if re.fullmatch(words, plain)), None)
    if side is None and re.search(r"[^\W\d]", plain.removesuffix("deg")):
        raise InputError(_("Say where north is: top, right, bottom, left, or degrees clockwise."))
    if side is None and plain.startswith("-"):
        return -parse_bearing(plain[1:]) % 360
    return float(parse_bearing(plain) if side is None else side)


def parse_field_of_view(text: str) -> float:
    return within(parse_number(text.replace("°", ""), thousands=False), 120, 270, "°")


def parse_season(text: str) -> str:
    """Month and day, twice or once. A year before them is passed over."""
    day = r"(?:\d{4}-)?(\d\d?)-(\d\d?)"
    found = re.fullmatch(rf"{day}(?: ?(?::|\.\.|to|a|-) ?{day})?", tidy(text))
    if found:
        ends = found.group(1, 2), found.group(3, 4) if found[3] else found.group(1, 2)
        with suppress(ValueError):
            return ":".join(f"{date(2000, *map(int, end)):%m-%d}" for end in ends)
    raise InputError(_("Give the season as month-day:month-day, such as 05-01:09-30."))

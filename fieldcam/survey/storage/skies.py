"""The figures of a visit's fisheye photos. Light follows the plot's position and the season."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from fieldcam.hemisphere.figures import Figures, figures, terms_of
from fieldcam.hemisphere.gaps import Gaps, gaps_from_json, mean_of_known
from fieldcam.protocol.fisheye import Fisheye, Light, Rings, fisheye_from
from fieldcam.survey.storage.database import Database, Row

LIGHT = "light_"
"""Before each of `Light`'s fields, it makes the name of a setting."""
_LIGHT_SETTINGS = json.dumps([LIGHT + field.name for field in fields(Light)])


@lru_cache(maxsize=64)
def setup_of(asked: str | None) -> Fisheye | None:
    """The part of a result's stored settings that comes from its visit: all but the circle."""
    found = fisheye_from(json.loads(asked or "null"))
    return found and replace(found, circle=None)


@dataclass(frozen=True)
class Hemisphere:
    """A stored result, as JSON."""

    measured: str
    asked: str

    @property
    def gaps(self) -> Gaps:
        return gaps_from_json(self.measured)

    @cached_property
    def setup(self) -> Fisheye:
        return fisheye_from(json.loads(self.asked)) or Fisheye()


@dataclass(frozen=True)
class Skies:
    """Of one photo or more."""

    photos: Mapping[str, Hemisphere]
    """By station. They have the same rings and segments."""
    latitude: float | None
    light: Light

    @cached_property
    def terms(self) -> dict[str, np.ndarray]:
        return {
            station: terms_of(photo.gaps, self.latitude, self.light)
            for station, photo in self.photos.items()
        }

    @property
    def rings(self) -> Rings:
        return next(iter(self.photos.values())).gaps.rings

    @cached_property
    def figures(self) -> Figures:
        return figures(self.rings, list(self.terms.values()))

    @property
    def with_direct_light(self) -> int:
        """How many of the photos have it."""
        each = (figures(self.rings, [terms]) for terms in self.terms.values())
        return sum(found.light_direct is not None for found in each)

    @property
    def cells(self) -> list[list[float | None]]:
        """The mean gap fractions."""
        every = [photo.gaps for photo in self.photos.values()]
        return replace(
            every[0], cells=mean_of_known(np.array([g.cells for g in every]), 0)
        ).fractions

    def row(self) -> Row:
        """As the exports have it."""
        return asdict(self.figures) | {
            "fisheye": " | ".join(sorted({each.setup.text for each in self.photos.values()})),
            "light_settings": self.light.text,
        }

    def packed(self, stations: Sequence[str]) -> bytes:
        none = np.full_like(next(iter(self.terms.values())), np.nan)
        parts = [np.array(self.rings), *(self.terms.get(station, none) for station in stations)]
        return np.concatenate(parts).astype("<f8").tobytes()


def skies_of(
    photos: Mapping[str, Hemisphere], latitude: float | None, light: Light
) -> Skies | None:
    """Rings differ only while a visit is being measured again. The commonest count."""
    if not photos:
        return None
    cells = Counter(photo.setup.cells_text for photo in photos.values())
    most = max(sorted(cells), key=cells.__getitem__)
    alike = {at: photos[at] for at in sorted(photos) if photos[at].setup.cells_text == most}
    return Skies(alike, latitude, light)


def unpacked(blob: bytes, stations: int) -> tuple[Rings, np.ndarray]:
    """The rings, and each station's terms. A station with no fisheye photo has NaN."""
    first, last, number = np.frombuffer(blob, "<f8", 3).tolist()
    return Rings(first, last, int(number)), np.frombuffer(blob, "<f8")[3:].reshape(stations, -1)


def light(survey: Database) -> Light:
    sql = "SELECT * FROM settings WHERE id IN (SELECT value FROM json_each(?)) AND value NOTNULL"
    rows = survey.rows(sql, _LIGHT_SETTINGS)
    return Light(**{row["id"].removeprefix(LIGHT): json.loads(row["value"]) for row in rows})

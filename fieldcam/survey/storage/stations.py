"""A visit's figures station by station, packed so that thousands of visits are read at once."""

import json
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fieldcam.protocol.layout import VIEW_WORDS, VIEWS, Layout, Slot
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.state import Shot, VisitState
from fieldcam.translation import _

CHOSEN = "*"
"""Ends the name of a method that a person chose or taught, in place of the survey's."""
OBSERVED = "observed"
FISHEYE = " fisheye "
"""Stands between the method and the rings of a hemispherical photo."""
MISFIT = " misfit"
"""Follows the method of a figure that was made for another lens than its photo's."""
_SAME_M = 0.1


class Pairing(NamedTuple):
    places: tuple[tuple[int, int], ...]
    """Each paired station's number in the two visits."""
    unlike: tuple[str, ...]
    """How the survey's methods differ between them."""
    mended: int
    """Pairs of photos whose methods differ because a person chose one of them."""
    is_apart: bool
    """Whether fisheye photos meet ordinary ones or other rings, which no method can mend."""


def packed(state: VisitState) -> Row:
    """A visit's row of `visit_stations`."""
    down, up = _by_station(state)
    covers = [shot and shot.cover for shot in down + up] + [s and s.crown_cover for s in up]
    blob = np.array([np.nan if cover is None else cover for cover in covers], "<f8").tobytes()
    skies = state.skies and state.skies.packed([s.name for s in state.protocol.layout.stations])
    return {"visit_id": state.id, "covers": blob, "ways": ways_of(state), "skies": skies}


def ways_of(state: VisitState) -> str:
    down, up = _by_station(state)
    return json.dumps([[way, len(list(run))] for way, run in groupby(map(way_of, down + up))])


def way_of(shot: Shot | None) -> str:
    """How a figure was made, such as `auto v2`, with any lesson's id. Empty with no figure."""
    if shot is None or shot.cover is None:
        return ""
    if shot.observed:
        return OBSERVED
    way = f"{shot.method} v{shot.method_version}"
    way += f" #{shot.lesson_id[:8]}" if shot.lesson_id else ""
    is_chosen = shot.corrected and way != shot.automatic_method
    way += MISFIT * shot.is_misfit
    way += FISHEYE + shot.hemisphere.setup.cells_text if shot.hemisphere else ""
    return way + CHOSEN * is_chosen


def rings_in(way: str) -> str:
    """Empty for an ordinary photo."""
    return way.rstrip(CHOSEN).partition(FISHEYE)[2]


def covers_in(blob: bytes) -> np.ndarray:
    """(3, stations): nadir, zenith and crown cover, with NaN for none."""
    return np.frombuffer(blob, "<f8").reshape(3, -1)


@lru_cache(maxsize=4096)
def ways_in(text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """By station, for nadir and for zenith."""
    ways = tuple(way for way, count in json.loads(text) for _station in range(count))
    return ways[: len(ways) // 2], ways[len(ways) // 2 :]


def pairing(
    one: Layout,
    other: Layout,
    before: str,
    after: str,
    views: Sequence[str],
    *,
    of_skies: bool = False,
) -> Pairing:
    """Of two visits, from their layouts and their `ways`.

    Stations pair if they have the same place in the plot, and a figure of each view both times.
    A `MISFIT` pairs with nothing. Rings bear only on a figure `of_skies`, and between two fisheye
    visits, that pairs only their photos.
    """
    places, unlike, mended, is_apart = [], set[str](), 0, False
    needs_photos = of_skies and FISHEYE in before and FISHEYE in after
    for first, second in _same_places(one, other):
        both = {
            view: (ways_in(before)[k][first], ways_in(after)[k][second])
            for k, view in enumerate(VIEWS)
            if view in views
        }
        each = [way for pair in both.values() for way in pair]
        if not all(each) or MISFIT in " ".join(each) or (needs_photos and OBSERVED in each):
            continue
        places.append((first, second))
        for view, (old, new) in both.items():
            if not of_skies and rings_in(old):
                new = new.replace(FISHEYE + rings_in(new), FISHEYE + rings_in(old))
            if OBSERVED in (old, new) or old.rstrip(CHOSEN) == new.rstrip(CHOSEN):
                continue
            is_apart |= rings_in(old) != rings_in(new)
            if CHOSEN in old + new and rings_in(old) == rings_in(new):
                mended += 1
            else:
                unlike.add(f"{_(VIEW_WORDS[view])}: {old} → {new}")
    return Pairing(tuple(places), tuple(sorted(unlike)), mended, is_apart)


def _by_station(state: VisitState) -> list[list[Shot | None]]:
    names = [station.name for station in state.protocol.layout.stations]
    return [[state.shots.get(Slot(name, view)) for name in names] for view in VIEWS]


def _same_places(one: Layout, other: Layout) -> list[tuple[int, int]]:
    if one.stations == other.stations:
        return [(number, number) for number in range(len(one.stations))]
    found: dict[int, int] = {}
    for first, station in enumerate(one.stations):
        near = (n for n, s in enumerate(other.stations) if abs(s.place - station.place) < _SAME_M)
        if (second := next((n for n in near if n not in found), None)) is not None:
            found[second] = first
    return [(first, second) for second, first in found.items()]

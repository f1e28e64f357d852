"""A visit's figures station by station, packed so that thousands of visits are read at once."""

import json
from functools import lru_cache
from itertools import groupby

import numpy as np

from fieldcam.protocol.layout import VIEWS, Slot
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.state import Shot, VisitState

CHOSEN = "*"
"""Ends the name of a method that a person chose or taught, in place of the survey's."""
OBSERVED = "observed"


def packed(state: VisitState) -> Row:
    """A visit's row of `visit_stations`."""
    names = [station.name for station in state.protocol.layout.stations]
    down, up = ([state.shots.get(Slot(name, view)) for name in names] for view in VIEWS)
    covers = [shot and shot.cover for shot in down + up] + [s and s.crown_cover for s in up]
    runs = [[way, len(list(run))] for way, run in groupby(map(way_of, down + up))]
    blob = np.array([np.nan if cover is None else cover for cover in covers], "<f8").tobytes()
    return {"visit_id": state.id, "covers": blob, "ways": json.dumps(runs)}


def way_of(shot: Shot | None) -> str:
    """How a figure was made, such as `auto v2`. With no figure, it is empty."""
    if shot is None or shot.cover is None:
        return ""
    if shot.observed:
        return OBSERVED
    way = f"{shot.method} v{shot.method_version}"
    return way if way == shot.automatic_method or not shot.corrected else way + CHOSEN


def covers_in(blob: bytes) -> np.ndarray:
    """(3, stations): nadir, zenith and crown cover, with NaN for none."""
    return np.frombuffer(blob, "<f8").reshape(3, -1)


@lru_cache(maxsize=4096)
def ways_in(text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """By station, for nadir and for zenith."""
    ways = tuple(way for way, count in json.loads(text) for _station in range(count))
    return ways[: len(ways) // 2], ways[len(ways) // 2 :]

"""Cutting a day's card into plots, at the gaps in time and place."""

import math
import statistics
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import pairwise

from fieldcam.exchange.clues import names, views
from fieldcam.exchange.clues.files import CardFile, seconds_between, usual_step_s
from fieldcam.exchange.clues.order import MOST_SET_BACKS, by_body, orders_of
from fieldcam.protocol.layout import VIEWS, Layout
from fieldcam.protocol.positions import Fix, average, distance_m

_SHORTEST_WALK_S = 90
_NIGHT_S = 6 * 3600
_FIXES_A_SIDE = 5
_WALKING_M_S = 3
_SURELY = 4.0
"""The worth of a cut where both the time and the place change."""


def lanes(files: Sequence[CardFile], layout: Layout) -> list[list[CardFile]]:
    """The photos in the order taken: in one list, or in one for each view's camera or folder."""
    said = {view: [f for f in files if names.view_in(f.name) == view] for view in VIEWS}
    is_said = all(said.values()) and sum(map(len, said.values())) == len(files)
    by_view = said if is_said else views.two_cameras(files) if len(layout.views) > 1 else None
    return [_in_order(lane) for lane in (by_view.values() if by_view else [files]) if lane]


def _in_order(files: Sequence[CardFile]) -> list[CardFile]:
    runs = [_likeliest(body) for body in by_body(files).values()]
    return [f for run in sorted(runs, key=lambda run: run[0].taken_at or datetime.max) for f in run]


def _likeliest(files: Sequence[CardFile]) -> list[CardFile]:
    """Walks between plots leave holes in time, so a day's counter is believed more readily."""
    orders = orders_of(files)
    counted = orders.each[-1].files
    falls = [pair for pair in pairwise(counted) if (seconds_between(*pair) or 0) < 0]
    is_set_back = len(falls) <= MOST_SET_BACKS and all(names.follows(*pair) for pair in falls)
    return counted if orders.dispute and is_set_back else orders.each[0].files


def split(
    files: Sequence[CardFile],
    layout: Layout,
    *,
    starts: Collection[str] = (),
    joins: Collection[str] = (),
) -> list[list[CardFile]]:
    """The card's parts in the order taken. A person may name files that start one, or do not."""
    groups = _by_folder(files, layout)
    if len(layout.views) > 1 and any(len(group) > 2 and views.view_of(group) for group in groups):
        groups = [list(files)]  # The folders are cameras', and not plots'.
    parts = [part for group in groups for part in _split(lanes(group, layout), layout)]
    settled: list[list[CardFile]] = []
    for part in parts:
        for file in part:
            if not settled or file.name in starts or (file is part[0] and file.name not in joins):
                settled.append([])
            settled[-1].append(file)
    return settled


def plots_on(files: Sequence[CardFile], layout: Layout) -> int:
    """How many parts are more than a few stray photos."""
    return sum(not is_stray(part, layout) for part in split(files, layout))


def is_stray(part: Sequence[CardFile], layout: Layout) -> bool:
    return len(part) < len(layout.slots) / 5


def _by_folder(files: Sequence[CardFile], layout: Layout) -> list[list[CardFile]]:
    """People make a folder for each plot, and some make one for each station inside it."""
    own = {file: names.own_folder_of(file.name) for file in names.by_name(files)}
    stations = {folder: names.station_in(f"{folder}/x", layout) for folder in set(own.values())}
    has_station_folders = len(set(stations.values()) - {None}) > 1
    groups = defaultdict(list)
    for file, folder in own.items():
        is_stations = has_station_folders and stations[folder]
        groups[names.folder_of(folder) if is_stations else folder].append(file)
    return list(groups.values())


def _split(each: list[list[CardFile]], layout: Layout) -> list[list[CardFile]]:
    """Two cameras' clocks do not compare, so each is cut alone, and their plots are matched."""
    if len(each) < 2:
        return [part for lane in each for part in _cut(lane, len(layout.slots), layout)]
    first, second = (_cut(lane, len(layout.stations), layout) for lane in each)
    whole = [
        [part for part in lane if 2 * len(part) > len(layout.stations)] for lane in (first, second)
    ]
    if len(whole[0]) != len(whole[1]) or not whole[0]:
        return [each[0] + each[1]]
    rest = [part for part in first + second if 2 * len(part) <= len(layout.stations)]
    return [down + up for down, up in zip(*whole, strict=True)] + rest


def _cut(files: list[CardFile], wanted: int, layout: Layout) -> list[list[CardFile]]:
    """The cuts that are worth most, less what their parts cost by not being a plot's size."""
    step = max(usual_step_s(files), 5)
    worth = {
        i: w for i in range(1, len(files)) if (w := _worth(files, i, step, layout)) is not None
    }
    best: dict[int, tuple[float, list[int]]] = {0: (0, [0])}
    for end in [*worth, len(files)]:
        best[end] = min(
            (cost + _cost(end - start, wanted) - worth.get(end, 0), [*cuts, end])
            for start, (cost, cuts) in best.items()
        )
    cuts = best[len(files)][1]
    for start, end in pairwise(cuts.copy()):
        if (end - start) % wanted == 0:  # With no gap to go by, an exact count is still a clue.
            cuts = sorted({*cuts, *range(start, end, wanted)})
    return [files[start:end] for start, end in pairwise(cuts)]


def _cost(count: int, wanted: int) -> float:
    """Up to a quarter more is common, and so is a stray or two. A plot left short is not."""
    if count < wanted:
        return min(0.4 + 0.3 * count, 2.5)
    over = count / wanted - 1
    return 6 * over + 20 * max(0, over - 0.25)


def _worth(files: Sequence[CardFile], start: int, step_s: float, layout: Layout) -> float | None:
    """How strongly a gap in time or place says that a plot starts here. None if there is none."""
    gap, apart = seconds_between(files[start - 1], files[start]), moved_m(files, start)

    def pauses(at: int) -> bool:
        seconds = seconds_between(files[at - 1], files[at]) if 0 < at < len(files) else None
        return seconds is not None and seconds >= max(_SHORTEST_WALK_S, 2.5 * step_s)

    def moves(at: int) -> bool:
        return (moved_m(files, at) or 0) > _same_place_m(layout)

    # A receiver may hold the last plot's position for the first few photos of the next.
    lags = range(1, _FIXES_A_SIDE)
    is_pause = pauses(start)
    if is_pause and (moves(start) or any(moves(start + n) and not pauses(start + n) for n in lags)):
        return _SURELY
    if moves(start):
        if any(pauses(start - n) and not moves(start - n) for n in lags):
            return None
        could_walk = gap is None or gap < 0 or (apart or 0) < _WALKING_M_S * gap
        return 2.5 if could_walk else 1.5
    if gap is None or gap < 0:
        is_new_folder = (
            len({names.folder_of(file.name) for file in files[start - 1 : start + 1]}) > 1
        )
        return 0 if is_new_folder or gap is not None else None
    if not is_pause:
        return None
    by_time = _SURELY if gap > _NIGHT_S else min(2, math.log2(gap / step_s / 6))
    return by_time - (0 if apart is None else 1.5)


def _same_place_m(layout: Layout) -> float:
    return 2 * layout.radius_m + 40  # Fixes wander under a canopy.


def moved_m(files: Sequence[CardFile], start: int) -> float | None:
    """How far the camera went before this photo. One wild fix between others is no move."""
    before = [file.fix for file in files[max(0, start - _FIXES_A_SIDE) : start] if file.fix]
    after = [file.fix for file in files[start : start + _FIXES_A_SIDE] if file.fix]
    if not (before and after):
        return None
    return min(
        distance_m(before[-1], after[0]),
        statistics.median(distance_m(a, b) for a in before for b in after),
    )


def leaves_the_plot(files: Sequence[CardFile], layout: Layout) -> int | None:
    """The first photo after a pause in which the camera went well away, if there is one."""
    step = max(usual_step_s(files), 5)
    for start in range(_FIXES_A_SIDE, len(files) - _FIXES_A_SIDE + 1):  # First fixes may be stale.
        if _worth(files, start, step, layout) == _SURELY:
            before, after = place_of(files[:start]), place_of(files[start:])
            if before and after and distance_m(before, after) > 3 * _same_place_m(layout):
                return start
    return None


def place_of(files: Sequence[CardFile]) -> Fix | None:
    fixes = [file.fix for file in files if file.fix]
    return average(fixes) if fixes else None

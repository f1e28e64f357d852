"""What the photos show, down or up, set against their order and their cameras."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from fieldcam.exchange.clues import names
from fieldcam.exchange.clues.files import SURE, CardFile, seconds_between, usual_step_s
from fieldcam.exchange.clues.order import by_body
from fieldcam.protocol.layout import VIEWS, Layout, Slot

_MOST_MISJUDGED = 2


@dataclass(frozen=True)
class Fit:
    slots: dict[str, Slot]
    misfits: list[CardFile]
    """Those that show the other view than their place in the order calls for."""
    turned: list[str]
    """Stations whose two photos were taken the other way round."""
    is_sound: bool

    @property
    def is_exact(self) -> bool:
        return not (self.misfits or self.turned)


def slots_in(order: str, layout: Layout) -> list[Slot]:
    views = layout.views if order.startswith("down") else layout.views[::-1]
    if order.endswith("first"):
        return [Slot(station.name, view) for view in views for station in layout.stations]
    return [Slot(station.name, view) for station in layout.stations for view in views]


def fit(files: Sequence[CardFile], slots: Sequence[Slot]) -> Fit:
    """Lay photos over slots. A retake and a missed photo keep the count, but shift those between.

    A photo or two may be misjudged, and a station may be taken up and then down. More is a shift.
    """
    placed = list(slots)
    misfits = [
        i for i, (f, slot) in enumerate(zip(files, slots, strict=True)) if f.belies(slot.view)
    ]
    turned = [
        i
        for i in range(0, len(slots) - 1, 2)
        if slots[i].station == slots[i + 1].station
        and {i, i + 1} & set(misfits)
        and (files[i].up - files[i + 1].up) * (1 if slots[i].view == "nadir" else -1) > SURE
        and files[i].shows != files[i + 1].shows
    ]
    for i in turned:
        placed[i], placed[i + 1] = slots[i + 1], slots[i]
    lone = [i for i in misfits if i - i % 2 not in turned]
    is_sound = (
        len(lone) <= (0 if turned else _MOST_MISJUDGED)
        and 4 * len(turned) <= len(slots)
        and all(later - earlier > 3 for earlier, later in pairwise(lone))
        and not any(files[i].is_like(f) for i in lone for f in _beside(files, i))
        and all(_is_one_station(files, i, turned) for i in turned)
    )
    return Fit(
        {file.name: slot for file, slot in zip(files, placed, strict=True)},
        [files[i] for i in (lone if is_sound else misfits)],
        [slots[i].station for i in turned],
        is_sound,
    )


def _beside(files: Sequence[CardFile], index: int) -> list[CardFile]:
    return [files[i] for i in (index - 1, index + 1) if 0 <= i < len(files)]


def _is_one_station(files: Sequence[CardFile], first: int, turned: Sequence[int]) -> bool:
    """A shift by one photo looks like turned stations, but leaves a walk between their photos."""
    if first and files[first].is_like(files[first - 1]):
        return False
    within = seconds_between(files[first], files[first + 1]) or 0
    around = [
        seconds_between(files[i], files[i + 1]) or 0
        for i in (first - 1, first + 1)
        if 0 <= i < len(files) - 1
    ]
    if {first - 2, first + 2} & set(turned):
        return all(walk > 1.5 * within >= 0 and walk > 0 for walk in around)
    return not any(0 < 3 * walk < within for walk in around[:1]) or not come_in_pairs(files)


def come_in_pairs(files: Sequence[CardFile]) -> bool:
    """Whether the first and second are much nearer in time than the second and third, and so on."""
    steps = [step or 0 for step in map(seconds_between, files, files[1:])]
    return len(steps) > 3 and statistics.median(steps[1::2]) > 2 * statistics.median(steps[::2])


def view_of(files: Sequence[CardFile]) -> str | None:
    """The view that nearly all of them show."""
    seen = [file.up for file in files if file.up]
    if not seen or abs(middle := statistics.median(seen)) < SURE / 3:
        return None
    view = "zenith" if middle > 0 else "nadir"
    return view if sum(file.belies(view) for file in files) <= 0.15 * len(files) else None


def two_cameras(files: Sequence[CardFile]) -> dict[str, list[CardFile]] | None:
    """By view, if one camera, folder or run of names looks down and another up."""
    for groups in _groupings(files):
        views = [view_of(group) for group in groups]
        if set(views) == set(VIEWS) and min(map(len, groups)) > 2:
            return {
                view: [
                    f for group, v in zip(groups, views, strict=True) if v == view for f in group
                ]
                for view in VIEWS
            }
    return None


def _groupings(files: Sequence[CardFile]) -> Iterator[list[list[CardFile]]]:
    """The ways in which two cameras' files can differ, the surest first."""
    yield list(by_body(files).values())
    keys: Sequence[Callable[[str], Hashable]] = (
        names.own_folder_of,
        lambda name: (counter := names.counter_in(name)) and counter.family,
        names.folder_of,
    )
    for key in keys:
        groups = defaultdict(list)
        for file in files:
            groups[key(file.name)].append(file)
        yield list(groups.values())
    runs: list[list[CardFile]] = []
    for file in names.by_counter(files):
        if not runs or not names.follows(runs[-1][-1], file):
            runs.append([])
        runs[-1].append(file)
    yield runs


def out_of_step(downs: Sequence[CardFile], ups: Sequence[CardFile]) -> CardFile | None:
    """Two cameras that fire together keep one offset. This is where one slips by a station."""
    lags = [lag for lag in map(seconds_between, downs, ups) if lag is not None]
    steps = [s for run in (downs, ups) for s in map(seconds_between, run, run[1:])]
    if len(lags) < max(5, len(downs)) or any(step is None or step < 0 for step in steps):
        return None
    slack = usual_step_s(downs, 0.5) / 4
    usual = max(lags, key=lambda lag: sum(abs(lag - other) <= slack for other in lags))
    in_step = [abs(lag - usual) <= slack for lag in lags]
    for shift in (-1, 1):
        slipped = [
            i
            for i, down in enumerate(downs)
            if not in_step[i]
            and 0 <= i + shift < len(ups)
            and abs((seconds_between(down, ups[i + shift]) or 0) - usual) <= slack
        ]
        # A pause in one of two separate walks moves the offset for good. A slip is made up again.
        if slipped and sum(in_step) + len(slipped) >= len(lags) - 2 and not _is_a_pause(in_step):
            return downs[slipped[0]]
    return None


def _is_a_pause(in_step: Sequence[bool]) -> bool:
    return sum(earlier != later for earlier, later in pairwise(in_step)) < 2

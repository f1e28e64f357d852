"""The order in which photos were taken, from their counters and their clocks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from fieldcam.exchange.clues import names
from fieldcam.exchange.clues.dates import is_unset
from fieldcam.exchange.clues.files import CardFile, seconds_between, usual_step_s
from fieldcam.translation import _

MOST_SET_BACKS = 3
_YEAR_S = 365 * 86400
_CHANGE_OF_CAMERA_S = 20 * 60


@dataclass(frozen=True)
class Order:
    files: list[CardFile]
    rule: str
    """What gave it: `time`, `counter` or `name order`."""
    note: str | None = None


@dataclass(frozen=True)
class Orders:
    """The orders that the clues allow, the likeliest first."""

    each: list[Order]
    dispute: str | None = None
    """Which clues disagree, if none of the orders can be taken on trust."""


def orders_of(files: Sequence[CardFile]) -> Orders:
    """Times compare only on one camera's clock, and a second camera may only take over."""
    bodies = by_body(files)
    if len(bodies) < 2:
        return _of_one_camera(files)
    runs = sorted((_of_one_camera(own) for own in bodies.values()), key=_start)
    joined = [file for run in runs for file in run.each[0].files]
    seams = [seconds_between(a.each[0].files[-1], b.each[0].files[0]) for a, b in pairwise(runs)]
    cameras = ", ".join(bodies)
    dispute = next((run.dispute for run in runs if run.dispute), None)
    if all(seam is not None and 0 <= seam <= _CHANGE_OF_CAMERA_S for seam in seams):
        note = _("One camera took over from another: {cameras}.", cameras=cameras)
        return Orders([Order(joined, "time", note)], dispute)
    dispute = _(
        "The photos come from cameras with their own clocks ({cameras}), and it is not plain "
        "that one looks down and the other up.",
        cameras=cameras,
    )
    return Orders([Order(_by_time(joined), "time")], dispute)


def by_body(files: Sequence[CardFile]) -> dict[str, list[CardFile]]:
    """A copy that has lost its EXIF or its serial number goes with the files named like it."""
    serials = {file.camera for file in files if file.serial}
    known = [f for f in files if f.body and (f.serial or f.camera not in serials)]
    bodies: defaultdict[str, list[CardFile]] = defaultdict(list)
    for file in known:
        bodies[file.body or ""].append(file)
    for file in set(files) - set(known):
        nearest = min(known, key=lambda other: _unlikeness(file, other), default=file)
        bodies[nearest.body or ""].append(file)
    return dict(sorted(bodies.items()))


def _unlikeness(file: CardFile, other: CardFile) -> tuple[bool, bool, int]:
    own, its = names.counter_in(file.name), names.counter_in(other.name)
    return (
        names.folder_of(file.name) != names.folder_of(other.name),
        not (own and its and own.family == its.family),
        abs(own.number - its.number) if own and its else 0,
    )


def _start(orders: Orders) -> datetime:
    return orders.each[0].files[0].taken_at or datetime.max


def _by_time(files: Sequence[CardFile]) -> list[CardFile]:
    """Photos of one moment keep their order."""
    return sorted(files, key=lambda file: file.taken_at or datetime.max)


def _of_one_camera(files: Sequence[CardFile]) -> Orders:
    named = names.by_name(files)
    timed = [file for file in named if file.taken_at]
    untimed = [file for file in named if not file.taken_at]
    is_counted = names.are_counted(timed)
    # Within a second the counter knows best: not every file has its fraction.
    falls = [
        (earlier, later)
        for earlier, later in pairwise(timed)
        if (seconds_between(earlier, later) or 0) < 0
        and not (is_counted and _moment(earlier) == _moment(later))
    ]
    by_names, by_time = Order(named, "name order"), Order(_by_time(named), "time")
    if untimed and (
        (is_counted and not names.are_counted(named))
        or (falls and not (is_counted and _is_the_clocks_fault(timed, falls)))
    ):
        dispute = _(
            "{name} has no capture time, and the files' names do not give its place.",
            name=next((f for f in untimed if not names.are_counted([*timed, f])), untimed[0]).name,
        )
        return Orders([by_names], dispute)
    has_reset = len(set(map(_is_unset, timed))) > 1
    if has_reset and not (is_counted and _has_counter(named)):
        dispute = _(
            "The camera's clock was reset, and the names have no counter to give the order."
        )
        return Orders([by_time], dispute)
    seams = [(a, b) for a, b in pairwise(timed) if _is_unset(a) != _is_unset(b)]
    if restart := next((pair for pair in seams if not _runs_on(*pair)), None):
        dispute = _(
            "The camera's clock was reset, and its counter jumps between {name} and {other}.",
            name=restart[0].name,
            other=restart[1].name,
        )
        return Orders([Order(sorted(named, key=_is_unset), "counter", dispute), by_names], dispute)
    if not falls:
        return Orders([by_names if untimed else Order(named, "time")])
    if not is_counted:
        return Orders([by_time])
    earlier, later = falls[0]
    values = {"name": later.name, "before": _moment(earlier), "after": _moment(later)}
    note = _("The camera's clock goes back at {name}, from {before} to {after}.", **values)
    by_counter = Order(named, "counter", note)
    if _is_the_clocks_fault(timed, falls):
        return Orders([by_counter] if untimed or has_reset else [by_counter, by_time])
    if _is_the_counters_fault(by_time.files):
        return Orders([by_time, by_counter])
    dispute = _(
        "The file names and the capture times disagree: {name} is numbered after {other}, "
        "but was taken before it.",
        name=later.name,
        other=earlier.name,
    )
    return Orders(
        [Order(by_time.files, "time", dispute), Order(named, "counter", dispute)], dispute
    )


def _is_unset(file: CardFile) -> bool:
    return bool(file.taken_at and is_unset(file.taken_at))


def _moment(file: CardFile) -> str:
    return f"{file.taken_at}"[:19]


def _has_counter(files: Sequence[CardFile]) -> bool:
    """Names made from the clock are numbers too, but they do not run on one by one."""
    return sum(names.follows(*pair) for pair in pairwise(files)) >= (len(files) - 1) / 2


def _is_the_clocks_fault(
    files: Sequence[CardFile], falls: Sequence[tuple[CardFile, CardFile]]
) -> bool:
    """Whether the clock was reset or set back, wherever time falls in name order."""
    set_backs = [
        (earlier, later, drop)
        for earlier, later in falls
        if (drop := -(seconds_between(earlier, later) or 0)) < _YEAR_S
        and not (_is_unset(later) and _runs_on(earlier, later))
    ]
    if not set_backs:
        return True
    if len(set_backs) > MOST_SET_BACKS or not all(_runs_on(a, b) for a, b, _drop in set_backs):
        return False
    # Files that were put out of order leave a hole in time as large as the fall.
    step = usual_step_s(files)
    steps = [seconds_between(*pair) or 0 for pair in pairwise([*files, files[0]])]
    holes = [gap for gap in steps[:-1] if gap > 2 * step]
    if any(drop / 2 < hole <= 2 * (drop + step) for *_pair, drop in set_backs for hole in holes):
        return False
    return not 0 <= steps[-1] <= 1.5 * step  # The last name leads straight on to the first.


def _runs_on(earlier: CardFile, later: CardFile) -> bool:
    """A camera may count from 1 again in the next folder of its own."""
    is_next_folder = names.folder_of(earlier.name) != names.folder_of(later.name) and (
        names.own_folder_of(earlier.name) == names.own_folder_of(later.name)
    )
    return is_next_folder or names.follows(earlier, later)


def _is_the_counters_fault(by_time: Sequence[CardFile]) -> bool:
    """Whether the counter started again once or twice, as on a new card, while the clock ran on."""
    place = {file.name: number for number, file in enumerate(names.by_name(by_time))}
    breaks = [(a, b) for a, b in pairwise(by_time) if place[b.name] != place[a.name] + 1]
    if any(names.folder_of(a.name) == names.folder_of(b.name) for a, b in breaks):
        counted = names.by_counter(by_time)
        if all(names.follows(*pair) for pair in pairwise(counted)):
            return False
    return len(breaks) <= 2 and all(
        (seconds_between(*pair) or 0) <= _CHANGE_OF_CAMERA_S for pair in breaks
    )

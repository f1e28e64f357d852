"""Which photos of a plot look like retakes or strays. A person has the last word."""

import math
from collections.abc import Sequence
from itertools import pairwise

from fieldcam.exchange.clues import parts, views
from fieldcam.exchange.clues.files import CardFile, seconds_between, usual_step_s
from fieldcam.protocol.layout import Layout
from fieldcam.protocol.positions import distance_m

_MISFIT = 5
"""What it costs to keep a photo that shows the wrong view for its place."""
_BY_VIEW = 1
"""A cost of this or more rests on no more than the pattern of down and up."""


def extras(files: Sequence[CardFile], layout: Layout, order: str) -> list[CardFile]:
    """The photos to take out so that the rest fit, or none if nothing points to enough of them.

    Of a photo and its retake, the retake stays.
    """
    lanes = parts.lanes(files, layout)
    if len(lanes) == 1:
        ends = [file.shows for file in lanes[0][:2] + lanes[0][-2:]]
        is_turned = order == "down-up" and ends == ["zenith", "nadir"] * 2
        slots = views.slots_in("up-down" if is_turned else order, layout)
        return _fewest(lanes[0], [slot.view for slot in slots])
    return [
        file
        for lane in lanes
        for file in _fewest(lane, [views.view_of(lane) or ""] * len(layout.stations))
    ]


def _fewest(files: Sequence[CardFile], wanted: Sequence[str]) -> list[CardFile]:
    """The cheapest photos to drop, for the others to show the `wanted` views."""
    over = len(files) - len(wanted)
    if not 0 < over <= max(3, len(wanted) / 2):
        return []
    alternate = len(set(wanted[:2])) > 1
    costs = _costs(files, alternate=alternate)
    best: list[tuple[float, list[CardFile]]] = [(0, [])] + [(math.inf, [])] * over
    for index, file in enumerate(files):
        for dropped in reversed(range(over + 1)):
            place, (cost, out) = index - dropped, best[dropped]
            is_placed = 0 <= place < len(wanted)
            cost += _MISFIT * file.belies(wanted[place]) if is_placed else math.inf
            if dropped and (other := best[dropped - 1][0] + costs[index]) < cost:
                cost, out = other, [*best[dropped - 1][1], file]
            best[dropped] = cost, out
    cost, out = best[over]
    kept = [file for file in files if file not in out]
    if cost == math.inf or sum(map(CardFile.belies, kept, wanted)) > 1:
        return []
    places = [at for at, file in enumerate(files) if file in out and costs[at] >= _BY_VIEW]
    return [] if alternate and any(_is_unproven(files, *pair) for pair in pairwise(places)) else out


def _is_unproven(files: Sequence[CardFile], first: int, second: int) -> bool:
    """Any two photos in a row can go without upsetting down and up, as a retaken station's do.

    So the views point to two extras only if those between them would be out of step.
    """
    shown = {file.shows for file in files[first : second + 2]}
    is_triple = len(shown) == 1 and None not in shown
    return not is_triple and sum(bool(file.shows) for file in files[first + 1 : second]) < 2


def _costs(files: Sequence[CardFile], *, alternate: bool) -> list[float]:
    """For each photo, how little there is to say that it is an extra."""
    step, centre = usual_step_s(files, 0.5), parts.place_of(files)
    walk, usual = usual_step_s(files), views.view_of(files)
    costs = []
    for index, file in enumerate(files):
        later = files[index + 1 : index + 3]
        gap = seconds_between(file, later[0]) if later else None
        since = seconds_between(files[index - 1], file) if index else None
        is_at_an_end = index in (0, len(files) - 1)
        is_apart = all(pause is None or pause > 3 * walk for pause in (gap, since))
        signs = [
            (any(map(file.is_like, later)), 0.1),
            (any(map(file.is_near, later)), 0.4),
            (centre and file.fix and distance_m(centre, file.fix) > 200, 0.6),
            (file.taken_at and is_apart, 0.5),
            (not alternate and usual and file.belies(usual), 0.2),
            (not alternate and gap is not None and 0 <= gap < step / 3, 1),
            (alternate and later and file.shows and file.shows == later[0].shows, 1),
            (alternate and not file.shows, 2.5),
            (alternate and later and not later[0].shows, 2),
            (alternate and is_at_an_end, 2.2),
        ]
        costs.append(min((cost for is_there, cost in signs if is_there), default=math.inf))
    return costs

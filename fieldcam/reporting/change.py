"""Change between two visits of each plot: paired by station, and then averaged over plots."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from fieldcam.cover.canopy import canopy
from fieldcam.errors import InputError
from fieldcam.hemisphere.figures import Figures, figures
from fieldcam.names import some
from fieldcam.reporting import layers
from fieldcam.reporting.estimate import Rows, counted, few_stations, lens_doubts, unsettled
from fieldcam.reporting.plots import Plots
from fieldcam.studies import estimates
from fieldcam.studies.estimates import ANY, CHANGE, Design, Weighed
from fieldcam.survey.lab import campaigns
from fieldcam.survey.lab.campaigns import Period
from fieldcam.survey.lab.whole import Visit
from fieldcam.survey.storage import skies, stations
from fieldcam.survey.storage.state import extinction_k
from fieldcam.translation import _

YEAR_DAYS = 365.25
LEAST_DAYS = 180
"""A shorter span is given no rate a year."""
SEASON_DAYS = 60
NOTHING = {"group": None, "n": 0, "mean": None, "se": None, "low": None, "high": None}


@dataclass(frozen=True)
class Comparison:
    """With no periods, each plot's latest visit is compared with the one before."""

    earlier: Period = Period()  # noqa: RUF009 (a tuple)
    later: Period = Period()  # noqa: RUF009
    approved: bool = False
    unlike: bool = False
    """Count the plots whose two visits were measured in different ways."""


class Pair(NamedTuple):
    row: int
    earlier: Visit
    later: Visit
    places: tuple[tuple[int, int], ...]
    unlike: tuple[str, ...]
    mended: int
    is_apart: bool
    """These four are their `stations.Pairing`."""


@dataclass(eq=False)
class Changed:
    plots: Plots
    response: str
    design: Design
    pairs: list[Pair]
    rows: Rows
    """One for each pair."""
    left_out: dict[str, list[int]]
    notes: list[str]

    def by(self, column: str = "", key: str = "change") -> Rows:
        """The mean of `change`, `per_year`, `before` or `after`, for the whole or by a column.

        The earlier visit gives a plot its group, so that a cleared forest's loss is the forest's.
        """
        if not (found := self._sample(key)):
            return [] if column else [NOTHING]
        weighed, values = found
        labels = (
            self.plots.labels(column, self._earlier, weighed.rows, self.notes) if column else None
        )
        return estimates.estimates(weighed, values, labels, self._limits(key))

    def transitions(self) -> Rows:
        """By the pair of land uses, before and after."""
        if not (found := self._sample("change")):
            return []
        uses = [(row["land_use_from"], row["land_use_to"]) for row in self.rows if row["counted"]]
        rows = estimates.estimates(*found, uses, self._limits("change"))
        weights = np.bincount(estimates.numbered(uses)[1], found[0].sample.weights)
        return [
            {"land_use_from": row["group"][0], "land_use_to": row.pop("group")[1], "share": share}
            | row
            for row, share in zip(rows, (weights / weights.sum()).tolist(), strict=True)
        ]

    @property
    def weighed(self) -> Weighed | None:
        return found[0] if (found := self._sample("change")) else None

    @property
    def unit(self) -> str | None:
        return weighed.unit if (weighed := self.weighed) else None

    def __post_init__(self) -> None:
        self._earlier: list[Visit | None] = [None] * len(self.plots.rows)
        for pair in self.pairs:
            self._earlier[pair.row] = pair.earlier
        self._counted = np.array([row["counted"] for row in self.rows], bool)
        self._values: dict[str, np.ndarray] = {}
        self._weighed: dict[bytes, Weighed] = {}

    def _limits(self, key: str) -> estimates.Limits:
        return CHANGE if key == "change" and layers.is_cover(self.response) else ANY

    def _sample(self, key: str) -> tuple[Weighed, np.ndarray] | None:
        if key not in self._values:
            self._values[key] = np.array([row[key] for row in self.rows], float)
        if not (kept := self._counted & ~np.isnan(self._values[key])).any():
            return None
        if (name := kept.tobytes()) not in self._weighed:
            rows, said = np.array([pair.row for pair in self.pairs])[kept], list[str]()
            self._weighed[name] = self.plots.weigh(self.design, self._earlier, rows, said)
            self.notes += [note for note in said if note not in self.notes]
        return self._weighed[name], self._values[key][kept]


def change(plots: Plots, response: str, asked: Comparison, design: Design | None = None) -> Changed:
    response, notes = plots.find(response), list[str]()
    if response not in layers.PAIRED:
        names = ", ".join(layers.PAIRED)
        raise InputError(_("Only these can be paired by station: {names}.", names=names))
    if asked.earlier.name and asked.later.name:
        campaigns.require_apart(asked.earlier, asked.later)
    pairs, left_out = _pairs(plots, response, asked)
    rows = [
        _row(plots.codes[pair.row], pair, before, after, asked)
        for pair, before, after in zip(pairs, *_figures(plots, pairs, response), strict=True)
    ]
    for pair, row in zip(pairs, rows, strict=True):
        if not row["counted"]:
            left_out["no_figure" if row["change"] is None else "unlike"].append(pair.row)
    found = Changed(plots, response, plots.design(design, notes), pairs, rows, left_out, notes)
    notes[:0] = [*unlike_notes(pairs), *counted(left_out), *_doubts(found)]
    return found


def unlike_notes(pairs: Sequence[Pair]) -> list[str]:
    notes, unlike = [], [pair for pair in pairs if pair.unlike and not pair.is_apart]
    if unlike:
        notes.append(
            _(
                "Plots whose two visits were measured by different methods or versions: {n} "
                "({methods}). Their change may be the method's and not the ground's. Measure both "
                "alike: press Measure again under Settings, or run fieldcam process.",
                n=len(unlike),
                methods="; ".join(sorted({each for pair in unlike for each in pair.unlike})),
            )
        )
    for group in (unlike, [pair for pair in pairs if pair.is_apart]):
        own = [pair for pair in group if any(stations.FISHEYE in each for each in pair.unlike)]
        ways = layers.ways((visit for p in own for visit in (p.earlier, p.later)), "zenith")
        notes += layers.unlike_fisheyes(ways.keys() - {stations.OBSERVED})
    if mended := sum(pair.mended for pair in pairs):
        notes.append(
            _(
                "Pairs of photos of which one was mended with another method, or with examples: "
                "{n}. They count as they are. To compare like with like, mend both or neither.",
                n=mended,
            )
        )
    return notes


def _pairs(
    plots: Plots, response: str, asked: Comparison
) -> tuple[list[Pair], dict[str, list[int]]]:
    pairs, left_out, views = [], defaultdict(list), layers.views_of(response)
    is_canopy = response in layers.STRUCTURE
    known: dict[tuple[str, ...], stations.Pairing] = {}
    for row, visits in enumerate(plots.visits):
        reason = "other_dates" if len(visits) > 1 else "one_visit" if visits else "not_visited"
        for later, earlier in _candidates(visits, asked):
            if asked.approved and not (earlier.approved and later.approved):
                reason = "not_approved"
                continue
            key = earlier.protocol_id, later.protocol_id, earlier.ways, later.ways
            if key not in known:
                one, other = (plots.protocols[each].layout for each in key[:2])
                known[key] = stations.pairing(
                    one, other, earlier.ways, later.ways, views, of_skies=is_canopy
                )
            if known[key].places:
                pairs.append(Pair(row, earlier, later, *known[key]))
                break
            reason = "not_paired"
        else:
            left_out[reason].append(row)
    return pairs, left_out


def _candidates(visits: Sequence[Visit], asked: Comparison) -> Iterator[tuple[Visit, Visit]]:
    """The later and the earlier, best first. In a campaign, a finished visit comes first."""
    if not (asked.earlier.name or asked.later.name):
        return combinations(visits, 2)
    found = [
        (later, earlier)
        for later, earlier in combinations(visits, 2)
        if asked.later.holds(later.date)
        and asked.earlier.holds(earlier.date)
        and not (asked.later.name and asked.later.holds(earlier.date))
        and not (asked.earlier.name and asked.earlier.holds(later.date))
    ]
    return iter(sorted(found, key=lambda pair: (not pair[0].finished) + (not pair[1].finished)))


def _figures(plots: Plots, pairs: Sequence[Pair], response: str) -> list[list[float | None]]:
    """Before and after, each over the paired stations alone."""
    if not pairs:
        return [[], []]
    alike, sides, k = defaultdict(list), [], extinction_k(plots.survey)
    is_canopy = response in layers.STRUCTURE
    for number, pair in enumerate(pairs):
        alike[pair.places].append(number)
    for side, visits in enumerate(([p.earlier for p in pairs], [p.later for p in pairs])):
        covers, means = layers.stacked(visits), np.zeros((2, len(pairs)))
        both = np.stack([layers.by_station(covers, response), covers[:, 2]])
        for places, numbers in alike.items():
            means[:, numbers] = both[:, numbers][:, :, [at[side] for at in places]].mean(axis=2)
        sides.append(
            [
                None if np.isnan(crowns) else getattr(canopy(cover, crowns, k), response, None)
                for cover, crowns in means.T.tolist()
            ]
            if is_canopy
            else means[0].tolist()
        )
    for number, pair in enumerate(pairs if is_canopy else ()):
        if pair.earlier.skies or pair.later.skies:
            for side, found in _of_fisheyes(pair).items():
                sides[side][number] = getattr(found, response, None)
    return sides


def _of_fisheyes(pair: Pair) -> dict[int, Figures]:
    """For each side that has them, over the paired stations where none lacks its photo."""
    own = {}
    for side, visit in enumerate((pair.earlier, pair.later)):
        if visit.skies:
            rings, terms = skies.unpacked(visit.skies, stations.covers_in(visit.covers).shape[1])
            own[side] = rings, terms[[at[side] for at in pair.places]]
    shared = np.all([~np.isnan(terms[:, 0]) for _rings, terms in own.values()], axis=0)
    return {side: figures(rings, terms[shared]) for side, (rings, terms) in own.items()}


def _row(
    code: str, pair: Pair, before: float | None, after: float | None, asked: Comparison
) -> dict[str, Any]:
    days = (date.fromisoformat(pair.later.date) - date.fromisoformat(pair.earlier.date)).days
    difference = None if before is None or after is None else after - before
    return {
        "code": code,
        "from": pair.earlier.date,
        "to": pair.later.date,
        "stations": len(pair.places),
        "change": difference,
        "before": before,
        "after": after,
        "days": days,
        "per_year": None
        if difference is None or days < LEAST_DAYS
        else difference * YEAR_DAYS / days,
        "land_use_from": pair.earlier.land_use,
        "land_use_to": pair.later.land_use,
        "other_methods": "; ".join(pair.unlike),
        "counted": difference is not None and (asked.unlike or not pair.unlike),
    }


def _considered(found: Changed) -> Iterator[tuple[int, Visit]]:
    """By their plots' rows, the paired visits, any that lie later, and those that did not pair."""
    visits = found.plots.visits
    for pair in found.pairs:
        yield from ((pair.row, v) for v in visits[pair.row] if v.date >= pair.earlier.date)
    for row in found.left_out.get("not_paired", ()):
        yield from ((row, visit) for visit in visits[row])


def _doubts(found: Changed) -> list[str]:
    plots = found.plots
    used = [
        (pair, row) for pair, row in zip(found.pairs, found.rows, strict=True) if row["counted"]
    ]
    visits = [visit for pair, _row in used for visit in (pair.earlier, pair.later)]
    notes = unsettled(plots, [pair.row for pair, _row in used], visits)
    notes += lens_doubts(plots, found.response, _considered(found))
    notes += few_stations(
        [
            row["code"]
            for pair, row in used
            if 2 * row["stations"] < len(plots.protocols[pair.later.protocol_id].layout.stations)
        ]
    )
    if seasons := [
        r["code"] for _p, r in used if SEASON_DAYS < r["days"] % YEAR_DAYS < YEAR_DAYS - SEASON_DAYS
    ]:
        notes.append(
            _(
                "Plots whose visits are over two months apart in the season, which can look like "
                "a change: {n} ({names}).",
                n=len(seasons),
                names=some(seasons),
            )
        )
    layouts = {key: protocol.layout.stations for key, protocol in plots.protocols.items()}
    kinds = Counter((pair.earlier.protocol_id, pair.later.protocol_id) for pair, _row in used)
    if moved := sum(n for (one, other), n in kinds.items() if layouts[one] != layouts[other]):
        notes.append(
            _("Plots whose layout changed, so that fewer stations may pair: {n}.", n=moved)
        )
    lenses = {key: own.fisheye and own.fisheye.optics for key, own in plots.protocols.items()}
    if "zenith" in layers.views_of(found.response) and (
        swapped := [
            row["code"]
            for pair, row in used
            if lenses[pair.earlier.protocol_id] != lenses[pair.later.protocol_id]
        ]
    ):
        notes.append(
            _(
                "Plots whose visits have different lenses: {n} ({names}). A wrong lens looks like "
                "a change, so check both.",
                n=len(swapped),
                names=some(swapped),
            )
        )
    if close := sum(row["per_year"] is None for _pair, row in used):
        notes.append(_("Plots visited under half a year apart, with no rate a year: {n}.", n=close))
    return notes

"""The paper's two steps: ExG seeds the classes, and a random forest labels the points between."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcam.cloud.plot.features import ROUGHNESS
from fieldcam.cover.indices import excess_green, excess_green_red, vegetative
from fieldcam.errors import InputError
from fieldcam.translation import N_, _

GREEN, BARE = 0.15, -1e-6
"""Grey is exactly 0, which rounding must not tip into a seed."""
DULL_GREEN, DULL_BARE = 0.04, 0.01
"""Assumed, for colour that is averaged over a patch and so has little noise."""
_FEWEST_SEEDS, _MOST_SEEDS = 20, 10_000
_DARK, _ALIKE = 45, 0.02
_CHECK = N_("Check the picture of classes.")


@dataclass(frozen=True, eq=False)
class Seeds:
    """What a person asks for, in place of the paper's seeds."""

    green_above: float | None = None
    other_below: float | None = None
    vegetation: np.ndarray | None = None
    other: np.ndarray | None = None
    """For each point, whether it is marked as an example."""


def limits(green_above: float | None, other_below: float | None) -> tuple[float, float]:
    """Where only one is moved, it may push the other."""
    green = max(GREEN, other_below or 0) if green_above is None else green_above
    return green, min(BARE, green) if other_below is None else other_below + BARE


def classify(
    rgb: np.ndarray,
    patches: np.ndarray,
    features: Mapping[str, np.ndarray],
    notes: list[str],
    seeds: Seeds | None = None,
) -> tuple[np.ndarray, dict[str, Any]]:
    """True for vegetation, and how it was decided. `patches` is the mean colour round each."""
    exg, enough, seeds = excess_green(rgb), max(_FEWEST_SEEDS, len(rgb) // 1000), seeds or Seeds()
    upper, lower = limits(seeds.green_above, seeds.other_below)
    green, bare = exg > upper, exg < lower
    about = {"seeds": {"vegetation": int(green.sum()), "other": int(bare.sum())}}
    if (dark := np.mean(rgb.sum(axis=1) < _DARK)) > 0.05:
        notes.append(
            _(
                "{share} of the points are nearly black, so their class is unsure.",
                share=f"{dark:.0%}",
            )
        )
    marks = [np.zeros(len(rgb), bool) if m is None else m for m in (seeds.vegetation, seeds.other)]
    if marks[0].any() or marks[1].any():
        vegetation, importances = _by_examples(patches, features, [green, bare], marks)
        notes.append(" ".join([_("The classes follow your examples."), _(_CHECK)]))
        return vegetation, about | {"classifier": "forest on examples", "importances": importances}
    if min(green.sum(), bare.sum()) >= enough:
        vegetation, importances = _forest(_columns(rgb, features), green, bare)
        if vegetation.sum() > 20 * green.sum() or (~vegetation).sum() > 20 * bare.sum():
            notes.append(" ".join([_("One class rests on very few seeds."), _(_CHECK)]))
        return vegetation, about | {"classifier": "forest", "importances": importances}
    few = _(
        "There are too few seeds: {vegetation} of vegetation and {other} of the rest.",
        **about["seeds"],
    )
    patch_exg = excess_green(patches)
    dull, patch_bare = green | (patch_exg > DULL_GREEN), patch_exg < DULL_BARE
    is_moved = (seeds.green_above, seeds.other_below) != (None, None)
    if not is_moved and green.sum() < enough <= min(dull.sum(), patch_bare.sum()):
        instead = _(
            "Patches with ExG above {limit} seeded the vegetation instead.", limit=DULL_GREEN
        )
        vegetation, importances = _forest(_columns(patches, features), dull, patch_bare & ~green)
        how = {"classifier": "forest on patches", "importances": importances}
    else:
        limit = round((upper + lower) / 2, 3)
        instead = _(
            "With no forest, points with ExG above {limit} count as vegetation.", limit=limit
        )
        vegetation = green | ((patch_exg if green.sum() < enough else exg) > limit)
        how = {"classifier": "threshold", "importances": {}}
    notes.append(" ".join([few, instead, _(_CHECK)]))
    return vegetation, about | how


def _by_examples(
    patches: np.ndarray,
    features: Mapping[str, np.ndarray],
    seeds: list[np.ndarray],
    marks: list[np.ndarray],
) -> tuple[np.ndarray, dict[str, float]]:
    """A class with no examples keeps its seeds, less those that look like the other's examples."""
    from scipy.spatial import cKDTree

    green, bare = marks[0] & ~marks[1], marks[1] & ~marks[0]
    total = patches.sum(axis=1).clip(1)
    colour = {"brightness": np.log(total), "blue": patches[:, 2] / total}
    looks = np.c_[colour["brightness"] / 8, patches / total[:, None]]
    taught = []
    for own, rival, seeded in ((green, bare, seeds[0]), (bare, green, seeds[1])):
        (spare,) = np.nonzero(seeded & ~rival)
        spare = spare[:: 1 + len(spare) // _MOST_SEEDS]
        if rival.any():
            spare = spare[cKDTree(looks[rival]).query(looks[spare])[0] > _ALIKE]
        # Examples count for at least as much as the seeds.
        extra = np.random.default_rng(0).permutation(spare)[: own.sum() or rival.sum()]
        taught.append(own | np.isin(np.arange(len(own)), extra))
        if not taught[-1].any():
            raise InputError(_("Mark examples of both classes, in different places."))
    return _forest(_columns(patches, features) | colour, *taught)


def _columns(rgb: np.ndarray, features: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    columns = {"exg": excess_green(rgb), "exgr": excess_green_red(rgb), "veg": vegetative(rgb)}
    return columns | {name: np.nan_to_num(features[name]) for name in ROUGHNESS}


def _forest(
    columns: Mapping[str, np.ndarray], green: np.ndarray, bare: np.ndarray
) -> tuple[np.ndarray, dict[str, float]]:
    """No out-of-bag error is given: ExG makes the labels and is a feature, so it is near 0."""
    from sklearn.ensemble import RandomForestClassifier

    random, table = np.random.default_rng(0), np.column_stack(list(columns.values()))
    taught = np.concatenate(
        [random.permutation(np.nonzero(each)[0])[:_MOST_SEEDS] for each in (green, bare)]
    )
    forest = RandomForestClassifier(
        50, criterion="entropy", max_depth=5, max_features="sqrt", bootstrap=True, random_state=0
    ).fit(table[taught], green[taught])
    vegetation, between = green.copy(), ~(green | bare)
    if between.any():
        vegetation[between] = forest.predict(table[between])
    return vegetation, dict(zip(columns, forest.feature_importances_.tolist(), strict=True))

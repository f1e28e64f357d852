"""The paper's two steps: ExG seeds the classes, and a random forest labels the points between."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldcam.cloud.plot.features import ROUGHNESS
from fieldcam.cover.indices import excess_green, excess_green_red, vegetative
from fieldcam.translation import _

GREEN, BARE = 0.15, -1e-6
"""Grey is exactly 0, which rounding must not tip into a seed."""
DULL_GREEN, DULL_BARE = 0.04, 0.01
"""Assumed, for colour that is averaged over a patch and so has little noise."""
_FEWEST_SEEDS, _MOST_SEEDS = 20, 10_000
_DARK = 45


def classify(
    rgb: np.ndarray, patches: np.ndarray, features: Mapping[str, np.ndarray], notes: list[str]
) -> tuple[np.ndarray, dict[str, Any]]:
    """True for vegetation, and how it was decided. `patches` is the mean colour round each."""
    exg, enough = excess_green(rgb), max(_FEWEST_SEEDS, len(rgb) // 1000)
    green, bare = exg > GREEN, exg < BARE
    about = {"seeds": {"vegetation": int(green.sum()), "other": int(bare.sum())}}
    if (dark := np.mean(rgb.sum(axis=1) < _DARK)) > 0.05:
        notes.append(
            _(
                "{share} of the points are nearly black, so their class is unsure.",
                share=f"{dark:.0%}",
            )
        )
    if min(green.sum(), bare.sum()) >= enough:
        vegetation, importances = _forest(rgb, features, green, bare)
        if vegetation.sum() > 20 * green.sum() or (~vegetation).sum() > 20 * bare.sum():
            notes.append(
                " ".join(
                    [_("One class rests on very few seeds."), _("Check the picture of classes.")]
                )
            )
        return vegetation, about | {"classifier": "forest", "importances": importances}
    few = _(
        "There are too few seeds: {vegetation} of vegetation and {other} of the rest.",
        **about["seeds"],
    )
    patch_exg = excess_green(patches)
    dull, patch_bare = green | (patch_exg > DULL_GREEN), patch_exg < DULL_BARE
    if green.sum() < enough <= min(dull.sum(), patch_bare.sum()):
        instead = _(
            "Patches with ExG above {limit} seeded the vegetation instead.", limit=DULL_GREEN
        )
        vegetation, importances = _forest(patches, features, dull, patch_bare & ~green)
        how = {"classifier": "forest on patches", "importances": importances}
    else:
        limit = round((GREEN + BARE) / 2, 3)
        instead = _(
            "With no forest, points with ExG above {limit} count as vegetation.", limit=limit
        )
        vegetation = green | ((patch_exg if green.sum() < enough else exg) > limit)
        how = {"classifier": "threshold", "importances": {}}
    notes.append(" ".join([few, instead, _("Check the picture of classes.")]))
    return vegetation, about | how


def _forest(
    rgb: np.ndarray, features: Mapping[str, np.ndarray], green: np.ndarray, bare: np.ndarray
) -> tuple[np.ndarray, dict[str, float]]:
    """No out-of-bag error is given: ExG makes the labels and is a feature, so it is near 0."""
    from sklearn.ensemble import RandomForestClassifier

    columns = {"exg": excess_green(rgb), "exgr": excess_green_red(rgb), "veg": vegetative(rgb)}
    columns |= {name: np.nan_to_num(features[name]) for name in ROUGHNESS}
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

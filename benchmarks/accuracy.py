"""The methods against reference masks and points. Name methods to score only those.

Each photo is measured by the last stage of `scripts/fit-auto` that had not seen it.
"""

import sys
from pathlib import Path

import numpy as np
from common import DATA
from reference import (
    crowns_over_clouds,
    dense_points,
    fitted_until,
    last_stage_without,
    photos,
    print_table,
    start,
    true_mask,
)

from fieldcam import Measurement, measure, measure_photo
from fieldcam.cover.methods import Method, methods_for


def measured(path: Path, method: Method, stage: int | None = None) -> Measurement:
    with fitted_until(stage or last_stage_without(path)):
        return measure_photo(path, method.view, method=method.key)


def against_masks(method: Method, paths: list[Path], stage: int | None = None) -> str:
    """The mean absolute error of cover, and the mean IoU."""
    rows = []
    for path in paths:
        found, truth = measured(path, method, stage), true_mask(path)
        overlap = (found.mask & truth).sum() / (found.mask | truth).sum()
        rows.append((abs(found.cover - truth.mean()), overlap))
    return "{:.3f} ({:.2f})".format(*np.mean(rows, axis=0))


def nadir_row(method: Method) -> dict[str, str]:
    peanut = photos("nadir/peanut")
    blocks = [path for path in peanut if last_stage_without(path) == 2]
    right = [
        measured(path, method).mask[y, x] == green for path, (y, x, green) in dense_points().items()
    ]
    straw = [measured(path, method).cover for path in photos("nadir/stubble")]
    return {
        "Peanut, by blocks": against_masks(method, blocks),
        "Peanut, none seen": against_masks(method, peanut, 1),
        "Wheat": against_masks(method, photos("nadir/wheat")),
        "Carrot": against_masks(method, photos("nadir/carrot")),
        "Dense points": f"{np.concatenate(right).mean():.1%}",
        "Straw": f"{np.mean(straw):.3f}",
    }


def zenith_row(method: Method) -> dict[str, str]:
    with fitted_until(2):
        misses = [
            abs(measure(rgb, "zenith", method=method.key).cover - cover)
            for rgb, cover in crowns_over_clouds()
        ]
    empty = photos("zenith/open-sky") + photos("zenith/clouds")
    skies = np.array([measured(path, method).cover for path in empty])
    dusk, overcast = (
        measured(path, method).cover for path in sorted(DATA.glob("zenith/*/one-canopy-*"))
    )
    masked = photos("zenith/tropical") + photos("zenith/hard-light")
    return {
        "Canopies with masks": against_masks(method, masked),
        "Crowns over clouds (worst)": f"{np.mean(misses):.3f} ({max(misses):.3f})",
        "Skies over 0.02": f"{(skies > 0.02).sum()} of {len(skies)}",
        "One canopy, an hour apart": f"{abs(dusk - overcast):.3f}",
    }


if __name__ == "__main__":
    start()
    for view, score in (("nadir", nadir_row), ("zenith", zenith_row)):
        chosen = [
            method for method in methods_for(view) if method.key in (sys.argv[1:] or [method.key])
        ]
        rows = [{"Method": f"`{method.key}`"} | score(method) for method in chosen]
        if rows:
            print_table(list(rows[0]), [list(row.values()) for row in rows])

"""Every method against the reference masks and points. With --quick, `auto` is not refitted.

`auto` was fitted on the wheat and on the zenith photos with masks. For those it is fitted again
without each wheat season and each zenith photo in turn, and scored on what it did not see.
"""

import csv
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from common import DATA, ROOT, require_data
from threadpoolctl import threadpool_limits

from fieldcam import measure, read_photo
from fieldcam.cover.auto import auto
from fieldcam.cover.methods import methods_for
from fieldcam.cover.pixels import resample

sys.path.insert(0, str(ROOT / "scripts"))
from fitting.fit import PLANS, fit, group_of, labelled

QUICK = "--quick" in sys.argv
refit = cache(fit)


def mask_of(path: Path, view: str, method: str) -> np.ndarray:
    rgb = read_photo(path).rgb
    seen = any(DATA / folder in path.parents for folder in PLANS[view].folders)
    if method == "auto" and seen and not QUICK:
        found = auto(rgb, view=view, network=refit(view, group_of(path)))
        return resample(found.score > found.threshold, rgb.shape)
    return measure(rgb, view, method=method).mask


def against_masks(view: str, method: str, *folders: str) -> tuple[float, float, float]:
    """Mean absolute error of cover, mean IoU, and the paper's accuracy AC."""
    rows = []
    for path, truth_path in (pair for folder in folders for pair in labelled(folder)):
        mask, truth = mask_of(path, view, method), cv2.imread(str(truth_path), 0) > 127
        rows.append(
            (
                abs(mask.mean() - truth.mean()),
                (mask & truth).sum() / (mask | truth).sum(),
                truth.mean(),
            )
        )
    error, overlap, cover = np.array(rows).T
    return error.mean(), overlap.mean(), 100 * (1 - (error[cover > 0] / cover[cover > 0]).mean())


def points_right(method: str) -> float:
    points = defaultdict(list)
    with (DATA / "nadir/dense/points.csv").open() as file:
        for row in csv.DictReader(file):
            points[row["image"]].append((int(row["y"]), int(row["x"]), row["label"] == "green"))
    right = []
    for name, labels in points.items():
        mask = mask_of(DATA / "nadir/dense/images" / name, "nadir", method)
        right += [mask[y, x] == green for y, x, green in labels]
    return float(np.mean(right))


def nadir_row(method: str) -> list[str]:
    wheat, carrot = (
        against_masks("nadir", method, f"nadir/{name}")[:2] for name in ("wheat", "carrot")
    )
    return [*(f"{value:.3f}" for value in (*wheat, *carrot)), f"{points_right(method):.1%}"]


def zenith_row(method: str) -> list[str]:
    error, overlap, accuracy = against_masks("zenith", method, *PLANS["zenith"].folders)
    paths = sorted((DATA / "zenith/open-sky").glob("*.jpg"))
    skies = [measure(read_photo(path).rgb, "zenith", method=method) for path in paths]
    wrong = [sky for sky in skies if sky.cover > 0.02]
    over = f"{len(wrong)} of {len(skies)} ({sum(not sky.flags for sky in wrong)} not flagged)"
    mean = np.mean([sky.cover for sky in skies])
    return [f"{error:.3f}", f"{overlap:.3f}", f"{accuracy:.1f}", f"{mean:.1%}", over]


def table(view: str, headings: list[str], row: Callable[[str], list[str]]) -> None:
    print("\n|", " | ".join([f"{view.title()} method", *headings]), "|")
    print("|---" * (len(headings) + 1) + "|")
    for method in methods_for(view):
        print("|", " | ".join([f"`{method.name}`", *row(method.name)]), "|", flush=True)


if __name__ == "__main__":
    require_data()
    if QUICK:
        print("The wheat and zenith figures of `auto` are on photos that it was fitted to.")
    with threadpool_limits(1, "blas"):
        table(
            "nadir",
            ["Wheat error", "Wheat IoU", "Carrot error", "Carrot IoU", "Dense points"],
            nadir_row,
        )
        table("zenith", ["Error", "IoU", "AC", "Open sky, mean cover", "Skies over 2%"], zenith_row)

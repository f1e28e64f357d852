"""The reference photos, and the networks of `auto` that were fitted without them."""

import csv
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from common import DATA, ROOT, require_data

from fieldcam import read_photo
from fieldcam.cli.tuning import tune
from fieldcam.cover import network

sys.path.insert(0, str(ROOT / "scripts"))
from fitting.sources import STAGES, first_stage, has_cast, mask_path, stage_folder

FITTED = (
    *("nadir/wheat", "nadir/peanut", "nadir/rangeland"),
    *("zenith/tropical", "zenith/hard-light", "zenith/unlabelled", "zenith/clouds"),
)
SETS = (
    *FITTED[:3],
    *("nadir/carrot", "nadir/dense", "nadir/stubble", "nadir/unlabelled"),
    *FITTED[3:],
    *("zenith/coveR2", "zenith/hard-unlabelled", "zenith/open-sky"),
)
_SHIPPED = network.WEIGHTS


def start() -> None:
    require_data()
    tune()
    if not stage_folder(STAGES - 1).is_dir():
        print("Without the stages of scripts/fit-auto, `auto` is scored on photos it has seen.")


def photos(folder: str) -> list[Path]:
    """Of a set that `auto` is fitted on, only those that an earlier stage did not see."""
    place = DATA / folder / "images" if (DATA / folder / "images").is_dir() else DATA / folder
    found = [path for path in sorted(place.iterdir()) if path.suffix != ".csv"]
    if folder == "nadir/rangeland":
        found = [path for path in found if not has_cast(read_photo(path).rgb)]
    return [path for path in found if folder not in FITTED or first_stage(path) > 1]


def last_stage_without(path: Path) -> int:
    fitted = any(DATA / folder in path.parents for folder in FITTED)
    return first_stage(path) - 1 if fitted else STAGES


@contextmanager
def fitted_until(stage: int) -> Iterator[None]:
    earlier = stage < STAGES and stage_folder(stage).is_dir()
    network.WEIGHTS = stage_folder(stage) if earlier else _SHIPPED
    try:
        yield
    finally:
        network.WEIGHTS = _SHIPPED


def true_mask(path: Path) -> np.ndarray:
    return cv2.imread(str(mask_path(path)), 0) > 127


@cache
def dense_points() -> dict[Path, np.ndarray]:
    """Each photo's points, as the arrays y, x and whether the point is green."""
    points = defaultdict(list)
    with (DATA / "nadir/dense/points.csv").open() as file:
        for row in csv.DictReader(file):
            point = int(row["y"]), int(row["x"]), row["label"] == "green"
            points[DATA / "nadir/dense/images" / row["image"]].append(point)
    return {path: np.array(each).T for path, each in points.items()}


def crowns_over_clouds() -> Iterator[tuple[np.ndarray, float]]:
    """Synthetic photos of exact cover, from crowns and skies that the second stage did not see.

    Half are mixed in linear light behind a soft lens, and half are pasted and then reduced.
    """
    crowns = photos("zenith/coveR2") + photos("zenith/unlabelled")
    for number, path in enumerate(photos("zenith/clouds")):
        source = read_photo(crowns[number % len(crowns)]).rgb
        side = min(source.shape[:2])
        crown = cv2.resize(np.rot90(source[:side, -side:], number), (2000, 2000))
        blue = crown[..., 2].copy()
        mask = blue < 0.85 * cv2.threshold(blue, 0, 1, cv2.THRESH_OTSU)[0]
        if number % 3 == 0:  # A treeline.
            mask[: 900 + 20 * number] = False
        sky = cv2.resize(read_photo(path).rgb, (2000, 2000))
        gamma = 2.2 if number % 2 else 1
        mixed = (np.where(mask[..., None], crown, sky) / np.float32(255)) ** gamma
        mixed = cv2.GaussianBlur(mixed, (0, 0), 1.2) if number % 2 else mixed
        mixed = cv2.resize(mixed, (1000, 1000), interpolation=cv2.INTER_AREA) ** (1 / gamma)
        yield cv2.convertScaleAbs(mixed, alpha=255), float(mask.mean())


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    for row in (headings, None, *rows):
        print("|---" * len(headings) + "|" if row is None else f"| {' | '.join(row)} |")
    print(flush=True)

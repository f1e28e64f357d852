"""The real photos that the networks are fitted on, and which of them each stage may see.

Only sets whose licence allows a shipped model are named here.
"""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from fieldcam import read_photo

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("FIELDCAM_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
WORK = ROOT / "build" / "fitting"
"""Synthetic scenes, and the network as it stood after each stage."""

STAGES = 3
_KEPT_CANOPIES = ("IMG_2442", "IMG_2447", "tropical1")
_KEPT_OUTINGS = ("14873", "39992", "58781", "68126", "77253")
_BAD_MASK = "_20170505_152333_"
"""This wheat photo's mask does not fit it, and is blank all round."""
_LONGEST = 2400
_LOG = np.log(np.arange(256, dtype=np.float32) + 10)


@dataclass(frozen=True, eq=False)
class Picture:
    """All uint8. `share` is of vegetation, and `known` is 255 where that can be trusted."""

    rgb: np.ndarray
    share: np.ndarray
    known: np.ndarray


def first_stage(path: Path) -> int:
    """The first stage that sees a photo. The stages before it can be scored on that photo."""
    folder = path.relative_to(DATA).parts[1]
    if folder == "peanut":
        return 3 if int(path.stem) // 80 in (1, 3) else 2
    if folder == "wheat":
        return 3 if int(path.name.split("_")[2]) % 4 == 0 else 1  # Whole days.
    if folder == "rangeland":
        return 3 if int(path.name[:8]) % 4 == 0 else 1  # Whole days.
    if folder == "clouds":
        return 3 if path.name.startswith(_KEPT_OUTINGS) else 1
    if folder == "unlabelled":
        return 3 if path.stem in _KEPT_CANOPIES else 1
    return 3 if path.stem in ("11", "5", "9") else 2


def stage_folder(stage: int) -> Path:
    return WORK / f"stage-{stage}"


def paths(folder: str, stage: int = STAGES) -> list[Path]:
    place = DATA / folder / "images" if (DATA / folder / "images").is_dir() else DATA / folder
    return [path for path in sorted(place.iterdir()) if first_stage(path) <= stage]


def mask_path(path: Path) -> Path:
    return path.parent.parent / "masks" / f"{path.stem}.png"


@cache
def pictures(folder: str, stage: int) -> list[Picture]:
    return [_picture(path) for path in paths(folder, stage) if _BAD_MASK not in path.name]


@cache
def _picture(path: Path) -> Picture:
    rgb = _limited(read_photo(path).rgb)
    everywhere = np.full(rgb.shape[:2], 255, np.uint8)
    if path.parent.name == "images":
        return Picture(rgb, _limited(cv2.imread(str(mask_path(path)), 0)), everywhere)
    if path.parent.name == "clouds":
        return Picture(rgb, np.zeros_like(everywhere), everywhere)
    plant, other = _plain_ground(rgb) if path.parent.name == "rangeland" else _plain_canopy(rgb)
    return Picture(rgb, (plant & ~other) * np.uint8(255), (plant ^ other) * np.uint8(255))


def _limited(image: np.ndarray) -> np.ndarray:
    scale = min(1, _LONGEST / max(image.shape))
    return cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def has_cast(rgb: np.ndarray, share: float = 0.06) -> bool:
    """Whether much of a photo down is magenta. Its leaves then look dead."""
    red, green, blue = cv2.split(cv2.LUT(cv2.blur(rgb, (5, 5)), _LOG))
    return bool(((red - green > 0.06) & (blue - green > 0.05)).mean() > share)


def _plain_ground(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where colour alone leaves no doubt of a living plant, and of anything else."""
    if has_cast(rgb):
        return np.zeros(rgb.shape[:2], bool), np.zeros(rgb.shape[:2], bool)
    smooth = cv2.GaussianBlur(rgb, (0, 0), 0.7)
    red, green, blue = cv2.split(cv2.LUT(smooth, _LOG))
    excess, bright = 2 * green - red - blue, smooth[..., 1]
    plant = (excess > 0.2) & (green - red > 0.07) & (bright > 45)
    among_leaves = cv2.blur(plant.astype(np.float32), (13, 13))
    gleam = (among_leaves > 0.08) & (bright > 100) & (green >= red - 0.04)
    other = ((excess < 0.05) & (green - red < 0.1)) | (green - red < -0.08) | (excess < -0.08)
    other = (other & ~gleam) | (bright < 16)
    if (
        ~(plant | other)
    ).mean() > 0.2 + plant.mean():  # A weaker cast, or leaves of no clear colour.
        return np.zeros_like(plant), np.zeros_like(plant)
    # JPEG smears green past a leaf's edge, and into the dark gaps.
    inside = cv2.erode(plant.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    return inside & (rgb[..., 1] > 0.7 * cv2.blur(bright, (9, 9))), other


def against_sky(rgb: np.ndarray) -> np.ndarray:
    """Each pixel's blue, as a share of that of the sky near it."""
    blue = cv2.blur(rgb[..., 2].copy(), (3, 3))
    sky = cv2.blur(cv2.dilate(blue, np.ones((61, 61), np.uint8)), (61, 61))
    return rgb[..., 2] / np.maximum(sky, 0.6 * np.percentile(blue, 99.5)).astype(np.float32)


def _plain_canopy(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a photo up is plainly leaves or wood, and plainly sky. Edges are neither."""
    level = against_sky(rgb)
    red, green, blue = cv2.split(rgb.astype(np.float32))
    square = np.ones((3, 3), np.uint8)
    crown = (level < 0.3) | ((level < 0.6) & (blue < 1.02 * green)) | (blue < 0.75 * green)
    sky = (level > 0.88) & (blue > 0.97 * green) & (blue > 0.93 * red)
    return cv2.erode(crown.view(np.uint8), square) > 0, cv2.erode(sky.view(np.uint8), square) > 0

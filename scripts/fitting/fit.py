"""From labelled photos and synthetic scenes to a network."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from fieldcam import read_photo
from fieldcam.cover.features import features
from fieldcam.cover.pixels import resample
from fieldcam.cover.quality import reduced
from fieldcam.cover.view import summary

from .canopy import canopy_scene
from .ground import ground_scene
from .network import train

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("FIELDCAM_REFERENCE_DATA", ROOT.parent / "shared" / "data"))


@dataclass(frozen=True)
class Plan:
    folders: tuple[str, ...]
    """Only sets whose licence allows a shipped model."""
    variants: int
    real_pixels: int
    scenes: int
    scene_pixels: int
    hidden: tuple[int, ...]
    agreement: float
    lean: float = 0.0
    """Added to the output's log-odds. Faint, thin leaves seldom reach even odds."""
    epochs: int = 7


RUN = 60
"""Every number of pixels in a plan is a multiple of this."""
PLANS = {
    "nadir": Plan(("nadir/wheat",), 6, 1800, 800, 360, (32, 16), 20, 0.3),
    "zenith": Plan(("zenith/tropical", "zenith/hard-light"), 16, 2100, 1700, 360, (24, 12), 10),
}
SCENES = {"nadir": ground_scene, "zenith": canopy_scene}


def labelled(folder):
    """Each photo's path, and its mask's."""
    photos = sorted((DATA / folder / "images").iterdir())
    return [(path, DATA / folder / "masks" / f"{path.stem}.png") for path in photos]


def group_of(path):
    """What is left out together: a wheat season, or one canopy photo."""
    return path.name[:8] if "wheat" in path.parts else str(path.relative_to(DATA))


@cache
def examples(view):
    """(group, features, features once resaved, shares) for every source. The seed fixes them."""
    plan, rng = PLANS[view], np.random.default_rng(2017)
    found = []
    for path, mask_path in (pair for folder in plan.folders for pair in labelled(folder)):
        rgb, mask = read_photo(path).rgb, cv2.imread(str(mask_path), 0).astype(np.float32) / 255
        # A photo of a few seedlings should teach as much about leaves as it does about soil.
        boost = np.clip((0.3 / mask.mean()) ** 0.2, 1, 2) if view == "nadir" else 1
        for number in range(plan.variants):
            scale = rng.choice([0.15, 0.3, 0.6]) if mask.size > 1e6 else 1
            varied = _resize(rgb, scale), _resize(mask, scale)
            varied = (_relight(rng, varied[0], view), varied[1]) if number else varied
            found.append((group_of(path), *_sample(rng, view, *varied, plan.real_pixels, boost)))
    for _ in range(plan.scenes):
        found.append(("synthetic", *_sample(rng, view, *SCENES[view](rng), plan.scene_pixels)))
    return found


def fit(view, without=None):
    """A view's network, fitted on everything but one group."""
    plan = PLANS[view]
    kept = [example[1:] for example in examples(view) if example[0] != without]
    data = map(np.concatenate, zip(*kept, strict=True))
    network = train(
        *data, hidden=plan.hidden, epochs=plan.epochs, agreement=plan.agreement, run=RUN
    )
    network[-1][1][:] += plan.lean
    return network


def fit_view():
    """The network that tells a photo up from a photo down."""
    rng, rows = np.random.default_rng(2017), []
    for view, plan in PLANS.items():
        paths = [path for folder in plan.folders for path, _ in labelled(folder)]
        paths += sorted((DATA / "zenith/unlabelled").iterdir()) if view == "zenith" else []
        photos = [reduced(read_photo(path).rgb) for path in paths]
        for number in range(1500):
            if number % 3:
                rgb = SCENES[view](rng)[0]
            else:
                rgb = photos[number // 3 % len(photos)]
                top, left, bottom, right = (rng.uniform(0, 0.3, 4) * min(rgb.shape[:2])).astype(int)
                rgb = _relight(rng, rgb[top : -bottom - 1, left : -right - 1], view)
            rows.append((summary(rgb), summary(_resave(rng, rgb)), np.float32(view == "zenith")))
    data = map(np.array, zip(*rows, strict=True))
    return train(*data, hidden=(16,), epochs=400, agreement=0)


def _relight(rng, rgb, view):
    """Another exposure, white balance and saturation. A burnt-out sky stays burnt out."""
    warmth, green = rng.normal(0, 0.03), rng.normal(0, 0.01)
    gain = np.exp(
        rng.normal(0, 0.2 if view == "nadir" else 0.06) + np.array([warmth, green, -warmth])
    )
    saturation = np.exp(rng.normal(0.05, 0.2))
    mix = saturation * np.eye(3) + (1 - saturation) / 3
    relit = cv2.transform(rgb.astype(np.float32), gain[:, None] * mix)
    if (
        view == "nadir" and rng.random() < 0.5
    ):  # Colour speckle, as from a sensor with no denoising.
        speckle = cv2.GaussianBlur(rng.standard_normal(rgb.shape, dtype=np.float32), (0, 0), 0.8)
        relit += rng.uniform(3, 14) * (speckle - speckle.mean(axis=2, keepdims=True))
    return np.clip(relit + 0.5, 0, 255).astype(np.uint8)


def _resize(image, scale):
    how = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    return cv2.resize(image, None, fx=scale, fy=scale, interpolation=how)


def _resave(rng, rgb):
    """Another size, another JPEG quality, or both."""
    scale = rng.choice([0.5, 0.5, 1, 1, 1.6])
    rgb = _resize(rgb, scale)
    if scale == 1 or rng.random() < 0.4:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 96))]
        rgb = cv2.imdecode(cv2.imencode(".jpg", rgb[..., ::-1], quality)[1], cv2.IMREAD_COLOR_RGB)
    return rgb


def _sample(rng, view, rgb, mask, count, boost=1):
    # With an odd step, each point of the grid is the centre of a pixel.
    step = 3 if mask.size < 100_000 else 5 if mask.size < 500_000 else 9
    shape = (mask.shape[0] // step, mask.shape[1] // step)
    rgb, mask = (image[: shape[0] * step, : shape[1] * step].copy() for image in (rgb, mask))
    shares = resample(mask, shape).ravel()
    odds = 1 + (boost - 1) * shares.astype(float)
    chosen = rng.choice(len(shares), count, p=odds / odds.sum())
    stacks = (features(image, view, shape) for image in (rgb, _resave(rng, rgb)))
    return *(stack.reshape(len(stack), -1)[:, chosen].T for stack in stacks), shares[chosen]

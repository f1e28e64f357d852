"""A small network on each pixel's features, for each view."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import numpy as np

from fieldcam.cover.auto1.features import features, pyramid
from fieldcam.cover.classification import Classification
from fieldcam.cover.pixels import grid_shape, histogram, resample

Network = Sequence[tuple[np.ndarray, np.ndarray]]
"""Each layer's (outputs, inputs) weights and (outputs, 1) biases."""

_MOST_DOUBT = {"nadir": 0.24, "zenith": 0.2}
"""The share of the frame that may have a chance between 25% and 75%."""
_REDUCED_SIDE = 1000
_BATCH = 8192  # Pixels whose hidden units fit in the processor's cache.


def auto1(rgb: np.ndarray, counted: np.ndarray | None = None, *, view: str) -> Classification:
    """Classify an (H, W, 3) uint8 sRGB frame. The score is 255 × the chance of vegetation."""
    shape = grid_shape(rgb.shape)
    smaller = pyramid(rgb)
    chance = predict(shipped(view), features(rgb, view, shape, smaller))
    score = (chance * 255 + 0.5).astype(np.uint8)
    counts = histogram(score, None if counted is None else resample(counted, shape))
    doubt = float(counts[64:192].sum() / max(1, counts.sum()))
    most_doubt = _MOST_DOUBT[view]
    if view == "zenith":  # A little doubtful canopy in an open sky is more likely a cloud.
        most_doubt = min(most_doubt, max(0.02, 0.6 * counts[128:].sum() / max(1, counts.sum())))
    parameters = {"grid": list(shape), "doubtful_share": round(doubt, 3)}
    flags = ("uncertain",) if doubt > most_doubt else ()
    reduced = next((level for level in smaller[::-1] if max(level.shape) >= _REDUCED_SIDE), None)
    return Classification(score, 127, parameters, flags, reduced)


def predict(network: Network, stack: np.ndarray) -> np.ndarray:
    """The chance of vegetation for (features, ...) values."""
    inputs = stack.reshape(len(stack), -1)
    logit = np.empty(inputs.shape[1], np.float32)
    for start in range(0, len(logit), _BATCH):
        units = inputs[:, start : start + _BATCH]
        for depth, (weights, biases) in enumerate(network):
            if depth:
                np.maximum(units, 0, out=units)
            units = weights @ units
            units += biases
        logit[start : start + _BATCH] = units[0]
    return (0.5 + 0.5 * np.tanh(0.5 * logit)).reshape(stack.shape[1:])


@cache
def shipped(name: str) -> Network:
    with files(__package__).joinpath(f"{name}.npz").open("rb") as file:
        arrays = np.load(file, allow_pickle=False)
        return [(arrays[f"weights{n}"], arrays[f"biases{n}"]) for n in range(len(arrays) // 2)]

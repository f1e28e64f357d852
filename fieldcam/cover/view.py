"""Whether a photo looks up or down, judged from the whole frame by a small network."""

import cv2
import numpy as np

from fieldcam.cover.auto import predict, shipped
from fieldcam.cover.pixels import sample


def looks_up(rgb: np.ndarray) -> float:
    """The chance that an (H, W, 3) uint8 frame is of sky or canopy and not of the ground."""
    return float(predict(shipped("view"), summary(rgb)[:, None])[0])


def summary(rgb: np.ndarray) -> np.ndarray:
    """Colour and roughness in six bands of blueness. Sky is what is bright, blue and smooth."""
    small = sample(rgb, 65_000).astype(np.float32) / 255
    rough = np.abs(small[..., 2] - cv2.blur(small[..., 2].copy(), (3, 3)))
    table = np.column_stack([small.reshape(-1, 3), rough.ravel()])[::5]
    table = table[np.argsort(table[:, 2], kind="stable")]
    edges = (np.array([0.05, 0.3, 0.7, 0.93, 0.99]) * len(table)).astype(int)
    values = []
    for band in np.split(table, edges):
        red, green, blue, roughness = (band if len(band) else table).mean(axis=0)
        values += [blue, green - red, green - blue, np.sqrt(roughness)]
    return np.array(values, np.float32)

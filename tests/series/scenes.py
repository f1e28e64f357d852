"""Synthetic frames with texture to align on."""

import cv2
import numpy as np

SIZE = (480, 360)


def scene(seed=0):
    noise = np.random.default_rng(seed).normal(size=(SIZE[1], SIZE[0])).astype(np.float32)
    grey = cv2.GaussianBlur(noise, (0, 0), 1.5)
    return np.clip((130 + 30 * grey / grey.std())[..., None] * (0.8, 1, 0.6), 1, 255).astype("u1")

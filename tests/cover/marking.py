"""Synthetic bars, borders and stamps, put on a picture. Each gives it with the marked pixels."""

import io

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

_PAPERS = [(0, 0, 0), (0, 0, 0), (255, 255, 255), (60, 60, 60), (20, 30, 120)]


def _written(rgb, box, paper, opacity, lines):
    left, top, right, bottom = box
    marked = np.zeros(rgb.shape[:2], bool)
    marked[top:bottom, left:right] = True
    rgb = rgb.copy()
    rgb[marked] = (1 - opacity) * rgb[marked] + opacity * np.array(paper)
    image, step = Image.fromarray(rgb), (bottom - top) / max(lines, 1)
    font = ImageFont.load_default(max(6, min(0.6 * step, (right - left) / 14)))
    for line in range(lines):
        place = left + 0.3 * step, top + (line + 0.15) * step
        ink = "black" if sum(paper) > 400 else "white"
        ImageDraw.Draw(image).text(place, "2026-05-06 10:11 21C CAM01", ink, font)
    return np.array(image), marked


def bar(rgb, chance):
    height, width = rgb.shape[:2]
    depth = round(height * chance.uniform(0.04, 0.14))
    box = chance.choice([(0, 0, width, depth), (0, height - depth, width, height)])
    return _written(rgb, box, chance.choice(_PAPERS), 1, 1)


def border(rgb, chance):
    across, down = (round(side * chance.uniform(0.03, 0.2)) for side in rgb.shape[1::-1])
    across, down = chance.choice([(across, 0), (0, down), (across, down)])
    marked = np.ones(rgb.shape[:2], bool)
    marked[down : len(rgb) - down, across : rgb.shape[1] - across] = False
    return np.where(marked[..., None], np.uint8(chance.choice(_PAPERS)), rgb), marked


def turned(rgb, chance):
    height, width = rgb.shape[:2]
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), chance.uniform(10, 40), 0.9)
    marked = cv2.warpAffine(np.ones((height, width), np.uint8), turn, (width, height)) == 0
    return np.where(marked[..., None], np.uint8(chance.choice([0, 255])), rgb), marked


def stamp(rgb, chance):
    height, width = rgb.shape[:2]
    inset = round(chance.choice([0, 0.02]) * width)
    left, top = (
        round(chance.choice([0, 0.3, 0.5]) * width),
        round(chance.uniform(0.7, 0.88) * height),
    )
    box = (left + inset, top, width - inset, height - inset)
    return _written(rgb, box, chance.choice(_PAPERS[:3]), chance.uniform(0.45, 1), 2)


MARKS = (bar, border, turned, stamp)


def as_jpeg(rgb, quality=85):
    Image.fromarray(rgb).save(file := io.BytesIO(), "JPEG", quality=quality)
    return file.getvalue()

"""Finding what is in a frame but is not scene: flat borders, information bars and boxed stamps.

Each is known by what nature does not make: one flat colour, or lettering, behind an edge that is
straight to the pixel. So a burnt-out sky and a black crown are left alone.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from fieldcam.cover.pixels import resample
from fieldcam.cover.quality import reduced

Box = tuple[slice, slice]
_FLAT = 5
"""Levels within which pixels are of one colour."""
_THINNEST = 0.004
_SMALLEST = 48
_INSET = 3
_STRIDE = 3
"""An edge is looked for at every third pixel along it."""


def not_scene(rgb: np.ndarray) -> np.ndarray | None:
    """(H, W) bool for an (H, W, 3) uint8 frame, or None if all of it is scene."""
    small = reduced(rgb)
    if min(small.shape[:2]) < _SMALLEST:
        return None
    found = np.ones(small.shape[:2], bool)
    scene = _within_bars(small)
    found[scene] = _surround(small[scene])
    grey = cv2.cvtColor(small[scene], cv2.COLOR_RGB2GRAY)
    for picture, marks in ((grey, found[scene]), (grey.T, found[scene].T)):
        for box in _stamps(picture):
            marks[box] = True
    return resample(found, rgb.shape) if 0 < found.mean() < 0.9 else None


def _within_bars(rgb: np.ndarray) -> Box:
    """Twice round, since a bar on one side can run across the bar of the next."""
    cuts = [0, 0, 0, 0]  # Top, bottom, left and right.
    for turn in range(8):
        if turn == 4 and not any(cuts):
            break
        part = rgb[cuts[0] : rgb.shape[0] - cuts[1], cuts[2] : rgb.shape[1] - cuts[3]]
        part = part.transpose(1, 0, 2) if turn % 4 > 1 else part
        if min(part.shape[:2]) >= _SMALLEST:
            part = part[::-1] if turn % 2 else part
            # Some cameras leave a line of scene outside their bar.
            inset = _bar_depth(part[_INSET:]) if not (depth := _bar_depth(part)) else 0
            cuts[turn % 4] += depth or (inset and inset + _INSET)
    return np.s_[cuts[0] : rgb.shape[0] - cuts[1], cuts[2] : rgb.shape[1] - cuts[3]]


def _bar_depth(rgb: np.ndarray) -> int:
    """How many rows at the top are one colour, but for lettering, down to a straight edge."""
    colour = np.median(rgb[:2].reshape(-1, 3), axis=0)
    if (_distance(rgb[:2], colour) <= 2).mean() < 0.6:
        return 0
    away = _distance(rgb[: int(0.45 * len(rgb)), ::_STRIDE], colour)
    ringing = max(2 * _FLAT, 0.25 * float(np.median(away[-8:])))  # JPEG's, beside a hard edge.
    flat, clean = (away <= _FLAT).mean(axis=1), (away <= ringing).mean(axis=1)
    edge = (away[2:] - away[:-2] > np.maximum(_FLAT, 2 * away[:-2])).mean(axis=1)
    for row in np.flatnonzero((clean[:-2] > 0.85) & (edge > 0.3)):
        below = slice(row + 2, row + 2 + max(12, len(rgb) // 15))
        has_ended = clean[below].max() < clean[row] - 0.2 and flat[below].max() < 0.8
        if has_ended and np.median(flat[: row + 1]) > 0.5 and clean[: row + 1].min() > 0.25:
            depth = int(row) + 2 + int(edge[min(row + 1, len(edge) - 1)] > 0.3)
            is_bare = clean[: row + 1].min() > 0.97
            is_chart = is_bare and _is_plain(rgb[depth::_STRIDE, ::_STRIDE])
            return depth if depth - 2 >= _THINNEST * len(rgb) and not is_chart else 0
    return 0


def _distance(rgb: np.ndarray, colour: np.ndarray) -> np.ndarray:
    """Mostly in brightness, since JPEG smears colour over an edge."""
    apart = rgb.astype(np.float32) - colour.astype(np.float32)
    brightness = np.abs(apart @ np.array([0.299, 0.587, 0.114], np.float32))
    return np.maximum(brightness, np.maximum(np.abs(apart[..., 0]), np.abs(apart[..., 2])) / 5)


def _is_plain(pixels: np.ndarray) -> bool:
    """One flat colour beside another is a chart, and neither is a border."""
    pixels = pixels.reshape(-1, 3)
    return bool((_distance(pixels, np.median(pixels, axis=0)) <= _FLAT).mean() > 0.95)


def _surround(rgb: np.ndarray) -> np.ndarray | bool:
    """Black or white in the corners round a clean outline, as on a turned photo or a mosaic."""
    for level in (0, 255):
        colour = np.full(3, level)
        if (_distance(rgb[[0, 0, -1, -1], [0, -1, 0, -1]], colour) <= _FLAT).sum() < 3:
            continue
        away = cv2.medianBlur(_distance(rgb, colour), 5)
        scene = (away > _FLAT).view(np.uint8)
        if not 0.1 < scene.mean() < 0.99:
            continue
        # A black crown can touch a black surround, but the hull of all else still follows its edge.
        hull = cv2.fillConvexPoly(
            np.zeros_like(scene), cv2.convexHull(cv2.findNonZero(scene)), (1,)
        )
        for inside, share in ((hull, 0.6), (_if_smooth(scene), 0.9)):
            core = cv2.erode(inside, np.ones((7, 7), np.uint8))
            rim = core > cv2.erode(core, np.ones((5, 5), np.uint8))
            is_flat = inside.mean() < 0.99 and (away[inside == 0] <= 2).mean() > 0.9
            if is_flat and rim.any() and (away[rim] > 2 * _FLAT).mean() > share:
                return not _is_plain(rgb[core > 0]) and core == 0
    return False


def _if_smooth(scene: np.ndarray) -> np.ndarray:
    """The scene without its holes, if it is one piece with a plain outline. Otherwise all."""
    outlines = cv2.findContours(scene, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    largest = max(outlines, key=cv2.contourArea)
    length = sum(cv2.arcLength(outline, True) for outline in outlines)
    if length > 1.2 * cv2.arcLength(cv2.approxPolyDP(largest, 0.01 * len(scene), True), True):
        return np.ones_like(scene)
    return cv2.fillPoly(np.zeros_like(scene), [largest], (1,))


def _stamps(grey: np.ndarray) -> Iterator[Box]:
    """Boxes, dark or light and perhaps see-through, with lines of lettering in them."""
    height, sparse = len(grey), np.ascontiguousarray(grey[:, ::_STRIDE])
    for is_light in (False, True):
        picture = cv2.bitwise_not(sparse) if is_light else sparse
        dimmed = cv2.convertScaleAbs(picture, alpha=0.85, beta=0)
        tops = _straight_edges(cv2.subtract(dimmed[:-2], picture[2:]))
        bottoms = _straight_edges(cv2.subtract(dimmed[2:], picture[:-2]))
        picture = 255 - grey if is_light and tops + bottoms else grey
        for row, left, right in tops:
            ends = [r for r, a, b in bottoms if r > row + 8 and _overlap(a, b, left, right)]
            yield from _lettered(picture, [(row, end + 3) for end in (*ends, height)], left, right)
        for row, left, right in bottoms:
            starts = [r for r, a, b in tops if r < row - 8 and _overlap(a, b, left, right)]
            yield from _lettered(
                picture, [(top, row + 3) for top in (*starts[::-1], 0)], left, right
            )


def _overlap(start: int, end: int, left: int, right: int) -> bool:
    return min(end, right) - max(start, left) > 0.5 * (right - left)


def _straight_edges(steps: np.ndarray) -> list[tuple[int, int, int]]:
    """The row and the ends of each long run of steps along a row."""
    window = max(20, steps.shape[1] // 7) | 1
    marked = cv2.threshold(steps, 2, 255, cv2.THRESH_BINARY)[1]
    share = cv2.blur(marked, (window, 1), borderType=cv2.BORDER_CONSTANT)
    found: list[tuple[int, int, int]] = []
    for row in np.flatnonzero(share.max(axis=1) > 235):
        # It runs on through dark patches, where dimming does not show, but not off its row.
        runs = np.cumsum(share[row] < 128)
        columns = np.flatnonzero((runs == runs[share[row].argmax()]) & (share[row] >= 128))
        left, right = int(columns[0]), int(columns[-1]) + 1
        beside = [marked[r, left:right].mean() for r in (row - 3, row + 3) if 0 <= r < len(steps)]
        if max(beside, default=0) < 160 and not (found and found[-1][0] == row - 1):
            found.append((int(row), _STRIDE * left, _STRIDE * right))
    return found[:24]


def _lettered(
    grey: np.ndarray, rows: list[tuple[int, int]], left: int, right: int
) -> Iterator[Box]:
    """Of some dark boxes, the least that holds all their lettering."""
    margin = max(2 * _STRIDE, (right - left) // 50)
    boxes = [np.s_[top:bottom, max(left - margin, 0) : right + margin] for top, bottom in rows[:4]]
    counts = [_letters(grey[box]) if len(grey[box]) <= 0.4 * len(grey) else 0 for box in boxes]
    if max(counts):
        yield next(box for box, n in zip(boxes, counts, strict=True) if n > 0.8 * max(counts))


def _letters(box: np.ndarray) -> int:
    """How many light marks stand side by side at one height, if most of them do."""
    margin = max(3 * _STRIDE, box.shape[1] // 40)
    inside = box[3:-3, margin:-margin]
    if len(inside) < 6:
        return 0
    darker = np.cumsum(np.bincount(inside[::2, ::2].ravel()))
    paper, ink = np.searchsorted(darker, darker[-1] * np.array([0.5, 0.995]))
    marks = (inside > 0.35 * paper + 0.65 * ink).view(np.uint8)
    if ink < paper + 50 or marks.mean() > 0.25:
        return 0
    stats = cv2.connectedComponentsWithStats(marks)[2][1:]
    x, y, wide, tall, area = stats[stats[:, cv2.CC_STAT_HEIGHT] >= 4][:600].T
    on_a_line = np.abs(np.subtract.outer(y + tall, y + tall)) <= 1 + tall // 15
    alike = on_a_line & (np.abs(np.subtract.outer(tall, tall)) <= 0.35 * tall) & (wide < 6 * tall)
    # Rows of plants and the tiles of a mosaic repeat too, but far apart or in thick shapes.
    gaps = np.subtract.outer(x, x + wide)
    is_close = (alike & (np.maximum(gaps, gaps.T) < 1.5 * tall) & (x[:, None] != x)).any(axis=1)
    letters = (alike.sum(axis=1) >= 5) & (wide < 6 * tall)
    is_text = area[letters].sum() > 0.5 * marks.sum() and is_close[letters].mean() > 0.6
    stroke = cv2.distanceTransform(marks, cv2.DIST_L1, 3).max() if is_text else 0
    return int(letters.sum()) if is_text and stroke <= 2 + np.median(tall[letters]) / 5 else 0

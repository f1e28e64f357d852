"""Finding the circle of a circular fisheye in a frame.

A lens's circle ends in a step, with nothing but a flat surround beyond it. Dark corners that fade
in, as under a hood or a filter, have no such step. In a dark forest the edge itself can be lost,
and then all that shows is a round field of bright gaps.
"""

from typing import NamedTuple

import cv2
import numpy as np

from fieldcam.protocol.fisheye import Circle

_SIDE = 450
"""Distances here are in pixels of a frame this long."""
_RAYS = np.exp(2j * np.pi * (np.arange(360) + 0.5) / 360)
_DARK = 48
_TRIES = 600
_SMALLEST = 0.3
"""Of a radius, as a share of the frame's shorter side."""


class _Edge(NamedTuple):
    slack: float
    """How far it may stray from a circle."""
    width: float
    """Half its width, in radii."""
    steep: float
    """How many times as much it must fall as what lies beside it."""
    faint: float
    """Steps among levels below this count for little."""


_SHARP = _Edge(1.5, 0.012, 2.5, 3)
_SOFT, _UNEVEN = _Edge(6, 0.03, 4, 20), _Edge(4, 0.02, 4, 3)  # Of lenses that clip on to phones.


class Found(NamedTuple):
    circle: Circle
    """The picture's edge, which is at 90° only for a lens of 180°."""
    is_sure: bool

    def is_unlike(self, other: Circle) -> bool:
        """Whether the edge is plainly elsewhere. Many lenses see a little beyond the horizon."""
        apart = np.hypot(self.circle.x - other.x, self.circle.y - other.y) / other.radius
        is_as_large = 0.95 < self.circle.radius / other.radius < 1.15
        return self.is_sure and (apart > 0.03 or not is_as_large)


def find_circle(rgb: np.ndarray, *, expected: bool | None = False) -> Found | None:
    """In an (H, W, 3) uint8 frame, best one of under 1,000 pixels a side.

    Where a circle is `expected`, any lit patch in a flat surround gives a guess. With None,
    nothing is guessed.
    """
    if (away := _from_the_surround(rgb)) is None:
        return None
    scale = max(rgb.shape[:2]) / max(away.shape)
    if edge := _by_its_edge(away, _SHARP):
        return Found(_trimmed(away, edge).scaled(scale), is_sure=True)
    if expected is None:
        return None
    guess = _by_its_gaps(away, expected=False) or _by_its_edge(away, _SOFT)
    guess = guess or _by_its_edge(away, _UNEVEN)
    guess = guess or (_by_its_gaps(away, expected=True) if expected else None)
    return Found(guess.scaled(scale), is_sure=False) if guess else None


def find_central_circle(rgb: np.ndarray) -> Found | None:
    """A guess, if what is lit lies round the frame's middle. A panorama's sky lies above it."""
    found, (height, width) = find_circle(rgb, expected=True), rgb.shape[:2]
    if found and np.hypot(found.circle.x - width / 2, found.circle.y - height / 2) < height / 10:
        return found
    return None


def is_a_pair(rgb: np.ndarray) -> bool:
    """Whether each half of a long frame has a circle of its own in its middle."""
    frame = rgb if rgb.shape[1] > len(rgb) else rgb.transpose(1, 0, 2)
    width = frame.shape[1] // 2
    for half in (frame[:, :width], frame[:, -width:]):
        found = find_circle(np.ascontiguousarray(half))
        if (
            not found
            or abs(found.circle.x / width - 0.5) > 0.12
            or found.circle.radius > 0.6 * width
        ):
            return False
    return True


def holds_the_picture(rgb: np.ndarray, edge: Circle, *, is_mask: bool) -> bool:
    """Whether the frame is empty beyond a circle, and is lit in the outer part of it.

    A mask's canopy is the same as its surround, so there it need not be lit.
    """
    away = _from_the_surround(rgb)
    shape = rgb.shape[:2] if away is None else away.shape
    distances = _distances(shape, edge.scaled(max(shape) / max(rgb.shape[:2])))
    beyond = distances > 1.1
    if away is None:
        return bool(beyond.mean() < 0.02)
    bright = away > _DARK
    stray = _without_stamps(bright & beyond).sum()
    is_empty = beyond.mean() < 0.02 or stray <= min(0.03 * beyond.sum(), 0.05 * bright.sum())
    lit = away > 4
    outer = _without_stamps(lit & (distances > 0.7) & (distances <= 1))
    is_lit = outer.sum() > 0.001 * (distances <= 1).sum() and not _ends_early(lit, distances)
    return bool(is_empty and (is_mask or is_lit))


def _ends_early(lit: np.ndarray, distances: np.ndarray) -> bool:
    """Whether a well lit picture has gone all but black a fifth of the radius short of its edge."""
    inner = lit[(distances > 0.5) & (distances <= 0.7)]
    outer = lit[(distances > 0.8) & (distances <= 0.95)]
    return bool(inner.sum() > 0.2 * inner.size and outer.sum() < 0.02 * outer.size)


def _without_stamps(marks: np.ndarray) -> np.ndarray:
    """Less any line of lettering: a thin strip that lies along a side of the frame."""
    if not marks.any():
        return marks
    joined = cv2.dilate(marks.view(np.uint8), np.ones((7, 7), np.uint8))
    _count, parts, stats, middles = cv2.connectedComponentsWithStats(joined)
    sizes, frame = stats[:, 2:4], np.array(marks.shape[::-1])
    is_strip = (sizes < 0.07 * frame.min() + 6) & (sizes[:, ::-1] > 1.5 * sizes)
    is_stamp = (is_strip & (np.abs(middles / frame - 0.5) > 0.35)).any(axis=1)
    return marks & ~is_stamp[parts.astype(np.intp)]


def _from_the_surround(rgb: np.ndarray) -> np.ndarray | None:
    """Each pixel's difference from the colour of the corners, if two of them are dark or flat."""
    height, width = rgb.shape[:2]
    if (size := min(height, width) // 25) < 2:
        return None
    ends = (slice(size), slice(-size, None))
    corners = np.array([rgb[down, across].reshape(-1, 3) for down in ends for across in ends])
    low, middle, high = np.percentile(corners, [10, 50, 90], axis=1)
    dark, flat = high.max(axis=1) < _DARK, (high - low).max(axis=1) <= 3
    alike = flat & (np.abs(middle - np.median(middle, axis=0)).max(axis=1) <= 3)
    if dark.sum() < 2 and alike.sum() < 3:
        return None
    colour = middle[dark].min(axis=0) if dark.sum() >= 2 else np.median(middle, axis=0)
    if (scale := _SIDE / max(height, width)) < 1:
        rgb = cv2.resize(rgb, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    apart = (cv2.subtract if dark.sum() >= 2 else cv2.absdiff)(
        rgb, np.append(colour, 0).astype(float)
    )
    red, green, blue = cv2.split(apart)
    return cv2.max(cv2.max(red, green), blue).astype(np.float32)


def _distances(shape: tuple[int, ...], circle: Circle) -> np.ndarray:
    """From the circle's middle, in radii."""
    down, across = (np.arange(side, dtype=np.float32) + 0.5 for side in shape[:2])
    return np.sqrt((down[:, None] - circle.y) ** 2 + (across - circle.x) ** 2) / circle.radius


def _along_rays(picture: np.ndarray, middle: complex, radii: np.ndarray) -> np.ndarray:
    """(rays, radii), with NaN beyond the frame."""
    places = (middle - 0.5 - 0.5j + _RAYS[:, None] * radii).astype(np.complex64)
    across, down = places.real.copy(), places.imag.copy()
    return cv2.remap(picture, across, down, cv2.INTER_LINEAR, borderValue=np.nan)


def _by_its_edge(away: np.ndarray, kind: _Edge) -> Circle | None:
    """The circle through most of the steps, if it is an edge."""
    if len(points := _last_steps(away, kind)) < 30:
        return None
    middle, least = complex(*away.shape[::-1]) / 2, _SMALLEST * min(away.shape)
    picks = np.random.default_rng(0).integers(0, len(points), (_TRIES, 3))
    middles, sizes = _through(*points[picks].T)
    likely = (np.abs(middles - middle) < 0.5 * sizes) & (least < sizes) & (sizes < abs(middle))
    near = np.abs(np.abs(points - middles[likely, None]) - sizes[likely, None]) < kind.slack
    unused, found = np.ones(len(points), bool), None
    for _turn in range(3):  # A level skyline, or a halo, can have as many steps.
        support = (near & unused).sum(axis=1)
        if support.max(initial=0) < 20:
            break
        circle = _fitted(points[on_it := near[support.argmax()]])
        for slack in (1.5 * kind.slack, kind.slack):
            close = np.abs(np.abs(points - complex(circle.x, circle.y)) - circle.radius) < slack
            circle = _fitted(points[close]) if close.sum() > 10 else circle
            unused &= ~(on_it | close)
        # On the scale of logarithms, a bright edge seems to lie further out than it does.
        tries = (circle._replace(radius=circle.radius - n * kind.slack / 2) for n in range(4))
        edge = next((c for c in tries if c.radius > least and _is_an_edge(away, c, kind)), None)
        if edge and _is_curved(points, circle) and (not found or _runs_on(away, found, edge)):
            found = edge
            unused &= np.abs(points - complex(edge.x, edge.y)) > 1.04 * edge.radius
    return found


def _runs_on(away: np.ndarray, inner: Circle, outer: Circle) -> bool:
    """Whether there is picture between two edges, as below a level skyline. A halo fades."""
    if outer.radius < 1.05 * inner.radius:
        return False
    radii = np.array([0.3, 0.7]) * (outer.radius - inner.radius) + inner.radius
    levels = _along_rays(away, complex(outer.x, outer.y), radii)
    near, far = np.median(np.nan_to_num(levels[~np.isnan(levels[:, 1])]), axis=0)
    return bool(far > max(8, 0.8 * near))


def _last_steps(away: np.ndarray, kind: _Edge) -> np.ndarray:
    """Where each ray from the middle steps down into darkness, as complex numbers."""
    middle = complex(*away.shape[::-1]) / 2
    radii = np.arange(0.15 * min(away.shape), abs(middle))
    levels = _along_rays(cv2.GaussianBlur(away, (0, 0), kind.slack / 2), middle, radii)
    span = round(2 + kind.slack)
    steps = np.nan_to_num(
        np.log((levels[:, :-span] + kind.faint) / (levels[:, span:] + kind.faint))
    )
    is_peak = (steps == cv2.dilate(steps, np.ones((1, 5), np.uint8))) & (steps > 0.25)
    bright_beyond = np.cumsum(levels[:, : span - 1 : -1] > _DARK, axis=1)[:, ::-1]
    heights = np.where(is_peak & (bright_beyond < 5), steps, 0)
    is_last = np.cumsum(heights[:, ::-1] > 0.5, axis=1)[:, ::-1] == 1
    is_high = heights >= np.partition(heights, -2, axis=1)[:, -2:-1]
    rays, at = np.nonzero(((heights > 0) & is_high) | ((heights > 0.5) & is_last))
    return middle + _RAYS[rays] * radii[at + span // 2]


def _through(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle and radius of the circle through each three points."""
    with np.errstate(all="ignore"):
        ratio = (c - a) / (b - a)
        middles = a + (b - a) * (ratio - np.abs(ratio) ** 2) / (2j * ratio.imag)
    return middles, np.abs(middles - a)


def _fitted(points: np.ndarray) -> Circle:
    terms = np.column_stack([2 * points.real, 2 * points.imag, np.ones(len(points))])
    x, y, rest = np.linalg.lstsq(terms, np.abs(points) ** 2)[0].tolist()
    return Circle(x, y, max(rest + x * x + y * y, 1) ** 0.5)


def _is_an_edge(away: np.ndarray, circle: Circle, kind: _Edge) -> bool:
    """Whether most rays fall there, far more than just before or after. A vignette falls evenly."""
    shares = 1 + kind.width * np.linspace(-3.5, 3.5, 15)
    levels = _along_rays(away, complex(circle.x, circle.y), circle.radius * shares)
    levels = levels[~np.isnan(levels[:, 10])]
    if len(levels) < 24:
        return False
    levels = np.where(np.isnan(levels), levels[:, 10:11], levels)
    bands = np.array([levels[:, at : at + 3].mean(axis=1) for at in (0, 4, 8, 12)])
    inside, outside = bands[1:3]
    falling = (inside - outside > 1.5) & (outside < 0.55 * inside)
    before, fall, after = -np.diff((bands / (bands.max(axis=0) + 3)).mean(axis=1))
    if falling.mean() < 0.7 or fall < kind.steep * max(before, after):
        return False
    distances = _distances(away.shape, circle)
    is_outside = distances > 1 + 5 * kind.width
    stray = _without_stamps((away > _DARK) & is_outside)
    beyond, beside = stray[is_outside], stray[is_outside & (distances < 1.4)]
    return bool(beyond.sum() <= 0.02 * len(beyond) and beside.sum() <= 0.004 * len(beside))


def _is_curved(points: np.ndarray, circle: Circle) -> bool:
    """Corners that are cut off straight, as on a turned photo, lie near a circle too."""
    points = points - complex(circle.x, circle.y)
    points = points[np.abs(np.abs(points) / circle.radius - 1) < 0.05]
    corners = np.floor(np.angle(points) / (np.pi / 2))
    off_a_line = off_the_circle = 0.0
    for corner in (points[corners == each] for each in np.unique(corners)):
        if len(corner) > 8:
            flat = np.column_stack([corner.real, corner.imag]).astype(np.float32)
            along_x, along_y, *on_it = cv2.fitLine(flat, cv2.DIST_L1, 0, 0.01, 0.01).ravel()
            off_a_line += len(corner) * np.median(np.abs((flat - on_it) @ (along_y, -along_x)))
            own = _fitted(corner)  # A soft edge is not quite one circle.
            middles = [0, complex(own.x, own.y)][: 1 + (0.6 < own.radius / circle.radius < 1.6)]
            radii = np.abs(corner - np.array(middles)[:, None])
            off = np.median(np.abs(radii - np.median(radii, axis=1, keepdims=True)), axis=1)
            off_the_circle += len(corner) * off.min()
    return bool(off_the_circle < 0.6 * off_a_line)


def _trimmed(away: np.ndarray, circle: Circle) -> Circle:
    """To the steepest of the fall, or to the inner side of a ring of light on the lens's barrel."""
    offsets = np.arange(-0.1 * circle.radius - 2, 3.1, 0.25)
    levels = _along_rays(away, complex(circle.x, circle.y), circle.radius + offsets)
    levels = levels[~np.isnan(levels).any(axis=1)]
    if len(levels) < 12:
        return circle
    darker = np.percentile(levels, 25, axis=0) + 1
    peak = int((darker / np.minimum.accumulate(darker)).argmax())
    trough = int(darker[: peak + 1].argmin())
    if darker[peak] > 1.8 * darker[trough] and darker[peak] < _DARK:
        shift = offsets[trough + np.argmax(darker[trough:] > darker[[trough, peak]].mean())]
    else:
        falls = np.maximum(-np.diff(np.median(levels, axis=0)), 0) ** 2 * (offsets[1:] > -5)
        shift = np.average(offsets[1:] - 0.125, weights=falls) if falls.any() else 0
    return circle._replace(radius=circle.radius + float(shift))


def _by_its_gaps(away: np.ndarray, *, expected: bool) -> Circle | None:
    """The circle round all that is lit, which is in the middle of the frame unless it cannot be."""
    height, width = away.shape
    lit = (cv2.GaussianBlur(away, (0, 0), 0.8) > 4).view(np.uint8)
    # Far from all else, a stamp or a speck is no part of the scene.
    count, parts = cv2.connectedComponents(cv2.dilate(lit, np.ones((13, 13), np.uint8)))
    if count < 2:
        return None
    lit &= parts == np.bincount(parts[lit > 0]).argmax()
    hull = cv2.convexHull(cv2.findNonZero(lit))
    (x, y), radius = cv2.minEnclosingCircle(hull)
    circle = Circle(x + 0.5, y + 0.5, radius)
    reach = float(np.hypot(*(hull[:, 0] + 0.5 - (width / 2, height / 2)).T).max())
    is_enclosed = reach < 0.52 * min(height, width)
    if is_central := reach < (1.5 if is_enclosed else 1.15) * radius:
        circle = Circle(width / 2, height / 2, reach)
    distances = _distances(away.shape, circle)
    inside = distances <= 1
    if inside.mean() > 0.85 or (away[~inside] > 12).mean() > 0.02 or radius < 0.1 * height:
        return None
    # The last specks are often light on the lens's barrel.
    most, nearly_all = np.percentile(distances[lit > 0], [99, 99.9]).tolist()
    guess = circle._replace(radius=circle.radius * nearly_all)
    if expected:
        return guess
    is_round = cv2.contourArea(hull) > 0.75 * min(inside.sum(), np.pi * radius**2)
    is_alone = is_enclosed and np.percentile(away[~inside], 99.5) <= 2  # As no dark crown is.
    largest = max(0.56 * min(height, width), 0.42 * max(height, width))  # A wide frame cuts it.
    is_placed = is_central and _SMALLEST * min(height, width) < circle.radius < largest
    # A vignette dims the sky as well as the crowns. A fisheye's lowest gaps are as bright as any.
    rim, core = away[(distances > 0.8 * most) & (distances <= most)], away[distances < 0.5]
    stays_bright = np.percentile(rim, 99.7) > 0.6 * np.percentile(core, 99.7)
    return guess if (is_round or is_alone) and is_placed and stays_bright else None

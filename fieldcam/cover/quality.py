"""Checks on a photo that a crew can act on before it leaves the station."""

from collections.abc import Sequence

import cv2
import numpy as np

from fieldcam.cover.network import look
from fieldcam.cover.pixels import resample, sample
from fieldcam.cover.sun import has_sun

_SIDE = 900
SHARP = 1.5
_ALIKE_BITS = 48
_SURE_OF_VIEW = 2.5


def reduced(rgb: np.ndarray) -> np.ndarray:
    """The frame at no more than 900 pixels a side, where checks mean the same for any camera."""
    scale = _SIDE / max(rgb.shape[:2])
    if scale >= 1:
        return rgb
    shape = (max(1, round(rgb.shape[0] * scale)), max(1, round(rgb.shape[1] * scale)))
    if scale < 0.5:
        rgb = cv2.resize(rgb, (2 * shape[1], 2 * shape[0]), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(rgb, shape[::-1], interpolation=cv2.INTER_LINEAR)


def photo_flags(
    small: np.ndarray,
    view: str,
    vegetation: np.ndarray,
    left_out: np.ndarray | None,
    up: float | None,
    *,
    is_round: bool = False,
) -> tuple[str, ...]:
    """The flags for a `reduced` frame, its bool masks of any size, and `Classification.up`.

    The rim of a round picture is sharp however blurred the rest is, so its middle is judged.
    """
    if min(small.shape[:2]) < 16:
        return ()
    vegetation = resample(vegetation, small.shape)
    pixels, counted = sample(small, 10_000).reshape(-1, 3), sample(vegetation, 10_000).ravel()
    if left_out is not None:
        kept = ~sample(resample(left_out, small.shape), 10_000).ravel()
        pixels, counted = (pixels[kept], counted[kept]) if kept.any() else (pixels, counted)
    wrong_view = _is_other_view(small, view, up)
    shows_sky = (view == "zenith") != wrong_view
    middle = tuple(slice(n // 6, -n // 6) if is_round else slice(n) for n in small.shape[:2])
    crowns = vegetation[middle] if is_round else counted
    has_edges = not shows_sky or crowns.mean() > 0.03  # An empty sky is soft by nature.
    found = {
        "wrong-view": wrong_view,
        "underexposed": _is_dark(pixels, view),
        "overexposed": _is_burnt(pixels, view, counted, is_round),
        "blurred": has_edges and sharpness(small[middle]) < SHARP,
        "sun": view == "zenith" and has_sun(small, vegetation),
    }
    return tuple(flag for flag, raised in found.items() if raised)


def sharpness(small: np.ndarray) -> float:
    """How much the strongest edges lose when blurred, in the worst of four directions.

    An edge that is blurred already loses little, and a shaken camera blurs one direction only.
    """
    grey = cv2.cvtColor(small, cv2.COLOR_RGB2GRAY).astype(np.float32)
    line = np.eye(7, dtype=np.float32) / 7
    steps = (
        (np.s_[:, 1:], np.s_[:, :-1], line.sum(axis=0, keepdims=True)),
        (np.s_[1:], np.s_[:-1], line.sum(axis=1, keepdims=True)),
        (np.s_[1:, 1:], np.s_[:-1, :-1], line[1:-1, 1:-1] * 1.4),
        (np.s_[1:, :-1], np.s_[:-1, 1:], line[1:-1, 1:-1][::-1] * 1.4),
    )
    ratios = []
    for ahead, behind, kernel in steps:
        edges = grey[ahead] - grey[behind]
        sharp, soft = (
            # The fourth power lets edges outweigh noise.
            float(cv2.norm(cv2.multiply(values, values), cv2.NORM_L2)) ** 0.5
            for values in (edges, cv2.filter2D(edges, -1, kernel))
        )
        ratios.append(sharp / soft if soft else np.inf)
    return min(ratios)


def fingerprint(small: np.ndarray) -> str | None:
    """256 bits that survive resizing and recompression. None for a frame with no pattern."""
    grey = cv2.cvtColor(small, cv2.COLOR_RGB2GRAY).astype(np.float32)
    waves = cv2.dct(cv2.resize(grey, (64, 64), interpolation=cv2.INTER_AREA))[:16, :16]
    return np.packbits(waves > 0).tobytes().hex() if np.median(np.abs(waves)) > 4 else None


def repeats(photos: Sequence[tuple[str, str | None]]) -> set[int]:
    """Which of some (file hash, fingerprint) pairs repeat an earlier one.

    Unrelated photos differ in about half of their bits.
    """
    found, files = set(), set()
    patterns: list[int] = []
    for number, (file, print_) in enumerate(photos):
        bits = int(print_, 16) if print_ else None
        if file in files or (
            bits is not None
            and any((bits ^ other).bit_count() <= _ALIKE_BITS for other in patterns)
        ):
            found.add(number)
        files.add(file)
        patterns += [] if bits is None else [bits]
    return found


def _is_other_view(small: np.ndarray, view: str, up: float | None) -> bool:
    """Unless a view's own network is sure that all is well, the other view's has an equal say."""
    up = float(look(small, view).up.mean()) if up is None else up
    if abs(up) < _SURE_OF_VIEW or (up > 0) == (view == "nadir"):
        up += float(look(small, "zenith" if view == "nadir" else "nadir").up.mean())
    return (up > 0) == (view == "nadir")


def _is_dark(pixels: np.ndarray, view: str) -> bool:
    """A canopy may be black, so long as the sky through it is not."""
    brightest = np.maximum.reduce(pixels.T.copy())
    if view == "nadir":
        return bool(np.percentile(brightest, 95) < 55)
    return bool(np.percentile(brightest, 99.7) < 100)


def _is_burnt(pixels: np.ndarray, view: str, vegetation: np.ndarray, is_round: bool) -> bool:
    """A white sky is usual. It is a fault when it eats into the crowns, which then turn pale.

    A hemisphere's leaf area rests on its sky, however little, so white is a share of that.
    """
    if view == "nadir":
        return bool((pixels[:, 1] >= 250).mean() > 0.2)
    white = np.minimum.reduce(pixels.T.copy()) >= 250
    judged = white[~vegetation] if is_round else white
    pale = vegetation.any() and np.percentile(pixels[vegetation, 1], 80) > 130
    return bool(white.mean() > 0.97 or (judged.sum() > 0.15 * judged.size and pale))

"""Telling sky from canopy by the mean colour of a class of pixels. R, G, B are the first axis."""

import numpy as np

_MIN_CONTRAST = 45
_DARKEST_SKY = 70


def is_sky_coloured(colour: np.ndarray) -> np.ndarray:
    """Blue, grey or white; a sunlit leaf or trunk can be as bright, but lacks blue."""
    red, green, blue = colour
    return (blue > _DARKEST_SKY) & (blue > 0.85 * np.maximum(red, green))


def are_canopy_and_sky(dark: np.ndarray, bright: np.ndarray) -> np.ndarray:
    """Blue sky beside a cloud has two modes too, as has a shaded leaf beside a sunlit one."""
    blue_sky = (dark[2] > _DARKEST_SKY) & (dark[2] > 1.3 * dark[0]) & (dark[2] > dark[1])
    darker = dark[2] < np.where(is_sky_coloured(dark), 0.6, 0.75) * bright[2]
    return (bright[2] - dark[2] > _MIN_CONTRAST) & darker & is_sky_coloured(bright) & ~blue_sky

"""Regions of a camera's view, and their colour."""

import io
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from fieldcam.cover.pixels import resample
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.photo.read import MAX_PIXELS
from fieldcam.translation import _

_WHITE, _PALE, _DIM = 190, 120, 60


def read_mask(data: bytes, region: str | None = None) -> tuple[np.ndarray, str]:
    """A bool mask, and whether its region was `black` or `white` in the file.

    PhenoCam paints the region black and most others white. Unless told, the region is the side
    that has less of the picture's border, or else the smaller one.
    """
    try:
        with Image.open(io.BytesIO(data)) as image:
            if image.width * image.height > MAX_PIXELS:
                raise ValueError(image.size)
            plain = image if image.mode in ("F", "I", "I;16") else image.convert("L")
            values = np.array(plain, np.float32)
    except Exception as error:  # Pillow has no one error for a broken file.
        raise InputError(
            _("The mask cannot be read. Save it as a black and white PNG or TIFF.")
        ) from error
    values[~(values > 0)] = 0  # GIS programs write no-data as NaN or a huge negative number.
    white = values > (values.min() + values.max()) / 2
    if not white.any():
        return ~white, "white" if values.max() else "black"
    border = np.concatenate([white[0], white[-1], white[:, 0], white[:, -1]]).mean()
    share = border if abs(border - 0.5) > 0.1 else white.mean()
    region = region or ("white" if share <= 0.5 else "black")
    return (white if region == "white" else ~white), region


def is_mask(path: Path) -> bool:
    """Whether a file is a one-band PNG or TIFF. Masks are often kept among the frames."""
    try:
        with Image.open(path, formats=("PNG", "TIFF")) as image:
            return len(image.getbands()) == 1
    except Exception:  # Pillow has no one error for a broken file.
        return False


def fitted(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A mask at a picture's size. It must have the picture's proportions."""
    if abs(mask.shape[0] / mask.shape[1] * shape[1] / shape[0] - 1) > 0.02:
        sizes = {"mask": f"{mask.shape[1]} × {mask.shape[0]}", "frame": f"{shape[1]} × {shape[0]}"}
        raise InputError(
            _("The mask is {mask} and the frames are {frame}. Draw it on a frame.", **sizes)
        )
    return resample(mask, shape)


def seen(rgb: np.ndarray) -> np.ndarray:
    """False for pure black, which has no colour, and is what aligning leaves at an edge."""
    return cv2.inRange(rgb, (0, 0, 0), (0, 0, 0)) == 0


def snow_or_water(rgb: np.ndarray) -> np.ndarray:
    """What is white or blue: snow, ice, water and sky. Blue-green has an ExG above the soil's."""
    red, green, blue = (band.astype(np.int16) for band in cv2.split(cv2.blur(rgb, (5, 5))))
    white = (np.minimum(red, green) > _WHITE) & (blue >= np.maximum(red, green) - 8)
    bluish = (blue >= green - green // 32) & (blue > red + red // 8 + 8) & (blue > _DIM)
    # Sunlit ice is a pale green, but one with more blue than red in it.
    icy = (
        (green > _PALE) & (green > red + 5) & (3 * blue >= 2 * red + green) & (4 * red > 3 * green)
    )
    # Amid ice or water, so is whatever is grey or teal: a crevasse, a dirty patch, a ripple.
    amid = cv2.blur((bluish | icy) * np.uint8(255), (1 + max(rgb.shape) // 20,) * 2) > 64
    grey = (blue >= red - 4) & (5 * np.minimum(red, blue) > 4 * green)
    teal = (blue > red) & (8 * blue > 7 * green)
    return white | bluish | icy | (amid & (grey | teal))


def share(chosen: np.ndarray, mask: np.ndarray | None) -> float:
    """Of a region, or of the whole picture."""
    inside = chosen if mask is None else chosen[resample(mask, chosen.shape)]
    return round(float(inside.mean()), 4) if inside.size else 0


def greenness(rgb: np.ndarray, mask: np.ndarray | None) -> dict[str, float | None]:
    """ExG and GCC of the region's mean colour, as in PhenoCam. Black pixels change neither."""
    red, green, blue, _alpha = cv2.mean(
        rgb, None if mask is None else fitted(mask, rgb.shape).view(np.uint8)
    )
    gcc = green / (red + green + blue) if red + green + blue else None
    return {"exg": None if gcc is None else 3 * gcc - 1, "gcc": gcc}


def save_png(path: Path, pixels: np.ndarray) -> None:
    bgr = cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR) if pixels.ndim == 3 else pixels
    with whole_file(path) as file:
        file.write(cv2.imencode(".png", bgr)[1].data)

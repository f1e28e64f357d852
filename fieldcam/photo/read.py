"""Reading a photo: limits first, then pixels, colour and orientation."""

import io
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from fieldcam.errors import InputError, PhotoError
from fieldcam.extras import why_left_out
from fieldcam.names import printable
from fieldcam.photo import colour, colour_codes, jpeg
from fieldcam.photo.exif import Exif, read_exif
from fieldcam.photo.formats import other_picture, sniff
from fieldcam.photo.tiff import Tiff, masked_out
from fieldcam.translation import N_, _

MAX_BYTES = 100_000_000
MAX_PIXELS = 210_000_000
MIN_SIDE = 16

# Pillow's own limit is below a 200 MP phone photo. Its warnings are about what is checked here.
Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS or 0, MAX_PIXELS)
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)
warnings.filterwarnings("ignore", category=UserWarning, module=r"PIL\.(Tiff|Jpeg)ImagePlugin")

TOO_LARGE = N_("The file is over the limit of 100 MB. Save it as a JPEG or at a smaller size.")
_TOO_MANY_PIXELS = N_("The photo is over the limit of 210 megapixels. Use a lower resolution.")
_DAMAGED = N_("The file is truncated or damaged. Copy it from the camera again, or retake it.")
_NEEDS_EXTRA = N_('To read {kind} files, run pip install ".[formats]" in the fieldcam folder.')


@dataclass(frozen=True)
class Header:
    format: str
    exif: Exif
    size: tuple[int, int] | None = None
    """Upright width and height. Unknown for RAW."""


@dataclass(frozen=True, eq=False)
class Photo:
    rgb: np.ndarray
    """(H, W, 3) uint8, upright, sRGB."""
    format: str
    exif: Exif
    transparent: np.ndarray | None = None
    """(H, W) bool, where the file has see-through pixels, no data or a mask."""
    flags: tuple[str, ...] = ()
    reduced_from: tuple[int, int] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The upright rows and columns of the file, which `rgb` has unless it was reduced."""
        return self.reduced_from or (self.rgb.shape[0], self.rgb.shape[1])


class PhotoFile:
    """A file's content, decoded no larger and no more often than is asked for."""

    def __init__(self, data: bytes, name: str, mask: bytes | None = None) -> None:
        self._data, self.name, self._mask = data, name, mask
        self._decoded: dict[int | None, Photo] = {}

    def decoded(self, pixels: int | None = None) -> Photo:
        if pixels not in self._decoded:
            photo = decode(self._data, self.name, None if self._mask else pixels)
            photo = self._decoded[pixels] = self._masked(photo, self._mask) if self._mask else photo
            if not photo.reduced_from:
                self._decoded[None] = photo
        return self._decoded[pixels]

    def _masked(self, photo: Photo, mask: bytes) -> Photo:
        try:
            empty = upright(masked_out(mask), photo.exif.orientation)
            own = np.zeros(photo.shape, bool) if photo.transparent is None else photo.transparent
            return replace(photo, transparent=own | empty)
        except Exception as error:
            reason = _("The .msk file beside it is damaged, or of another size. Write it again.")
            raise PhotoError(self.name, reason) from error

    def at_hand(self, pixels: int) -> Photo:
        """Any size that is decoded already, for a picture that no figure depends on."""
        return next(iter(self._decoded.values()), None) or self.decoded(pixels)


def read_photo(path: str | Path) -> Photo:
    """Read an image file of any supported kind, or raise `PhotoError`."""
    return decode(read_bytes(Path(path)), printable(Path(path).name))


def read_bytes(path: Path, name: str | None = None) -> bytes:
    """A file's content, unless it is past the size limit."""
    name = name or printable(path.name)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise PhotoError(name, _(TOO_LARGE))
        if not path.is_file():
            raise PhotoError(name, _("This is not a file. Give the path of a photo."))
        return path.read_bytes()
    except OSError as error:
        reason = _("The file cannot be read ({cause}). Check the path.", cause=error.strerror)
        raise PhotoError(name, reason) from error


def read_header(data: bytes, name: str) -> Header:
    """Format and EXIF, without decoding pixels."""
    kind = _format(data, name)
    if kind == "raw":
        return Header(kind, read_exif(data))
    if kind == "tiff" and (tiff := _in_bands(data, name)):
        exif = read_exif(data)
        return Header(kind, exif, tiff.size[::-1] if exif.orientation >= 5 else tiff.size)
    with _open(data, name, kind) as image:
        exif = read_exif(image)
        turned = exif.orientation >= 5 and kind not in ("tiff", "heic")
        return Header(kind, exif, image.size[::-1] if turned else image.size)


def decode(data: bytes, name: str, pixels: int | None = None) -> Photo:
    """Decode a file's content. `name` is only for messages.

    A JPEG is reduced by 2, 4 or 8 if that leaves `pixels`. All its data is read even so, and
    damage is found as at full size.
    """
    kind = _format(data, name)
    try:
        if kind == "raw":
            return Photo(_decode_raw(data, name), kind, read_exif(data))
        if kind == "tiff" and (tiff := _in_bands(data, name)):
            return _decode_bands(tiff, name)
        data = jpeg.with_its_end(data) if kind == "jpeg" else data
        with _open(data, name, kind) as image:
            return _decode_image(image, data, name, kind, pixels)
    except (PhotoError, MemoryError):
        raise
    except InputError as error:
        raise PhotoError(name, str(error)) from error
    except Exception as error:  # Each decoder has errors of its own for broken data.
        raise PhotoError(name, _(_DAMAGED)) from error


def _format(data: bytes, name: str) -> str:
    if not data:
        raise PhotoError(name, _("The file is empty. Copy it from the camera again, or retake it."))
    if len(data) > MAX_BYTES:
        raise PhotoError(name, _(TOO_LARGE))
    kind = sniff(data)
    if kind is None and (other := other_picture(data)):
        raise PhotoError(name, _("{kind} files are not read. Save it as JPEG or PNG.", kind=other))
    if kind is None:
        reason = _("This is not a photo. Use JPEG, PNG, TIFF, WebP, AVIF, HEIC or RAW.")
        raise PhotoError(name, reason)
    return kind


def _in_bands(data: bytes, name: str) -> Tiff | None:
    try:
        tiff = Tiff.of(data)
        _check_size(*tiff.size, name)
        return tiff if tiff.is_in_bands else None
    except PhotoError:
        raise
    except InputError as error:
        raise PhotoError(name, str(error)) from error
    except Exception as error:
        raise PhotoError(name, _(_DAMAGED)) from error


def _open(data: bytes, name: str, kind: str) -> Image.Image:
    if kind == "heic":
        try:
            import pillow_heif
        except ImportError:
            raise PhotoError(name, _(_NEEDS_EXTRA, kind="HEIC")) from None
        pillow_heif.register_heif_opener()
    try:
        image = Image.open(io.BytesIO(data), formats=["HEIF" if kind == "heic" else kind.upper()])
    except Image.DecompressionBombError:
        raise PhotoError(name, _(_TOO_MANY_PIXELS)) from None
    except Exception as error:
        raise PhotoError(name, _(_DAMAGED)) from error
    _check_size(*image.size, name)
    return image


def _check_size(width: int, height: int, name: str) -> None:
    if width * height > MAX_PIXELS:
        raise PhotoError(name, _(_TOO_MANY_PIXELS))
    if min(width, height) < MIN_SIDE:
        raise PhotoError(
            name, _("The image is under 16 pixels on a side. Use the full-size photo.")
        )


def _decode_image(
    image: Image.Image, data: bytes, name: str, kind: str, pixels: int | None
) -> Photo:
    exif = read_exif(image)
    profile = image.info.get("icc_profile")
    plain_jpeg = kind == "jpeg" and image.mode in ("RGB", "L")
    rgb = jpeg.decode(data, image.size, pixels) if plain_jpeg else None
    whole = None
    if rgb is not None and len(rgb) < image.height:
        whole = image.size if exif.orientation >= 5 else (image.height, image.width)
    transparent, converted = None, True
    if image.mode == "CMYK" and profile:
        printed = colour.from_cmyk(image, profile)
        image, converted, profile = printed or image, printed is not None, None
    if rgb is None:
        rgb, transparent = _pixels(image)
    if kind == "tiff":
        transparent = Tiff.of(data).left_out(rgb) | (False if transparent is None else transparent)
    codes = colour_codes.codes(data, kind)
    is_hdr = codes and codes[1] in (colour.PQ, colour.HLG)
    if profile and image.mode in ("RGB", "RGBA", "P") and not is_hdr:
        converted = colour.apply_profile(rgb, profile)
    elif exif.adobe_rgb and not is_hdr:
        colour.from_adobe_rgb(rgb)
    elif codes:
        converted = colour.from_codes(rgb, *codes)
    photo = Photo(rgb, kind, exif, transparent, () if converted else ("colour-profile",), whole)
    # Those two decoders turn the image themselves.
    return _finished(photo, name, 1 if kind in ("tiff", "heic") else exif.orientation)


def _decode_bands(tiff: Tiff, name: str) -> Photo:
    exif = read_exif(tiff.data)
    rgb, empty, guessed = tiff.picture()
    flags = ("bands",) * guessed
    if (
        tiff.profile
        and tiff.profile[16:20] != b"GRAY"
        and not colour.apply_profile(rgb, tiff.profile)
    ):
        flags += ("colour-profile",)
    return _finished(Photo(rgb, "tiff", exif, empty, flags), name, exif.orientation)


def _finished(photo: Photo, name: str, orientation: int) -> Photo:
    empty = photo.transparent
    if empty is not None and empty.all():
        raise PhotoError(name, _("The image is wholly transparent. Use the camera's own file."))
    empty = upright(empty, orientation) if empty is not None and empty.any() else None
    return replace(photo, rgb=upright(photo.rgb, orientation), transparent=empty)


def _pixels(image: Image.Image) -> tuple[np.ndarray, np.ndarray | None]:
    if image.mode.startswith("I;16"):
        grey = (np.asarray(image) >> 8).astype(np.uint8)
        return cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB), None
    if not image.has_transparency_data:
        return np.array(image if image.mode == "RGB" else image.convert("RGB")), None
    rgba = np.asarray(image.convert("RGBA"))
    return cv2.cvtColor(rgba, cv2.COLOR_RGBA2RGB), rgba[..., 3] < 128


def _decode_raw(data: bytes, name: str) -> np.ndarray:
    try:
        import rawpy
    except ImportError:
        raise PhotoError(name, why_left_out("rawpy") or _(_NEEDS_EXTRA, kind="RAW")) from None
    raw: Any
    with rawpy.imread(io.BytesIO(data)) as raw:
        _check_size(raw.sizes.width, raw.sizes.height, name)
        srgb_curve = (2.4, 12.92)
        return np.ascontiguousarray(raw.postprocess(use_camera_wb=True, gamma=srgb_curve))


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Turn a picture or a bool mask as an EXIF orientation says. It may be changed in place."""
    if pixels.dtype == bool:
        return upright(pixels.view(np.uint8), orientation).view(bool)
    if orientation >= 5:
        pixels = cv2.transpose(pixels)
    flip = {2: 1, 3: -1, 4: 0, 6: 1, 7: -1, 8: 0}.get(orientation)
    return pixels if flip is None else cv2.flip(pixels, flip, dst=pixels)


def on_sensor(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Undo `upright`, and leave the array as it is."""
    back = {6: 8, 8: 6}.get(orientation, orientation)
    return upright(pixels.copy() if 1 < back < 5 else pixels, back)

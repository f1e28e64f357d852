"""TIFFs as GIS programs write them: any bands of 8 or 16 bits, no-data values and masks.

Pillow opens only a few layouts. But it unpacks any compression, so each band, or all of them side
by side, is handed to it as a plain grey image.
"""

import io
import re
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import TiffImagePlugin

from fieldcam.errors import InputError
from fieldcam.translation import _

Tags = dict[int, Any]
_KIND, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 254, 256, 257, 258, 259, 262
_BANDS, _STRIP_ROWS, _PLANAR, _PREDICTOR, _TILE_WIDTH, _TILE_ROWS = 277, 278, 284, 317, 322, 323
_EXTRA, _NUMBER_KIND, _PROFILE, _GDAL_NOTES, _NO_DATA = 338, 339, 34675, 42112, 42113
_STRIPS, _TILES = (273, 279), (324, 325)
_GREY, _RGB, _MASK, _SIGNED, _FLOAT = 1, 2, 4, 2, 3
_LOSSY = (6, 7, 50001)
_MOST_PAGES, _MOST_SAMPLES = 64, 420_000_000


@dataclass(frozen=True)
class Tiff:
    data: bytes
    pages: list[Tags]

    @classmethod
    def of(cls, data: bytes) -> "Tiff":
        # Pillow knows a BigTIFF only by its little-endian mark.
        head = b"II+\0" + data[4:16] if b"+" in data[2:4] else data[:8]
        directory, file = TiffImagePlugin.ImageFileDirectory_v2(head, data[:2]), io.BytesIO(data)
        pages: list[Tags] = []
        while directory.next and directory.next < len(data) and len(pages) < _MOST_PAGES:
            file.seek(directory.next)
            directory.load(file)
            pages.append(dict(directory))
        return cls(data, pages)

    @property
    def size(self) -> tuple[int, int]:
        return self.pages[0][_WIDTH], self.pages[0][_HEIGHT]

    @property
    def profile(self) -> bytes | None:
        return self.pages[0].get(_PROFILE)

    @property
    def is_in_bands(self) -> bool:
        """Whether it is read here, and not by Pillow. Raises `InputError` if neither can."""
        tags = self.pages[0]
        if "INTERNAL_MASK_FLAGS" in tags.get(_GDAL_NOTES, "") and tags.get(_BANDS, 1) == 1:
            raise InputError(
                _("This is another TIFF's mask. Save that TIFF with its mask inside it.")
            )
        bits, bands = _first(tags, _BITS, 1), tags.get(_BANDS, 1)
        if _first(tags, _NUMBER_KIND, 1) == _FLOAT or bits > 16:
            raise InputError(
                _(
                    "Its values are floating-point or 32-bit numbers, which have no known range. "
                    "Save it with 8 or 16 bits."
                )
            )
        if bits > 8 and bits != 16:
            raise InputError(_("It has {n} bits a value. Save it with 8 or 16 bits.", n=bits))
        if tags.get(_PHOTOMETRIC) not in (_GREY, _RGB) or tags.get(_COMPRESSION) in _LOSSY:
            return False
        return bits == 16 or (
            bits == 8 and (bands > 3 or (bands, tags[_PHOTOMETRIC]) == (3, _GREY))
        )

    def picture(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """Colours of 8 bits, what is no data, and whether the bands or their range were guessed."""
        tags = self.pages[0]
        bands = _bands(self.data, tags)
        count, extra = bands.shape[2], _all(tags, _EXTRA) or (2,) * (bands.shape[2] == 4)
        alphas = [at for at, kind in enumerate(extra, count - len(extra)) if kind in (1, 2)]
        # GDAL calls any fourth band alpha, though it may be near infrared.
        true_alphas = [at for at in alphas if _is_nearly_binary(bands[::4, ::4, at])]
        named = re.findall(r'sample="(\d+)" role="colorinterp">(\w+)', tags.get(_GDAL_NOTES, ""))
        order = {name.lower(): int(at) for at, name in named}
        is_named = {"red", "green", "blue"} <= order.keys()
        chosen = [order[c] for c in ("red", "green", "blue")] if is_named else [0, 1, 2]
        colours = bands[..., chosen if count > 2 else [0, 0, 0]]
        empty = self.left_out(colours)
        for at in true_alphas[:1]:
            empty |= bands[..., at] <= bands[..., at].max() // 2
        guessed = count - len(alphas) > 3 and not is_named and tags[_PHOTOMETRIC] == _GREY
        guessed |= alphas != true_alphas
        if colours.itemsize == 1:
            return np.ascontiguousarray(colours).view(np.uint8), empty, guessed
        # Sensors of fewer bits, and reflectances, use only the foot of the range.
        bits = int(colours.max(where=~empty[..., None], initial=255)).bit_length()
        np.clip(colours, 0, min((1 << bits) - 1, np.iinfo(colours.dtype).max), out=colours)
        rgb = np.ascontiguousarray(colours >> (bits - 8), np.uint8)
        return rgb, empty, guessed or bits < 16

    def left_out(self, colours: np.ndarray) -> np.ndarray:
        """By the no-data value and the file's mask."""
        empty = np.zeros(colours.shape[:2], bool)
        if re.fullmatch(r"-?\d+(\.0*)?", text := self.pages[0].get(_NO_DATA, "").strip(" \0")):
            empty = (colours == int(float(text))).all(axis=2)
        for tags in self.pages[1:]:
            if tags.get(_KIND) == _MASK and (tags[_HEIGHT], tags[_WIDTH]) == empty.shape:
                empty |= _bands(self.data, tags)[..., 0] == 0
        return empty


def _is_nearly_binary(band: np.ndarray) -> bool:
    return bool(((band == 0) | (band == band.max())).mean() > 0.5)


def _all(tags: Tags, tag: int) -> tuple[int, ...]:
    value = tags.get(tag, ())
    return value if isinstance(value, tuple) else (value,)


def _first(tags: Tags, tag: int, otherwise: int) -> int:
    return (*_all(tags, tag), otherwise)[0]


def _bands(data: bytes, tags: Tags) -> np.ndarray:
    """(H, W, bands), as stored."""
    width, height, count = tags[_WIDTH], tags[_HEIGHT], tags.get(_BANDS, 1)
    if width * height * count > _MOST_SAMPLES:
        raise InputError(_("It has too many bands for its size. Save only red, green and blue."))
    planes = count if tags.get(_PLANAR) == 2 else 1
    wide, where = count // planes, _TILES if _TILE_WIDTH in tags else _STRIPS
    plain = {_WIDTH: width * wide, _HEIGHT: height, _BITS: _first(tags, _BITS, 1), _PHOTOMETRIC: 1}
    plain |= {tag: tags[tag] for tag in (_COMPRESSION, _STRIP_ROWS, _TILE_ROWS) if tag in tags}
    plain |= {_TILE_WIDTH: tags[_TILE_WIDTH] * wide} if where == _TILES else {}
    layers = []
    for plane in range(planes):
        pieces = {tag: np.split(np.array(_all(tags, tag)), planes)[plane] for tag in where}
        with TiffImagePlugin.TiffImageFile(_described(data, plain | pieces)) as image:
            layers.append(np.asarray(image).reshape(height, width, wide))
    bands = np.concatenate(layers, axis=2, dtype=f"u{layers[0].itemsize}")
    if tags.get(_PREDICTOR) == 2:  # Each value is stored as the step from the one on its left.
        for left in range(0, width, step := _first(tags, _TILE_WIDTH, width)):
            part = bands[:, left : left + step]
            np.cumsum(part, axis=1, dtype=bands.dtype, out=part)
    is_signed = _first(tags, _NUMBER_KIND, 1) == _SIGNED and bands.itemsize == 2
    return bands.view(np.int16) if is_signed else bands


def _described(data: bytes, tags: Tags) -> io.BytesIO:
    """The same file with other tags, which are added at its end."""
    order, start = "<" if data[:2] == b"II" else ">", len(data) + len(data) % 2
    lists_at, entries, lists = start + 6 + 12 * len(tags), b"", b""
    for tag, value in sorted(tags.items()):
        packed = np.atleast_1d(value).astype(f"{order}u4").tobytes()
        place = packed if len(packed) == 4 else struct.pack(f"{order}I", lists_at + len(lists))
        entries += struct.pack(f"{order}HHI", tag, 4, len(packed) // 4) + place
        lists += packed
    file = io.BytesIO(data)
    file.write(data[:2] + struct.pack(f"{order}HI", 42, start))
    file.seek(start)
    file.write(struct.pack(f"{order}H", len(tags)) + entries + bytes(4) + lists)
    file.seek(0)
    return file


def masked_out(data: bytes) -> np.ndarray:
    """What the mask that GDAL writes beside a TIFF, as `NAME.tif.msk`, leaves out."""
    return _bands(data, Tiff.of(data).pages[0])[..., 0] == 0

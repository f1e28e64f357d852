"""A coloured cloud from any supported file, thinned as it is read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from fieldcam.cloud import las
from fieldcam.cloud.ply import PlyFile
from fieldcam.cloud.xyz import XyzFile
from fieldcam.errors import InputError
from fieldcam.geo.crs import parse_crs, system_of
from fieldcam.translation import N_, _

MOST_POINTS = 4_000_000
"""After thinning."""
NO_COLOUR = N_("The cloud has no colour, and vegetation is found by colour. Export it with RGB.")
_COLOURS = (
    ("red", "green", "blue"),
    ("r", "g", "b"),
    ("diffuse_red", "diffuse_green", "diffuse_blue"),
    ("rf", "gf", "bf"),
)
_NORMALS = (
    ("nx", "ny", "nz"),
    ("normalx", "normaly", "normalz"),
    ("normal_x", "normal_y", "normal_z"),
)
_REACH = 2**20


@dataclass(frozen=True, eq=False)
class Cloud:
    origin: np.ndarray
    """Whole metres, which `xyz` is measured from so that no precision is lost."""
    xyz: np.ndarray
    rgb: np.ndarray
    """From 0 to 255."""
    normals: np.ndarray
    """As in the file; zero where it has none."""
    bounds: np.ndarray
    """(n, 2, 3): the least and greatest coordinates of the points that each stands for."""

    def __len__(self) -> int:
        return len(self.xyz)

    def only(self, keep: np.ndarray) -> Self:
        parts = {name: getattr(self, name)[keep] for name in ("xyz", "rgb", "normals", "bounds")}
        return replace(self, **parts)


class Source:
    """An open cloud. `about` is what fieldcam wrote into it, if anything."""

    def __init__(self, path: Path, crs: str | None = None) -> None:
        self.count, self.about, self.notes = 0, dict[str, Any](), list[str]()
        self._file: las.LasFile | PlyFile | XyzFile
        try:
            with path.open("rb") as file:
                head = file.read(8)
        except OSError as error:
            raise InputError(
                _("The file cannot be read ({cause}).", cause=error.strerror)
            ) from error
        if not head:
            raise InputError(_("The file is empty."))
        if head.startswith(b"LASF") or path.suffix.lower() in (".las", ".laz"):
            self._file = las.LasFile(path, crs)
            self.system, self.about, self.notes = (
                self._file.system,
                self._file.about,
                self._file.notes,
            )
            return
        if head.removeprefix(b"\xef\xbb\xbf").lower().startswith(b"ply"):
            self._file = PlyFile(path)
            self.about = self._file.about
        else:
            self._file = XyzFile(path)
        first = next((chunk for chunk in self._columns() if "x" in chunk), {})
        sample = _three(first, ["xyz"])
        if sample is None or not len(sample := sample[np.isfinite(sample).all(axis=1)]):
            raise InputError(_("The file has no points."))
        if first["x"].dtype.itemsize == 4 and np.median(np.abs(sample), axis=0).max() > 65_536:
            raise InputError(
                _(
                    "Its map coordinates are rounded to single precision. Export it as LAZ, or "
                    "with a shift."
                )
            )
        crs = crs or self.about.get("crs")
        self.system = system_of(parse_crs(str(crs)) if crs else None, sample, self.notes)

    def thinned(
        self,
        voxel_m: float,
        scale: float = 1,
        inside: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Cloud:
        """The mean of the points in each cube, among those that are `inside`."""
        origin, held, brightest, self.count = None, [], 0.0, 0
        for chunk in self._columns():
            xyz, rgb = _three(chunk, ["xyz"]), _three(chunk, _COLOURS)
            if rgb is None or xyz is None:
                raise InputError(_(NO_COLOUR))
            normals = _three(chunk, _NORMALS)
            normals = (
                np.zeros_like(xyz) if normals is None else np.nan_to_num(normals, False, 0, 0, 0)
            )
            xyz = (
                xyz if isinstance(self._file, las.LasFile) else self.system.to_metres(xyz)
            ) * scale
            keep = np.isfinite(xyz).all(axis=1) & np.isfinite(rgb).all(axis=1)
            self.count += int(keep.sum())
            keep &= inside(xyz) if inside else True
            if not keep.any():
                continue
            origin = np.round(np.median(xyz[keep], axis=0)) if origin is None else origin
            xyz -= origin
            # The shift keeps points of a regular grid off the cubes' faces.
            cells = np.floor(xyz / voxel_m + 0.0137)
            keep &= (np.abs(cells) < _REACH).all(axis=1)
            keys = (cells[keep].astype(np.int64) + _REACH) @ (1 << 42, 1 << 21, 1)
            sums = np.column_stack([xyz, rgb, normals, np.ones(len(xyz))])[keep]
            near = sums[:, :3].astype(np.float32)
            brightest = max(brightest, float(sums[:, 3:6].max(initial=0)))
            held.append(_merge(keys, sums, near, near))
            if sum(len(part[0]) for part in held) > 1.5 * MOST_POINTS:
                held = [_merge_all(held)]
        if origin is None:
            raise InputError(
                _("No point lies inside the corners. Are they in the cloud's units?")
                if inside
                else _("The file has no points.")
            )
        _keys, sums, low, high = _merge_all(held)
        sums /= sums[:, 9:]
        rgb = sums[:, 3:6].clip(0) * (255 if brightest <= 1 else 1 if brightest <= 255 else 1 / 257)
        if np.ptp(rgb, axis=1).max() < 1e-6:
            raise InputError(_(NO_COLOUR))
        bounds = np.stack([low, high], axis=1)
        return Cloud(
            origin,
            sums[:, :3].copy(),
            rgb.clip(0, 255).astype("f4"),
            sums[:, 6:9].astype("f4"),
            bounds,
        )

    def _columns(self) -> Iterator[dict[str, np.ndarray]]:
        file = self._file
        if isinstance(file, XyzFile):
            yield from file.chunks()
        elif isinstance(file, PlyFile):
            yield from (
                {name: chunk[name] for name in chunk.dtype.names or ()} for chunk in file.chunks()
            )
        else:
            wanted = set(chain(*_COLOURS, *_NORMALS))
            names = [name for name in file.dimensions if name.lower() in wanted]
            for xyz, points in file.chunks():
                yield dict(zip("xyz", xyz.T, strict=True)) | {
                    n.lower(): np.asarray(points[n]) for n in names
                }


def _three(chunk: dict[str, np.ndarray], namings: Sequence[Sequence[str]]) -> np.ndarray | None:
    names = next((names for names in namings if all(name in chunk for name in names)), None)
    return None if names is None else np.column_stack([chunk[name] for name in names]).astype(float)


def _merge(
    keys: np.ndarray, sums: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, ...]:
    order = np.argsort(keys, kind="stable")
    (starts,) = np.nonzero(np.diff(keys[order], prepend=-1))
    how = ((np.add, sums), (np.minimum, low), (np.maximum, high))
    return keys[order[starts]], *(join.reduceat(values[order], starts) for join, values in how)


def _merge_all(held: list[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, ...]:
    merged = _merge(*map(np.concatenate, zip(*held, strict=True))) if len(held) > 1 else held[0]
    if len(merged[0]) > MOST_POINTS:
        raise InputError(
            _("Over 4 million points are left after thinning. Give corners, or thin more.")
        )
    return merged

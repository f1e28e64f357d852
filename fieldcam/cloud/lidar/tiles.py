"""Any number of files as one set of points, worked on in buffered tiles of a fixed grid."""

import math
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fieldcam.cloud.las import LasFile
from fieldcam.cloud.lidar.spill import Spill
from fieldcam.errors import InputError
from fieldcam.files import make_folder
from fieldcam.geo.crs import System, joined, system_of
from fieldcam.parallel import in_order
from fieldcam.progress import Progress
from fieldcam.translation import _

BLOCK_M = 80
"""Points are kept in squares of this side. A tile has one ring of them as its buffer."""
_POINTS_A_TILE, _WIDEST_BLOCKS, _WORKERS = 2_500_000, 10, 2
LEAST_DENSITY = 0.05
_HALF = 2**30
Result = TypeVar("Result")
Fields = Callable[[LasFile, np.ndarray, Any], Mapping[str, np.ndarray]]
"""From a file and a chunk of it to the values to keep for each point."""


@dataclass(frozen=True, eq=False)
class Tile:
    """Places are metres from `corner`. Grids over it have their first row in the south."""

    corner: tuple[int, int]
    size: tuple[int, int]
    core: tuple[int, int, int, int]
    """West, south, east and north of the part that is not buffer."""
    x: np.ndarray
    y: np.ndarray
    points: np.ndarray
    """Records with z, and the other fields."""

    def shape(self, cell: float) -> tuple[int, int]:
        return round(self.size[1] / cell), round(self.size[0] / cell)

    def cells(self, cell: float) -> np.ndarray:
        """Each point's place in a flattened grid."""
        return (self.y / cell).astype(np.int32) * self.shape(cell)[1] + (self.x / cell).astype(
            np.int32
        )

    def crop(self, grid: np.ndarray) -> np.ndarray:
        west, south, east, north = (
            round(edge * grid.shape[1] / self.size[0]) for edge in self.core
        )
        return grid[south:north, west:east]

    def in_core(self) -> np.ndarray:
        west, south, east, north = self.core
        return (self.x >= west) & (self.x < east) & (self.y >= south) & (self.y < north)

    def only(self, keep: np.ndarray) -> "Tile":
        return Tile(
            self.corner, self.size, self.core, self.x[keep], self.y[keep], self.points[keep]
        )


class Points:
    def __init__(self, folder: Path, fields: Mapping[str, str]) -> None:
        self.folder, self.notes, self.problems = folder, list[str](), list[str]()
        self.system, self.files = System(), list[LasFile]()
        self.low, self.high = np.full(2, np.inf), np.full(2, -np.inf)
        self.count = 0
        self.layout = np.dtype([("x", "f4"), ("y", "f4"), ("z", "f4"), *fields.items()])
        self._spill = Spill(folder / "points", self.layout)

    def open(
        self, sources: Sequence[tuple[str, Path]], crs: str | None, fallback: Any = None
    ) -> None:
        """A file that cannot be opened is a problem, and the rest go on. `fallback` is a CRS."""
        self.names = {path.resolve(): name for name, path in sources}
        for path, name in self.names.items():
            try:
                self.files.append(LasFile(path, crs))
            except InputError as error:
                self.problems.append(f"{name}: {error}")
        if not self.files:
            raise InputError(" ".join(self.problems[:5]) or _("There is no LAS or LAZ file there."))
        known = next((file.system for file in self.files if file.system.crs), None)
        if not known and fallback:
            known = system_of(fallback, self.files[0].sample, self.notes)
        self.system = known or self.files[0].system
        for file in self.files:
            if not file.system.crs:
                file.notes.append(
                    _("It has no CRS, so {name} was assumed.", name=known.crs.name)
                    if known
                    else _(
                        "It has no CRS, so the results have none. Unless it says otherwise, its "
                        "units were taken for metres. Give a CRS, such as EPSG:32633."
                    )
                )
            file.system = joined(file.system, self.system)

    def read(self, fields: Fields, progress: Progress, beside: Spill | None = None) -> None:
        """A file that breaks off is left out whole, here and in what `fields` adds to `beside`."""
        total = sum(file.header.point_count for file in self.files)
        for file in list(self.files):
            before = self.low, self.high, self.count
            try:
                with self._spill.all_or_none(), (beside or self._spill).all_or_none():
                    for xyz, records in file.chunks():
                        self.add(xyz, fields(file, xyz, records))
                        self.low = np.minimum(self.low, [column.min() for column in xyz.T[:2]])
                        self.high = np.maximum(self.high, [column.max() for column in xyz.T[:2]])
                        self.count += len(xyz)
                        progress(self.count, 3 * total)
            except InputError as error:
                self.low, self.high, self.count = before
                self.problems.append(f"{self.names[file.path]}: {error}")
                self.files.remove(file)
        if not self.count:
            raise InputError(
                " ".join(self.problems[:5])
                or _("Every point is marked as noise, withheld or synthetic.")
            )
        for note, count in Counter(
            n for file in self.files for n in dict.fromkeys(file.notes)
        ).items():
            names = [self.names[file.path] for file in self.files if note in file.notes]
            self.notes.append(f"{', '.join(names[:3])}{f' (+{count - 3})' * (count > 3)}: {note}")

    def add(self, xyz: np.ndarray, values: Mapping[str, Any]) -> None:
        blocks = np.floor(xyz.T[:2] / BLOCK_M)
        if not np.abs(blocks).max(initial=0) < _HALF - 2:
            raise InputError(_("Some coordinates are impossible. Is its CRS right?"))
        records = np.zeros(len(xyz), self.layout)
        records["x"], records["y"] = np.minimum(xyz.T[:2] - blocks * BLOCK_M, BLOCK_M - 1e-4)
        records["z"] = xyz[:, 2]
        for name, column in values.items():
            records[name] = column
        self._spill.add(_key(*blocks.astype(np.int64)), records)

    def density(self) -> float:
        """Points a square metre, where there are any: in the 10 m squares of some blocks."""
        blocks = list(self._spill.sizes())
        records, keys = self._spill.read(blocks[:: max(1, len(blocks) // 12)])
        squares = (
            np.unique(keys, return_inverse=True)[1] * 64
            + records["y"] // 10 * 8
            + records["x"] // 10
        )
        return len(records) / len(np.unique(squares)) / 100

    def tiles(self, work: Callable[[Tile], Result], progress: Progress) -> Iterator[Result]:
        """Only where there are points. Tiles are smaller where points are dense."""
        sizes = self._spill.sizes()
        fullest = np.quantile(list(sizes.values()), 0.95)
        side = int(np.clip(math.sqrt(_POINTS_A_TILE / fullest) - 2, 1, _WIDEST_BLOCKS))
        places, groups = (
            np.array([_place(key) for key in sizes]),
            dict[tuple[int, ...], list[Any]](),
        )
        for place, group in zip(
            places, ((places - places.min(axis=0)) // side).tolist(), strict=True
        ):
            groups.setdefault(tuple(group[::-1]), []).append(place)
        cores = [np.array(groups[key]) for key in sorted(groups)]
        with closing(
            in_order(lambda core: work(self._tile(core, sizes)), cores, _WORKERS, ahead=0)
        ) as results:
            for done, (_core, result) in enumerate(results, 1):
                yield result.result()
                progress(len(cores) + 2 * done, 3 * len(cores))

    def around(self, low: np.ndarray, high: np.ndarray) -> Tile:
        """The points near a box of the map."""
        return self._tile(np.floor(np.array([low, high]) / BLOCK_M).astype(int), None)

    def _tile(self, core: np.ndarray, sizes: Mapping[int, int] | None) -> Tile:
        (west, south), (east, north) = core.min(axis=0).tolist(), (core.max(axis=0) + 1).tolist()
        ring = [(i, j) for i in range(west - 1, east + 1) for j in range(south - 1, north + 1)]
        held = np.array([place for place in ring if sizes is None or _key(*place) in sizes])
        (left, bottom), (right, top) = held.min(axis=0).tolist(), (held.max(axis=0) + 1).tolist()
        records, keys = self._spill.read(_key(*held.T).tolist())
        i, j = _place(keys)
        return Tile(
            (left * BLOCK_M, bottom * BLOCK_M),
            ((right - left) * BLOCK_M, (top - bottom) * BLOCK_M),
            (
                (west - left) * BLOCK_M,
                (south - bottom) * BLOCK_M,
                (east - left) * BLOCK_M,
                (north - bottom) * BLOCK_M,
            ),
            (i - left) * float(BLOCK_M) + records["x"],
            (j - bottom) * float(BLOCK_M) + records["y"],
            records,
        )


@contextmanager
def scratch_points(folder: Path, fields: Mapping[str, str]) -> Iterator[Points]:
    """The points wait in `folder`, which has room for the results, and not in a small /tmp."""
    make_folder(folder)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".points") as name:
        yield Points(Path(name), fields)


def require_density(points: Points) -> float:
    if (density := points.density()) < LEAST_DENSITY:
        sparse = _(
            "The points are too sparse to map: {density} a square metre at most, and {least} are "
            "needed. Are the units right?",
            density=f"{density:.2g}",
            least=LEAST_DENSITY,
        )
        raise InputError(" ".join([sparse, *points.notes]))
    return density


def _key(i: Any, j: Any) -> Any:
    return (i + _HALF) << 31 | (j + _HALF)


def _place(key: Any) -> tuple[Any, Any]:
    return (key >> 31) - _HALF, (key & (2 * _HALF - 1)) - _HALF

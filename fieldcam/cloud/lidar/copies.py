"""Copies of the files that were read, with what was found out about each point."""

import copy
import itertools
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.cloud import las
from fieldcam.extras import lab
from fieldcam.files import whole_file

UNCLASSIFIED, GROUND = 1, 2
FIELDS = {"number": "i8"}


class Copies:
    """Numbers the points as they are read, and keeps a record for each on the disk."""

    def __init__(self, folder: Path, extras: Mapping[str, str]) -> None:
        self._extras, self._first, self._count = extras, dict[Path, int](), 0
        self._path = folder / "found"
        self._layout = np.dtype([("classification", "u1"), *extras.items()])
        self._found: np.ndarray | None = None

    def numbers(self, file: las.LasFile, count: int) -> dict[str, np.ndarray]:
        self._first.setdefault(file.path, self._count)
        self._count += count
        return {"number": np.arange(self._count - count, self._count)}

    def keep(self, numbers: np.ndarray, values: Mapping[str, Any]) -> None:
        """Once every file is read."""
        if self._found is None:
            self._found = np.memmap(self._path, self._layout, "w+", shape=self._count)
        for name, column in values.items():
            self._found[name][numbers] = column

    def write(
        self, file: las.LasFile, out: Path, crs: str | None, about: Mapping[str, Any]
    ) -> None:
        """The same points in order. With no class kept, the provider's stays, unless ground."""
        assert self._found is not None
        laspy, done = lab("laspy"), self._first.get(file.path, 0)
        header, later = _header(file, crs, about)
        replaced = [name for name in self._extras if name in file.dimensions]
        if replaced:
            header.remove_extra_dims(replaced)
        if self._extras:
            header.add_extra_dims([laspy.ExtraBytesParams(*each) for each in self._extras.items()])
        compress = out.suffix.lower() == ".laz"
        with (
            whole_file(out) as target,
            laspy.open(target, "w", header=header, do_compress=compress, closefd=False) as writer,
        ):
            for _xyz, records in file.chunks(everything=True):
                usable = las.usable(records)
                found, done = self._found[done : done + usable.sum()], done + int(usable.sum())
                made = laspy.ScaleAwarePointRecord.zeros(len(records), header=header)
                for name in set(records.array.dtype.names) - set(replaced):
                    made.array[name] = records.array[name]
                classes, own = np.array(records.classification), found["classification"]
                classes[classes <= GROUND] = UNCLASSIFIED
                classes[usable] = np.where(own > 0, own, classes[usable])
                made.classification = classes
                for name, kind in self._extras.items():
                    made.array[name][~usable] = np.nan if kind.startswith("f") else 0
                    made.array[name][usable] = found[name]
                writer.write_points(made)
            if later:
                writer.write_evlrs(laspy.vlrs.vlrlist.VLRList(later))

    def close(self) -> None:
        """Windows cannot delete a file that is still mapped."""
        self._found = None


def path_for(name: str, folder: Path, taken: Collection[Path]) -> Path:
    """Files from two folders may have one name."""
    stem = re.sub(r"[^\w.-]+", "_", re.sub(r"(?i)(\.copc)?\.la[sz]$", "", name))[:50].lstrip(".")
    names = (f"{stem}{f'-{n}' * (n > 1)}-classified.laz" for n in itertools.count(1))
    used = {path.name.lower() for path in taken}
    return folder / next(each for each in names if each.lower() not in used)


def _header(file: las.LasFile, crs: str | None, about: Mapping[str, Any]) -> tuple[Any, list[Any]]:
    """Also the records that go after the points."""
    header = copy.deepcopy(file.header)
    # A COPC index would point into the old file.
    header.vlrs = [record for record in header.vlrs if record.user_id != "copc"]
    later = [record for record in header.evlrs or [] if record.user_id != "copc"]
    header.evlrs = None
    if header.version.minor == 0:
        header.version = lab("laspy").header.Version(1, 1)
    if crs:
        later = [record for record in later if record.user_id != "LASF_Projection"]
        given = file.crs
        header.add_crs(given, keep_compatibility=bool(given.to_epsg()) and not given.is_compound)
    las.stamp(header, about)
    return header, later

"""LAS and LAZ files, read in chunks. Nothing in a header is trusted that the points can show."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.extras import lab
from fieldcam.files import whole_file
from fieldcam.geo.crs import parse_crs, system_of
from fieldcam.translation import _
from fieldcam.version import __version__

CHUNK = 1_000_000
NOISE = (7, 18)
OWNER = "fieldcam"
_UNITS = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_ACROSS_KEY, _VERTICAL_CRS_KEY, _UP_KEY = 3076, 4096, 4099


class LasFile:
    def __init__(self, path: Path, crs: str | None = None) -> None:
        self.path, self.notes = path, list[str]()
        with self._reader() as reader:
            self.header = reader.header
            if not self.header.point_count:
                raise InputError(_("The file has no points."))
            sample = _xyz(reader.read_points(20_000))
        if not (len(sample) and np.isfinite(sample).all()):
            raise _damaged(_("its points cannot be read"))
        self.dimensions = set(self.header.point_format.dimension_names)
        records = [*self.header.vlrs, *(self.header.evlrs or [])]
        self.about = next((json_object(r.record_data) for r in records if r.user_id == OWNER), {})
        keys = {
            key.id: key.value_offset
            for record in records
            for key in getattr(record, "geo_keys", ())
        }
        self.crs, self.sample = self._crs(crs), sample[:: max(1, len(sample) // 50)].copy()
        self.system = system_of(
            self.crs,
            sample,
            self.notes,
            unit_m=None if crs else _UNITS.get(keys.get(_ACROSS_KEY, 0)),
            height_unit_m=_UNITS.get(keys.get(_UP_KEY, 0))
            or _height_unit(keys.get(_VERTICAL_CRS_KEY)),
        )

    def chunks(self, *, everything: bool = False) -> Iterator[tuple[np.ndarray, Any]]:
        """(n, 3) metres, and laspy's records. Noise, withheld and synthetic points are left out."""
        low, high, count = np.full(3, np.inf), np.full(3, -np.inf), 0
        with self._reader() as reader:
            for points in reader.chunk_iterator(CHUNK):
                xyz, count = _xyz(points), count + len(points)
                low, high = np.minimum(low, xyz.min(axis=0)), np.maximum(high, xyz.max(axis=0))
                if not everything and not (keep := usable(points)).all():
                    xyz, points = xyz[keep], points[keep]
                if len(xyz):
                    yield self.system.to_metres(xyz), points
        if count != self.header.point_count:
            raise _damaged(
                _("it holds {n} of {count} points", n=count, count=self.header.point_count)
            )
        slack = 2 * np.tile(self.header.scales, 2) + 0.01 * np.tile(high - low, 2)
        wrong = _("The extent in its header is wrong. The points' own was used.")
        stated = np.r_[self.header.mins, self.header.maxs]
        if not (np.abs(stated - np.r_[low, high]) <= slack).all() and wrong not in self.notes:
            self.notes.append(wrong)

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        laspy = lab("laspy")
        try:
            _require_possible_counts(self.path)
            with laspy.open(self.path) as reader:
                yield reader
        except OSError as error:
            raise InputError(
                _("The file cannot be read ({cause}).", cause=error.strerror)
            ) from error
        except (InputError, GeneratorExit, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in lazrs is no Exception.
            raise _damaged(str(error)[:80]) from error

    def _crs(self, given: str | None) -> Any:
        lab("pyproj")
        try:
            found = self.header.parse_crs()
        except Exception:  # pyproj and laspy raise whatever broken text trips.
            self.notes += [_("Its CRS is broken, and cannot be read.")] * (not given)
            found = None
        if not given:
            return found
        chosen = parse_crs(given)
        if found and not found.to_2d().equals(chosen.to_2d(), ignore_axis_order=True):
            self.notes.append(
                _("{a} was used in place of its own CRS, {b}.", a=chosen.name, b=found.name)
            )
        elif found and len(chosen.axis_info) < len(found.axis_info):
            return found
        return chosen


def usable(points: Any) -> np.ndarray:
    flagged = np.asarray(points.withheld, bool) | np.asarray(points.synthetic, bool)
    return ~(flagged | np.isin(np.asarray(points.classification), NOISE))


def json_object(text: str | bytes) -> dict[str, Any]:
    try:
        found = json.loads(text)
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def stamp(header: Any, about: Mapping[str, Any]) -> None:
    """Record what made a file."""
    if header.point_format.id > 5:  # These must say that a CRS would be WKT, even with none.
        header.global_encoding.wkt = True
    header.generating_software = f"fieldcam {__version__}"
    header.vlrs = [record for record in header.vlrs if record.user_id != OWNER]
    text = json.dumps({**about, "fieldcam": __version__}, default=str).encode()
    header.vlrs.append(lab("laspy").VLR(OWNER, 1, "Settings", text))


def write_las(
    path: Path,
    xyz: np.ndarray,
    rgb: np.ndarray,
    crs: Any,
    about: Mapping[str, Any],
    extras: Mapping[str, np.ndarray],
    classes: np.ndarray | None = None,
) -> None:
    """To a tenth of a millimetre, from 8-bit colour."""
    laspy = lab("laspy")
    header = laspy.LasHeader(point_format=7, version="1.4")
    header.offsets = np.floor(xyz.min(axis=0))
    header.scales = [max(1e-4, 10 ** np.ceil(np.log10(np.ptp(xyz, axis=0).max() / 2e9)))] * 3
    header.add_extra_dims([laspy.ExtraBytesParams(name, "float32") for name in extras])
    if crs:
        header.add_crs(crs)
    stamp(header, about)
    data = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(xyz), header=header))
    data.xyz = xyz
    data.red, data.green, data.blue = np.round(rgb * 257.0).astype(np.uint16).T
    data.return_number[:] = data.number_of_returns[:] = 1
    data.classification[:] = 0 if classes is None else classes
    for name, values in extras.items():
        data[name] = values
    with whole_file(path) as file:
        data.write(file, do_compress=path.suffix.lower() == ".laz")


def _require_possible_counts(path: Path) -> None:
    """laspy would go on reading as many records as a damaged header claims."""
    with path.open("rb") as file:
        head = file.read(247).ljust(247, b"\0")
    records = int.from_bytes(head[100:104], "little")
    records += int.from_bytes(head[243:247], "little") * (head[25] >= 4)
    if head.startswith(b"LASF") and 54 * records > path.stat().st_size:
        raise _damaged(_("its points cannot be read"))


def _xyz(points: Any) -> np.ndarray:
    return np.array([points.x, points.y, points.z], float).T


def _height_unit(code: int | None) -> float | None:
    try:
        found = parse_crs(f"EPSG:{code}")
    except InputError:
        return None
    return found.axis_info[0].unit_conversion_factor if found.is_vertical else None


def _damaged(cause: str) -> InputError:
    return InputError(_("It is cut short, or is not a LAS or LAZ file ({cause}).", cause=cause))

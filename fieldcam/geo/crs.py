"""Coordinate systems. All work is done in metres, and results go back into the map's own units."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.extras import lab
from fieldcam.translation import _

_MOST_STRETCH = 0.02


@dataclass(frozen=True)
class System:
    crs: Any = None
    """Of the results' x and y: a projected `pyproj.CRS`, or None."""
    unit_m: float = 1.0
    height_unit_m: float = 1.0
    source: Any = None
    """The file's own CRS, where its x and y must be reprojected."""

    def to_metres(self, xyz: np.ndarray) -> np.ndarray:
        """(n, 3) float64, changed in place."""
        if self.source:
            xyz[:, 0], xyz[:, 1] = transformer(self.source, self.crs).transform(*xyz.T[:2])
        if (self.unit_m, self.height_unit_m) != (1, 1):
            xyz *= (self.unit_m, self.unit_m, self.height_unit_m)
        return xyz

    def to_map(self, xyz: np.ndarray) -> np.ndarray:
        """Heights too are in the unit of x and y, so that shapes stay true."""
        return xyz / self.unit_m

    def latitude(self, x_m: float, y_m: float) -> float | None:
        if not self.crs:
            return None
        back = transformer(self.crs, self.crs.geodetic_crs)
        found = back.transform(x_m / self.unit_m, y_m / self.unit_m)[1]
        return float(found) if abs(found) <= 90 else None


@lru_cache(maxsize=16)
def transformer(source: Any, target: Any) -> Any:
    return lab("pyproj").Transformer.from_crs(source, target, always_xy=True)


def parse_crs(text: str) -> Any:
    pyproj = lab("pyproj")
    try:
        return pyproj.CRS.from_user_input(text.strip())
    except pyproj.exceptions.CRSError:
        raise InputError(
            _("“{text}” is not a known CRS. Give one such as EPSG:32633.", text=text[:60])
        ) from None


def system_of(
    crs: Any,
    sample: np.ndarray,
    notes: list[str],
    *,
    unit_m: float | None = None,
    height_unit_m: float | None = None,
) -> System:
    """`sample` is some (n, 3) of the file's points. The units are what it states beside its CRS."""
    if crs is None:
        spread = np.ptp(sample, axis=0)
        on_globe = (np.abs(sample[:, :2]) <= (180, 90)).all() and np.abs(sample[:, :2]).max() > 1
        if on_globe and 0 < spread[:2].max() < min(0.5, spread[2] / 20):
            raise InputError(_("Its x and y look like degrees. Give the CRS, such as EPSG:4326."))
        return System(None, unit_m or 1, height_unit_m or unit_m or 1)
    axes = crs.axis_info
    if len(axes) == 3:
        height_unit_m = axes[2].unit_conversion_factor
    flat = crs.to_2d()
    flat = flat.source_crs if flat.is_bound else flat
    if not (flat.is_projected or flat.is_geographic):
        raise InputError(_("Its CRS, {name}, is not a map's. Reproject it.", name=crs.name))
    x, y = np.median(sample[:, :2], axis=0)
    if flat.is_projected:
        if unit_m and abs(unit_m / axes[0].unit_conversion_factor - 1) > 1e-3:
            notes.append(
                _(
                    "Its CRS is in {unit}, but its own keys say units of {metres} m, which were "
                    "used. If that is wrong, give the CRS.",
                    unit=axes[0].unit_name,
                    metres=f"{unit_m:.7g}",
                )
            )
            flat = _in_unit(flat, unit_m)
        unit_m = flat.axis_info[0].unit_conversion_factor
        if height_unit_m is None and unit_m != 1:
            notes.append(
                _(
                    "Heights were taken to be in {unit}, like x and y.",
                    unit=flat.axis_info[0].unit_name,
                )
            )
        system = System(flat, unit_m, height_unit_m or unit_m)
        x, y = transformer(flat, flat.geodetic_crs).transform(x, y)
        if not np.isfinite([x, y]).all() or abs(_stretch(flat, x, y) - 1) < _MOST_STRETCH:
            return system
        height_unit_m = system.height_unit_m
    elif not (-180 <= x <= 360 and abs(y) <= 90):
        raise InputError(_("Its CRS is in degrees, but its points are not. Give the right CRS."))
    utm = parse_crs(f"EPSG:{(32601 if y >= 0 else 32701) + int((x + 180) % 360 // 6)}")
    notes.append(_("It was reprojected from {a} to {b}.", a=flat.name, b=utm.name))
    return System(utm, 1, height_unit_m or 1, flat)


def joined(system: System, first: System) -> System:
    """A file's system, giving the same metres as that of the first file of a set."""
    own = system.source or system.crs
    if not first.crs:
        return system
    if not own:
        return first
    if own.equals(first.crs, ignore_axis_order=True):
        return replace(first, height_unit_m=system.height_unit_m, source=None)
    return replace(first, height_unit_m=system.height_unit_m, source=own)


def _stretch(crs: Any, longitude: float, latitude: float) -> float:
    """Areas on the map over areas on the ground. Web Mercator's is far from 1."""
    pyproj = lab("pyproj")
    try:
        found = pyproj.Proj(crs).get_factors(longitude, latitude).areal_scale
    except pyproj.exceptions.ProjError:
        return 1.0
    return float(found) if np.isfinite(found) else 1.0


def _in_unit(crs: Any, unit_m: float) -> Any:
    parts = crs.to_json_dict()
    name = "metre" if unit_m == 1 else "foot" if unit_m == 0.3048 else "US survey foot"
    for axis in parts["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": unit_m}
    parts.pop("id", None)
    return lab("pyproj").CRS.from_json_dict(parts | {"name": f"{crs.name} ({name})"})

"""Nine classes of wetland vegetation from airborne LiDAR alone (Zlinszky et al. 2012)."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.cloud.las import LasFile
from fieldcam.cloud.lidar import grids, layers, maps, radiometry, rules, strips
from fieldcam.cloud.lidar.dropouts import Pulses
from fieldcam.cloud.lidar.maps import Map, Piece
from fieldcam.cloud.lidar.radiometry import Calibration
from fieldcam.cloud.lidar.shapes import Shape
from fieldcam.cloud.lidar.tiles import Points, Tile, require_density, scratch_points
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.findings import Findings
from fieldcam.progress import Progress
from fieldcam.translation import N_, _

CLASSES, RULES = "classes.tif", "rules.toml"
_FIELDS = radiometry.FIELDS | {"kind": "u1", "strip": "u4", "second": "i4"}
_STRIPS = "strip_difference"
_TITLES = {
    "reflectance": N_("Reflectance"),
    "ndsm": N_("Height above the lowest point (nDSM), m"),
    "dtm_variance": N_("Variance of the terrain (DTM), m²"),
    "grid_variance": N_("Grid variance, m²"),
    "sigma_z": N_("Roughness (sigma Z), m"),
    "dropouts": N_("Dropouts in each cell of 5 m"),
}
_THINNED = 3
_NO_TIME = -(2**31)


@dataclass(frozen=True, eq=False)
class Settings:
    rules: str = field(default_factory=rules.default_text)
    targets: Sequence[tuple[Shape, float]] = ()
    trajectory: np.ndarray | None = None
    flying_height_m: float = 1200
    gain_field: str = "user_data"
    gain_per_step: float | None = None
    least_gap: float | None = None
    """In pulse intervals. By default it follows how thinned the points are."""
    crs: str | None = None


class _Reader:
    """Takes from each chunk what the layers need, and keeps what it learns of the whole."""

    def __init__(self, points: Points, settings: Settings) -> None:
        self.settings, self.pulses = settings, Pulses(points.folder)
        given = settings.trajectory
        self.trajectory = None if given is None else radiometry.in_metres(given, points.system)
        self.samples, self.untimed = list[np.ndarray](), False

    def __call__(self, file: LasFile, xyz: np.ndarray, records: Any) -> dict[str, Any]:
        chosen, has = self.settings, file.dimensions
        times = np.asarray(records.gps_time) if "gps_time" in has else np.zeros(len(xyz))
        timed = bool(np.abs(times).max() < 2e9 and np.ptp(times))
        if chosen.trajectory is not None and not timed:
            raise InputError(_("It has no GPS time, so a trajectory cannot be used."))
        if chosen.gain_field not in has:
            raise InputError(
                _(
                    "It has no field “{name}”. It has: {names}.",
                    name=chosen.gain_field,
                    names=", ".join(sorted(has)),
                )
            )
        strip = np.asarray(records.point_source_id).astype(np.uint32)
        if timed:
            channel = (
                np.asarray(records.scanner_channel).astype(np.uint32)
                if "scanner_channel" in has
                else 0
            )
            self.pulses.add(xyz, times, strip << 2 | channel)
        elif len(xyz) > 1:
            self.untimed = True
        found = {
            "signal": radiometry.signal(xyz, records, self.trajectory, chosen.flying_height_m),
            "gain": np.asarray(records[chosen.gain_field], np.float32),
            "single": np.asarray(records.number_of_returns) <= 1,
        }
        step = 97 if len(xyz) > 10_000 else 1
        self.samples.append(
            np.rec.fromarrays(
                [each[::step] for each in found.values()], list(radiometry.FIELDS.items())
            )
        )
        return found | {"strip": strip, "second": np.floor(times) if timed else _NO_TIME}


def wetland(
    sources: Sequence[tuple[str, Path]], out: Findings, settings: Settings, progress: Progress
) -> Findings:
    tree = rules.parse(settings.rules)
    with scratch_points(out.folder, _FIELDS) as points, ExitStack() as stack:
        points.open(sources, settings.crs)
        reader = _Reader(points, settings)
        points.read(reader, progress, reader.pulses.spill)
        if not 0.5 <= (density := require_density(points)) <= 4:
            points.notes.append(
                _(
                    "The default rules were set at 1 point a square metre, and this survey has "
                    "{density}.",
                    density=f"{density:.2g}",
                )
            )
        calibration, fits = _calibration(points, np.concatenate(reader.samples), settings, tree)
        least_gap = _add_dropouts(points, reader, settings)
        starts = reader.pulses.strip_starts()

        def work(tile: Tile) -> dict[str, Piece]:
            # Passes that share a source's number are told apart by their time.
            tile.points["strip"] |= (
                np.searchsorted(starts, tile.points["second"], "right").astype(np.uint32) << 16
            )
            found, unanswered = layers.of_tile(
                tile, calibration, thinned=(least_gap or 0) > _THINNED
            )
            if least_gap is None:
                found["dropouts"][:] = np.nan
            found["classes"] = _classify(found, unanswered, tree)
            found[_STRIPS] = strips.differences(tile)
            return {name: Piece.of(tile, grid) for name, grid in found.items()}

        about = {
            "calibrated": bool(settings.targets),
            "calibration": calibration and asdict(calibration),
            "least_gap": least_gap,
            "trajectory": settings.trajectory is not None,
            "flying_height_m": settings.flying_height_m,
        }
        every = {name: Map(points, cell) for name, cell in layers.CELLS_M.items()}
        every |= {_STRIPS: Map(points, strips.CELL_M), "classes": Map(points, 1, rules.LEGEND)}
        apart = []
        for name, sheet in every.items():
            stack.enter_context(
                sheet.writing(out.file(f"{name}.tif"), about | {"rules": rules.written(tree)})
            )
        for pieces in points.tiles(work, progress):
            for name, piece in pieces.items():
                every[name].add(piece)
            apart.append(pieces[_STRIPS].values)
    with whole_file(out.file(RULES)) as file:
        file.write(settings.rules.encode())
    if tree == rules.parse(rules.default_text()):
        points.notes.append(
            _(
                "The default rules are a reconstruction of the paper's, and are unverified on "
                "real wetland."
            )
        )
    out.notes += [*points.problems, *points.notes]
    out.summary |= about | {"warnings": points.notes, "problems": points.problems}
    maps.report(out, every["classes"], CLASSES, N_("Wetland vegetation"))
    _report_strips(out, every[_STRIPS], strips.summary(apart))
    for name, title in _TITLES.items():
        maps.report_layer(out, every[name], f"{name}.png", title)
    maps.side_by_side(out, [f"{name}.png" for name in _TITLES], "layers.png")
    out.table("targets.csv", fits, N_("Reference targets"))
    return out


def _report_strips(out: Findings, apart: Map, found: dict[str, Any]) -> None:
    out.summary[_STRIPS] = found
    if not found["area_m2"]:
        out.verdicts.append(
            _("No two strips overlap on a smooth surface, so their heights were not compared.")
        )
        return
    out.verdicts.append(
        _(
            "Where strips overlap, half of the cells differ in height by under {median} m, and 95% "
            "by under {most} m.",
            median=f"{found['median_m']:.2f}",
            most=f"{found['p95_m']:.2f}",
        )
    )
    maps.report_layer(out, apart, f"{_STRIPS}.png", N_("Height difference between strips, m"))


def _classify(found: layers.Layers, unanswered: np.ndarray, tree: rules.Rules) -> np.ndarray:
    fine, coarse = layers.on_both_grids(found)
    codes = rules.first_met(tree["land"], fine)
    within = grids.enlarged(rules.first_met(tree["wetland"], coarse), codes.shape)
    codes = np.where(codes == rules.CODES["wetland"], within, codes)
    return np.where(
        np.isnan(fine["sigma_z"]), unanswered * np.uint8(rules.CODES["water_artificial"]), codes
    )


def _calibration(
    points: Points, sample: np.ndarray, settings: Settings, tree: rules.Rules
) -> tuple[Calibration | None, list[dict[str, Any]]]:
    if settings.targets:
        return radiometry.calibrate(
            points, settings.targets, settings.gain_per_step, bool(np.ptp(sample["gain"]))
        )
    names = ", ".join(
        dict.fromkeys(
            rule.name for stage in tree.values() for rule in stage if "reflectance" in rule.tests
        )
    )
    rough = Calibration(1, settings.gain_per_step or 0, float(np.median(sample["gain"])))
    lit = sample[(sample["signal"] > 0) & (sample["single"] | ~sample["single"].any())]
    if not len(lit):
        points.notes.append(
            _(
                "There is no intensity, so no reflectance. These classes need it: {names}.",
                names=names,
            )
        )
        return None, []
    points.notes.append(
        _(
            "With no reference targets, reflectance is uncalibrated: the median echo was taken as"
            " {value}. These classes rest on it: {names}.",
            value=radiometry.TYPICAL,
            names=names,
        )
    )
    constant = radiometry.TYPICAL / float(np.median(rough.reflectance(lit)))
    return Calibration(constant, rough.gain_per_step, rough.usual_gain), []


def _add_dropouts(points: Points, reader: _Reader, settings: Settings) -> float | None:
    """Gives the shortest gap that was counted, or None if none can be found."""
    least = reader.pulses.least_gap()
    if least is None or reader.untimed:
        points.notes.append(
            _(
                "Without GPS time at a steady pulse rate, die-back reed cannot be found, and open"
                " water is left as no data."
            )
        )
    if least is None:
        return None
    if least > _THINNED and not settings.least_gap:
        points.notes.append(
            _(
                "The points are thinned, so only gaps of over {n} pulses count as dropouts. Small"
                " pools and die-back may be missed.",
                n=int(least),
            )
        )
    for gaps in reader.pulses.gaps(least := settings.least_gap or least):
        middles = (gaps.starts + gaps.ends) / 2, np.arange(len(gaps.times))
        for kind, (places, gap) in ((layers.MIDPOINT, middles), (layers.MISSED, gaps.lines())):
            values = {
                "kind": kind,
                "strip": gaps.scanners[gap] >> 2,
                "second": np.floor(gaps.times[gap]),
            }
            points.add(np.c_[places.real, places.imag, np.zeros(len(gap))], values)
    return least

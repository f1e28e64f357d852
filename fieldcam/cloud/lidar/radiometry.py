"""From an echo's amplitude to reflectance (Zlinszky et al. 2012, 3.3.4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcam.cloud.lidar.shapes import Shape, read_shapes
from fieldcam.cloud.lidar.tiles import Points
from fieldcam.errors import InputError
from fieldcam.geo.crs import System
from fieldcam.protocol.typed import parse_number
from fieldcam.tables import headings
from fieldcam.tables.columns import read_roles
from fieldcam.translation import _

FIELDS = {"signal": "f4", "gain": "f4", "single": "?"}
TYPICAL = 0.25
"""Assumed: the reflectance of the median echo, where there are no targets."""
_LOSS_DB_KM = 0.2
_HEADINGS = {
    "time": "(gps ?)?time|t|tiempo",
    **headings.MAP,
    "z": f"{headings.HEIGHT}|altitude",
}


@dataclass(frozen=True)
class Calibration:
    constant: float
    gain_per_step: float = 0.0
    """The amplitude is multiplied by exp(this) for each step of the gain-control value."""
    usual_gain: float = 0.0

    def reflectance(self, points: np.ndarray) -> np.ndarray:
        steps = points["gain"] - np.float32(self.usual_gain)
        return (
            np.float32(self.constant)
            * points["signal"]
            * np.exp(-np.float32(self.gain_per_step) * steps)
        )


def read_trajectory(data: bytes) -> np.ndarray:
    """(n, 4) rows of GPS time, x, y and z, in the points' own coordinates."""
    table, found = read_roles(data, _HEADINGS)
    if not set(_HEADINGS) <= set(found):
        raise InputError(
            _("No row of headings was found. It needs: {names}.", names=", ".join(_HEADINGS))
        )
    rows = np.column_stack([table.numbers(found[name]) for name in _HEADINGS])
    if len(rows) < 2 or np.isnan(rows).any():
        raise InputError(
            _("A trajectory needs two rows or more, each with all of time, x, y and z.")
        )
    return rows[np.argsort(rows[:, 0])]


def in_metres(trajectory: np.ndarray, system: System) -> np.ndarray:
    return np.column_stack([trajectory[:, 0], system.to_metres(trajectory[:, 1:].copy())])


def read_targets(data: bytes) -> list[tuple[Shape, float]]:
    """Reflectance is in percent if it has a % sign, or if any is above 1."""
    shapes = read_shapes(data, "reflectance|reflectancia|rho")
    values = [parse_number(shape.value.removesuffix("%"), thousands=False) for shape in shapes]
    in_percent = max(values) > 1 or any("%" in shape.value for shape in shapes)
    if not 0 < min(values) <= max(values) <= 100:
        raise InputError(_("A target's reflectance must be above 0, and at most 100%."))
    return [
        (shape, value / (100 if in_percent else 1))
        for shape, value in zip(shapes, values, strict=True)
    ]


def signal(
    xyz: np.ndarray, records: Any, trajectory: np.ndarray | None, height_m: float
) -> np.ndarray:
    """Amplitude × range² / (cos(incidence) × transmission), with range in km, over level ground.

    The trajectory is in the points' metres.
    """
    if trajectory is None:
        fine = "scan_angle" in records.point_format.dimension_names
        angle = np.asarray(records["scan_angle" if fine else "scan_angle_rank"], np.float32) * (
            0.006 if fine else 1
        )
        cosine = np.cos(np.radians(angle.clip(-60, 60)))
        reach = height_m / cosine
    else:
        times, (known, *track) = np.asarray(records.gps_time), trajectory.T
        after = np.searchsorted(known, times).clip(1, len(known) - 1)
        slack = max(2.0, 2 * float(np.median(np.diff(known))))
        if (
            np.minimum(np.abs(known[after] - times), np.abs(known[after - 1] - times)) > slack
        ).any():
            raise InputError(
                _(
                    "The trajectory does not cover the points' GPS times. Are both in the same "
                    "kind of seconds?"
                )
            )
        beam = np.array([np.interp(times, known, column) for column in track]) - xyz.T
        reach = np.linalg.norm(beam, axis=0)
        cosine = beam[2] / reach
        if np.median(cosine) < 0.4:
            raise InputError(
                _("The trajectory is not above the points. Is it in their CRS and units?")
            )
    reach = reach / 1000
    return (
        np.asarray(records.intensity)
        * reach**2
        * 10 ** (2 * _LOSS_DB_KM * reach / 10)
        / cosine.clip(0.2)
    )


def calibrate(
    points: Points,
    targets: Sequence[tuple[Shape, float]],
    gain_per_step: float | None,
    gain_varies: bool,
) -> tuple[Calibration, list[dict[str, Any]]]:
    """Fit the constant and the gain to the single echoes on the targets. Gives each one's fit."""
    echoes = []
    for number, (shape, _known) in enumerate(targets, 1):
        area = shape.in_metres(points.system)
        tile = points.around(*area.box)
        on = tile.points[area.holds(tile.x + tile.corner[0], tile.y + tile.corner[1])]
        echoes.append(on[on["single"] & (on["signal"] > 0)])
        if len(echoes[-1]) < 5:
            raise InputError(
                _(
                    "Target {n} has under 5 echoes with an intensity. Is it in the points' CRS?",
                    n=number,
                )
            )
    owner = np.repeat(np.arange(len(targets)), list(map(len, echoes)))
    every, known = np.concatenate(echoes), np.array([value for _shape, value in targets])
    usual = float(np.median(every["gain"]))
    excess, steps = np.log(every["signal"] / known[owner]), every["gain"].astype(float) - usual
    if gain_per_step is None:
        gain_per_step = _gain(steps, excess, owner)
        if gain_varies and not np.ptp(steps):
            points.notes.append(
                _(
                    "The gain varies in the survey but not on the targets, so it was not "
                    "corrected. Give its rate, or more targets."
                )
            )
    # Means, since a mean of logarithms would read low.
    levels = np.bincount(owner, np.exp(excess - gain_per_step * steps)) / np.bincount(owner)
    found = Calibration(math.exp(-np.log(levels).mean()), gain_per_step, usual)
    ratios = levels * found.constant
    if np.abs(ratios - 1).max() > 0.15:
        points.notes.append(
            _(
                "The targets disagree by {share}, so reflectance is unsure.",
                share=f"{np.abs(ratios - 1).max():.0%}",
            )
        )
    rows = zip(echoes, known.tolist(), ratios.tolist(), strict=True)
    return found, [
        {"target": number, "echoes": len(each), "known": value, "calibrated": value * ratio}
        for number, (each, value, ratio) in enumerate(rows, 1)
    ]


def _gain(steps: np.ndarray, excess: np.ndarray, owner: np.ndarray) -> float:
    """From within the targets if it varies there, which does not lean on their known values."""
    within = steps - (np.bincount(owner, steps) / np.bincount(owner))[owner]
    spread = within if within.std() > 1 else steps - steps.mean()
    return float(spread @ excess / (spread @ spread)) if np.ptp(steps) else 0.0

"""A camera's direction and lens, fitted to control points."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.translation import _

FEWEST_POINTS = 4
_FULL_LENS_POINTS = 6


@dataclass(frozen=True)
class Lens:
    """x is east, y north and z up, all in one unit. Pixels count from the top left."""

    position: tuple[float, float, float]
    size: tuple[int, int]
    azimuth_deg: float
    pitch_deg: float
    roll_deg: float
    fx: float
    fy: float
    k1: float = 0

    def project(self, points: np.ndarray) -> np.ndarray:
        """(..., 2) pixels of (..., 3) points. NaN behind the camera, or where the lens folds."""
        ahead = (points - self.position) @ _axes(self.azimuth_deg, self.pitch_deg, self.roll_deg).T
        depth = np.where(ahead[..., 2:] > 0, ahead[..., 2:], np.nan)
        flat = ahead[..., :2] / depth
        bend = self.k1 * (flat**2).sum(axis=-1, keepdims=True)
        flat = np.where(1 + 3 * bend > 0, flat * (1 + bend), np.nan)
        return flat * (self.fx, self.fy) + (np.array(self.size) - 1) / 2

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        """(n, 3) unit directions that (n, 2) pixels look in."""
        flat = bent = (pixels - (np.array(self.size) - 1) / 2) / (self.fx, self.fy)
        for _round in range(30):
            flat = bent / (1 + self.k1 * (flat**2).sum(axis=-1, keepdims=True))
        ahead = np.c_[flat, np.ones(len(flat))] @ _axes(
            self.azimuth_deg, self.pitch_deg, self.roll_deg
        )
        return ahead / np.linalg.norm(ahead, axis=1, keepdims=True)


@dataclass(frozen=True)
class Fit:
    lens: Lens
    points: list[list[float]]
    """Rows of x, y, z, u, v."""
    residuals: list[list[float]]
    """Projected less clicked, in pixels."""
    suspects: list[int]
    """Rows that the other points contradict."""

    @property
    def rmse_px(self) -> float:
        return float(np.sqrt(np.square(self.residuals).sum(axis=1).mean()))

    @property
    def errors(self) -> np.ndarray:
        """Of each point, across the line of sight, in the points' unit."""
        points = np.array(self.points)
        sights = points[:, :3] - self.lens.position
        return np.linalg.norm(np.cross(sights, self.lens.rays(points[:, 3:])), axis=1)

    @property
    def mean_error(self) -> float:
        return float(self.errors.mean())

    def doubts(self) -> list[str]:
        found = [
            _("Control point {n} disagrees with the others. Check it, or take it out.", n=n + 1)
            for n in self.suspects
        ]
        if not found and self.rmse_px > self.lens.size[0] / 200:
            found.append(_("The fit is poor. Check the camera's position and the control points."))
        return found

    def document(self) -> dict[str, Any]:
        return asdict(self) | {
            "rmse_px": self.rmse_px,
            "errors": self.errors.tolist(),
            "mean_error": self.mean_error,
        }


def read_fit(data: bytes) -> Fit:
    try:
        parts = json.loads(data)
        fit = Fit(Lens(**parts["lens"]), parts["points"], parts["residuals"], parts["suspects"])
        math.isfinite(fit.mean_error + fit.lens.project(np.zeros(3)).size)
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise InputError(_("This is not a camera file from fieldcam monoplot fit.")) from error
    return fit


def fit_camera(
    points: np.ndarray,
    position: tuple[float, float, float],
    size: tuple[int, int],
    *,
    free_position: bool = False,
) -> Fit:
    """Least squares on (n, 5) rows of x, y, z, u, v. It needs no first guess."""
    fewest = _FULL_LENS_POINTS if free_position else FEWEST_POINTS
    if len(np.unique(points[:, :3], axis=0)) < fewest:
        raise InputError(_("The fit needs at least {n} different control points.", n=fewest))
    for number, (*place, u, v) in enumerate(points, 1):
        if (
            not (-1 <= u <= size[0] + 1 and -1 <= v <= size[1] + 1)
            or math.dist(place, position) < 1e-6
        ):
            raise InputError(
                _("Control point {n} is outside the photo, or at the camera.", n=number)
            )
    lens = _solve(points, position, size, free_position, robust=False)
    residuals = lens.project(points[:, :3]) - points[:, 3:]
    if not np.isfinite(residuals).all():
        raise InputError(_("No camera there sees these points. Check its position, and x and y."))
    suspects = []
    if len(points) > fewest:
        sturdy = _solve(points, position, size, free_position, robust=True)
        misses = np.nan_to_num(
            np.linalg.norm(sturdy.project(points[:, :3]) - points[:, 3:], axis=1), nan=np.inf
        )
        suspects = np.flatnonzero(misses > max(8, 5 * np.median(misses))).tolist()
    return Fit(lens, points.tolist(), residuals.tolist(), suspects)


def _solve(
    points: np.ndarray,
    position: tuple[float, float, float],
    size: tuple[int, int],
    free: bool,
    robust: bool,
) -> Lens:
    """With under six points the pixels are taken as square, and the lens as free of distortion."""
    from scipy.optimize import least_squares

    def lens(values: np.ndarray) -> Lens:
        padded: list[float] = np.pad(values, (0, 9 - len(values))).tolist()
        azimuth, pitch, roll, focal, stretch, k1, *moved = padded
        x, y, z = np.add(position, moved).tolist()
        return Lens(
            (x, y, z),
            size,
            azimuth % 360,
            pitch,
            roll,
            math.exp(focal),
            math.exp(focal + stretch),
            k1,
        )

    def misses(values: np.ndarray) -> np.ndarray:
        return np.nan_to_num(lens(values).project(points[:, :3]) - points[:, 3:], nan=1e5).ravel()

    count = 9 if free else 6 if len(points) >= _FULL_LENS_POINTS else 4
    guesses = (_aim(points, position, size, size[0] * 0.25 * 1.15**step) for step in range(36))
    start = min(guesses, key=lambda guess: np.median(np.abs(misses(guess))))
    values = np.concatenate([start, np.zeros(count - 4)])
    limits = np.array([np.inf, np.inf, np.inf, 15, 0.5, 2, np.inf, np.inf, np.inf])[:count]
    for loss in ("soft_l1", "cauchy" if robust else "linear"):
        values = least_squares(
            misses, values, bounds=(-limits, limits), loss=loss, f_scale=3, x_scale="jac"
        ).x
    return lens(values)


def _aim(
    points: np.ndarray, position: tuple[float, float, float], size: tuple[int, int], focal: float
) -> np.ndarray:
    """For one focal length, the turn that best lays the pixels' rays on the points' (Kabsch)."""
    rays = np.column_stack([(points[:, 3:] - np.array(size) / 2) / focal, np.ones(len(points))])
    rays, sights = (
        v / np.linalg.norm(v, axis=1, keepdims=True) for v in (rays, points[:, :3] - position)
    )
    left, _values, right = np.linalg.svd(rays.T @ sights)
    across, down, ahead = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    angles = (
        math.atan2(ahead[0], ahead[1]),
        math.asin(np.clip(ahead[2], -1, 1)),
        math.atan2(-across[2], -down[2]),
    )
    return np.array([*np.degrees(angles), math.log(focal)])


def _axes(azimuth_deg: float, pitch_deg: float, roll_deg: float) -> np.ndarray:
    """Rows: the picture's right, its down, and the line of sight."""
    azimuth, pitch, roll = np.radians([azimuth_deg, pitch_deg, roll_deg])
    ahead = np.array(
        [np.sin(azimuth) * np.cos(pitch), np.cos(azimuth) * np.cos(pitch), np.sin(pitch)]
    )
    right = np.array([np.cos(azimuth), -np.sin(azimuth), 0])
    down = np.cross(ahead, right)
    return np.array(
        [
            np.cos(roll) * right + np.sin(roll) * down,
            np.cos(roll) * down - np.sin(roll) * right,
            ahead,
        ]
    )

"""Giving a model its scale and its place, from marks on the photos."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import PurePosixPath

import cv2
import numpy as np

from fieldcam.cloud.build.marks import Control, Mark
from fieldcam.cloud.build.views import Model, Prepared, View
from fieldcam.errors import InputError
from fieldcam.extras import lab
from fieldcam.geo.crs import System, parse_crs, system_of
from fieldcam.translation import _

_MISS = 0.004
"""The angle by which a mark may miss its point: some 8 pixels of the working copy."""
_DOUBTFUL, _HOPELESS = 0.01, 0.12
"""Errors, as shares of the distance between the points."""


@dataclass(frozen=True, eq=False)
class Placement:
    turn: np.ndarray
    shift: np.ndarray
    scale: float = 1.0
    scaled: bool = False
    oriented: bool = False
    """Whether z is up and y is north."""
    system: System = field(default_factory=System)
    residuals_m: dict[str, float] = field(default_factory=dict)
    error: float = 0.0
    """As a share of the distance between the points."""

    def apply(self, xyz: np.ndarray) -> np.ndarray:
        return self.system.to_map(xyz @ (self.scale * self.turn.T) + self.shift)


def matched(control: Control, photos: Sequence[Prepared], notes: list[str]) -> Control:
    """With each mark under its photo's own name. This is checked before the long work."""
    names = defaultdict(list)
    for photo in photos:
        for key in {photo.name.casefold(), _stem(photo.name)}:
            names[key].append(photo)
    marks, strangers = [], set()
    for mark in control.marks:
        found = names[mark.photo.casefold()] or names[_stem(mark.photo)]
        if len(found) != 1:
            strangers.add(mark.photo)
            continue
        width, height = found[0].upright_size
        if not (0 <= mark.u <= width and 0 <= mark.v <= height):
            raise InputError(
                _(
                    "{point} is marked outside {photo}, which is {width} × {height}. If the "
                    "photos were resized, scale the marks too.",
                    point=mark.point, photo=mark.photo, width=width, height=height,
                )
            )  # fmt: skip
        marks.append(replace(mark, photo=found[0].name))
    if strangers:
        notes.append(
            _(
                "Marks on photos that are not here were left out: {names}.",
                names=", ".join(sorted(strangers)),
            )
        )
    points = [point for point, _photo in {(mark.point, mark.photo) for mark in marks}]
    for name in (name for a, b, _metres in control.lengths for name in (a, b)):
        if points.count(name) < 2:
            raise InputError(_("{point} must be marked on two photos or more.", point=name))
    if (
        control.marks
        and not control.lengths
        and sum(points.count(name) > 1 for name in control.known) < 3
    ):
        raise InputError(
            _(
                "A scale needs three control points or a known length, each point marked on two "
                "photos."
            )
        )
    if control.crs:
        parse_crs(control.crs)
    return replace(control, marks=marks)


def locate(model: Model, marks: Sequence[Mark], notes: list[str]) -> dict[str, np.ndarray]:
    """Each point in the model, from the most marks that agree on it."""
    views = {view.photo.name: view for view in model.views}
    sightings: dict[str, list[tuple[View, Mark]]] = defaultdict(list)
    for mark in marks:
        sightings[mark.point] += [(views[mark.photo], mark)] if mark.photo in views else []
    found, lost = {}, []
    for name, seen in sightings.items():
        starts = np.array([view.centre for view, _mark in seen])
        rays = np.array([_ray(view, mark) for view, mark in seen])
        options = []
        for pair in map(list, combinations(range(min(len(seen), 30)), 2)):
            if rays[pair[0]] @ rays[pair[1]] < np.cos(np.radians(1)):
                arms = _meeting(starts[pair], rays[pair]) - starts
                misses = np.linalg.norm(arms / np.linalg.norm(arms, axis=1)[:, None] - rays, axis=1)
                options.append((np.minimum(misses, _MISS).sum(), misses < _MISS))
        good = min(options, key=lambda option: option[0])[1] if options else np.zeros(0, bool)
        if good.sum() < 2:
            lost.append(name)
            continue
        found[name] = _meeting(starts[good], rays[good])
        notes += [
            _(
                "The mark of {point} on {photo} disagrees with its others, and was left out.",
                point=name,
                photo=mark.photo,
            )
            for (_view, mark), agrees in zip(seen, good, strict=True)
            if not agrees
        ]
    if lost:
        notes.append(
            _(
                "These points lack two marks that agree, on joined photos: {names}.",
                names=", ".join(lost),
            )
        )
    return found


def place(
    model: Model, control: Control, points: dict[str, np.ndarray], notes: list[str]
) -> Placement:
    """By control points if they will do, else by lengths. Otherwise it is only laid flat."""
    names = [name for name in control.known if name in points]
    if len(names) >= 3 and (found := _by_points(model, names, control, points, notes)):
        return found
    centre = np.median(model.points, axis=0)
    apart = np.linalg.norm(model.points - centre, axis=1)
    up, _across, along = np.linalg.eigh(np.cov(model.points[apart <= np.quantile(apart, 0.8)].T))[
        1
    ].T
    up = up * np.sign(up @ np.mean([view.centre - centre for view in model.views], axis=0))
    turn = np.array([along, np.cross(up, along), up])
    spans = {
        f"{a}–{b}": (metres, float(np.linalg.norm(points[a] - points[b])))
        for a, b, metres in control.lengths
        if a in points and b in points and a != b
    }
    if spans:
        true, seen = np.array(list(spans.values())).T
        scale = float(true @ seen / (seen @ seen))
        if _acceptable(error := float(np.abs(scale * seen / true - 1).max()), notes):
            residuals = dict(zip(spans, np.abs(scale * seen - true).tolist(), strict=True))
            return Placement(
                turn, -scale * turn @ centre, scale, True, residuals_m=residuals, error=error
            )
    notes.append(_("The cloud is unscaled: its units are not metres, and it gives no areas."))
    return Placement(turn, -turn @ centre)


def similarity(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The turn, shift and scale from some points to others (Umeyama 1991). They may be coplanar."""
    found = lab("skimage.transform").SimilarityTransform.from_estimate(start, end)
    if not found:  # One of the sets is a single place.
        return np.eye(3), end.mean(axis=0), 0.0
    return found.params[:3, :3] / found.scale, found.translation, float(found.scale)


def _by_points(
    model: Model,
    names: list[str],
    control: Control,
    points: dict[str, np.ndarray],
    notes: list[str],
) -> Placement | None:
    true = np.array([control.known[name] for name in names], float)
    system = system_of(parse_crs(control.crs) if control.crs else None, true, notes)
    true, seen = system.to_metres(true), np.array([points[name] for name in names])

    def fit(used: np.ndarray) -> tuple[float, Placement]:
        turn, shift, scale = similarity(seen[used], true[used])
        misses = np.linalg.norm(scale * seen[used] @ turn.T + shift - true[used], axis=1)
        residuals = dict(zip(np.array(names)[used].tolist(), misses.tolist(), strict=True))
        found = Placement(turn, shift, scale, True, True, system, residuals)
        return float(np.sqrt(np.mean(misses**2) / 2 / true[used].var(axis=0).sum())), found

    used = np.ones(len(names), bool)
    error, found = fit(used)
    if error > _DOUBTFUL and len(names) > 4:
        less, worst = min((fit(~one)[0], k) for k, one in enumerate(np.eye(len(names), dtype=bool)))
        if less < error / 4:
            notes.append(
                _(
                    "Control point {point} fits none of the others, and was left out.",
                    point=names[worst],
                )
            )
            used[worst] = False
            error, found = fit(used)
    longest, width, _height = np.linalg.svd(true[used] - true[used].mean(axis=0))[1]
    if not width > 0.03 * longest:
        notes.append(_("The control points lie along a line, so they cannot place the cloud."))
        return None
    if np.mean([(found.turn @ view.pose[2, :3])[2] for view in model.views]) > 0.2:
        notes.append(
            _(
                "The control points turn the cloud upside down. Are two of them, or x and y, "
                "swapped?"
            )
        )
        return None
    return replace(found, error=error) if _acceptable(error, notes) else None


def _acceptable(error: float, notes: list[str]) -> bool:
    if not error <= _DOUBTFUL:
        notes.append(
            _(
                "The marks and their measurements differ by {share}. Check them.",
                share=f"{error:.1%}",
            )
        )
    return error <= _HOPELESS


def _ray(view: View, mark: Mark) -> np.ndarray:
    pixel = view.photo.place(mark.u, mark.v) - 0.5
    ray = np.r_[cv2.undistortPoints(pixel[None, None], view.matrix(), view.distortion).ravel(), 1]
    return ray @ view.pose[:, :3] / np.linalg.norm(ray)


def _meeting(starts: np.ndarray, rays: np.ndarray) -> np.ndarray:
    across = np.eye(3) - rays[:, :, None] * rays[:, None]
    return np.linalg.lstsq(across.sum(axis=0), (across @ starts[..., None]).sum(axis=0)[:, 0])[0]


def _stem(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).stem.casefold()

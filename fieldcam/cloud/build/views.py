"""Photos made ready for COLMAP, and where it finds that they were taken from."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from fieldcam.cloud import colmap
from fieldcam.errors import InputError, PhotoError
from fieldcam.parallel import in_order
from fieldcam.photo.exif import Exif
from fieldcam.photo.overlay import to_jpeg
from fieldcam.photo.read import read_photo
from fieldcam.translation import _

ShareDone = Callable[[float], None]


@dataclass(frozen=True)
class Prepared:
    """A working copy. It lies on its long side, so that a turned camera is still one lens."""

    name: str
    original: Path
    path: Path
    upright_size: tuple[int, int]
    size: tuple[int, int]
    exif: Exif

    def place(self, u: float, v: float) -> np.ndarray:
        """A place on the upright photo, on the copy. The top left corner is 0, 0."""
        width, height = self.upright_size
        shares = (v / height, 1 - u / width) if height > width else (u / width, v / height)
        return np.multiply(shares, self.size)

    @property
    def shrunk(self) -> float:
        return max(self.upright_size) / self.size[0]


@dataclass(frozen=True, eq=False)
class View:
    photo: Prepared
    lens: np.ndarray
    """Focal length, the principal point, and two radial terms."""
    pose: np.ndarray
    """(3, 4), from the model to the camera."""
    sees: np.ndarray
    """The numbers of its tie points."""

    @property
    def centre(self) -> np.ndarray:
        return -self.pose[:, :3].T @ self.pose[:, 3]

    def matrix(self, scale: float = 1) -> np.ndarray:
        """For OpenCV, which puts 0, 0 at the middle of the first pixel."""
        focal, x, y = self.lens[:3] * scale
        return np.array([[focal, 0, x - 0.5], [0, focal, y - 0.5], [0, 0, 1]])

    @property
    def distortion(self) -> np.ndarray:
        return np.r_[self.lens[3:], 0, 0]


@dataclass(frozen=True, eq=False)
class Model:
    views: list[View]
    points: np.ndarray
    error_px: float
    """The mean reprojection error, in pixels of the originals."""


def prepare(
    photos: Sequence[tuple[str, Path]], folder: Path, side: int, progress: ShareDone
) -> tuple[list[Prepared], list[str]]:
    """The copies, and why any photo could not be read."""
    (folder / "images").mkdir()

    def copy(number: int) -> Prepared:
        name, original = photos[number]
        photo = read_photo(original)
        height, width = photo.rgb.shape[:2]
        scale = min(1, side / max(width, height))
        rgb = cv2.resize(
            photo.rgb,
            (max(1, round(width * scale)), max(1, round(height * scale))),
            interpolation=cv2.INTER_AREA,
        )
        rgb = np.rot90(rgb) if height > width else rgb
        path = folder / "images" / f"{number:05}.jpg"
        path.write_bytes(to_jpeg(rgb, 97))
        return Prepared(
            name,
            original.resolve(),
            path,
            (width, height),
            (rgb.shape[1], rgb.shape[0]),
            photo.exif,
        )

    ready, problems = [], []
    with closing(in_order(copy, range(len(photos)), 2)) as work:
        for number, outcome in work:
            try:
                ready.append(outcome.result())
            except PhotoError as error:
                problems.append(f"{photos[number][0]}: {error.reason}")
            progress((number + 1) / len(photos))
    return ready, problems


def orient(photos: Sequence[Prepared], folder: Path, progress: ShareDone) -> Model:
    alike = defaultdict(list)
    for photo in photos:
        alike[photo.size, photo.exif.camera, photo.exif.focal_length_mm].append(photo)
    lenses = [
        {
            "names": [photo.path.name for photo in group],
            "original": str(group[0].original),
            "size": size,
            "focal_px": (group[0].exif.focal_length_35mm or 0) * float(np.hypot(*size)) / 43.27,
        }
        for (size, _camera, _focal), group in alike.items()
    ]
    colmap.run("orient", folder, lambda share: progress(float(share)), lenses=lenses)
    if not (folder / "model.npz").exists():
        raise InputError(
            _(
                "The photos could not be joined. They must be sharp, taken from different places,"
                " and overlap by three quarters."
            )
        )
    by_copy = {photo.path.name: photo for photo in photos}
    with np.load(folder / "model.npz") as found:
        seer, seen = found["sightings"].T
        views = [
            View(by_copy[name], lens, pose, np.unique(seen[seer == number]))
            for number, (name, lens, pose) in enumerate(
                zip(found["names"], found["lenses"], found["poses"], strict=True)
            )
        ]
        shrunk = float(np.mean([view.photo.shrunk for view in views]))
        return Model(views, found["points"], float(found["error_px"]) * shrunk)

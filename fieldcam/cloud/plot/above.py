"""A cluster seen square to its ground, as a crew sees it, and laid on the map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldcam.cloud.plot.outline import Plane
from fieldcam.errors import InputError
from fieldcam.geo.crs import System
from fieldcam.translation import _

_EXAMPLE_CELLS = 6
"""An example's radius, in spacings between points."""


@dataclass(frozen=True, eq=False)
class Above:
    plane: Plane
    origin: np.ndarray
    system: System
    oriented: bool

    @property
    def on_map(self) -> System | None:
        """Past 60°, a map would show too little of the ground. It keeps the plane's own axes."""
        return self.system if self.oriented and self.plane.axes[2, 2] > 0.5 else None

    @property
    def unit_m(self) -> float:
        return self.system.unit_m if self.on_map else 1

    def place(self, xy: np.ndarray) -> np.ndarray:
        """Where places on the plane are shown."""
        if not self.on_map:
            return xy + self.plane.axes[:2] @ self.plane.centre
        return (xy @ self.plane.axes[:2] + self.plane.centre + self.origin)[:, :2] / self.unit_m

    def view(self, xyz: np.ndarray) -> np.ndarray:
        """Where points are shown, and how far they stand out of the plane."""
        level = self.plane.level(xyz)
        return np.c_[self.place(level[:, :2]), level[:, 2] / self.unit_m]

    def marked(
        self, xyz: np.ndarray, places: Sequence[Sequence[float]], spacing_m: float
    ) -> np.ndarray:
        """The points that a person sees round some places of the picture."""
        found, radius = np.zeros(len(xyz), bool), _EXAMPLE_CELLS * spacing_m / self.unit_m
        view = self.view(xyz) if places else xyz
        for x, y in places:
            (near,) = np.nonzero(np.hypot(view[:, 0] - x, view[:, 1] - y) < radius)
            if not len(near):
                raise InputError(
                    _(
                        "The example at {x}, {y} is off the cloud. Read it from the picture “From "
                        "above”.",
                        x=f"{x:.12g}",
                        y=f"{y:.12g}",
                    )
                )
            found[near[view[near, 2] > view[near, 2].max() - 3 * radius]] = True
        return found

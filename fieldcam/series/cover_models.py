"""From a greenness index to fractional cover, and from that to emissivity."""

from dataclasses import dataclass, replace

import numpy as np

from fieldcam.errors import InputError
from fieldcam.translation import _

MODELS = ("linear", "sqrt")
SOIL_EMISSIVITY, PLANT_EMISSIVITY, CAVITY = 0.95, 0.985, 0.005


@dataclass(frozen=True)
class Calibration:
    soil: float
    vegetation: float
    coefficient: float
    """The a of a √(index − soil)."""

    def cover(self, index: np.ndarray, model: str) -> np.ndarray:
        above = np.maximum(index - np.float32(self.soil), 0)
        rising = (
            above / (self.vegetation - self.soil)
            if model == "linear"
            else self.coefficient * np.sqrt(above)
        )
        return np.minimum(rising, 1)


def calibrate(
    index: np.ndarray, cover: np.ndarray, soil: float | None, vegetation: float | None
) -> Calibration:
    """Thresholds not given are the mean index of plots under 5% cover, and of those over 95%."""
    cover = np.clip(cover, 0, 1)
    if soil is None:
        if not (cover < 0.05).any():
            raise InputError(
                _("No plot in view has under 5% cover. Set the soil threshold by hand.")
            )
        soil = float(index[cover < 0.05].mean())
    if vegetation is None:
        if not (cover > 0.95).any():
            raise InputError(
                _("No plot in view has over 95% cover. Set the vegetation threshold by hand.")
            )
        vegetation = float(index[cover > 0.95].mean())
    if not vegetation > soil:
        raise InputError(
            _(
                "The vegetation threshold, {a}, must be above the soil's, {b}.",
                a=round(vegetation, 4),
                b=round(soil, 4),
            )
        )
    found = Calibration(soil, vegetation, (vegetation - soil) ** -0.5)
    root = np.sqrt(np.maximum(index - soil, 0))
    return replace(found, coefficient=float(root @ cover / (root @ root))) if root.any() else found


def agreement(estimated: np.ndarray, observed: np.ndarray) -> dict[str, float | None]:
    """R² is the squared correlation, and RMSE is in cover."""
    if not len(observed):
        return {"n": 0, "r2": None, "rmse": None}
    varied = len(observed) > 2 and np.ptp(estimated) > 0 and np.ptp(observed) > 0
    return {
        "n": len(observed),
        "r2": float(np.corrcoef(estimated, observed)[0, 1] ** 2) if varied else None,
        "rmse": float(np.sqrt(np.mean((estimated - observed) ** 2))),
    }


def emissivity(cover: np.ndarray) -> np.ndarray:
    """Eqs. 7 and 8."""
    return (
        PLANT_EMISSIVITY * cover + SOIL_EMISSIVITY * (1 - cover) + 4 * CAVITY * cover * (1 - cover)
    )

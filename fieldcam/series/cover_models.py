"""From a greenness index to fractional cover, and from that to emissivity."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fieldcam.errors import InputError
from fieldcam.translation import _

MODELS = ("linear", "sqrt")


@dataclass(frozen=True)
class Emissivities:
    soil: float = 0.95
    vegetation: float = 0.985
    cavity: float = 0.005
    """What reflections inside half-covered ground add."""

    def __post_init__(self) -> None:
        if not all(0.5 <= each <= 1 for each in (self.soil, self.vegetation)):
            raise InputError(_("An emissivity must be from 0.5 to 1."))
        if not 0 <= self.cavity <= 0.1:
            raise InputError(_("The cavity effect must be from 0 to 0.1."))

    def of(self, cover: np.ndarray) -> np.ndarray:
        """Eqs. 7 and 8."""
        mixed = self.vegetation * cover + self.soil * (1 - cover)
        return np.minimum(mixed + 4 * self.cavity * cover * (1 - cover), 1)

    @property
    def span(self) -> tuple[float, float]:
        found = self.of(np.linspace(0, 1, 101))
        return float(found.min()), max(float(found.max()), float(found.min()) + 0.001)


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


def require_in_order(soil: float, vegetation: float) -> None:
    if not vegetation > soil:
        raise InputError(
            _(
                "The vegetation threshold, {a}, must be above the soil's, {b}.",
                a=round(vegetation, 4),
                b=round(soil, 4),
            )
        )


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
    require_in_order(soil, vegetation)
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


def each_left_out(
    index: np.ndarray, cover: np.ndarray, soil: float | None, vegetation: float | None
) -> dict[str, np.ndarray]:
    """By model, each plot's cover from a calibration on the others. NaN if they give none."""
    found = {model: np.full(len(index), np.nan) for model in MODELS}
    for plot in range(len(index)):
        with suppress(InputError):
            others = calibrate(np.delete(index, plot), np.delete(cover, plot), soil, vegetation)
            for model in MODELS:
                found[model][plot] = others.cover(index[plot], model)
    return found

"""Confusion matrices and what follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcam.names import natural_key


@dataclass(frozen=True, eq=False)
class Confusion:
    """What cannot be known from the counts is None."""

    classes: tuple[str, ...]
    counts: np.ndarray
    """Rows are predicted, and columns are the reference."""

    @property
    def n(self) -> int:
        return int(self.counts.sum())

    @property
    def overall(self) -> float | None:
        return _share(np.trace(self.counts), self.n)

    @property
    def kappa(self) -> float | None:
        """Cohen's."""
        shares = self.counts / max(1, self.n)
        chance = shares.sum(axis=0) @ shares.sum(axis=1)
        return _share(np.trace(shares) - chance, 1 - chance) if self.n else None

    def by_class(self) -> dict[str, dict[str, Any]]:
        """User's accuracy is also called correctness, and producer's completeness."""
        predicted, reference = self.counts.sum(axis=1), self.counts.sum(axis=0)
        return {
            name: {
                "users": _share(self.counts[k, k], predicted[k]),
                "producers": _share(self.counts[k, k], reference[k]),
                "predicted": int(predicted[k]),
                "reference": int(reference[k]),
            }
            for k, name in enumerate(self.classes)
        }

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"predicted ↓ reference →": name, **dict(zip(self.classes, row, strict=True))}
            for name, row in zip(self.classes, self.counts.tolist(), strict=True)
        ]

    def summary(self) -> dict[str, Any]:
        matrix = {
            name: dict(zip(self.classes, row, strict=True))
            for name, row in zip(self.classes, self.counts.tolist(), strict=True)
        }
        figures = {"overall": self.overall, "kappa": self.kappa, "n": self.n}
        return figures | {"classes": self.by_class(), "matrix": matrix}


def confusion(reference: Sequence[str], predicted: Sequence[str]) -> Confusion:
    classes = tuple(sorted({*reference, *predicted}, key=lambda name: (natural_key(name), name)))
    number = {name: k for k, name in enumerate(classes)}
    counts = np.zeros((len(classes), len(classes)), int)
    for truth, guess in zip(reference, predicted, strict=True):
        counts[number[guess], number[truth]] += 1
    return Confusion(classes, counts)


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 1e-12 else None

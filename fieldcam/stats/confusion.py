"""Confusion matrices and what follows from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcam.names import natural_key
from fieldcam.stats.intervals import Z_95, wilson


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

    def with_intervals(self) -> dict[str, Any]:
        """The `summary` with Wilson's 95% intervals, which hold for a simple random sample."""
        found = self.summary()
        found |= _wilson("overall", int(np.trace(self.counts)), self.n)
        for right, each in zip(
            self.counts.diagonal().tolist(), found["classes"].values(), strict=True
        ):
            each |= _wilson("users", right, each["predicted"])
            each |= _wilson("producers", right, each["reference"])
        return found

    def renamed(self, predicted: Mapping[str, str], reference: Mapping[str, str]) -> "Confusion":
        """Classes that get the same name are merged."""
        cells = [
            (predicted.get(a, a), reference.get(b, b), count)
            for a, row in zip(self.classes, self.counts.tolist(), strict=True)
            for b, count in zip(self.classes, row, strict=True)
            if count
        ]
        classes = in_order(name for cell in cells for name in cell[:2])
        counts = np.zeros((len(classes), len(classes)), int)
        for guess, truth, count in cells:
            counts[classes.index(guess), classes.index(truth)] += count
        return Confusion(classes, counts)


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(names), key=lambda name: (natural_key(name), name)))


def confusion(reference: Sequence[str], predicted: Sequence[str]) -> Confusion:
    classes = in_order([*reference, *predicted])
    number = {name: k for k, name in enumerate(classes)}
    counts = np.zeros((len(classes), len(classes)), int)
    for truth, guess in zip(reference, predicted, strict=True):
        counts[number[guess], number[truth]] += 1
    return Confusion(classes, counts)


def _wilson(name: str, right: int, count: int) -> dict[str, float | None]:
    keys = f"{name}_low", f"{name}_high"
    if not count:
        return dict.fromkeys(keys)
    low, high = wilson(right / count, Z_95**2 / count)
    ends = low if right else 0.0, high if right < count else 1.0
    return dict(zip(keys, ends, strict=True))


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 1e-12 else None

"""What every method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Classification:
    score: np.ndarray
    """(h, w) uint8, higher for vegetation. It spans the whole frame, perhaps more coarsely."""
    threshold: int
    """A pixel is vegetation when its score is above this."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """What the method found or used, as JSON values."""
    flags: tuple[str, ...] = ()
    reduced: np.ndarray | None = None
    """A smaller copy of the frame that the method made anyway, which saves making another."""
    up: float | None = None
    """The log-odds of a photo up, if the method judged that anyway."""

"""What the files of GIS programs and GPS units hold: layers of features."""

from dataclasses import dataclass, field
from typing import Any

from fieldcam.errors import InputError
from fieldcam.geo.geometry import Spot
from fieldcam.translation import _


@dataclass(frozen=True)
class Feature:
    spot: Spot | None
    values: dict[str, Any]
    """Its attributes, under their names as written."""
    own: dict[str, str] = field(default_factory=dict)
    """What the format itself calls it: a waypoint's `code`, or a feature's `id`."""


@dataclass(frozen=True)
class Layer:
    name: str
    features: list[Feature]
    system: str = ""
    """As the file gives it, if it does."""
    notes: list[str] = field(default_factory=list)

    def has(self, kind: str) -> bool:
        return any(feature.spot and feature.spot.kind == kind for feature in self.features)


def damaged(cause: object) -> InputError:
    return InputError(_("The file is damaged ({cause}). Export it again.", cause=str(cause)[:200]))

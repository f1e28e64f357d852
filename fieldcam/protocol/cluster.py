"""The 3 × 3 m cluster of Niederheiser et al. (2021), photographed for a 3D model."""

import math
from dataclasses import dataclass

from fieldcam.protocol.layout import Layout
from fieldcam.translation import N_

LAYOUT = Layout("3D cluster", (), 1.5 * math.sqrt(2))
"""It has no stations, which is how a visit is known to be a cluster."""


@dataclass(frozen=True)
class Step:
    name: str
    title: str
    how: str
    photos: int = 0
    """The fewest that overlap well. Assumed, from 75% overlap at 18 mm."""


STEPS = (
    Step(
        "target",
        N_("Corners and scale target"),
        N_(
            "Mark the four corners of 3 × 3 m, with one side to the north. Lay a square board in "
            "the middle, level, with one edge to the north. Move nothing until the last photo."
        ),
    ),
    Step(
        "lens",
        N_("Fix the lens"),
        N_(
            "Zoom out fully (18 to 24 mm). Focus at 2.5 m, then switch off autofocus and the "
            "stabiliser. Touch neither ring again."
        ),
    ),
    Step(
        "nadir",
        N_("Strips, looking down"),
        N_(
            "Hold the camera 2.5 m up on the pole. Walk 5 parallel strips, 0.75 m apart, and take "
            "a photo every 0.5 m. Keep feet and shadows out."
        ),
        30,
    ),
    Step(
        "low",
        N_("First round, from 1.8 m"),
        N_("Walk round the cluster, aim at its middle, and take a photo at every step."),
        20,
    ),
    Step(
        "high",
        N_("Second round, from 2.4 m"),
        N_("Walk round again. Add photos of the sides of rocks, and under overhangs."),
        20,
    ),
)
STAGES = tuple(step.name for step in STEPS if step.photos)
CORNER_WORDS = {"NW": N_("NW"), "NE": N_("NE"), "SW": N_("SW"), "SE": N_("SE")}
SURFACES = {
    "vascular": N_("Vascular plants"),
    "bryophytes": N_("Bryophytes"),
    "lichens": N_("Lichens"),
    "litter": N_("Litter"),
    "scree": N_("Scree"),
    "rock": N_("Rock"),
    "soil": N_("Open soil"),
}
GREEN_SURFACES = ("vascular", "bryophytes", "lichens")
"""What the paper compares with the cloud's cover."""
POINTS = {
    "T0": N_("The target's south-west corner"),
    "TN": N_("The target's north-west corner"),
    "TE": N_("The target's south-east corner"),
    "NW": N_("The cluster's north-west corner"),
    "NE": N_("The cluster's north-east corner"),
    "SE": N_("The cluster's south-east corner"),
    "SW": N_("The cluster's south-west corner"),
}
"""What is marked on the photos."""

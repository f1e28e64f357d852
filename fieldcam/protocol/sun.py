"""Where the sun is, and what that means for the next photo."""

from dataclasses import dataclass
from datetime import datetime

import astral
import astral.sun

from fieldcam.protocol.layout import compass_point
from fieldcam.translation import N_, _

PAPER_AZIMUTHS_DEG = (130, 230)
GLARE_MARGIN_DEG = 15
"""Assumed: how near the frame the sun may come before it flares and whitens leaves."""


@dataclass(frozen=True)
class Sun:
    azimuth_deg: float
    elevation_deg: float

    def outside_frame_deg(self, half_diagonal_deg: float) -> float:
        """The angle from the sun to an upward frame, turned its worst way. Negative is inside."""
        return 90 - self.elevation_deg - half_diagonal_deg


@dataclass(frozen=True)
class SunAdvice:
    warning: bool
    sentences: tuple[str, ...]


def sun_position(latitude: float, longitude: float, when: datetime) -> Sun:
    """`when` must carry a time zone."""
    zenith, azimuth = astral.sun.zenith_and_azimuth(astral.Observer(latitude, longitude), when)
    return Sun(azimuth, 90 - zenith)


def sun_advice(
    sun: Sun, view: str, half_diagonal_deg: float | None, declination_deg: float = 0
) -> SunAdvice:
    """The direction that it gives is by compass, like the guide's others. None is a fisheye."""
    if sun.elevation_deg < 0 and view == "zenith" and half_diagonal_deg is None:
        return SunAdvice(
            False, (_("The sun is down. An evenly bright sky is best for a fisheye."),)
        )
    if sun.elevation_deg < 0:
        return SunAdvice(True, (_("The sun is below the horizon. Photos may be too dark."),))
    where = _(
        N_("The sun is at {azimuth}° magnetic ({point}), {elevation}° high.")
        if declination_deg
        else N_("The sun is at {azimuth}° ({point}), {elevation}° high."),
        azimuth=round(sun.azimuth_deg - declination_deg) % 360,
        point=compass_point(sun.azimuth_deg - declination_deg),
        elevation=round(sun.elevation_deg),
    )
    if view == "nadir":
        return SunAdvice(False, (where, _("Face it, so that your shadow falls behind you.")))
    if half_diagonal_deg is None:
        frame = _("A fisheye always sees it. Wait for a cloud, or hide it behind a trunk.")
        return SunAdvice(False, (where, frame))
    gap = sun.outside_frame_deg(half_diagonal_deg)
    if gap <= 0:
        frame = _("It can be in the frame. Wait for a cloud, or hide it behind a trunk.")
    elif gap < GLARE_MARGIN_DEG:
        frame = _("It is only {gap}° from the frame. Shade the lens.", gap=max(1, round(gap)))
    else:
        frame = _("It is {gap}° clear of the frame.", gap=round(gap))
    if PAPER_AZIMUTHS_DEG[0] <= sun.azimuth_deg <= PAPER_AZIMUTHS_DEG[1]:
        rule = _("The paper's rule for central Mexico avoids this hour (sun at 130° to 230°).")
    else:
        rule = _("The paper's rule for central Mexico allows this hour (sun not at 130° to 230°).")
    if declination_deg:
        rule += " " + _("That rule counts from true north.")
    return SunAdvice(gap < GLARE_MARGIN_DEG, (where, frame, rule))

"""A panorama's XMP tags, in Google's GPano names. An edited copy often keeps false ones."""

import math
import re
from typing import NamedTuple

_TAG = re.compile(r"""GPano:(\w{1,40})\s*(?:=\s*["']|>)\s*([^"'<\s]{1,40})""")
_AREA = (
    "CroppedAreaImageWidthPixels", "CroppedAreaImageHeightPixels", "FullPanoWidthPixels",
    "FullPanoHeightPixels",
)  # fmt: skip


class SphereTags(NamedTuple):
    is_equirectangular: bool = True
    heading_deg: float | None = None
    """The bearing of the picture's middle."""
    pitch_deg: float = 0
    roll_deg: float = 0
    across_deg: float = 360
    top_deg: float = 0
    bottom_deg: float = 180
    """The angles of its first and last row from the camera's own zenith."""

    def fit(self, shape: tuple[int, ...]) -> bool:
        """Whether they are of a picture in these proportions."""
        wanted = self.across_deg / (self.bottom_deg - self.top_deg)
        return abs(shape[1] / shape[0] / wanted - 1) < 0.02


def read_sphere_tags(xmp: object) -> SphereTags | None:
    text = xmp.decode("utf-8", "replace") if isinstance(xmp, bytes) else xmp
    if not isinstance(text, str) or not (tags := dict(_TAG.findall(text))):
        return None

    def number(name: str) -> float:
        try:
            value = float(tags.get(name, 0))
        except ValueError:
            return 0
        return value if math.isfinite(value) else 0

    found = SphereTags(
        tags.get("ProjectionType", "equirectangular").lower() == "equirectangular",
        number("PoseHeadingDegrees") or None,  # A camera with no compass writes 0.
        number("PosePitchDegrees"),
        number("PoseRollDegrees"),
    )
    width, height, full_width, full_height = map(number, _AREA)
    if min(width, height, full_width, full_height) < 1:
        return found
    top = 180 * min(max(number("CroppedAreaTopPixels") / full_height, 0), 1)
    bottom = top + 180 * height / full_height
    return found._replace(across_deg=360 * width / full_width, top_deg=top, bottom_deg=bottom)

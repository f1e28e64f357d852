"""A protocol as a whole. A visit keeps the one it was made under."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

from fieldcam.protocol.fisheye import Fisheye, fisheye_from
from fieldcam.protocol.layout import VIEWS, Layout, Station, cbsp
from fieldcam.protocol.optics import Camera


@dataclass(frozen=True)
class Protocol:
    layout: Layout = field(default_factory=cbsp)
    camera: Camera = field(default_factory=Camera)
    fisheye: Fisheye | None = None
    """What takes the photos up, if `camera` does not."""

    def to_json(self) -> str:
        """Both views and no fisheye go unsaid, so a protocol has the same id in every release."""
        parts = {"layout": asdict(self.layout), "camera": asdict(self.camera)}
        if self.fisheye:
            parts["fisheye"] = self.fisheye.parts()
        if self.layout.views == VIEWS:
            del parts["layout"]["views"]
        return json.dumps(parts, sort_keys=True)

    def choices(self) -> dict[str, Any]:
        """The things that are chosen apart, as JSON holds them."""
        parts = json.loads(self.to_json())
        views = parts["layout"].pop("views", list(VIEWS))
        return parts | {"views": views, "fisheye": parts.get("fisheye")}


def protocol_from_choices(choices: Mapping[str, Any]) -> Protocol:
    layout = choices["layout"] | {"views": choices["views"]}
    return protocol_from_json(json.dumps({**choices, "layout": layout}))


@lru_cache(maxsize=64)
def protocol_from_json(text: str) -> Protocol:
    parts = json.loads(text)
    stations = tuple(Station(**station) for station in parts["layout"].pop("stations"))
    views = tuple(parts["layout"].pop("views", VIEWS))
    layout = Layout(stations=stations, views=views, **parts["layout"])
    return Protocol(layout, Camera(**parts["camera"]), fisheye_from(parts.get("fisheye")))

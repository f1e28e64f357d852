"""What is plugged into the server, as `serve` was told."""

from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Lock
from typing import TYPE_CHECKING

from flask import current_app

from fieldcam.devices.camera import Tether
from fieldcam.devices.gps import Receiver
from fieldcam.devices.watch import WatchedFolder
from fieldcam.survey.intake import Intake

if TYPE_CHECKING:
    from fieldcam.web.server.tls import Authority


@dataclass
class Equipment:
    intake: Intake
    tether: Tether | None = None
    watched: WatchedFolder | None = None
    receiver: Receiver | None = None
    authority: "Authority | None" = None
    shut_down: Callable[[], None] | None = None
    shutter: Lock = field(default_factory=Lock)


def equipment() -> Equipment:
    return current_app.config["EQUIPMENT"]

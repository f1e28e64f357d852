"""Check my kit: the server's half of each trial. Nothing here is stored in the survey."""

import math
import os
import time
from hashlib import sha256
from pathlib import PurePath

import numpy as np
from flask import Blueprint, render_template, request
from werkzeug import Response

from fieldcam.cover.network import PIXELS
from fieldcam.devices import drives
from fieldcam.display import decimals
from fieldcam.errors import FieldcamError, StorageError
from fieldcam.photo.formats import RAW_SUFFIXES
from fieldcam.photo.read import decode
from fieldcam.protocol.cameras import DIGITAL_ZOOM
from fieldcam.protocol.positions import GOOD_FIX_M
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.clock import TOLERANCE_S, is_plausible
from fieldcam.survey.storage.space import space
from fieldcam.translation import _, ngettext
from fieldcam.web.crew.status import satellite_time
from fieldcam.web.server.context import survey
from fieldcam.web.server.equipment import equipment
from fieldcam.web.server.uploads import uploaded

blueprint = Blueprint("kit", __name__, url_prefix="/kit")

Verdict = dict[str, object]

PHOTO_BYTES = 7_000_000
PLOT_BYTES = 42 * PHOTO_BYTES
_BLACK_BELOW = 16


def _verdict(found: list[str], faults: list[str]) -> Verdict:
    return {"state": "failed" if faults else "passed", "lines": faults + found}


def _not_applicable(*why: str) -> Verdict:
    return {"state": "none", "lines": why}


@blueprint.get("")
def show() -> str:
    limits = {"photoBytes": PHOTO_BYTES, "plotBytes": PLOT_BYTES, "goodFix": GOOD_FIX_M}
    return render_template("crew/kit.html", limits=limits)


@blueprint.post("/photo")
def photo() -> Verdict:
    return _verdict(*_examine(*uploaded("photo")))


def _examine(name: str, data: bytes) -> tuple[list[str], list[str]]:
    taken = decode(data, name, PIXELS)
    (height, width), focal = taken.shape, taken.exif.focal_length_mm
    size = _("{width} × {height} pixels", width=width, height=height)
    facts = [taken.exif.camera, size, f"{decimals(len(data) / 1e6, 1)} MB"]
    found = [
        ", ".join(filter(None, facts)) + ".",
        _("Its focal length is {length} mm.", length=f"{focal:.3g}")
        if focal
        else _("The photo does not give its focal length, so fieldcam cannot check the zoom."),
    ]
    too_small = _("The photo is too small. Choose a higher resolution in the camera's settings.")
    faults = [too_small] if width * height < PIXELS else []
    if np.percentile(taken.rgb[::8, ::8], 99) < _BLACK_BELOW:
        faults.append(_("The photo is black. Uncover the lens, and try again in the light."))
    if taken.exif.is_zoomed_digitally:
        faults.append(_(DIGITAL_ZOOM))
    camera, fisheye = (protocol := settings.protocol(survey)).camera, protocol.fisheye
    if focal and not fisheye and not 0.8 * camera.shortest_mm <= focal <= 1.2 * camera.longest_mm:
        found.append(_("Settings has another camera. If you will use this one, choose it there."))
    return found, faults


@blueprint.get("/sample")
def sample() -> Response:
    """For the tablet to send back. Over plain HTTP, a browser has no SHA-256 of its own."""
    data = os.urandom(PHOTO_BYTES)
    headers = {"X-Sha256": sha256(data).hexdigest()}
    return Response(data, mimetype="application/octet-stream", headers=headers)


@blueprint.post("/upload")
def upload() -> Verdict:
    faults, room = [], space(survey)
    if sha256(uploaded("sample")[1]).hexdigest() != request.form["sha256"]:
        faults.append(_("The file changed on its way. Turn off any VPN, proxy or data saver."))
    if room.low:
        faults.append(_("The server's disk is nearly full. Sync, and then free some space."))
    plots = ngettext(
        "The server has room for {n} more plot.",
        "The server has room for {n} more plots.",
        room.plots_left,
    )
    return _verdict([plots], faults)


@blueprint.post("/clock")
def clock() -> Verdict:
    """Against the satellites or the system's clock, since the survey's follows the tablet's."""
    said, satellites = request.form.get("time", 0.0, float), satellite_time()
    if abs(said - (satellites or time.time())) <= TOLERANCE_S:
        agreed = _("The satellites agree.") if satellites else _("The server's own clock agrees.")
        return _verdict([agreed], [])
    if satellites or not is_plausible(said):
        return _verdict([], [_("Set the tablet's date, time and time zone in its settings.")])
    question = _("The server's own clock differs, as a Pi's often does. Is the tablet right?")
    return {"state": "asking", "lines": [question]}


@blueprint.post("/receiver")
def receiver() -> Verdict:
    if not (gps := equipment().receiver):
        return _not_applicable(_("fieldcam was started without a GPS receiver."))
    if gps.problem:
        return _verdict([], [_(gps.problem)])
    found, faults = [_("The GPS receiver has a position.")], []
    if best := min(filter(None, (each.accuracy_m for each in gps.readings(5))), default=None):
        found.append(_("The position's accuracy is ± {accuracy} m.", accuracy=math.ceil(best)))
        if best > GOOD_FIX_M:
            faults.append(
                _("The position is too rough to place a plot. Give the receiver open sky.")
            )
    if gps.now() and not satellite_time():
        found.append(_("Its date is wrong, so fieldcam uses the tablet's."))
    return _verdict(found, faults)


@blueprint.post("/tether")
def tether() -> Verdict:
    kit = equipment()
    if kit.watched and kit.watched.problem:
        return _verdict([], [_(kit.watched.problem)])
    if kit.watched:
        return _not_applicable(
            _("Watching {folder}.", folder=kit.watched.folder),
            _("It is not tried, because a photo put there would fill a slot."),
        )
    if not kit.tether:
        return _not_applicable(
            _("Tethering is off. On Windows, use the camera maker's program and serve --watch.")
        )
    try:
        with kit.shutter:
            files = kit.tether.try_shot()
    except FieldcamError:
        if kit.tether.was_seen:
            raise
        return _not_applicable(
            _(
                "No camera was found. If you use one, plug it into the server, switch it on, and "
                "set its USB mode to PTP or PC remote."
            )
        )
    if not files:
        return _verdict([], [_("The camera sent no photo. Set it to take JPEG stills.")])
    measured = min(files, key=lambda file: PurePath(file[0]).suffix.lower() in RAW_SUFFIXES)
    found, faults = _examine(*measured)
    if not kit.tether.status.copy_on_card:
        faults.append(_("The camera has no card, or keeps no copy on it. Put a card in."))
    if battery := kit.tether.status.battery:
        found.append(f"{_('Battery')}: {battery}.")
    return _verdict(found, faults)


@blueprint.post("/stick")
def stick() -> Verdict:
    found, faults = [], []
    for drive in drives.plugged_in(survey.folder):
        try:
            drives.try_out(drive, PHOTO_BYTES)
        except StorageError as error:
            faults.append(str(error))
            continue
        about = {"drive": drive.label, "size": decimals(drive.free_bytes / 1e9, 1)}
        if drive.free_bytes < PLOT_BYTES:
            faults.append(_("{drive} has no room for a plot. Use an emptier stick.", **about))
        else:
            found.append(_("{drive} gave the file back whole, and has {size} GB free.", **about))
    if found or faults:
        return _verdict(found, faults)
    return _not_applicable(
        _("No stick was found. If you use one, format it as exFAT and plug it into the server.")
    )

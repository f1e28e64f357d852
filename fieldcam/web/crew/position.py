"""A visit's position, from the tablet, a receiver or the photos."""

import json
from dataclasses import asdict

from flask import Blueprint, abort, request
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.protocol.positions import Fix
from fieldcam.survey.storage.once import once
from fieldcam.survey.visits import locating
from fieldcam.translation import _
from fieldcam.web.server.context import done, form_token, survey
from fieldcam.web.server.equipment import equipment

blueprint = Blueprint("position", __name__)

AVERAGE_S = 20


@blueprint.post("/visits/<visit_id>/position/<any(tablet, receiver, exif):source>")
def record(visit_id: str, source: str) -> Response:
    with once(survey, form_token()) as fresh:
        if fresh and source == "exif":
            locating.record_from_photos(survey, visit_id)
        elif fresh:
            fixes = _sent() if source == "tablet" else _heard(AVERAGE_S)
            locating.record(survey, visit_id, fixes, source)
    return done("details.form", visit_id=visit_id)


@blueprint.get("/position.json")
def here() -> dict[str, object]:
    """Where the receiver is, for the way to a planned plot."""
    fixes = _heard(5)
    return asdict(fixes[-1]) if fixes else {}


def _sent() -> list[Fix]:
    try:
        return [
            Fix(float(north), float(east), float(error))
            for north, east, error in json.loads(request.form["fixes"])[:1000]
        ]
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(_("The position could not be read. Take it again.")) from error


def _heard(seconds: float) -> list[Fix]:
    readings = (equipment().receiver or abort(404)).readings(seconds)
    # NMEA gives each fix twice, and its accuracy with only one of the two.
    rated = [reading for reading in readings if reading.accuracy_m] or readings
    return [Fix(r.latitude, r.longitude, r.accuracy_m) for r in rated]

"""The lab's end of a sync. `exchange/sync/by_network.py` is the other."""

import json
from dataclasses import asdict
from typing import Any

from flask import Blueprint, abort, jsonify, request
from werkzeug import Response

from fieldcam.errors import SyncError
from fieldcam.exchange.sync.by_network import CHUNK
from fieldcam.exchange.sync.link import FORMAT_HEADER
from fieldcam.exchange.sync.stick import require_known_format
from fieldcam.survey.replication import custody, holdings, replica, verifying
from fieldcam.survey.replication.replica import count_arrivals
from fieldcam.translation import _
from fieldcam.web.server.access import csrf
from fieldcam.web.server.context import survey

blueprint = Blueprint("sync_api", __name__, url_prefix="/api/sync")
# No cookie admits to these routes, and no web page elsewhere can send the format header.
csrf.exempt(blueprint)


@blueprint.before_request
def same_format() -> None:
    require_known_format(request.headers.get(FORMAT_HEADER, type=int))


@blueprint.post("/state")
def state() -> dict[str, Any]:
    theirs = _body(dict)
    custody.require_same_survey(survey, theirs)
    if not custody.lab_id(survey) and not theirs.get("survey"):  # The first that is called.
        custody.become_lab(survey)
    count_arrivals(survey)
    receipt = asdict(custody.issue_receipt(survey))
    return custody.identity(survey) | receipt | {"is_lab": custody.is_lab(survey)}


@blueprint.post("/fetch")
def fetch() -> Response:
    asked = _body(dict)
    want, have = ([str(id) for id in asked.get(key) or []] for key in ("want", "have"))
    return jsonify(next(replica.in_batches(survey, replica.between(survey, want, have)), []))


@blueprint.post("/store")
def store() -> dict[str, int]:
    return {"new": replica.merge(survey, replica.decode(_body(list)))}


@blueprint.post("/offer")
def offer() -> dict[str, int]:
    return holdings.expect(survey, holdings.checked(_body(dict)))


@blueprint.post("/verify")
def verify() -> holdings.Photos:
    """Of some photos that a crew is about to delete, those with no good copy here."""
    return verifying.verify(survey, holdings.checked(_body(dict)).items())


@blueprint.route("/photos/<photo_id>/<kind>", methods=["GET", "PUT"])
def photo(photo_id: str, kind: str) -> bytes:
    holdings.checked({photo_id: kind})
    offset = max(0, request.args.get("offset", 0, int))
    if request.method == "PUT":
        if not holdings.is_expected(survey, photo_id):
            return b"taken" if holdings.held(survey, [photo_id]) else abort(404)
        last = request.args.get("last") == "1"
        fits = holdings.receive(survey, photo_id, kind, offset, request.get_data(), last)
        return b"taken" if fits else b"again"
    return holdings.piece(survey, photo_id, kind, offset, CHUNK)


def _body(kind: type) -> Any:
    try:
        body = json.loads(request.get_data())
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, kind):
        raise SyncError(_(replica.DAMAGED))
    return body

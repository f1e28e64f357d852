"""Pairing a device, and the list of paired ones."""

import segno
from flask import Blueprint, current_app, flash, g, make_response, render_template, request
from werkzeug import Response

from fieldcam.survey import tablets
from fieldcam.translation import _
from fieldcam.web.server import addresses
from fieldcam.web.server.access import Attempts, pairing_cookie
from fieldcam.web.server.context import see, survey
from fieldcam.web.server.equipment import equipment

blueprint = Blueprint("pairing", __name__)

_COOKIE_LIFE_S = 400 * 24 * 3600  # The longest that browsers allow.


@blueprint.route("/pair", methods=["GET", "POST"])
def pair() -> Response:
    if g.admitted and not g.is_crew:
        return see("overview.plots")
    if request.method != "POST":
        return make_response(render_template("server/pair.html", code=request.args.get("code", "")))
    attempts: Attempts = current_app.config["PAIRING_ATTEMPTS"]
    address = request.remote_addr or ""
    if not attempts.allow(address):
        error = _("There were too many wrong codes. Wait five minutes.")
        wait = {"Retry-After": str(Attempts.WINDOW_S)}
        return make_response(render_template("server/pair.html", error=error), 429, wait)
    if not (kind := tablets.kind_for(survey, request.form.get("code", ""))):
        error = _("That is not the code. Look at it again on the computer that runs fieldcam.")
        return make_response(render_template("server/pair.html", error=error), 403)
    attempts.forgive(address)
    response = see("overview.plots")
    if g.tablet:
        tablets.set_kind(survey, g.tablet["id"], kind)
        return response
    token = tablets.pair(survey, request.form.get("name", ""), kind)
    response.set_cookie(
        pairing_cookie(),
        token,
        _COOKIE_LIFE_S,
        httponly=True,
        samesite="Lax",
        secure=request.is_secure,
    )
    return response


@blueprint.get("/devices")
def devices() -> str:
    host = current_app.config["HOST"]
    is_open = current_app.config["PAIR_ALL"] or not addresses.is_loopback(host)
    port = request.environ["SERVER_PORT"]
    urls = [addresses.url(address, port) for address in addresses.reachable_at(host) if is_open]

    def qr(code: str) -> str:
        link = addresses.pairing_url(urls[0], code, bool(equipment().authority))
        return segno.make(link).svg_data_uri(scale=8, light="white")

    return render_template(
        "server/devices.html",
        code=tablets.pairing_code(survey),
        crew_code=tablets.crew_code(survey),
        urls=urls,
        qr=qr,
        devices=tablets.paired(survey),
        roles=tablets.ROLES,
    )


@blueprint.post("/devices/<tablet_id>/<any(crew, lead):role>")
def set_role(tablet_id: str, role: str) -> Response:
    tablets.set_kind(survey, tablet_id, tablets.CREW if role == "crew" else tablets.LEAD)
    is_own = g.tablet and g.tablet["id"] == tablet_id
    return see("settings.show" if is_own else ".devices")


@blueprint.post("/devices/<tablet_id>/revoke")
def revoke(tablet_id: str) -> Response:
    tablets.revoke(survey, tablet_id)
    flash(_("The device is shut out, and both pairing codes have changed."))
    return see(".devices")


@blueprint.post("/devices/codes")
def change_codes() -> Response:
    tablets.change_codes(survey)
    flash(_("Both pairing codes have changed. Paired devices stay paired."))
    return see(".devices")

"""Importing planned plots, with a preview."""

import base64
from functools import partial

from flask import Blueprint, flash, render_template, request
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.exchange.plans import Plan, apply_plan, read_plan
from fieldcam.geo.degrees import read_source
from fieldcam.geo.layer_files import WhichLayerError
from fieldcam.protocol.utm import UnknownSystemError
from fieldcam.tables.read import MAX_BYTES
from fieldcam.tables.text import unreadable
from fieldcam.translation import _
from fieldcam.web.server.context import see, survey
from fieldcam.web.server.uploads import uploaded

blueprint = Blueprint("plans", __name__, url_prefix="/plots/import")

_SHOWN = 200


@blueprint.route("", methods=["GET", "POST"])
def preview() -> str:
    if request.method != "POST":
        return render_template("crew/plan.html")
    data = _returned() if "data" in request.form else uploaded("file")[1]
    page = partial(
        render_template,
        "crew/plan.html",
        data=base64.b64encode(data).decode(),
        crs=request.form.get("crs", "").strip(),
        layer=request.form.get("layer", ""),
    )
    try:
        plan = _read(data)
    except WhichLayerError as error:
        return page(layers=[(name, name) for name in error.names])
    except UnknownSystemError as error:
        return page(question=str(error))
    entries = sorted(plan.entries, key=lambda e: (not e.problem, "latitude" in e.answers))
    return page(plan=plan, entries=entries[:_SHOWN])


@blueprint.post("/confirm")
def confirm() -> Response:
    with survey.transaction():
        plan = _read(_returned())
        apply_plan(survey, plan)
    counts = {"added": plan.count("add"), "updated": plan.count("update"), "skipped": plan.skipped}
    if plan.warning:
        flash(plan.warning)
    flash(_("Added {added}, updated {updated}, skipped {skipped}.", **counts))
    return see("overview.plots")


def _returned() -> bytes:
    """The file comes back inside the form, so nothing waits on the server."""
    try:
        return base64.b64decode(request.form["data"][: 2 * MAX_BYTES])
    except ValueError as error:
        raise unreadable() from error


def _read(data: bytes) -> Plan:
    form = request.form
    try:
        crs = read_source(form["crs"]) if form.get("crs", "").strip() else None
    except InputError as error:
        raise UnknownSystemError(str(error)) from error
    answers = {name: form.get(name) for name in ("swapped", "unsigned", "layer")}
    return read_plan(survey, data, crs=crs, **answers)

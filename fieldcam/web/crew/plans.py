"""Importing planned plots, with a preview."""

import base64

from flask import Blueprint, flash, render_template, request
from werkzeug import Response

from fieldcam.errors import InputError
from fieldcam.exchange.plans import apply_plan, read_plan
from fieldcam.tables.read import MAX_BYTES
from fieldcam.translation import _
from fieldcam.web.server.context import see, survey
from fieldcam.web.server.uploads import uploaded

blueprint = Blueprint("plans", __name__, url_prefix="/plots/import")

_SHOWN = 200


@blueprint.route("", methods=["GET", "POST"])
def preview() -> str:
    if request.method != "POST":
        return render_template("crew/plan.html")
    _name, data = uploaded("file")
    plan = read_plan(survey, data)
    entries = sorted(plan.entries, key=lambda entry: not entry.problem)[:_SHOWN]
    return render_template(
        "crew/plan.html", plan=plan, entries=entries, data=base64.b64encode(data).decode()
    )


@blueprint.post("/confirm")
def confirm() -> Response:
    """The file comes back inside the form, so nothing waits on the server."""
    try:
        data = base64.b64decode(request.form["data"][: 2 * MAX_BYTES])
    except ValueError as error:
        raise InputError(
            _("The file is damaged, or is not a table. Save it as CSV or xlsx.")
        ) from error
    with survey.transaction():
        plan = read_plan(survey, data, swapped=request.form.get("swapped"))
        apply_plan(survey, plan)
    counts = {"added": plan.count("add"), "updated": plan.count("update"), "skipped": plan.skipped}
    flash(_("Added {added}, updated {updated}, skipped {skipped}.", **counts))
    return see("overview.plots")

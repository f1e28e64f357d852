"""The survey's settings: land uses, camera and station distances."""

from dataclasses import asdict, replace

from flask import Blueprint, flash, make_response, render_template, request
from werkzeug import Response

from fieldcam.cover.methods import find_method, methods_for
from fieldcam.errors import InputError
from fieldcam.protocol.designs import LAYOUTS, layout_as_text, read_layout
from fieldcam.protocol.land_uses import parse_land_uses
from fieldcam.protocol.layout import VIEWS
from fieldcam.protocol.optics import Camera
from fieldcam.protocol.typed import parse_number, within
from fieldcam.survey.measuring import jobs, processing
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import extinction_k
from fieldcam.survey.visits import answers, listing
from fieldcam.translation import N_, _
from fieldcam.web.server.context import see, survey

blueprint = Blueprint("settings", __name__, url_prefix="/settings")

# Label, lowest and highest value.
NUMBERS = {
    "sensor_width_mm": (N_("Sensor width (mm)"), 1, 100),
    "sensor_height_mm": (N_("Sensor height (mm)"), 1, 100),
    "shortest_mm": (N_("Shortest focal length (mm)"), 1, 1000),
    "longest_mm": (N_("Longest focal length (mm)"), 1, 1000),
}


@blueprint.get("")
def show() -> str:
    return _page()


def _page(error: InputError | None = None) -> str:
    protocol = settings.protocol(survey)
    values = {name: f"{number:g}" for name, number in asdict(protocol.camera).items()}
    values |= {"layout": protocol.layout.name, "stations": layout_as_text(protocol.layout)}
    values["land_uses"] = "\n".join(map(" = ".join, settings.land_uses(survey).items()))
    values |= {view: settings.method(survey, view) for view in VIEWS}
    values["extinction_k"] = f"{extinction_k(survey):g}"
    return render_template(
        "crew/settings.html",
        values=values | request.form.to_dict(),
        numbers=NUMBERS,
        methods={view: methods_for(view) for view in VIEWS},
        outdated=processing.outdated(survey),
        waiting=jobs.counts(survey)[0],
        layouts={name: len(make().stations) for name, make in LAYOUTS.items()},
        forms=[answers.load_form(survey, id) for id in answers.active_forms(survey).values()],
        error=error,
        folder=survey.folder,
        deleted=listing.deleted_plots(survey),
    )


@blueprint.errorhandler(InputError)
def keep_what_was_typed(error: InputError) -> Response:
    return make_response(_page(error), 422)


@blueprint.post("/land-uses")
def land_uses() -> Response:
    settings.write(survey, "land_uses", parse_land_uses(request.form["land_uses"]))
    flash(_("Saved."))
    return see(".show")


@blueprint.post("/protocol")
def protocol() -> Response:
    numbers = {name: _number(name, *limits) for name, limits in NUMBERS.items()}
    layout, stations = settings.protocol(survey).layout, request.form["stations"]
    if request.form["layout"] != layout.name and request.form["layout"] in LAYOUTS:
        layout = LAYOUTS[request.form["layout"]]()
    elif (typed := read_layout(stations.encode())).stations != layout.stations:
        layout = typed
    camera = Camera(**numbers)
    if camera.shortest_mm > camera.longest_mm:
        raise InputError(_("The shortest focal length is above the longest. Swap them."))
    settings.set_protocol(survey, replace(settings.protocol(survey), layout=layout, camera=camera))
    flash(_("Saved. Visits already started keep their protocol."))
    return see(".show")


@blueprint.post("/methods")
def methods() -> Response:
    k = _number("extinction_k", N_("Extinction coefficient k"), 0.05, 2)
    with survey.transaction():
        for view in VIEWS:
            settings.set_method(survey, find_method(view, request.form[view]))
        if k != extinction_k(survey):
            settings.write(survey, "extinction_k", k)
    flash(_("Saved. Photos already measured keep their figure until you measure them again."))
    return see(".show")


@blueprint.post("/process")
def process() -> Response:
    processing.queue_outdated(survey)
    return see(".show")


def _number(name: str, label: str, low: float, high: float) -> float:
    try:
        return within(parse_number(request.form[name], thousands=False), low, high)
    except InputError as error:
        raise InputError(f"{_(label)}: {error}") from error

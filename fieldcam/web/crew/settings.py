"""The survey's settings: its name, methods, protocol, camera and land uses."""

from flask import Blueprint, abort, flash, make_response, render_template, request
from werkzeug import Response

from fieldcam.cover.methods import find_method, methods_for
from fieldcam.errors import FieldcamError, InputError
from fieldcam.names import some
from fieldcam.photo.read import read_header
from fieldcam.protocol.cameras import DIGITAL_ZOOM, camera_from
from fieldcam.protocol.fisheye import TRANSMISSIVITY_LIMITS, Fisheye, parse_season
from fieldcam.protocol.layout import VIEWS
from fieldcam.protocol.typed import parse_declination
from fieldcam.survey.measuring import fisheye_edits, fisheyes, jobs, processing
from fieldcam.survey.storage import settings, skies
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.state import extinction_k
from fieldcam.survey.visits import forms, listing
from fieldcam.translation import N_, _
from fieldcam.web.crew import settings_form
from fieldcam.web.server.context import see, survey, was_changed
from fieldcam.web.server.uploads import uploaded

blueprint = Blueprint("settings", __name__, url_prefix="/settings")

_LIGHT_SHARES = {
    "transmissivity": (N_("Transmissivity of a clear sky"), *TRANSMISSIVITY_LIMITS),
    "diffuse_share": (N_("Diffuse share of the light"), 0, 1),
}


@blueprint.get("")
def show() -> str:
    return _page()


def _page(error: InputError | None = None) -> str:
    values = {view: settings.method(survey, view) for view in VIEWS}
    east = settings.declination_deg(survey)
    values["declination"] = f"{abs(east):g}° {_('E') if east > 0 else _('W')}" if east else "0"
    values["extinction_k"] = f"{extinction_k(survey):g}"
    light = skies.light(survey)
    values |= {"season": light.season} | {n: f"{getattr(light, n):g}" for n in _LIGHT_SHARES}
    return render_template(
        "crew/settings.html",
        was=settings_form.as_shown(values),
        values=values | request.form.to_dict(),
        setup=settings_form.context(),
        methods={view: methods_for(view) for view in VIEWS},
        other_fisheyes=[
            (_key(other), other and other.words, len(visits), some(visits.values()))
            for other, (_suited, visits) in fisheyes.offers(survey).items()
        ],
        outdated=processing.outdated(survey),
        waiting=jobs.counts(survey)[0],
        forms=[forms.load_form(survey, id) for id in forms.active_forms(survey).values()],
        error=error,
        folder=survey.folder,
        deleted=listing.deleted_plots(survey),
    )


@blueprint.errorhandler(InputError)
def keep_what_was_typed(error: InputError) -> Response:
    return make_response(_page(error), 422)


@blueprint.post("/land-uses")
@blueprint.post("/methods")
@blueprint.post("/protocol")
@blueprint.post("/survey")
def save() -> Response:
    """Whichever parts the form holds. A box that was left alone never undoes another's edit."""
    held = request.form.keys() & {"declination", "nadir", "layout", "land_uses"} or abort(400)
    with survey.transaction():
        settings_form.refuse_if_overtaken()
        if "declination" in held:
            _about()
        if "land_uses" in held and was_changed("land_uses"):
            settings.write(survey, "land_uses", settings_form.land_uses())
        if "season" in request.form:
            _light()
        notes = _methods() if "nadir" in held else "", _protocol() if "layout" in held else ""
    flash(" ".join(filter(None, [_("Saved."), *notes])))
    return see(".show")


def _about() -> None:
    name = settings_form.name()
    with settings_form.naming(N_("Declination")):
        east = parse_declination(request.form["declination"])
    if was_changed("name") and name != settings.read(survey, "name", ""):
        settings.write(survey, "name", name)
    if was_changed("declination") and east != settings.declination_deg(survey):
        settings.write(survey, "declination_deg", east)


def _light() -> None:
    with settings_form.naming(N_("Season")):
        typed: dict[str, object] = {"season": parse_season(request.form["season"])}
    typed |= {name: settings_form.number(name, *limits) for name, limits in _LIGHT_SHARES.items()}
    for name, value in typed.items():
        if was_changed(name) and value != getattr(skies.light(survey), name):
            settings.write(survey, skies.LIGHT + name, value)


def _methods() -> str:
    """Like `_protocol`, it returns what is to be said of the change."""
    k = settings_form.number("extinction_k", N_("Extinction coefficient k"), 0.05, 2)
    methods = [find_method(view, request.form[view]) for view in VIEWS if was_changed(view)]
    for method in methods:
        settings.set_method(survey, method)
    if was_changed("extinction_k") and k != extinction_k(survey):
        settings.write(survey, "extinction_k", k)
    note = _("Photos already measured keep their figure until you measure them again.")
    return note if methods else ""


def _protocol() -> str:
    present = settings.protocol(survey)
    settings.set_protocol(survey, chosen := settings_form.protocol(present))
    return _("Visits already started keep their protocol.") if chosen != present else ""


@blueprint.post("/camera")
def camera_of_a_photo() -> Response:
    """What to put in the camera's boxes. Neither the photo nor the camera is stored."""
    try:
        name, data = uploaded("photo")
        header = read_header(data, name)
        exif = header.exif
        if exif.is_zoomed_digitally:
            raise InputError(_(DIGITAL_ZOOM))
        camera = camera_from(
            exif.focal_length_mm,
            equivalent_mm=exif.focal_length_35mm,
            size_px=exif.size_px or header.size,
            sensor_mm=exif.sensor_mm,
            lens_mm=exif.lens_mm,
        )
    except FieldcamError as error:
        return make_response({"error": str(error)}, 422)
    said = [_("Read from {photo}. Check the figures, and save.", photo=exif.camera or name)]
    if not exif.lens_mm:
        said.append(_("The photo does not give the lens's range. If it zooms, type the range."))
    return make_response({"camera": settings_form.camera_values(camera), "note": " ".join(said)})


@blueprint.post("/fisheye")
def give_the_fisheye() -> Response:
    """To the visits that have one other. Their photos up are measured again."""
    with survey.transaction():
        for other, (suited, visits) in fisheyes.offers(survey).items():
            is_chosen = _key(other) == request.form["other"]
            if is_chosen and fisheye_edits.set_fisheye(survey, list(visits), suited):
                flash(_(fisheye_edits.OTHER_CIRCLE))
    return see(".show")


def _key(fisheye: Fisheye | None) -> str:
    return digest(fisheye and fisheye.parts())


@blueprint.post("/process")
def process() -> Response:
    processing.queue_outdated(survey)
    return see(".show")

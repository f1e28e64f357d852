"""From a camera's composites to cover: regions, control points and thresholds."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from flask import Blueprint, render_template, request
from werkzeug import Response

from fieldcam.cover.recipe import outline_mask, read_outlines
from fieldcam.errors import InputError
from fieldcam.findings import Findings
from fieldcam.geo import rasters
from fieldcam.photo.overlay import to_jpeg
from fieldcam.photo.read import decode
from fieldcam.progress import Progress
from fieldcam.protocol.typed import parse_date, within
from fieldcam.series import composites, cover_models, maps, pictures, points, regions
from fieldcam.series.surfaces import PictureSurface
from fieldcam.survey.lab import cameras, seasons
from fieldcam.survey.measuring import previews
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.database import Row
from fieldcam.translation import _
from fieldcam.web.lab.analyses import earlier_run, launch
from fieldcam.web.lab.cameras import EXG_RANGE, composite_of, update
from fieldcam.web.server.context import analyses, current_survey, see, survey, typed_number
from fieldcam.web.server.uploads import large_upload, streams, uploads

blueprint = Blueprint("camera_setup", __name__, url_prefix="/cameras/<camera_id>")
_LIMITS = {
    "soil": (-1, 2),
    "vegetation": (-1, 2),
    "ndvi_soil": (-1, 1),
    "ndvi_vegetation": (-1, 1),
    "longest_pixel_m": (0.001, 1e5),
    "flattest_deg": (0, 90),
    "most_q": (0.001, 3),
}


def _file(field: str) -> bytes | None:
    return next((data for _name, data in uploads(field)), None)


def _reference(camera: Row) -> np.ndarray:
    photo_id = cameras.reference(survey, camera)["id"]
    return decode(originals.read(survey, photo_id), photo_id).rgb


@blueprint.get("/reference.jpg")
def reference(camera_id: str) -> Response:
    """At full size, for placing control points to the pixel."""
    with survey.decoding:
        jpeg = to_jpeg(_reference(survey.get("cameras", camera_id)), 90)
    return Response(jpeg, mimetype="image/jpeg")


@blueprint.get("/regions")
def region_list(camera_id: str) -> str:
    camera = survey.get("cameras", camera_id)
    found = cameras.regions_of(survey, camera_id)
    return render_template("lab/cameras/regions.html", camera=camera, regions=found)


@blueprint.post("/regions")
def add_region(camera_id: str) -> Response:
    camera = survey.get("cameras", camera_id)
    photo = cameras.reference(survey, camera)
    if (data := _file("mask")) is not None:
        mask = regions.read_mask(data)[0]
    else:
        outlines = read_outlines(request.form.get("outlines", None, json.loads))
        mask = outline_mask(outlines, (photo["height_px"], photo["width_px"]))
    cameras.add_region(survey, camera, request.form["name"], mask)
    return update(camera_id)


@blueprint.post("/regions/<region_id>/<any(invert, delete):action>")
def change_region(camera_id: str, region_id: str, action: str) -> Response:
    (cameras.invert_region if action == "invert" else cameras.delete_region)(survey, region_id)
    return update(camera_id)


@blueprint.get("/regions/<region_id>.jpg")
def region_picture(camera_id: str, region_id: str) -> Response:
    photo_id = cameras.reference(survey, survey.get("cameras", camera_id))["id"]
    rgb = decode(previews.picture(survey, photo_id), photo_id).rgb
    mask = cameras.mask_of(survey.get("regions", region_id))
    return Response(composites.show_region(rgb, mask), mimetype="image/jpeg")


@blueprint.get("/points")
def point_list(camera_id: str) -> str:
    camera = survey.get("cameras", camera_id)
    rows, fit, problem = cameras.control_points(camera), None, None
    try:
        fit = cameras.fit(survey, camera) if rows else None
    except InputError as error:
        problem = str(error)
    return render_template(
        "lab/cameras/points.html", camera=camera, rows=rows, fit=fit, problem=problem
    )


@blueprint.post("/points")
def save_points(camera_id: str) -> Response:
    form = request.form
    rows: list[Any] = list(zip(*(form.getlist(name) for name in "xyzuv"), strict=False))
    if (data := _file("table")) is not None:
        rows = [[repr(value) for value in row] for row in points.read_control_points(data).tolist()]
    cameras.set_control_points(survey, camera_id, rows, form["position"], "free" in form)
    return see(".point_list", camera_id=camera_id)


@blueprint.get("/residuals.jpg")
def residuals(camera_id: str) -> Response:
    camera = survey.get("cameras", camera_id)
    with survey.decoding:
        jpeg, _times = pictures.residual_picture(_reference(camera), cameras.fit(survey, camera))
    return Response(jpeg, mimetype="image/jpeg")


@blueprint.get("/cover")
def cover_form(camera_id: str) -> str:
    found = seasons.load(survey, camera_id)
    days = {date: day for date, day in found.made()[0].items() if day["composite"]}
    earlier = earlier_run()
    chosen = (earlier.about["settings"] if earlier else {}) | request.args.to_dict()
    region = next((r for r in found.regions if r["id"] == chosen.get("region")), None)
    date, bars = chosen.get("date", ""), []
    if days:
        key = region["id"] if region else seasons.WHOLE
        if date not in days:
            date = max(days, key=lambda d: days[d]["regions"].get(key, {}).get("exg") or -1)
        surface = PictureSurface(days[date]["size"], cameras.mask_of(region) if region else None)
        exg = surface.read(composite_of(camera_id, date))[0]
        counts = np.histogram(exg[np.isfinite(exg)], 120, EXG_RANGE)[0]
        bars = np.sqrt(counts / max(1, counts.max())).round(3).tolist()
    return render_template(
        "lab/cameras/cover.html",
        camera=found.camera,
        regions=found.regions,
        region=region,
        dates=list(days),
        date=date,
        bars=bars,
        span=EXG_RANGE,
        runs=analyses().about(camera_id),
    )


@blueprint.post("/cover")
@large_upload
def start_cover(camera_id: str) -> Response:
    camera, opened = survey.get("cameras", camera_id), current_survey()
    inputs = {f"{name}.tif": file for name in ("dsm", "ndvi") for _name, file in streams(name)[:1]}
    if inputs:
        rasters.library()
    asked = _request(camera, mapped="dsm.tif" in inputs)

    def work(folder: Path, progress: Progress) -> Findings:
        seasons.update(opened, camera_id, progress)
        files: dict[str, Any] = {name.removesuffix(".tif"): folder / name for name in inputs}
        season = seasons.load(opened, camera_id)
        found = maps.cover_series(
            season.folder, Findings(folder), replace(asked, **files), progress
        )
        # A day that has lost all its frames has no composite, so the run has not seen it.
        found.notes += composites.doubts(
            [d for d in season.made()[0].values() if not d["composite"]]
        )
        return found

    return launch(camera["name"], work, inputs, camera_id, again=request.path)


def _request(camera: Row, *, mapped: bool) -> maps.Request:
    form = {name: text.strip() for name, text in request.form.items() if text.strip()}
    plots, places = _file("plots"), _file("places")
    dates = [str(parse_date(form[n])) for n in ("from_1", "to_1", "from_2", "to_2") if n in form]
    if len(dates) not in (0, 4):
        raise InputError(_("Give all four dates of the two periods, or none."))
    known = [] if plots is None else points.read_places(plots, with_cover=True)
    if "own_plots" in form:
        known += (own := seasons.survey_plots(survey))
        if not own:
            raise InputError(_("No plot of this survey has both a position and a total cover."))
    numbers: dict[str, Any] = {
        name: within(number, low, high)
        for name, (low, high) in _LIMITS.items()
        if (number := typed_number(name)) is not None
    }
    emissivities = {
        name: number
        for name in ("soil", "vegetation", "cavity")
        if (number := typed_number(f"emissivity_{name}")) is not None
    }
    return maps.Request(
        fit=cameras.fit(survey, camera) if mapped else None,
        crs=form.get("crs"),
        region=cameras.mask_of(survey.get("regions", form["region"])) if "region" in form else None,
        plots=known,
        places=[] if places is None else points.read_places(places, with_cover=False),
        **numbers,
        emissivities=cover_models.Emissivities(**emissivities),
        mask_snow="keep_snow" not in form,
        model=form["model"] if form.get("model") in cover_models.MODELS else "linear",
        date=form.get("date"),
        periods=((dates[0], dates[1]), (dates[2], dates[3])) if dates else None,
    )

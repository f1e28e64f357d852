"""Maps from airborne LiDAR, as background jobs, and what can be done with one."""

from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

from flask import Blueprint, render_template, request, url_for
from werkzeug import Response

from fieldcam.cloud.lidar import (
    colour,
    ground,
    landcover,
    maps,
    radiometry,
    rules,
    signatures,
    wetland,
)
from fieldcam.cloud.lidar.ground_file import classify_ground
from fieldcam.errors import InputError, NotFoundError, blamed
from fieldcam.findings import Findings
from fieldcam.progress import Progress
from fieldcam.protocol.typed import parse_metres, within
from fieldcam.translation import N_, _
from fieldcam.web.lab.analyses import earlier_run, launch
from fieldcam.web.lab.map_checks import accuracy_work, grid_file
from fieldcam.web.server.context import analyses, typed_number
from fieldcam.web.server.uploads import large_upload, required_streams, streams, uploaded, uploads

blueprint = Blueprint("lidar", __name__, url_prefix="/analyse/lidar")
_TERRAIN = "terrain.tif"
_TABLES: dict[str, Any] = {
    "targets": radiometry.read_targets,
    "trajectory": radiometry.read_trajectory,
}


@blueprint.get("")
def form() -> str:
    """`rules` names a signature analysis whose proposal is to be tried."""
    text, source = rules.default_text(), request.args.get("rules")
    if earlier := earlier_run():
        text = earlier.about["settings"].get("rules") or text
    if source:
        text = (analyses().get(source).findings() or {}).get("summary", {}).get("rules", text)
    return render_template("lab/studies/lidar.html", rules=text, proposed=bool(source))


def _sent() -> tuple[list[str], dict[str, IO[bytes]]]:
    """The files' names, and their contents under the names that they are kept by."""
    sent = required_streams("files")
    return [name for name, _s in sent], {f"points/{n}": s for n, (_name, s) in enumerate(sent)}


def _sources(folder: Path, names: list[str]) -> list[tuple[str, Path]]:
    return [(name, folder / f"points/{number}") for number, name in enumerate(names)]


def _typed(field: str) -> str | None:
    return request.form.get(field, "").strip() or None


def _chosen(field: str, choices: Any) -> Any:
    return next((each for each in choices if str(each) == _typed(field)), next(iter(choices)))


@blueprint.post("/ground")
@large_upload
def find_ground() -> Response:
    (names, inputs), method, crs = _sent(), _chosen("method", ground.FILTERS), _typed("crs")
    if len(names) > 1:
        raise InputError(_("The ground is classified in one file at a time. Choose one."))

    def work(folder: Path, progress: Progress) -> Findings:
        out = Findings(folder)
        out.made_with(method=method, crs=crs)
        source, raster = _sources(folder, names)[0], folder / _TERRAIN
        out.summary, terrain = classify_ground(
            source, out.file("ground.laz"), raster, method, crs, progress
        )
        if terrain:
            out.file(_TERRAIN)
            maps.report_terrain(out, terrain, "terrain.png")
        out.notes += out.summary["warnings"]
        counts = {key: f"{out.summary[key]:,}" for key in ("ground", "points")}
        out.verdicts.append(_("{ground} of {points} points are ground.", **counts))
        return out

    return launch(" · ".join([_("Ground"), names[0]]), work, inputs, again=url_for(".form"))


@blueprint.post("/landcover")
@large_upload
def map_landcover() -> Response:
    (names, inputs), bands, ndvi = _sent(), _typed("bands"), typed_number("ndvi")
    if sent := streams("ortho"):
        inputs["ortho.tif"] = sent[0][1]
    with_clouds = "clouds" in request.form
    given: dict[str, Any] = {
        "method": _chosen("method", landcover.METHODS),
        "cell_m": _chosen("cell", (2, *landcover.CELLS_M)),
        "high_m": parse_metres(_typed("height") or "3", 0.5, 50),
        "ndvi": 0.1 if ndvi is None else within(ndvi, -1, 1),
        "crs": _typed("crs"),
        "bands": colour.parse_bands(bands) if bands else None,
    }

    def work(folder: Path, progress: Progress) -> Findings:
        out, ortho = Findings(folder), folder / "ortho.tif" if "ortho.tif" in inputs else None
        settings = landcover.Settings(ortho=ortho, **given)
        out.made_with(**{k: v for k, v in asdict(settings).items() if k != "ortho"})
        classes, terrain, height = map(out.file, (wetland.CLASSES, _TERRAIN, "height.tif"))
        outputs = landcover.Outputs(classes, terrain, height, folder if with_clouds else None)
        found = landcover.landcover(_sources(folder, names), outputs, settings, progress)
        out.files += [path.name for path in found.clouds]
        out.notes += [*found.problems, *found.notes]
        maps.report(out, found.classes, wetland.CLASSES, N_("Land cover"))
        landcover.report_heights(out, found)
        return out

    return launch(" · ".join([_("Land cover"), names[0]]), work, inputs, again=url_for(".form"))


@blueprint.post("/wetland")
@large_upload
def map_wetland() -> Response:
    names, inputs = _sent()
    given: dict[str, Any] = {"rules": _typed("rules") or rules.default_text(), "crs": _typed("crs")}
    rules.parse(given["rules"])
    for field, read in _TABLES.items():
        for name, data in uploads(field):
            with blamed(name):
                given[field] = read(data)
    for field, low, high in (("gain_per_step", -0.3, 0.3), ("least_gap", 1.1, 1000)):
        if (number := typed_number(field)) is not None:
            given[field] = within(number, low, high)
    height = parse_metres(_typed("flying_height") or "1200", 5, 10_000)
    settings = wetland.Settings(
        flying_height_m=height, gain_field=_typed("gain_field") or "user_data", **given
    )

    def work(folder: Path, progress: Progress) -> Findings:
        out = Findings(folder)
        out.made_with(**{k: v for k, v in vars(settings).items() if k not in _TABLES})
        return wetland.wetland(_sources(folder, names), out, settings, progress)

    return launch(
        " · ".join([_("Wetland vegetation"), names[0]]), work, inputs, again=url_for(".form")
    )


@blueprint.post("/<analysis_id>/<any(signatures, points, plots, grid):kind>")
def follow_up(analysis_id: str, kind: str) -> Response:
    made = analyses().get(analysis_id)
    raster, title = made.folder / wetland.CLASSES, made.about["title"]
    if not raster.exists():
        raise NotFoundError(_("There is no such analysis on this device."))
    if kind == "grid":
        return grid_file(raster)
    if kind != "signatures":
        work = accuracy_work(lambda _folder: raster, kind == "plots")
        return launch(" · ".join([_("Map accuracy"), title]), work)
    name, data = uploaded("file")
    with blamed(name):
        truth = signatures.read_truth(data)
    return launch(
        " · ".join([_("Signatures"), title]),
        lambda folder, _p: signatures.analyse(
            made.folder, truth, Findings(folder, {"map": made.id})
        ),
    )

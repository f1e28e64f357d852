"""3D plots from files: a cloud from any program, or a folder of photos."""

from dataclasses import replace
from pathlib import Path
from typing import IO

from flask import Blueprint, render_template, request, url_for
from werkzeug import Response

from fieldcam.cloud import colmap
from fieldcam.cloud.build import marks, run
from fieldcam.cloud.plot import cover, report, typed
from fieldcam.errors import NotFoundError, blamed
from fieldcam.findings import Findings
from fieldcam.names import natural_key
from fieldcam.progress import Progress
from fieldcam.protocol.coordinates import parse_latitude
from fieldcam.protocol.typed import parse_metres, within
from fieldcam.survey.lab.cluster_clouds import CLOUD
from fieldcam.translation import _
from fieldcam.web.lab.analyses import LAB, earlier_run, launch
from fieldcam.web.server.context import analyses, typed_number
from fieldcam.web.server.uploads import large_upload, required_streams, streams, uploads

blueprint = Blueprint("clouds", __name__, url_prefix="/analyse/clouds")


@blueprint.get("")
def form() -> str:
    if not (run := earlier_run()):
        return render_template("lab/studies/clouds.html")
    found, subject = run.findings() or {}, run.about["subject"]
    corners = found.get("settings", {}).get("corners") or ()
    return render_template(
        "lab/studies/cloud_again.html",
        run=run,
        action=url_for(".measure")
        if subject == LAB
        else url_for("cluster_clouds.measure", visit_id=subject),
        ortho=found.get("summary", {}).get("ortho"),
        classes=report.CLASSES_PICTURE
        if report.CLASSES_PICTURE in found.get("files", ())
        else None,
        corners=" ".join(",".join(map(str, corner)) for corner in corners),
    )


@blueprint.post("/cover")
@large_upload
def measure() -> Response:
    name, stream = sent_cloud()
    return _measure(Path(streams("cloud")[0][0]).stem, {name: stream})


@blueprint.post("/<analysis_id>/cover")
def measure_built(analysis_id: str) -> Response:
    built = analyses().get(analysis_id)
    if not (built.folder / CLOUD).exists():
        raise NotFoundError(_("There is no such analysis on this device."))
    with (built.folder / CLOUD).open("rb") as stream:
        return _measure(built.about["title"], {CLOUD: stream}, {"cloud": CLOUD})


def _measure(
    title: str, inputs: dict[str, IO[bytes]], makes: dict[str, str] | None = None
) -> Response:
    settings, (cloud,) = typed_settings(), inputs

    def work(folder: Path, progress: Progress) -> Findings:
        found = cover.measure(folder / cloud, settings, folder, progress)
        return report.report(Findings(folder), found, title, settings)

    title_in_full = " · ".join([_("3D cover"), title])
    return launch(title_in_full, work, inputs, again=url_for(".form"), makes=makes)


@blueprint.post("/build")
@large_upload
def build() -> Response:
    colmap.require()
    photos, control = (
        sorted(streams("photos"), key=lambda sent: natural_key(sent[0])),
        marks.Control(),
    )
    for name, data in uploads("marks")[:1]:
        with blamed(name):
            control = marks.read_marks(data)
    ends = [request.form.get(end, "").strip().upper() for end in ("from", "to")]
    if (metres := typed_number("length")) is not None:
        control = replace(control, lengths=[(ends[0], ends[1], within(metres, 0.001, 1e4, " m"))])
    control = replace(control, crs=request.form.get("crs", "").strip() or control.crs)
    names = [name for name, _stream in photos]

    def work(folder: Path, progress: Progress) -> Findings:
        out = Findings(folder)
        named = [(name, folder / f"photos/{number}") for number, name in enumerate(names)]
        return run.report(out, run.build(named, out.file(CLOUD), control, progress=progress))

    inputs = {f"photos/{number}": stream for number, (_name, stream) in enumerate(photos)}
    return launch(_("Cloud of {n} photos", n=len(photos)), work, inputs)


def sent_cloud() -> tuple[str, IO[bytes]]:
    """A name to keep it under, and its content. Its format is told from the content."""
    colmap.require()
    return "given-cloud", required_streams("cloud")[0][1]


def typed_settings() -> cover.Settings:
    form = {name: text.strip() for name, text in request.form.items() if text.strip()}
    lengths = {
        f"{name}_m": parse_metres(form[name], 0.001, 10)
        for name in ("voxel", "radius", "cell")
        if name in form
    }
    scale, green, other = map(typed_number, ("scale", "green_above", "other_below"))
    return replace(
        cover.Settings(
            corners=typed.corners(form["corners"]) if "corners" in form else None,
            scale=None if scale is None else within(scale, 1e-6, 1e6),
            crs=form.get("crs"),
            latitude=parse_latitude(form["latitude"]) if "latitude" in form else None,
            elevation_m=parse_metres(form["elevation"], -500, 9000)
            if "elevation" in form
            else None,
            months=typed.months(form.get("months", "6-9")),
            green_above=None if green is None else within(green, -1, 2),
            other_below=None if other is None else within(other, -1, 2),
            vegetation_at=typed.places(form.get("vegetation_at", "")),
            other_at=typed.places(form.get("other_at", "")),
        ),
        **lengths,  # type: ignore[arg-type]
    )

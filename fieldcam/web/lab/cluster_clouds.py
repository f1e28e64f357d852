"""Marking a 3D cluster's photos, and building and measuring its cloud."""

from functools import partial
from pathlib import Path

from flask import Blueprint, render_template, url_for
from werkzeug import Response

from fieldcam.cloud import colmap
from fieldcam.findings import Findings
from fieldcam.photo.overlay import shrink, to_jpeg
from fieldcam.photo.read import decode
from fieldcam.progress import Progress
from fieldcam.protocol import cluster
from fieldcam.studies.agreement import count_far_apart
from fieldcam.survey.lab import cluster_clouds
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import clusters
from fieldcam.translation import _
from fieldcam.web.lab import clouds
from fieldcam.web.lab.analyses import launch
from fieldcam.web.server.context import current_survey, survey
from fieldcam.web.server.uploads import large_upload

blueprint = Blueprint("cluster_clouds", __name__, url_prefix="/visits/<visit_id>/cluster")


@blueprint.app_template_global()
def far_apart(plots: list[Row]) -> int:
    return count_far_apart([p["visual_cover"] for p in plots], [p["cover_3d"] for p in plots])


@blueprint.app_template_global()
def old_slopes(visit_id: str | None = None) -> list[str]:
    return clusters.old_slopes(survey, visit_id)


@blueprint.get("/marks")
def marks(visit_id: str) -> str:
    found = clusters.load(survey, visit_id)
    photos = [photo for photo in found.used() if not photo["absent"]]
    state = load_visit(survey, visit_id)
    return render_template(
        "lab/cluster_marks.html", state=state, found=found, photos=photos, points=cluster.POINTS
    )


@blueprint.get("/photos/<record_id>.jpg")
def picture(visit_id: str, record_id: str) -> Response:
    photo_id = survey.get("cluster_photos", record_id)["photo_id"]
    with survey.decoding:
        jpeg = to_jpeg(shrink(decode(originals.read(survey, photo_id), photo_id).rgb, 3200), 88)
    return Response(jpeg, mimetype="image/jpeg", headers={"Cache-Control": "private, max-age=3600"})


@blueprint.post("/build")
def build(visit_id: str) -> Response:
    colmap.require()
    cluster_clouds.control_of(clusters.load(survey, visit_id))
    work = partial(cluster_clouds.build_and_measure, current_survey(), visit_id)
    return launch(
        _title(visit_id),
        work,
        subject=visit_id,
        again=url_for("clouds.form"),
        makes={"cloud": cluster_clouds.CLOUD},
    )


@blueprint.post("/cloud")
@large_upload
def measure(visit_id: str) -> Response:
    opened, settings, (name, stream) = (
        current_survey(),
        clouds.typed_settings(),
        clouds.sent_cloud(),
    )

    def work(folder: Path, progress: Progress) -> Findings:
        return cluster_clouds.measure(
            opened, visit_id, folder / name, settings, Findings(folder), progress
        )

    return launch(_title(visit_id), work, {name: stream}, visit_id, again=url_for("clouds.form"))


def _title(visit_id: str) -> str:
    return " · ".join([_("3D plot"), load_visit(survey, visit_id).plot["code"]])

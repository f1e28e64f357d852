"""A 3D cluster's visit: its guide and its summary."""

from flask import Blueprint, render_template, request
from werkzeug import Response

from fieldcam.protocol import cluster
from fieldcam.survey.replication import custody
from fieldcam.survey.storage.once import once
from fieldcam.survey.storage.state import VisitState
from fieldcam.survey.visits import clusters
from fieldcam.web.server.context import analyses, done, form_known, form_token, see, survey
from fieldcam.web.server.rendering import render_live
from fieldcam.web.server.uploads import uploaded

blueprint = Blueprint("cluster", __name__, url_prefix="/visits/<visit_id>/cluster")
blueprint.add_app_template_global(clusters.in_words, "cluster_question")


def _page(template: str, state: VisitState, **more: object) -> Response:
    found = clusters.load(survey, state.id)
    return render_live(template, state=state, found=found, protocol=cluster, **more)


def guide(state: VisitState) -> Response:
    return _page("crew/visit/cluster_guide.html", state)


def summary(state: VisitState) -> Response:
    safe = custody.is_safe(survey, state.plot["id"])
    return _page(
        "crew/visit/cluster_summary.html", state, safe=safe, runs=analyses().about(state.id)
    )


@blueprint.post("/photos")
def upload(visit_id: str) -> Response:
    clusters.add_photo(survey, visit_id, request.form["stage"], *uploaded("photo"))
    return done("capture.guide", visit_id=visit_id)


@blueprint.post("/photos/<record_id>")
def judge(visit_id: str, record_id: str) -> Response:
    clusters.judge(survey, record_id, request.form["keep"] == "1")
    return see("capture.guide", visit_id=visit_id)


@blueprint.post("/notes/<question>")
def note(visit_id: str, question: str) -> dict[str, str]:
    with once(survey, form_token()) as fresh:
        typed, known = request.form["value"], form_known()
        disputed = fresh and clusters.note(
            survey, visit_id, question, typed, known and known.values()
        )
    return {"state": render_template("crew/visit/saved.html", disputed=disputed)}

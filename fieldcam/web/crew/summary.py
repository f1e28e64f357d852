"""A visit's figures, and a plot's visits."""

from itertools import pairwise

from flask import Blueprint, render_template
from werkzeug import Response

from fieldcam.survey.lab import review
from fieldcam.survey.measuring import fisheye_edits, fisheyes
from fieldcam.survey.replication import custody
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.state import land_use_of, load_visit
from fieldcam.survey.visits import locating, plots, station_notes
from fieldcam.survey.visits.listing import STRATA
from fieldcam.web.crew import cluster
from fieldcam.web.server import stale
from fieldcam.web.server.context import survey
from fieldcam.web.server.rendering import render_live

blueprint = Blueprint("summary", __name__)


@blueprint.get("/visits/<visit_id>")
def visit(visit_id: str) -> Response:
    state = load_visit(survey, visit_id)
    if state.is_cluster:
        return cluster.summary(state)
    land_use = settings.land_uses(survey).get(state.land_use or "")
    return render_live(
        "crew/visit/summary.html",
        state=state,
        land_use=land_use,
        mixed=review.mixed_methods(survey, state.plot["id"]),
        unchecked=fisheye_edits.circle_to_check(survey, state),
        behind=fisheye_edits.behind(survey, state),
        disputed=fisheyes.is_disputed(survey, visit_id),
        notes=station_notes.of_visit(survey, state),
        stray=locating.stray(survey, state.plot, state.visit),
        begun=plots.unfinished(plots.visits_of(survey, state.plot["id"])),
        safe=custody.is_safe(survey, state.plot["id"]),
    )


@blueprint.get("/plots/<plot_id>")
def plot(plot_id: str) -> str:
    as_of, row = stale.as_of(), survey.get("plots", plot_id)
    visits = plots.visits_of(survey, plot_id)
    states = [
        load_visit(survey, visit["id"])
        for visit in visits
        if visit["slots"] and visit["photos"] + visit["observed"] and not visit["deleted"]
    ]
    changes = {
        later.id: {stratum: review.change_between(earlier, later, stratum) for stratum in STRATA}
        for later, earlier in pairwise(states)
    }
    optics = {s.protocol.fisheye.optics for s in states if s.protocol.fisheye}
    mixed = review.mixed_methods(survey, plot_id)
    return render_template(
        "crew/plot.html",
        plot=row,
        visits=visits,
        begun=plots.unfinished(visits),
        land_use_of=land_use_of,
        changes=changes,
        lenses_differ=len(optics) > 1,
        mixed=mixed,
        as_of=as_of,
    )

"""Checking the crews' work: progress, conflicts, approval, histories and a visit's report."""

import json
from itertools import islice
from typing import Any

from flask import Blueprint, redirect, render_template, request
from werkzeug import Response

from fieldcam.display import percent
from fieldcam.protocol.cluster import SURFACES
from fieldcam.protocol.definition import protocol_from_json
from fieldcam.protocol.fields import LABELS
from fieldcam.protocol.layout import VIEWS
from fieldcam.survey.lab import review
from fieldcam.survey.measuring import fisheye_edits, shared_outlines
from fieldcam.survey.replication import conflicts, replica
from fieldcam.survey.storage import changes, settings
from fieldcam.survey.storage.disputes import disputed_cells
from fieldcam.survey.storage.disputes import side as side_of
from fieldcam.survey.storage.state import load_shot, load_visit
from fieldcam.survey.visits import history, shots
from fieldcam.survey.visits.sheets import KEPT, REMOVED, Sheet, unremoved_rows
from fieldcam.translation import N_, _
from fieldcam.web.lab import setting_words
from fieldcam.web.server import stale
from fieldcam.web.server.context import came_from, see, survey
from fieldcam.web.server.roles import require_lead

blueprint = Blueprint("review", __name__)

_SHOWN = 30


@blueprint.get("/progress")
def progress() -> str:
    return render_template(
        "lab/progress.html", groups={g: review.progress(survey, g) for g in ("region", "crew")}
    )


@blueprint.get("/review")
def queue() -> str:
    as_of = stale.as_of()
    ready = [load_visit(survey, row["visit_id"]) for row in review.to_approve(survey, _SHOWN)]
    return render_template(
        "lab/review.html",
        disputes=[(d, _state_of(d.table, d.record)) for d in conflicts.disputes(survey, _SHOWN)],
        unremoved=[(r, _state_of("answers", r)) for r in islice(unremoved_rows(survey), _SHOWN)],
        crowded=[load_visit(survey, id) for id in conflicts.crowded_visits(survey)[:_SHOWN]],
        twins=conflicts.twin_plots(survey)[:_SHOWN],
        alike=conflicts.missed_plans(survey)[:_SHOWN],
        flagged=review.flagged(survey, _SHOWN)[:_SHOWN],
        ready=ready,
        as_of=as_of,
        labels=LABELS
        | {view + shared_outlines.ENDING: N_("Outlines") for view in VIEWS}
        | {"protocol_id": N_("Fisheye")}
        | dict.fromkeys(("label", "class_name"), N_("Class")),
        question=_question,
        describe=_describe,
        in_use=_in_use,
        setting_name=setting_words.name_of,
        is_a_leads=_is_a_leads,
        making=lambda shot: changes.of_record(survey, "shots", shot.id)[0],
    )


def _state_of(table: str, record: dict[str, Any]) -> Any:
    visit_id = record["id"] if table == "visits" else record.get("visit_id")
    return visit_id and load_visit(survey, visit_id)


def _question(answer: dict[str, Any]) -> str:
    place = answer["visit_id"], answer["form_id"], answer["station"] or ""
    sheet = Sheet(survey, *place)
    beside = sheet.beside(answer)
    return sheet.where(answer) + f" ({', '.join(beside)})" * bool(beside)


def _of_a_row(sides: list[changes.Change]) -> bool:
    if sides[0].table_name != "answers":
        return False
    return {side.value_of("value") for side in sides} == {KEPT, REMOVED}


def _in_use(sides: list[changes.Change]) -> changes.Change:
    """The last, except that a form's row stays while it is in dispute."""
    return [s for s in sides if not _of_a_row(sides) or s.value_of("value") == KEPT][-1]


def _describe(change: changes.Change, sides: list[changes.Change]) -> Any:
    """A side's value, or for an id what it stands for."""
    value = change.value_of(change.field)
    if change.table_name == "settings":
        rivals = (side.value_of(change.field) for side in sides)
        return setting_words.value_of(change.record_id, value, *rivals)
    if value and change.field == "correction_id":
        return survey.get("corrections", value)["recipe"][:120]
    if change.field == "protocol_id":
        fisheye = protocol_from_json(survey.get("protocols", value)["definition"]).fisheye
        return fisheye.words if fisheye else _("The ordinary camera")
    if value and change.field == "reference_id":
        return survey.get("frames", value)["file_name"]
    if value and change.field.endswith(shared_outlines.ENDING):
        return setting_words.count_of_outlines(json.loads(value))
    if change.table_name == "answers":
        return (_("Kept") if value == KEPT else _("Deleted")) if _of_a_row(sides) else value or None
    if change.table_name == "cluster_notes" and value:
        question = survey.get(change.table_name, change.record_id)["question"]
        return percent(float(value)) if question.partition(".")[2] in SURFACES else value
    if change.field == changes.CELLS:
        cells = disputed_cells(change, sides)
        return " · ".join(map(": ".join, cells.items())) or None
    if change.table_name == "audit_points":
        return _answer_at_a_point(change)
    if change.field == "deleted":
        return _("Deleted") if value else _("Kept")
    if change.field == "state":
        return _("Counts in the figures") if value == "current" else _("Replaced or removed")
    if change.field == "keep":
        return {0: _("Leave out"), 1: _("Use it")}.get(value)
    return survey.get("plots", value)["code"] if change.field == "plot_id" else value


def _answer_at_a_point(change: changes.Change) -> str:
    place = change.table_name, change.record_id
    values = side_of(changes.of_record(survey, *place), change, survey.get(*place))
    words = {"vegetation": _("Vegetation"), "other": _("Not vegetation"), None: _("No label")}
    return values.get("class_name") or words.get(values.get("label"), _("Cannot tell"))


def _is_a_leads(change: changes.Change) -> bool:
    return change.table_name == "settings" or change.field in ("deleted", "plot_id")


@blueprint.post("/review/<any(field, slot, plot):kind>")
def settle(kind: str) -> Response:
    chosen = request.form["chosen"]
    with survey.transaction():
        if kind == "slot":
            shot = load_shot(survey, chosen)[1]
            if not stale.hides_shots(shot.visit_id, [shot.slot]):
                shots.choose(survey, shot.id)
        elif kind == "plot":
            conflicts.merge_plots(survey, chosen, request.form.get("other"))
        else:
            _settle_field(changes.Change(**survey.get("changes", chosen)))
    return see(".queue")


def _settle_field(side: changes.Change) -> None:
    if _is_a_leads(side):
        require_lead()
    deletes = side.field == "deleted" and side.value_of("deleted")
    if deletes and stale.hides_work(side.table_name, side.record_id):
        return
    if shot_id := conflicts.settle(survey, side.id):
        replica.queue_unmeasured(survey, [shot_id])
    elif replica.bears_on_many(side):
        replica.queue_unmeasured(survey, None)


@blueprint.post("/visits/<visit_id>/approve")
def approve(visit_id: str) -> Response:
    review.approve(survey, visit_id, request.form["seen"] or None)
    return redirect(page, 303) if (page := came_from()) else see("summary.visit", visit_id=visit_id)


@blueprint.get("/visits/<visit_id>/report")
def report(visit_id: str) -> str:
    state = load_visit(survey, visit_id)
    land_use = settings.land_uses(survey).get(state.land_use or "")
    behind = fisheye_edits.behind(survey, state)
    return render_template("lab/report.html", state=state, land_use=land_use, behind=behind)


@blueprint.get("/history/<any(plots, shots, settings):table>/<record_id>")
def record_history(table: str, record_id: str) -> str:
    if table == "settings":
        entries = history.of_settings(survey)
    else:
        entries = history.of_records(survey, [(table, record_id)])
    return render_template(
        "lab/record_history.html",
        entries=entries,
        labels=LABELS,
        words=setting_words,
    )

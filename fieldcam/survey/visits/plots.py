"""Making and editing plots and their visits."""

from collections.abc import Mapping
from itertools import dropwhile

from fieldcam.errors import InputError
from fieldcam.names import likeness_key, natural_key
from fieldcam.protocol.cluster import LAYOUT as CLUSTER
from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.fields import PLOT_FIELDS, VISIT_FIELDS, read_answers
from fieldcam.survey.storage import index, settings
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing, new_id
from fieldcam.survey.storage.state import VisitState, land_use_of
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import guides
from fieldcam.translation import _

FIELDS = {"plots": PLOT_FIELDS, "visits": VISIT_FIELDS}


def find_plot(survey: Survey, code: str) -> Row | None:
    key = index.code_key(read_answers(PLOT_FIELDS, {"code": code})["code"])
    return survey.row(
        "SELECT plots.* FROM plot_index JOIN plots ON id = plot_id WHERE code_key = ? ORDER BY id",
        key,
    )


def lookalikes(survey: Survey, code: str) -> list[Row]:
    """Other plots that a code may have been meant for, as TX-08 for TX-8."""
    key, own = likeness_key(code), index.code_key(code)
    start = key.partition(" ")[0]
    rows = survey.rows(
        "SELECT plots.* FROM plot_index JOIN plots ON id = plot_id"
        " WHERE code_key != ? AND instr(sort_key, ?) AND instr(sort_key, ?) ORDER BY sort_key",
        own,
        natural_key(start),
        natural_key(key.rpartition(" ")[2]),
    )
    return [row for row in rows if key and likeness_key(row["code"]) == key]


def add_plot(survey: Survey, code: str, **answers: object) -> str:
    """Make a plot from answers as they would be typed, and return its id."""
    columns = read_answers(PLOT_FIELDS, {"code": code, **answers})
    plot_id = new_id()
    with editing(survey) as edit:
        _require_free_code(survey, code, plot_id)
        edit.create(
            "plots",
            plot_id,
            columns | {"position_source": "typed" if _moves({}, columns) else None},
        )
    return plot_id


def add_visit(
    survey: Survey,
    plot_id: str,
    *,
    visit_id: str | None = None,
    cluster: bool = False,
    **answers: object,
) -> str:
    """Start a visit under the survey's present protocol, or of a 3D `cluster`.

    It has the land use of the visit before, or of the plan. Repeating a `visit_id` adds nothing.
    """
    columns = read_answers(VISIT_FIELDS, {"date": survey.clock.today(), **answers})
    visit_id = visit_id or new_id()
    with editing(survey) as edit:
        columns = {"land_use": carried_over(survey, plot_id, columns["date"])["land_use"]} | columns
        protocol = settings.protocol(survey)
        definition = (Protocol(CLUSTER, protocol.camera) if cluster else protocol).to_json()
        edit.create("protocols", digest(definition), {"definition": definition})
        earlier = survey.value("SELECT count(*) FROM visits WHERE plot_id = ?", plot_id)
        links = {"plot_id": plot_id, "protocol_id": digest(definition), "number": earlier + 1}
        edit.create(
            "visits", visit_id, columns | links | {"clock_offset_s": survey.clock.offset_s or None}
        )
    return visit_id


def answer(
    survey: Survey,
    table: str,
    record_id: str,
    answers: Mapping[str, object],
    known: Mapping[str, list[str | None]] | None = None,
) -> None:
    """Store typed answers on a plot or a visit. `known` is as for `Edit.update`."""
    columns = read_answers(FIELDS[table], answers)
    with editing(survey) as edit:
        if "code" in columns and columns["code"] != survey.get(table, record_id)["code"]:
            _require_free_code(survey, columns["code"], record_id)
        if _moves(survey.get(table, record_id), columns):
            columns |= {"position_source": "typed", "position_accuracy_m": None}
        if table == "visits" and "land_use" in columns:
            columns["land_use"] = columns["land_use"] or ""  # Null would take the plot's.
        elif "land_use" in columns:
            columns |= replanned(survey.get(table, record_id), columns.pop("land_use"))
        edit.update(table, record_id, columns, known=known)
        if "crown_height" in answers:
            guides.share_crowns(survey, record_id)


def replanned(plot: Row, land_use: str | None) -> Row:
    """The columns that give a plot a land use, and leave alone what its visits have inherited."""
    if not plot.get("land_use"):
        return {"land_use": land_use}
    return {} if land_use == land_use_of(plot, None) else {"planned_land_use": land_use or ""}


def carried_over(survey: Survey, plot_id: str, day: str, but: str = "") -> dict[str, str | None]:
    """What a visit on some day starts with, from the one before it or else from the plan.

    A plan says nothing of the time before the visits that it came after.
    """
    plot = survey.get("plots", plot_id)
    visits = [v for v in visits_of(survey, plot_id) if not v["deleted"] and v["id"] != but]
    before = next((visit for visit in visits if visit["date"] <= day), None)
    if visits and not before:
        return {"land_use": plot["land_use"], "crew": None, "crown_height": None}
    return {
        "land_use": land_use_of(plot, before),
        "crew": (before and before["crew"]) or plot["planned_crew"],
        "crown_height": before["crown_height_typed"] if before else None,
    }


def from_a_later_visit(survey: Survey, visit: Row) -> list[str]:
    """The labels of what a visit still shares with one that it has since been dated before."""
    others = (v for v in visits_of(survey, visit["plot_id"]) if not v["deleted"])
    newest = next((other for other in others if other["number"] < visit["number"]), None)
    if not newest or newest["date"] <= visit["date"]:
        return []
    differing = _still_carried(survey, visit, newest["date"], visit["date"])
    return [VISIT_FIELDS[name].label for name in differing]


def _still_carried(survey: Survey, visit: Row, old_day: str, day: str) -> dict[str, str | None]:
    """For each answer that came with the old date, the other one that comes with the new."""
    old, new = (carried_over(survey, visit["plot_id"], at, visit["id"]) for at in (old_day, day))
    return {
        name: text
        for name, text in new.items()
        if text != old[name] == visit[VISIT_FIELDS[name].text_column]
    }


def redate(survey: Survey, visit_id: str, day: str) -> dict[str, str | None]:
    """Move a visit in time. What it still has from the visit before follows, and is returned."""
    with survey.transaction():
        visit = survey.get("visits", visit_id)
        changed = _still_carried(survey, visit, visit["date"], day)
        answer(survey, "visits", visit_id, changed | {"date": day})
    return changed


def set_crowns(survey: Survey, visit_id: str, typed: str) -> None:
    """From the guide: for this tablet's photos up, and as the visit's latest."""
    columns = read_answers(VISIT_FIELDS, {"crown_height": typed})
    with editing(survey) as edit:
        before = survey.get("visits", visit_id)["crown_height_typed"]
        edit.update("visits", visit_id, columns)
        guides.keep_crowns_apart(survey, visit_id, before)


def set_deleted(survey: Survey, table: str, record_id: str, deleted: bool) -> None:
    """Mark a plot, visit or audit as deleted, or bring it back. Nothing is erased."""
    with editing(survey) as edit:
        if table == "plots" and not deleted:
            _require_free_code(survey, survey.get(table, record_id)["code"], record_id)
        edit.update(table, record_id, {"deleted": int(deleted)})


def visits_of(survey: Survey, plot_id: str) -> list[Row]:
    """A plot's visits with their figures, newest first, deleted ones too."""
    return survey.rows(
        "SELECT * FROM visits JOIN visit_figures ON visit_id = id"
        f" WHERE plot_id = ? ORDER BY {index.NEWEST_FIRST}",
        plot_id,
    )


def visited_before(survey: Survey, state: VisitState) -> str | None:
    """The id of the last visit before this one that took photos at stations."""
    earlier = dropwhile(lambda visit: visit["id"] != state.id, visits_of(survey, state.plot["id"]))
    useful = (v["id"] for v in earlier if v["slots"] and v["photos"] and not v["deleted"])
    return next((visit_id for visit_id in useful if visit_id != state.id), None)


def unfinished(visits: list[Row]) -> Row | None:
    """Of `visits_of` a plot, the newest with stations, if it still has open slots."""
    newest = next((visit for visit in visits if visit["slots"] and not visit["deleted"]), None)
    if newest and newest["photos"] + newest["skipped"] + newest["observed"] < newest["slots"]:
        return newest
    return None


def _moves(plot: Row, columns: Row) -> bool:
    return any(
        columns[name] != plot.get(name)
        for name in ("latitude_deg", "longitude_deg")
        if name in columns
    )


def _require_free_code(survey: Survey, code: str, plot_id: str) -> None:
    other = find_plot(survey, code)
    if other and other["id"] != plot_id:
        raise InputError(_("There is already a plot {code}. Use another code.", code=other["code"]))

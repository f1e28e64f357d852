"""What two devices did that only a person can settle. Both sides are kept until then."""

from dataclasses import dataclass
from typing import Any

from fieldcam.errors import InputError
from fieldcam.protocol.fields import PLOT_FIELDS
from fieldcam.survey.storage import changes
from fieldcam.survey.storage.changes import CREATE, Change
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

# Columns that are settled together, under the first of them.
_TOGETHER = (
    *((f"{name}_typed", f"{name}_{unit}") for name, unit in (
        ("latitude", "deg"), ("longitude", "deg"), ("elevation", "m"), ("slope", "deg"),
        ("aspect", "deg"), ("crown_height", "m"))),
    ("value", "typed", "photo_id"),
)  # fmt: skip
# These follow from other columns, or either value will do.
_SELF_SETTLING = (
    "result_id", "automatic_result_id", "kept_flags", "position_source", "position_accuracy_m",
    "position_fixes", "approval", "approved_by", "typed", "photo_id",
)  # fmt: skip


@dataclass(frozen=True)
class Dispute:
    """Two edits of one field. The last of the sides is in use meanwhile."""

    table: str
    record: Row
    field: str
    sides: list[Change]


def note(survey: Survey, history: list[Change]) -> None:
    key = [history[0].table_name, history[0].record_id]
    survey.db.execute("DELETE FROM disputes WHERE table_name = ? AND record_id = ?", key)
    fields = {change.field for change in history} - {CREATE, *_SELF_SETTLING}
    disputed = {
        f for f in fields if len({change.value for change in changes.standing(history, f)}) > 1
    }
    for field in disputed:
        lead, *companions = _group(field, survey.get(*key))
        # 19.5 and 19°30' are the same answer.
        same_meaning = field.endswith("_typed") and not disputed & set(companions)
        if not same_meaning and (field == lead or lead not in disputed):
            survey.db.execute("INSERT INTO disputes VALUES (?, ?, ?)", [*key, field])


def disputes(survey: Survey, limit: int = -1) -> list[Dispute]:
    found = []
    for row in survey.rows("SELECT * FROM disputes ORDER BY 1, 2, 3 LIMIT ?", limit):
        table, record_id, field = row.values()
        sides = changes.standing(changes.of_record(survey, table, record_id), field)
        found.append(Dispute(table, survey.get(table, record_id), field, sides))
    return found


def crowded_visits(survey: Survey) -> list[str]:
    """Visits with two photos in one slot."""
    return [
        row["visit_id"] for row in survey.rows("SELECT visit_id FROM visit_figures WHERE crowded")
    ]


def twin_plots(survey: Survey) -> list[list[Row]]:
    keys = survey.rows("SELECT code_key FROM plot_index GROUP BY code_key HAVING count(*) > 1")
    sql = "SELECT plot_cover.* FROM plot_cover JOIN plot_index USING (plot_id) WHERE code_key = ?"
    return [survey.rows(sql, key["code_key"]) for key in keys]


def count(survey: Survey) -> int:
    return survey.value(
        "SELECT (SELECT count(*) FROM disputes)"
        " + (SELECT coalesce(sum(crowded), 0) FROM visit_figures WHERE crowded)"
        " + (SELECT count(*) - count(DISTINCT code_key) FROM plot_index)"
    )


def settle(survey: Survey, change_id: str) -> str | None:
    """Let one side's value replace all the others. Returns the record's id if it is a shot."""
    chosen = Change(**survey.get("changes", change_id))
    table, record_id = chosen.table_name, chosen.record_id
    with editing(survey) as edit:
        history = changes.of_record(survey, table, record_id)
        if chosen.field == CREATE or chosen not in changes.standing(history, chosen.field):
            raise InputError(_("That was settled meanwhile. Look again."))
        values: dict[str, Any] = {chosen.field: chosen.value_of(chosen.field)}
        for field in _group(chosen.field, survey.get(table, record_id)):
            theirs = [c for c in changes.standing(history, field) if c.device == chosen.device]
            if theirs and field not in values:
                values[field] = min(theirs, key=lambda c: abs(c.step - chosen.step)).value_of(field)
        edit.update(table, record_id, values, force=True)
    return record_id if table == "shots" else None


def merge_plots(survey: Survey, keep_id: str) -> None:
    """Make plots of one code into one. The kept plot's answers stand, and its gaps are filled."""
    with editing(survey) as edit:
        for twin in next(
            (t for t in twin_plots(survey) if keep_id in [p["plot_id"] for p in t]), []
        ):
            if twin["plot_id"] == keep_id:
                continue
            kept, other = survey.get("plots", keep_id), survey.get("plots", twin["plot_id"])
            for question in PLOT_FIELDS.values():
                if not kept[question.text_column]:
                    edit.update(
                        "plots", keep_id, question.columns(other[question.text_column] or "")
                    )
            for visit in survey.rows("SELECT id FROM visits WHERE plot_id = ?", other["id"]):
                edit.update("visits", visit["id"], {"plot_id": keep_id})
            edit.update("plots", other["id"], {"deleted": 1})


def _group(field: str, record: Row) -> list[str]:
    group = next((group for group in _TOGETHER if field in group), (field,))
    return [name for name in group if name in record]

"""A survey's figures as tables."""

import io
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import IO

from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.survey import answers, listing
from fieldcam.survey.demo import is_demo
from fieldcam.survey.folder import storage_errors
from fieldcam.survey.state import load_visit
from fieldcam.survey.store import Row, Survey
from fieldcam.tables.write import write_csv
from fieldcam.version import __version__
from fieldcam.words import _

TABLES = ("plots", "visits", "photos")
_CANOPY = ("porosity", "lai_effective", "lai", "clumping")
_VIEWS = {"plots": "plot_cover", "visits": "plot_cover", "photos": "photo_cover"}


def export(survey: Survey, path: str | Path, table: str = "plots") -> int:
    """Write a table to a file that appears whole or not at all. Returns the number of rows."""
    path = Path(path)
    if path.suffix.lower() != ".csv":
        raise InputError(_("{name}: the file name must end in .csv.", name=path.name))
    with storage_errors(path.parent), whole_file(path) as file:
        return write_table(survey, file, table)


def write_table(survey: Survey, file: IO[bytes], table: str) -> int:
    """CSV in UTF-8 with a byte-order mark, which Excel needs to show accents."""
    if table not in TABLES:
        raise InputError(_("Choose one of: {choices}.", choices=", ".join(TABLES)))
    made = {"synthetic": int(is_demo(survey)), "fieldcam_version": __version__}
    text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
    with survey.snapshot():
        columns = [column.name for column in survey.db.view(_VIEWS[table]).columns]
        columns += [*_CANOPY, "extinction_k", "status"] if table == "photos" else []
        columns += [] if table == "photos" else answer_columns(survey)
        count = write_csv(text, [*columns, *made], (row | made for row in _rows(survey, table)))
    text.detach()
    return count


def _rows(survey: Survey, table: str) -> Iterator[Row]:
    if table == "plots":
        yield from (_with_answers(survey, row) for row in listing.list_plots(survey))
    elif table == "visits":
        yield from (_with_answers(survey, row) for row in listing.list_visits(survey))
    else:
        for visit in listing.list_visits(survey):
            if visit["visit_id"]:
                yield from _photo_rows(survey, visit["visit_id"])


def answer_columns(survey: Survey) -> list[str]:
    """`form.question` for every version of every form, and `form._problems`."""
    columns = []
    for row in survey.rows("SELECT id, key FROM forms ORDER BY key, rowid"):
        names = [q.name for q in answers.load_form(survey, row["id"]).questions if q.has_value]
        columns += [f"{row['key']}.{name}" for name in (*names, "_problems")]
    return list(dict.fromkeys(columns))


def _with_answers(survey: Survey, row: Row) -> Row:
    for sheet in answers.sheets(survey, row["visit_id"]) if row["visit_id"] else []:
        for name, standing in sheet.standings.items() if sheet.typed else []:
            row[f"{sheet.form.key}.{name}"] = standing.exported
        row[f"{sheet.form.key}._problems"] = "; ".join(sheet.problems)
    return row


def _photo_rows(survey: Survey, visit_id: str) -> Iterator[Row]:
    state = load_visit(survey, visit_id)
    stored = survey.rows("SELECT * FROM photo_cover WHERE visit_id = ?", visit_id)
    rows = {row["shot_id"]: row for row in stored}
    for shot in (state.shots[slot] for slot in state.slots if slot in state.shots):
        words = {"flags": "; ".join(shot.flags), "kept_flags": "; ".join(shot.kept)}
        canopy = asdict(state.canopy_of(shot)) | {"extinction_k": state.extinction_k}
        yield rows[shot.id] | words | canopy | {"status": shot.status}

"""What a plan says of a plot besides the form's answers: its crew, and its other columns."""

import json
from collections.abc import Mapping

from fieldcam.names import fold
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey

PREFIX = "plan."
"""Before each heading in an export."""
CREW = "crew"
"""The heading of the planned crew, which has a column of its own in the database."""


def cells(plot: Row) -> dict[str, str]:
    """By heading, the crew first."""
    crew = {CREW: plot["planned_crew"]} if plot.get("planned_crew") else {}
    return crew | json.loads(text) if (text := plot.get("plan_columns")) else crew


def changes(plot: Row, new: Mapping[str, str]) -> Row:
    """The columns to write so that a plot has these cells too. It keeps its other ones."""
    old = cells(plot)
    spellings = {fold(heading): heading for heading in old}
    wanted = old | {spellings.get(fold(heading), heading): text for heading, text in new.items()}
    columns: Row = {}
    if (crew := wanted.pop(CREW, None)) != old.pop(CREW, None):
        columns["planned_crew"] = crew
    if wanted != old:
        columns["plan_columns"] = json.dumps(wanted, ensure_ascii=False)
    return columns


def gaps(plot: Row, other: Row) -> Row:
    """The columns to write so that a plot has the cells that only the other had."""
    own = set(map(fold, cells(plot)))
    return changes(plot, {h: text for h, text in cells(other).items() if fold(h) not in own})


def of_every_plot(survey: Survey) -> dict[str, dict[str, str]]:
    """The cells of each plot that has any, by its id and in code order."""
    rows = survey.rows(
        "SELECT id, planned_crew, plan_columns FROM plot_index JOIN plots ON id = plot_id"
        " WHERE coalesce(planned_crew, plan_columns) NOTNULL ORDER BY sort_key, id"
    )
    return {row["id"]: cells(row) for row in rows}


def headings(survey: Survey) -> list[str]:
    return list(dict.fromkeys(h for found in of_every_plot(survey).values() for h in found))

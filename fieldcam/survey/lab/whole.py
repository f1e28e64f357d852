"""Every plot and visit at once, for figures of the whole survey. No shot is read."""

from collections import defaultdict
from typing import Any, NamedTuple

from fieldcam.protocol.definition import Protocol, protocol_from_json
from fieldcam.survey.storage import index
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import contents


class Visit(NamedTuple):
    id: str
    plot_id: str
    date: str
    land_use: str
    protocol_id: str
    finished: bool
    """Every slot has a figure, or was skipped."""
    approved: bool
    flagged: int
    crowded: int
    covers: bytes
    ways: str
    """These two are as `storage.stations` packs them."""


def plots(survey: Survey) -> list[Row]:
    """In code order."""
    return survey.rows(
        "SELECT id, code, code_key, latitude_deg, longitude_deg, planned_crew, plan_columns"
        " FROM plot_index JOIN plots ON id = plot_id ORDER BY sort_key, id"
    )


def visits(survey: Survey) -> dict[str, list[Visit]]:
    """Each plot's visits that have a photo or an observation, the latest first. No 3D cluster."""
    found = defaultdict(list)
    for row in survey.db.execute(
        f"""SELECT visits.id, plot_id, date, coalesce(visits.land_use, plots.land_use, ''),
            protocol_id, measured + skipped + observed >= slots, approved, flagged, crowded,
            covers, ways
        FROM visits JOIN plots ON plots.id = plot_id
        JOIN visit_figures ON visit_figures.visit_id = visits.id
        JOIN visit_stations ON visit_stations.visit_id = visits.id
        WHERE slots AND {index.HAS_DATA} AND NOT visits.deleted AND NOT plots.deleted
        ORDER BY {index.NEWEST_FIRST}"""
    ):
        found[row[1]].append(Visit._make(row))
    return dict(found)


def column(survey: Survey, name: str, of: str) -> dict[str, Any]:
    """One column of the exports, by the id `of` each plot or each visit."""
    view = {"plot": "plot_cover", "visit": "visit_cover"}[of]
    if name not in contents.columns(survey, view):
        raise ValueError(name)
    return dict(survey.db.execute(f"SELECT {of}_id, {name} FROM {view}").fetchall())


def protocols(survey: Survey) -> dict[str, Protocol]:
    rows = survey.rows("SELECT * FROM protocols")
    return {row["id"]: protocol_from_json(row["definition"]) for row in rows}

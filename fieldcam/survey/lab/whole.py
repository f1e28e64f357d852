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
    skies: bytes | None = None
    """These three are as `storage.stations` packs them."""


def plots(survey: Survey) -> list[Row]:
    """In code order. `land_use` is for a plot with no visit."""
    return survey.rows(
        """SELECT id, code, code_key, region, latitude_deg, longitude_deg, planned_crew,
            plan_columns, coalesce(planned_land_use, land_use, '') AS land_use
        FROM plots CROSS JOIN plot_index ON id = plot_id ORDER BY sort_key, id"""
    )


def visits(survey: Survey) -> dict[str, list[Visit]]:
    """Each plot's visits that have a photo or an observation, the latest first. No 3D cluster."""
    # Tables are read from end to end and joined here. In a large survey that is faster.
    packed = {row[0]: row[1:] for row in survey.db.execute("SELECT * FROM visit_stations")}
    counts = {
        row[0]: row[1:]
        for row in survey.db.execute(
            "SELECT visit_id, measured + skipped + observed >= slots, approved, flagged, crowded"
            f" FROM visit_figures WHERE slots AND {index.HAS_DATA}"
        )
    }
    uses = dict(survey.db.execute("SELECT id, land_use FROM plots WHERE NOT deleted").fetchall())
    found = defaultdict(list)
    for own, plot, date, use, protocol in survey.db.execute(
        "SELECT id, plot_id, date, land_use, protocol_id FROM visits WHERE NOT deleted"
        f" ORDER BY {index.NEWEST_FIRST}"
    ):
        if own in counts and plot in uses:
            use = (uses[plot] if use is None else use) or ""
            found[plot].append(Visit(own, plot, date, use, protocol, *counts[own], *packed[own]))
    return dict(found)


def column(survey: Survey, name: str, of: str) -> dict[str, Any]:
    """One column of the exports, by the id `of` each plot or each visit."""
    source = {"plot": "plot_cover", "visit": "visit_cover"}[of]
    if name not in contents.columns(survey, source):
        raise ValueError(name)
    if of == "visit" and name in survey.db.table("visit_figures").columns_dict:
        source = "visit_figures"
    return dict(survey.db.execute(f"SELECT {of}_id, {name} FROM {source}").fetchall())


def protocols(survey: Survey) -> dict[str, Protocol]:
    rows = survey.rows("SELECT * FROM protocols")
    return {row["id"]: protocol_from_json(row["definition"]) for row in rows}


def has_skies(survey: Survey) -> bool:
    return bool(survey.value("SELECT 1 FROM visit_figures WHERE fisheye_n LIMIT 1"))


def disputed(survey: Survey) -> set[str]:
    """The ids of the plots, visits and settings that two devices set differently."""
    sql = "SELECT record_id FROM disputes WHERE table_name IN ('plots', 'visits', 'settings')"
    return {row["record_id"] for row in survey.rows(sql)}

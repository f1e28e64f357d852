"""The derived tables, which keep lists fast however many plots there are."""

from collections.abc import Iterable
from dataclasses import asdict

from fieldcam.names import fold, natural_key
from fieldcam.survey.storage import changes, stations
from fieldcam.survey.storage.database import Database, Row
from fieldcam.survey.storage.state import VisitState, land_use_of, load_visit

NEWEST_FIRST = "date DESC, number DESC, visits.id"
HAS_DATA = "(photos + observed > 0)"
"""Of a row of `visit_figures`. A visit that is only started, or only skipped, has none."""


def refresh(survey: Database, *, visits: Iterable[str], plots: Iterable[str]) -> None:
    plot_ids = set(plots)
    for visit_id in visits:
        state = load_visit(survey, visit_id)
        _index_visit(survey, state)
        plot_ids.add(state.plot["id"])
    for plot_id in plot_ids:
        survey.db.execute("INSERT OR IGNORE INTO unconfirmed VALUES (?)", [plot_id])
        _index_plot(survey, survey.get("plots", plot_id), changes.last_step(survey))


def work_out_again(survey: Database) -> None:
    """Every visit's figures and every plot's latest visit, after an upgrade."""
    for visit in survey.rows("SELECT id FROM visits"):
        _index_visit(survey, load_visit(survey, visit["id"]))
    for plot in survey.rows("SELECT plots.*, touched FROM plots JOIN plot_index ON plot_id = id"):
        _index_plot(survey, plot, plot["touched"])


def rows_of(state: VisitState) -> dict[str, Row]:
    """A visit's row of each derived table."""
    return {"visit_figures": figures(state), "visit_stations": stations.packed(state)}


def figures(state: VisitState) -> Row:
    """A visit's row of `visit_figures`."""
    row: Row = {
        "visit_id": state.id,
        "slots": len(state.slots),
        "photos": len(state.photos) + state.cluster_photos,
        "skipped": len(state.having("skipped")),
        "observed": len(state.having("observed")),
        "measured": sum(shot.cover is not None for shot in state.photos),
        "flagged": sum(bool(shot.open_flags) for shot in state.photos),
        "corrected": sum(shot.corrected for shot in state.photos),
        "crowded": len(state.crowded),
        "approved": int(state.approved),
        "flags": "; ".join(sorted({flag for shot in state.photos for flag in shot.flags})),
        "methods": "; ".join(state.methods),
        **asdict(state.canopy),
        "extinction_k": state.extinction_k,
    }
    if state.skies:
        row |= state.skies.row() | {"fisheye_n": len(state.skies.photos)}
    for stratum, estimate in asdict(state.cover).items():
        row[stratum] = estimate.pop("mean")
        row |= {f"{stratum}_{name}": value for name, value in estimate.items()}
        weighted = getattr(state.weighted_cover, stratum)
        row[f"{stratum}_weighted"] = weighted.mean
        row |= {f"{stratum}_weighted_low": weighted.low, f"{stratum}_weighted_high": weighted.high}
    return row


def code_key(code: str) -> str:
    """Codes that differ only in letter case name the same plot."""
    return code.casefold()


def _index_visit(survey: Database, state: VisitState) -> None:
    for table, row in rows_of(state).items():
        _put(survey, table, row)


def _index_plot(survey: Database, plot: Row, touched: int) -> None:
    if plot["deleted"]:
        survey.db.execute("DELETE FROM plot_index WHERE plot_id = ?", [plot["id"]])
        return
    visit = survey.row(  # Neither an empty visit nor a later 3D cluster hides the plot's cover.
        "SELECT visits.* FROM visits LEFT JOIN visit_figures ON visit_id = id"
        " WHERE plot_id = ? AND NOT deleted"
        f" ORDER BY {HAS_DATA} DESC, slots IS 0, {NEWEST_FIRST} LIMIT 1",
        plot["id"],
    )
    words = [plot["code"], plot["region"], land_use_of(plot, visit), plot["planned_crew"]]
    words += [visit["crew"], visit["date"]] if visit else []
    entry = {
        "plot_id": plot["id"],
        "visit_id": visit and visit["id"],
        "code_key": code_key(plot["code"]),
        "sort_key": natural_key(plot["code"]),
        "search_text": fold(" ".join(filter(None, words))),
        "touched": touched,
    }
    _put(survey, "plot_index", entry)


def _put(survey: Database, table: str, row: Row) -> None:
    marks = ", ".join("?" * len(row))
    survey.db.execute(
        f"INSERT OR REPLACE INTO {table} ({', '.join(row)}) VALUES ({marks})", [*row.values()]
    )

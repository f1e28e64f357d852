"""Reading across plots: lists and search."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fieldcam.names import fold, natural_key
from fieldcam.protocol import cluster
from fieldcam.protocol.positions import Fix, distance_m
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey

PAGE_SIZE = 20
STRATA = ("overstory", "understory", "total")
_known_crews: dict[Path, tuple[str | None, list[str]]] = {}


@dataclass(frozen=True)
class Page:
    plots: list[Row]
    matches: int
    number: int

    @property
    def last(self) -> int:
        return max(1, -(-self.matches // PAGE_SIZE))


def list_plots(survey: Survey) -> list[Row]:
    """Every plot with the figures of its latest visit, in code order."""
    return survey.rows(
        "SELECT plot_cover.* FROM plot_index JOIN plot_cover USING (plot_id)"
        " ORDER BY sort_key, plot_id"
    )


def list_visits(survey: Survey) -> Iterator[Row]:
    """Every visit, and a row without one for each plot not yet visited."""
    for plot in list_plots(survey):
        visits = survey.rows(
            "SELECT visit_cover.* FROM visit_cover JOIN visits ON id = visit_id"
            " WHERE visits.plot_id = ? ORDER BY visits.date, number",
            plot["plot_id"],
        )
        yield from visits or [plot]


def search(
    survey: Survey,
    words: str = "",
    *,
    crew: str = "",
    page: int = 1,
    by_code: bool = False,
    near: Fix | None = None,
) -> Page:
    """Plots whose code, region, land use, crew or date hold all the words.

    The latest come first, or those `near` a position. Plots that came together are in code order.
    """
    where, values = _matching(words, crew)
    order = "sort_key" if by_code or near else "touched DESC, sort_key"
    matches = survey.value(f"SELECT count(*) FROM plot_index WHERE {where}", *values)
    page = min(max(page, 1), Page([], matches, 1).last)
    start = (page - 1) * PAGE_SIZE
    if near:
        chosen = _nearest(survey, near, where, values)[start : start + PAGE_SIZE]
    else:
        sql = f"SELECT plot_id FROM plot_index WHERE {where} ORDER BY {order} LIMIT ? OFFSET ?"
        chosen = [row["plot_id"] for row in survey.rows(sql, *values, PAGE_SIZE, start)]
    plots = survey.rows(
        f"""SELECT page.plot_id, page.visit_id, code,
            substr(coalesce(' · ' || region, '')
                || coalesce(' · ' || nullif(coalesce(
                    iif(visits.id ISNULL, planned_land_use, visits.land_use), plots.land_use
                ), ''), '')
                || coalesce(' · ' || coalesce(crew, planned_crew), '')
                || coalesce(' · ' || date, ''), 4) AS about,
            plots.latitude_deg AS latitude, plots.longitude_deg AS longitude,
            page.plot_id NOT IN unconfirmed AS safe, approved,
            slots, photos, skipped, observed, flagged, overstory, understory, total
        FROM plot_index AS page
        JOIN plots ON plots.id = page.plot_id LEFT JOIN visits ON visits.id = page.visit_id
        LEFT JOIN visit_figures ON visit_figures.visit_id = page.visit_id
        WHERE page.plot_id IN ({", ".join("?" * len(chosen))})""",
        *chosen,
    )
    return Page(sorted(plots, key=lambda plot: chosen.index(plot["plot_id"])), matches, page)


def _matching(words: str, crew: str) -> tuple[str, list[str]]:
    """A condition on `plot_index`, and its values."""
    values = fold(words[:200]).split()
    tests = ["instr(search_text, ?)"] * len(values)
    if crew:
        tests.append(
            "(plot_index.plot_id IN (SELECT id FROM plots WHERE planned_crew = ? COLLATE NOCASE)"
            " OR plot_index.visit_id IN (SELECT id FROM visits WHERE crew = ? COLLATE NOCASE))"
        )
        values += [crew, crew]
    return " AND ".join(tests) or "1", values


def _nearest(survey: Survey, here: Fix, where: str, values: list[str]) -> list[str]:
    """Plots with no position come last."""
    places = survey.db.execute(
        "SELECT plot_id, latitude_deg, longitude_deg FROM plot_index JOIN plots ON id = plot_id"
        f" WHERE {where} ORDER BY sort_key",
        values,
    )
    away = {id: math.inf if None in at else distance_m(here, Fix(*at)) for id, *at in places}
    return sorted(away, key=away.__getitem__)


def matching_plots(survey: Survey, words: str = "", crew: str = "") -> list[Row]:
    """The records of all the plots that `search` finds, in code order."""
    where, values = _matching(words, crew)
    sql = f"SELECT plots.* FROM plot_index JOIN plots ON id = plot_id WHERE {where}"
    return survey.rows(f"{sql} ORDER BY sort_key", *values)


def codes(survey: Survey) -> list[str]:
    return [row["code"] for row in survey.rows("SELECT code FROM plots WHERE NOT deleted")]


def crews(survey: Survey) -> list[str]:
    """Those that a plan names, and those of each plot's latest visit.

    Finding them reads every plot, so they are remembered until the log grows.
    """
    latest = survey.value("SELECT id FROM changes ORDER BY rowid DESC LIMIT 1")
    as_of, names = _known_crews.get(survey.folder, (None, []))
    if as_of != latest:
        rows = survey.rows(
            "SELECT planned_crew COLLATE NOCASE AS name FROM plots"
            " WHERE name NOTNULL AND NOT deleted"
            " UNION SELECT crew FROM visits JOIN plot_index ON visit_id = id WHERE crew NOTNULL"
        )
        names = sorted((row["name"] for row in rows), key=natural_key)
        _known_crews[survey.folder] = latest, names
    return names


def regions(survey: Survey) -> list[str]:
    rows = survey.rows("SELECT DISTINCT region FROM plots WHERE region NOTNULL AND NOT deleted")
    return sorted((row["region"] for row in rows), key=natural_key)


def deleted_plots(survey: Survey) -> list[Row]:
    return survey.rows("SELECT * FROM plots WHERE deleted ORDER BY code")


def recent_answers(survey: Survey) -> dict[str, list[str]]:
    """What was typed lately in the boxes that tend to repeat, to offer again."""
    rows = survey.rows(
        "SELECT region, crew, camera FROM visits JOIN plots ON plots.id = plot_id"
        " ORDER BY visits.rowid DESC LIMIT 200"
    )
    names = ("region", "crew", "camera")
    return {name: list(dict.fromkeys(row[name] for row in rows if row[name])) for name in names}


def map_points(survey: Survey, words: str = "", crew: str = "") -> list[Row]:
    """Plots with a position, in code order, each with the cover at its latest visit."""
    where, values = _matching(words, crew)
    return survey.rows(
        f"""SELECT code, latitude, longitude, plot_id, plot_index.visit_id, {", ".join(STRATA)},
            coalesce(iif(slots, photos + skipped + observed = slots, photos >= ?), 0) AS finished
        FROM plot_index JOIN plot_cover USING (plot_id)
        WHERE latitude + longitude NOTNULL AND {where} ORDER BY sort_key""",
        sum(step.photos for step in cluster.STEPS),
        *values,
    )


def unplaced_count(survey: Survey, words: str = "", crew: str = "") -> int:
    where, values = _matching(words, crew)
    return survey.value(
        "SELECT count(*) FROM plot_index JOIN plots ON id = plot_id"
        f" WHERE latitude_deg + longitude_deg ISNULL AND {where}",
        *values,
    )

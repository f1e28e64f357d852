"""A survey's figures as tables, and its originals as a zip."""

import json
import re
import warnings
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO

from fieldcam.errors import InputError, NotFoundError
from fieldcam.exchange import form_tables
from fieldcam.exchange.archive import Archive
from fieldcam.exchange.dictionary import COLUMNS, QUADRAT_COLUMNS
from fieldcam.files import whole_file
from fieldcam.geo import point_files
from fieldcam.hemisphere import figures
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import clusters, contents, listing, planned
from fieldcam.tables import write
from fieldcam.tables.columns import Columns, from_rows, outline
from fieldcam.tables.write import Column
from fieldcam.translation import _
from fieldcam.version import __version__

TABLES = ("plots", "visits", "photos", "quadrats", "dictionary")
SURVEY_TABLES = TABLES[:-1]
WRITERS = {
    "csv": write.write_csv_file,
    "xlsx": write.write_xlsx,
    "geojson": point_files.write_geojson,
    "gpkg": point_files.write_geopackage,
}
_FROM_THE_PLOT = ("region", "land_use", "latitude", "longitude", "crew")
_OF_A_CLUSTER = ("code", "date", *_FROM_THE_PLOT, "elevation_m", "visit_id")
_TERRAIN = ("elevation_m", "slope_deg", "aspect_deg")
"""A model of the photos has these too."""
_WITH_THE_PLAN = ("plots", "visits")
_PHOTO_EXTRAS = ("porosity", "lai_effective", "lai", "clumping", "extinction_k", "status")
_OF_A_SKY = ("fisheye", *figures.NAMES[3:], "light_settings", "sky_seen", "gap_fractions")
NOT_VARIABLES = (
    "gap_fractions",
    "parameters",
    "correction",
    "sha256",
    "shot_id",
    "plot_id",
    "notes",
    "station_note",
    "station_notes",
)


def export(survey: Survey, path: str | Path, table: str = "plots") -> int:
    """Write a file that appears whole or not at all, in the format that its name ends in.

    Returns the number of rows, or for a zip the number of files. A photo left out is warned of.
    """
    path = Path(path)
    kind = path.suffix.lower().removeprefix(".")
    if kind not in (*WRITERS, "zip"):
        endings = ", ".join(f".{ending}" for ending in (*WRITERS, "zip"))
        raise InputError(
            _(
                "{name}: the file name must end in one of {endings}.",
                name=path.name,
                endings=endings,
            )
        )
    if kind == "zip":
        archive = Archive(survey).save(path)
        for line in archive.warnings:
            warnings.warn(line, stacklevel=2)
        return archive.count
    with storage_errors(path.parent), whole_file(path) as file:
        return write_table(survey, file, table, kind)


def write_table(survey: Survey, file: IO[bytes], table: str, kind: str) -> int:
    with survey.snapshot():
        own = form_tables.tables(survey)
        if table not in (*TABLES, *own):
            raise InputError(_("Choose one of: {choices}.", choices=", ".join([*TABLES, *own])))
        if table == "dictionary":
            known = [
                *COLUMNS.values(),
                *form_tables.columns(survey),
                *_plan_columns(survey).values(),
            ]
            known += form_tables.ROW_COLUMNS * bool(own)
            known += (c for each in own.values() for c in form_tables.columns(survey, each))
            known = list({column.name: column for column in known}.values())
            headings = [Column(name, "TEXT", name) for name in Column._fields]
            return WRITERS[kind](file, table, headings, (column._asdict() for column in known))
        made = {"synthetic": int(survey.is_demo), "fieldcam_version": __version__}
        if table in own:
            columns = [*_own_columns(survey, own[table]), *(COLUMNS[name] for name in made)]
            rows = (
                visit | row | made
                for visit in listing.list_visits(survey)
                if visit["visit_id"]
                for row in form_tables.rows(survey, visit["visit_id"], own[table])
            )
            return WRITERS[kind](file, re.sub(r"\W", "_", table)[-31:], columns, rows)
        if table == "quadrats":
            columns = [COLUMNS[name] for name in (*_OF_A_CLUSTER, *QUADRAT_COLUMNS, *made)]
            return WRITERS[kind](file, table, columns, (row | made for row in _rows(survey, table)))
        names = contents.columns(survey, "photo_cover" if table == "photos" else "plot_cover")
        names += [*_PHOTO_EXTRAS, *_FROM_THE_PLOT, *_OF_A_SKY] if table == "photos" else []
        columns = [*(COLUMNS[name] for name in (*names, *made)), *form_tables.columns(survey)]
        columns += _plan_columns(survey).values() if table in _WITH_THE_PLAN else []
        return WRITERS[kind](file, table, columns, (row | made for row in _rows(survey, table)))


def survey_columns(survey: Survey, table: str, *, in_outline: bool = False) -> Columns:
    """One of `SURVEY_TABLES`, for statistics. `in_outline` is enough to choose columns from."""
    if table not in SURVEY_TABLES:
        raise NotFoundError(_("Choose one of: {choices}.", choices=", ".join(SURVEY_TABLES)))
    with survey.snapshot():
        rows = list(_rows(survey, table))
    if not rows:
        raise InputError(_("The survey has no such rows yet."))
    kept = outline(rows) if in_outline else rows
    found = from_rows([{k: v for k, v in row.items() if k not in NOT_VARIABLES} for row in kept])
    return replace(found, more=len(rows) - len(kept), notes=doubts(survey, table))


def doubts(survey: Survey, table: str) -> list[str]:
    """What someone who uses a table should know."""
    return clusters.old_slopes(survey) if table == "quadrats" else []


def _rows(survey: Survey, table: str) -> Iterator[Row]:
    plans, columns = planned.of_every_plot(survey), _plan_columns(survey)
    has_forms = bool(form_tables.columns(survey))
    for row in listing.list_plots(survey) if table == "plots" else listing.list_visits(survey):
        said = (
            form_tables.of_visit(survey, row["visit_id"]) if has_forms and row["visit_id"] else {}
        )
        if table == "quadrats":
            for each in clusters.load(survey, row["visit_id"]).rows() if row["slots"] == 0 else []:
                each |= {"quadrat": each["plot"]} | {
                    f"quadrat_{k}": each.get(k) for k in ("slope", "aspect")
                }
                yield {k: row[k] for k in _OF_A_CLUSTER} | {k: each.get(k) for k in QUADRAT_COLUMNS}
        elif table in _WITH_THE_PLAN:
            cells = plans.get(row["plot_id"], {})
            yield row | said | {columns[heading].name: text for heading, text in cells.items()}
        elif row["visit_id"]:
            shared = {name: row[name] for name in (*_FROM_THE_PLOT, *_TERRAIN)} | said
            yield from (photo | shared for photo in _photo_rows(survey, row["visit_id"]))


def _own_columns(survey: Survey, table: form_tables.FormTable) -> list[Column]:
    """Where and when, then the answers, then what joins a row to the other tables."""
    numbers = [c for c in form_tables.ROW_COLUMNS if table.is_nested or "parent" not in c.name]
    numbers *= bool(table.repeat)
    return [
        *(COLUMNS[name] for name in ("code", "date", "station")[: 2 + table.per_station]),
        *(column for column in reversed(numbers) if column.type == "INTEGER"),
        *form_tables.columns(survey, table),
        *(COLUMNS[name] for name in (*_FROM_THE_PLOT, "visit_id")),
        *(column for column in numbers if column.type == "TEXT"),
    ]


def _plan_columns(survey: Survey) -> dict[str, Column]:
    """`plan.heading`, by heading. A form that is called plan keeps its own names."""
    taken, columns = {column.name.casefold() for column in form_tables.columns(survey)}, {}
    for heading in planned.headings(survey):
        name = planned.PREFIX + heading
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        columns[heading] = Column(name, "TEXT", f"The plan's column “{heading}”, as it was written")
    return columns


def _photo_rows(survey: Survey, visit_id: str) -> Iterator[Row]:
    state = load_visit(survey, visit_id)
    rows = contents.photo_rows(survey, visit_id)
    for shot in (state.shots[slot] for slot in state.slots if slot in state.shots):
        words = {"flags": "; ".join(shot.flags), "kept_flags": "; ".join(shot.kept)}
        canopy = asdict(state.canopy_of(shot)) | {"extinction_k": state.extinction_k}
        canopy |= dict.fromkeys(_OF_A_SKY)
        if shot.hemisphere and (sky := state.sky_of(shot)):
            gaps = shot.hemisphere.gaps
            canopy |= sky.row() | {"extinction_k": None, "sky_seen": gaps.seen}
            canopy["gap_fractions"] = json.dumps(gaps.fractions)
        yield rows[shot.id] | words | canopy | {"status": shot.status}

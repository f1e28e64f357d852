"""The survey's plots as the truth that a map, or another method, is checked against."""

import math
from collections.abc import Sequence

import numpy as np

from fieldcam.errors import InputError
from fieldcam.exchange import form_tables
from fieldcam.exchange.dictionary import COLUMNS
from fieldcam.geo.footprints import Located
from fieldcam.names import some
from fieldcam.protocol.positions import Fix, distance_m
from fieldcam.reporting import estimate, layers
from fieldcam.reporting.plots import Filter, Picked, Plots
from fieldcam.studies import agreement
from fieldcam.studies.agreement import FRACTION, OTHER
from fieldcam.studies.estimates import Design
from fieldcam.studies.plot_raster import Truth
from fieldcam.studies.validation import Seen
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import planned
from fieldcam.translation import _


def measured_plots(
    survey: Survey,
    response: str,
    wanted: Filter,
    unit: str | None = None,
    radius_m: float | None = None,
) -> Truth:
    """A figure of each plot that has a position. The plots are those of the survey's estimates."""
    with survey.snapshot():
        found = estimate.estimate(plots := Plots(survey), response, wanted, Design())
        name, notes, rows = found.response, found.notes, found.weighed.rows
        left_out = plots.by_code(found.left_out)
        places = _places(plots, found.picked, rows.tolist(), radius_m, left_out, notes)
        rows = np.array(list(places))
        table = plots.table([name], found.picked)
    values, unit = agreement.measured(table, name, rows, own_unit(name) or unit, notes)
    about = name, layers.words(name), unit
    return Truth(*about, list(places.values()), values.tolist(), left_out, notes)


def located_plots(survey: Survey, wanted: Filter) -> tuple[list[Seen], list[str]]:
    """With warnings. Unless dates or approval are asked for, a land use needs no visit."""
    with survey.snapshot():
        plots = Plots(survey)
        picked, left_out = plots.pick(wanted)
        rows, notes = list(range(len(picked))), list[str]()
        if wanted.period.name or wanted.approved:
            rows, notes = [k for k in rows if picked[k]], estimate.counted(left_out)
        elif codes := [plots.codes[k] for k in left_out.get("unfinished", [])]:
            notes.append(
                _(
                    "Plots whose visit is unfinished, so its cover is not used: {n} ({names}).",
                    n=len(codes),
                    names=some(codes),
                )
            )
        places = _places(plots, picked, rows, None, {}, notes)
        if codes := [plots.codes[k] for k in places if (v := picked[k]) and not v.finished]:
            notes.append(
                _(
                    "Plots that count with an unfinished visit: {n} ({names}).",
                    n=len(codes),
                    names=some(codes),
                )
            )
        uses = plots.table(["land_use"], picked).cells["land_use"]
        over, under = (
            [None if math.isnan(cover) else cover for cover in plots.numbers(n, picked).tolist()]
            for n in ("overstory", "understory")
        )
    return [Seen(place, uses[k], over[k], under[k]) for k, place in places.items()], notes


def figures_of(survey: Survey) -> dict[str, str]:
    """The columns that a raster can be compared with, each in words. The usual one is first."""
    own = layers.offered(survey, (layers.usual(survey), *layers.WORDS))
    asked = [column.name for column in form_tables.columns(survey) if column.type != "TEXT"]
    of_plan = [planned.PREFIX + heading for heading in planned.headings(survey)]
    return {name: layers.words(name) for name in (*own, *asked, *of_plan)}


def _places(
    plots: Plots,
    picked: Picked,
    rows: Sequence[int],
    radius_m: float | None,
    left_out: dict[str, list[str]],
    notes: list[str],
) -> dict[int, Located]:
    found, usual = {}, settings.protocol(plots.survey)
    for k in rows:
        degrees, visit = (plots.rows[k]["longitude_deg"], plots.rows[k]["latitude_deg"]), picked[k]
        if None not in degrees:
            layout = (plots.protocols[visit.protocol_id] if visit else usual).layout
            day = visit.date if visit else ""
            found[k] = Located(plots.codes[k], *degrees, radius_m or layout.radius_m, day)
    if not found:
        raise InputError(" ".join([_("No plot that counts has a position."), *notes]))
    if codes := [plots.codes[k] for k in rows if k not in found]:
        left_out["no_position"] = codes
        notes.append(
            _("Plots with no position, left out: {n} ({names}).", n=len(codes), names=some(codes))
        )
    east, north = (plots.numbers(name, picked) for name in ("visit_longitude", "visit_latitude"))
    if far := [p.code for k, p in found.items() if _is_far(p, east[k], north[k])]:
        notes.append(
            _(
                "Plots whose visit was over two radii from the plot's position, which was used: "
                "{n} ({names}).",
                n=len(far),
                names=some(far),
            )
        )
    return found


def _is_far(place: Located, longitude: float, latitude: float) -> bool:
    """A visit with no position of its own has NaN."""
    if math.isnan(longitude + latitude):
        return False
    apart = distance_m(Fix(place.latitude, place.longitude), Fix(latitude, longitude))
    return apart > 2 * place.radius_m


def own_unit(name: str) -> str | None:
    """Of one of the survey's columns. A form's or a plan's is not known."""
    if name not in COLUMNS:
        return None
    stem = name.removesuffix("_low").removesuffix("_high").removesuffix("_sd")
    is_cover = layers.is_cover(stem) or "0 to 1" in COLUMNS[name].meaning
    return FRACTION if is_cover or name == "automatic_cover" else OTHER

"""From a series' composites to daily cover and emissivity, and what follows from them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.display import decimals
from fieldcam.errors import InputError
from fieldcam.findings import Findings
from fieldcam.geo import rasters, sheets
from fieldcam.photo.read import read_photo
from fieldcam.progress import Progress
from fieldcam.series import calibrating, composites, cover_models, masks, pictures, regions, terrain
from fieldcam.series.cover_models import Calibration, Emissivities
from fieldcam.series.monoplot import Fit
from fieldcam.series.points import Place
from fieldcam.series.surfaces import MapSurface, PictureSurface, Scale
from fieldcam.translation import N_, _

Period = tuple[str, str]
_CURVES = {
    "cover": N_("Cover through the season"),
    "exg": N_("Mean of the pixels' ExG through the season"),
    "emissivity": N_("Emissivity through the season"),
}


@dataclass(frozen=True, eq=False)
class Request:
    fit: Fit | None = None
    dsm: Path | None = None
    crs: str | None = None
    height_unit: str | None = None
    ndvi: Path | None = None
    region: np.ndarray | None = None
    plots: Sequence[Place] = ()
    places: Sequence[Place] = ()
    soil: float | None = None
    vegetation: float | None = None
    model: str = "linear"
    date: str | None = None
    """The day that the plots are compared with. By default, the greenest."""
    periods: tuple[Period, Period] | None = None
    longest_pixel_m: float = 3
    flattest_deg: float = 1
    most_q: float = 0.15
    ndvi_soil: float | None = None
    ndvi_vegetation: float | None = None
    emissivities: Emissivities = field(default_factory=Emissivities)
    mask_snow: bool = True

    def __post_init__(self) -> None:
        if self.soil is not None and self.vegetation is not None:
            cover_models.require_in_order(self.soil, self.vegetation)

    def settings(self) -> dict[str, Any]:
        """All but its files."""
        files = ("fit", "dsm", "ndvi", "region", "plots", "places")
        own = {name: value for name, value in vars(self).items() if name not in files}
        return own | {"emissivities": asdict(self.emissivities)}


def cover_series(
    source: Path, found: Findings, request: Request, progress: Progress | None = None
) -> Findings:
    """`source` is a folder of composites. Only one day is in memory at a time."""
    days = composites.finished_days(source)
    if not days:
        raise InputError(_("There is no composite yet. Make the composites first."))
    if unmatched := sum(bool(day["unmatched"]) for day in days):
        found.notes.append(
            _("Check that the camera has not moved. Days not fully aligned: {n}.", n=unmatched)
        )
    found.made_with(**request.settings())
    chosen = _calibration_day(days, request)
    _check_periods(days, request.periods)
    rgb, date = read_photo(source / chosen["composite"]).rgb, chosen["date"]
    surface = _surface(request, tuple(chosen["size"]), rgb, found)
    exg, state = surface.read(rgb)
    masks.report(found, surface, state, date)
    calibration = _calibrate(surface, exg, request, found)
    made_with = asdict(calibration) | {"model": request.model, "calibration_date": date}
    made_with |= {f"emissivity_{k}": v for k, v in asdict(request.emissivities).items()}
    cover = calibration.cover(exg, request.model)
    heat = Scale(_("Emissivity"), request.emissivities.span, pictures.HEAT)
    green = Scale("ExG", sheets.span_of(exg, 0.1), pictures.GREENS)
    for name, values, scale, title in (
        ("cover", cover, _cover_scale(), N_("Cover on {date}")),
        ("emissivity", request.emissivities.of(cover), heat, N_("Emissivity on {date}")),
        ("exg", exg, green, N_("ExG on {date}")),
    ):
        surface.show(found, f"{name}.jpg", values, scale, title, date=date)
    if request.ndvi and isinstance(surface, MapSurface):
        _compare_with_ndvi(surface, cover, request.ndvi, request, found)
    rows = _each_day(source, days, surface, calibration, request, made_with, found, progress)
    found.summary = {
        "soil_threshold": calibration.soil,
        "vegetation_threshold": calibration.vegetation,
        "days": rows,
        **made_with,
        **found.summary,
    }
    return found


def _cover_scale() -> Scale:
    return Scale(_("Cover, from 0 to 1"), (0, 1), pictures.GREENS)


def _calibration_day(days: list[composites.Day], request: Request) -> composites.Day:
    if not request.date:
        return max(days, key=lambda day: next(iter(day["regions"].values()))["exg"] or -1)
    for day in days:
        if day["date"] == request.date:
            return day
    raise InputError(_("There is no composite for {date}.", date=request.date))


def _check_periods(days: list[composites.Day], periods: Sequence[Period] | None) -> None:
    for first, last in periods or ():
        if not any(first <= day["date"] <= last for day in days):
            raise InputError(_("There is no composite for {date}.", date=f"{first} – {last}"))


def _surface(request: Request, size: Any, rgb: np.ndarray, found: Findings) -> PictureSurface:
    if bool(request.fit) != bool(request.dsm) or (request.ndvi and not request.dsm):
        raise InputError(_("Maps need both a camera fit and a DSM."))
    if not (request.fit and request.dsm):
        return PictureSurface(size, request.region, mask_snow=request.mask_snow)
    dsm = terrain.heights_in_map_units(
        rasters.read_raster(request.dsm, request.crs), request.fit, request.height_unit
    )
    found.notes += dsm.notes + request.fit.doubts()
    view = terrain.look(
        dsm, request.fit, longest_m=request.longest_pixel_m, flattest_deg=request.flattest_deg
    )
    if not (view.state == terrain.MAPPED).any():
        raise masks.nothing_left(view.state)
    surface = MapSurface(dsm, request.fit, view, request.region, mask_snow=request.mask_snow)
    draped, seen = view.drape(rgb), surface.visible
    limits = {"longest_pixel_m": request.longest_pixel_m, "flattest_deg": request.flattest_deg}
    surface.write(found.file("drape.tif"), np.dstack([draped, seen * np.uint8(255)]), limits)
    names = {f"class_{code}": name for code, name in enumerate(terrain.STATES[: terrain.ELSEWHERE])}
    surface.write(found.file("mask.tif"), view.state, limits | names)
    for name, values in (("incidence", view.grazing_deg), ("pixel-length", view.pixel_length_m)):
        surface.write(found.file(f"{name}.tif"), np.where(seen, values, np.nan), limits)
    draped[~seen], legend = pictures.UNSEEN, [(_("Not seen by the camera"), pictures.UNSEEN)]
    surface.show_colours(found, "drape.jpg", draped, legend, N_("The photo, draped on the DSM"))
    _report_control_points(dsm, request.fit, found)
    return surface


def _report_control_points(dsm: rasters.Raster, fit: Fit, found: Findings) -> None:
    across, ground = fit.errors * dsm.unit_m, terrain.ground_errors(dsm, fit) * dsm.unit_m
    rows = [
        {
            "point": n + 1,
            "error_px": float(np.linalg.norm(miss)),
            "across_sight_m": float(across[n]),
        }
        | {"on_ground_m": calibrating.plain(ground[n])}
        for n, miss in enumerate(fit.residuals)
    ]
    found.table("control-points.csv", rows, N_("Errors of the control points"), shown=6)
    mean = calibrating.mean_of(ground)
    median = None if mean is None else float(np.nanmedian(ground))
    errors = {"across_sight": float(across.mean()), "on_ground": mean, "on_ground_median": median}
    found.summary["control_error_m"] = errors
    found.verdicts.append(
        _(
            "On average, the control points miss by {across} m across the line of sight, and by "
            "{ground} m on the ground (median {median} m).",
            median=decimals(median),
            across=f"{across.mean():.2f}",
            ground=decimals(mean),
        )
    )


def _calibrate(
    surface: PictureSurface, exg: np.ndarray, request: Request, found: Findings
) -> Calibration:
    unsure = np.zeros(len(request.plots), bool)
    if isinstance(surface, MapSurface):
        q = terrain.largest_difference(exg, surface.fit.mean_error / surface.dsm.cell)
        surface.write(found.file("q.tif"), q, {"most_q": request.most_q})
        title = N_("Q: how much a projection error could change ExG")
        surface.show(found, "q.jpg", q, Scale("Q", (0, 2 * request.most_q), pictures.HEAT), title)
        unsure = np.array([surface.at(q, plot) > request.most_q for plot in request.plots], bool)
    index = np.array([surface.at(exg, plot) for plot in request.plots])
    return calibrating.on_plots(
        found, "ExG", request.plots, index, unsure, request.soil, request.vegetation
    )


def _compare_with_ndvi(
    surface: MapSurface, cover: np.ndarray, path: Path, request: Request, found: Findings
) -> None:
    ndvi = rasters.onto(rasters.read_raster(path), surface.dsm)
    if not (np.abs(ndvi[np.isfinite(ndvi)]) <= 1.001).all() or np.isnan(ndvi).all():
        raise InputError(
            _("{name} must be one band of NDVI, from −1 to 1, over the DSM.", name=path.name)
        )
    index = np.array([surface.at(ndvi, plot) for plot in request.plots])
    thresholds, unsure = (request.ndvi_soil, request.ndvi_vegetation), np.zeros(len(index), bool)
    calibration = calibrating.on_plots(found, "NDVI", request.plots, index, unsure, *thresholds)
    other = calibration.cover(ndvi, request.model)
    surface.write(found.file("ndvi-cover.tif"), other, asdict(calibration))
    surface.show(found, "ndvi-cover.jpg", other, _cover_scale(), N_("Cover from NDVI"))
    both, title = np.isfinite(cover + other), N_("Cover from ExG against cover from NDVI")
    found.summary["exg_against_ndvi"] = score = cover_models.agreement(cover[both], other[both])
    found.table("exg-against-ndvi.csv", [score], title)
    found.figure(
        "exg-against-ndvi.png", partial(calibrating.draw_cells, other[both], cover[both]), title
    )


def _each_day(
    source: Path,
    days: list[composites.Day],
    surface: PictureSurface,
    calibration: Calibration,
    request: Request,
    made_with: dict[str, Any],
    found: Findings,
    progress: Progress | None,
) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    curves: list[dict[str, Any]] = []
    sums: list[Any] = [0, 0]
    for day in days:
        date, rgb = day["date"], read_photo(source / day["composite"]).rgb
        exg, state = surface.read(rgb)
        layers = {"exg": exg, "cover": calibration.cover(exg, request.model)}
        layers["emissivity"] = request.emissivities.of(layers["cover"])
        row = {"date": date} | {name: calibrating.mean_of(v) for name, v in layers.items()}
        row["mean_of_pixel_exg"] = row["exg"]
        row["exg_of_mean_colour"] = regions.greenness(rgb, request.region)["exg"]
        rows.append(row | masks.shares(state) | {"images": day["images"]})
        for name, values in layers.items():
            surface.write(found.file(file := f"{name}/{date}.tif"), values, made_with)
            rows[-1][f"{name}_file"] = str((found.home or found.folder) / file)
        for place in request.places:
            at = {
                name: calibrating.plain(surface.at(values, place, wide=True))
                for name, values in layers.items()
            }
            curves.append({"place": place["name"], "date": date, **at})
        for number, (first, last) in enumerate(request.periods or ()):
            if first <= date <= last:
                known = np.isfinite(exg)
                sums[number] += np.stack(
                    [np.nan_to_num(layers["cover"]), np.nan_to_num(layers["emissivity"]), known]
                )
        if progress:
            progress(len(rows), len(days))
    found.notes += composites.doubts(days) + masks.doubts(rows)
    means = [{key: v for key, v in row.items() if not key.endswith("_file")} for row in rows]
    found.table("days.csv", means, N_("Daily means"), hidden=["exg"])
    found.table("curves.csv", curves, N_("At the chosen places"))
    for name, title in _CURVES.items():
        lines = {_("Mean"): [(row["date"], row[name]) for row in rows]}
        for point in curves:
            lines.setdefault(point["place"], []).append((point["date"], point[name]))
        found.curves(lines, title)
    if request.periods:
        _report_change(sums, surface, request, made_with | {"periods": request.periods}, found)
    return rows


def _report_change(
    sums: Sequence[np.ndarray],
    surface: PictureSurface,
    request: Request,
    made_with: dict[str, Any],
    found: Findings,
) -> None:
    """`sums` has each period's total cover, total emissivity and number of days."""
    earlier, later = (total[:2] / np.where(total[2] > 0, total[2], np.nan) for total in sums)
    titles = (
        N_("Change in cover between the periods"),
        N_("Change in emissivity between the periods"),
    )
    spans = 1, float(np.ptp(request.emissivities.span))
    for name, change, span, title in zip(
        ("cover", "emissivity"), later - earlier, spans, titles, strict=True
    ):
        surface.write(found.file(f"{name}-change.tif"), change, made_with)
        scale = Scale(_("Later less earlier"), (-span, span), pictures.CHANGE)
        surface.show(found, f"{name}-change.jpg", change, scale, title)

"""From a series' composites to daily cover and emissivity, and what follows from them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.findings import Findings
from fieldcam.geo import rasters
from fieldcam.photo.read import read_photo
from fieldcam.progress import Progress
from fieldcam.series import composites, cover_models, pictures, terrain
from fieldcam.series.monoplot import Fit
from fieldcam.series.points import Place
from fieldcam.series.surfaces import MapSurface, PictureSurface
from fieldcam.translation import N_, _

ASSUMED_THRESHOLDS = (0.0, 0.17)
"""About the ExG of the paper's boulder fields, and of its vegetation in summer."""
Period = tuple[str, str]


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


def cover_series(
    source: Path, out: Path, request: Request, progress: Progress | None = None
) -> Findings:
    """`source` is a folder of composites. Only one day is in memory at a time."""
    days, found = composites.finished_days(source), Findings(out)
    if not days:
        raise InputError(_("There is no composite yet. Make the composites first."))
    if unmatched := sum(bool(day["unmatched"]) for day in days):
        found.notes.append(
            _("Check that the camera has not moved. Days not fully aligned: {n}.", n=unmatched)
        )
    chosen = _calibration_day(days, request)
    _check_periods(days, request.periods)
    rgb = read_photo(source / chosen["composite"]).rgb
    surface = _surface(request, tuple(chosen["size"]), rgb, found)
    exg = surface.exg(rgb)
    if np.isnan(exg).all():
        raise InputError(_("Nothing is left to map: every cell is hidden, masked or out of frame."))
    calibration = _calibrate(surface, exg, request, found)
    made_with = asdict(calibration) | {"model": request.model, "calibration_date": chosen["date"]}
    cover = calibration.cover(exg, request.model)
    found.picture(
        "cover.jpg",
        pictures.ramp_picture(cover, 0, 1, pictures.GREENS),
        N_("Cover on {date}"),
        date=chosen["date"],
    )
    found.picture(
        "emissivity.jpg",
        pictures.ramp_picture(cover_models.emissivity(cover), 0.95, 0.985, pictures.HEAT),
        N_("Emissivity on {date}"),
        date=chosen["date"],
    )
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
        return PictureSurface(size, request.region)
    dsm = terrain.heights_in_map_units(
        rasters.read_raster(request.dsm, request.crs), request.fit, request.height_unit
    )
    found.notes += dsm.notes + request.fit.doubts()
    view = terrain.look(
        dsm, request.fit, longest_m=request.longest_pixel_m, flattest_deg=request.flattest_deg
    )
    mapped, seen = (
        view.state == terrain.MAPPED,
        ~np.isin(view.state, (terrain.OUTSIDE, terrain.HIDDEN)),
    )
    if not mapped.any():
        raise InputError(_("Nothing is left to map: every cell is hidden, masked or out of frame."))
    surface, draped = MapSurface(dsm, request.fit, view, request.region), view.drape(rgb)
    limits = {"longest_pixel_m": request.longest_pixel_m, "flattest_deg": request.flattest_deg}
    surface.write(found.file("drape.tif"), np.dstack([draped, seen * np.uint8(255)]), limits)
    surface.write(
        found.file("mask.tif"),
        view.state,
        limits | dict(zip(map("class_{}".format, range(5)), terrain.STATES, strict=True)),
    )
    for name, values in (("incidence", view.grazing_deg), ("pixel-length", view.pixel_length_m)):
        surface.write(found.file(f"{name}.tif"), np.where(seen, values, np.nan), limits)
    found.picture(
        "drape.jpg", pictures.photo_picture(draped, seen), N_("The photo, draped on the DSM")
    )
    legend = list(zip(terrain.STATES, pictures.CLASSES, strict=True))
    found.picture(
        "mask.jpg", pictures.class_picture(view.state), N_("What can be mapped"), legend=legend
    )
    return surface


def _calibrate(
    surface: PictureSurface, exg: np.ndarray, request: Request, found: Findings
) -> cover_models.Calibration:
    index = np.array([surface.at(exg, plot) for plot in request.plots])
    usable = np.isfinite(index)
    if isinstance(surface, MapSurface):
        q = terrain.largest_difference(exg, surface.fit.mean_error / surface.dsm.cell)
        surface.write(found.file("q.tif"), q, {"most_q": request.most_q})
        found.picture(
            "q.jpg",
            pictures.ramp_picture(q, 0, 2 * request.most_q, pictures.HEAT),
            N_("Q: how much a projection error could change ExG"),
        )
        usable &= np.array([surface.at(q, plot) <= request.most_q for plot in request.plots], bool)
    if not usable.all():
        found.notes.append(
            _("Plots left out as hidden, out of view or of high Q: {n}.", n=int((~usable).sum()))
        )
    soil, vegetation = request.soil, request.vegetation
    if not request.plots and None in (soil, vegetation):
        soil = ASSUMED_THRESHOLDS[0] if soil is None else soil
        vegetation = ASSUMED_THRESHOLDS[1] if vegetation is None else vegetation
        found.notes.append(
            _("This cover is not calibrated: with no field plots, a threshold was assumed.")
        )
    observed = np.clip([plot["cover"] for plot in request.plots], 0, 1)[usable]
    calibration = cover_models.calibrate(index[usable], observed, soil, vegetation)
    _report_models(found, "exg", calibration, index[usable], observed)
    return calibration


def _report_models(
    found: Findings,
    name: str,
    calibration: cover_models.Calibration,
    index: np.ndarray,
    observed: np.ndarray,
) -> None:
    scores = {
        model: cover_models.agreement(calibration.cover(index, model), observed)
        for model in cover_models.MODELS
    }
    found.summary[f"{name}_models"] = scores
    rows = [{"model": model, **asdict(calibration), **score} for model, score in scores.items()]
    found.table(
        f"{name}-models.csv", rows, N_("Models for {index}"), index=name.upper().replace("X", "x")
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
    observed = np.clip([plot["cover"] for plot in request.plots], 0, 1)[np.isfinite(index)]
    calibration = cover_models.calibrate(index[np.isfinite(index)], observed, None, None)
    _report_models(found, "ndvi", calibration, index[np.isfinite(index)], observed)
    other = calibration.cover(ndvi, request.model)
    surface.write(found.file("ndvi-cover.tif"), other, asdict(calibration))
    found.picture(
        "ndvi-cover.jpg", pictures.ramp_picture(other, 0, 1, pictures.GREENS), N_("Cover from NDVI")
    )
    both = np.isfinite(cover + other)
    found.summary["exg_against_ndvi"] = score = cover_models.agreement(cover[both], other[both])
    found.table("exg-against-ndvi.csv", [score], N_("Cover from ExG against cover from NDVI"))


def _each_day(
    source: Path,
    days: list[composites.Day],
    surface: PictureSurface,
    calibration: cover_models.Calibration,
    request: Request,
    made_with: dict[str, Any],
    found: Findings,
    progress: Progress | None,
) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    curves: list[dict[str, Any]] = []
    sums: list[Any] = [0, 0]
    for day in days:
        date, exg = day["date"], surface.exg(read_photo(source / day["composite"]).rgb)
        layers = {"exg": exg, "cover": calibration.cover(exg, request.model)}
        layers["emissivity"] = cover_models.emissivity(layers["cover"])
        row = {"date": date} | {
            name: _plain(np.nanmean(v) if np.isfinite(v).any() else np.nan)
            for name, v in layers.items()
        }
        for name in ("cover", "emissivity"):
            row[f"{name}_file"] = str(path := found.file(f"{name}/{date}.tif"))
            surface.write(path, layers[name], made_with)
        rows.append(row)
        for place in request.places:
            at = {
                name: _plain(surface.at(values, place, wide=True))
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
    found.table(
        "days.csv",
        [{key: row[key] for key in ("date", *layers)} for row in rows],
        N_("Daily means"),
    )
    lines = {_("Mean"): [(row["date"], row["cover"]) for row in rows]}
    if curves:
        found.table("curves.csv", curves, N_("At the chosen places"))
        for point in curves:
            lines.setdefault(point["place"], []).append((point["date"], point["cover"]))
    found.curves(lines, N_("Cover through the season"))
    if request.periods:
        earlier, later = (total[:2] / np.where(total[2] > 0, total[2], np.nan) for total in sums)
        titles = (
            N_("Change in cover between the periods"),
            N_("Change in emissivity between the periods"),
        )
        for name, change, span, title in zip(
            ("cover", "emissivity"), later - earlier, (1, 0.035), titles, strict=True
        ):
            surface.write(
                found.file(f"{name}-change.tif"), change, made_with | {"periods": request.periods}
            )
            found.picture(
                f"{name}-change.jpg",
                pictures.ramp_picture(change, -span, span, pictures.CHANGE),
                title,
            )
    return rows


def _plain(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None

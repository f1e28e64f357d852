"""`fieldcam series` and `fieldcam monoplot`: fixed cameras."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.parallel import default_workers
from fieldcam.photo.read import read_bytes, read_photo
from fieldcam.protocol.typed import parse_date
from fieldcam.series import (
    composites,
    frames,
    greenness_tables,
    maps,
    monoplot,
    phenology,
    pictures,
    points,
    regions,
    screening,
    stacking,
)
from fieldcam.series.cover_models import MODELS, Emissivities
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.version import __version__

_frame_options = common.options(
    click.argument("folder", type=common.PATH),
    click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path)),
    click.option("--mask", type=common.PATH, help="An image that marks the region."),
    click.option("--region", type=click.Choice(["black", "white"]), help="Its colour in the mask."),
    click.option("--keep-all", is_flag=True, help="Keep dark, foggy, flared and grey frames."),
    click.option("--no-align", is_flag=True, help="Do not correct for a camera that has moved."),
    click.option(
        "--downsample", type=click.IntRange(1, 16), default=1, help="Shrink composites N times."
    ),
    click.option("--timezone", help="The site's, such as Europe/Vienna or UTC-5."),
    click.option("--utc", is_flag=True, help="The camera's clock is on UTC, not the site's time."),
    common.jobs_option,
    common.json_option,
)


@click.group("series")
def command() -> None:
    """Photo series from a fixed camera."""


@command.command("composite")
@_frame_options
def composite(
    out: Path, as_json: bool, mask: Path | None, region: str | None, **given: Any
) -> None:
    """Make a shadow-free composite for each day, with its ExG and GCC."""
    days, failed = _build(out, _mask(mask, region), **given)
    rows = [
        {
            "date": day["date"],
            "images": day["images"],
            **day["regions"]["region"],
            "composite": str(out / day["composite"]),
            "exg_of_mean_colour": day["regions"]["region"]["exg"],
            "thin": day["images"] < composites.ENOUGH,
            "left_out": day["left_out"],
            "shifted": day["shifted"],
            "unmatched": day["unmatched"],
        }
        for day in days
        if day["composite"]
    ]
    for note in (*composites.doubts(days), f"Composites: {out.resolve()}"):
        common.warn(note)
    if as_json:
        common.print_json(rows)
    else:
        common.print_table(
            rows, ["date", "images", "exg_of_mean_colour", "gcc", "composite"], places=4
        )
    if failed or not rows:
        raise SystemExit(1)


@command.command("dates")
@click.argument("source", type=common.PATH)
@click.option("--column", help="Of a table. Default: gcc_90, or gcc.")
@common.report_option
@common.json_option
def find_dates(source: Path, column: str | None, out: Path | None, as_json: bool) -> None:
    """Green-up and senescence, from a folder of composites or a table of GCC by date."""
    if not source.is_dir():
        curves, notes = _read(source, lambda data: greenness_tables.read_curves(data, column))
    elif days := composites.finished_days(source):
        curves, notes = {"": composites.curve_of(days, next(iter(days[0]["regions"])))}, []
    else:
        raise InputError(f"{source} has no composites. Make them with “series composite”.")
    rows, more = phenology.of_regions(curves)
    with common.reporting(out, notes + more) as findings:
        if findings:
            findings.notes += notes + more
            findings.table("dates.csv", rows, "Green-up and senescence")
            findings.figure("dates.png", partial(phenology.draw, curves, rows), "Greenness")
    if as_json:
        return common.print_json({"dates": rows, "warnings": notes + more})
    columns = ["region"] * any(curves) + ["phase", "share", "date", "earliest", "latest"]
    common.print_table(rows, columns, percents=["share"])


@command.command("cover")
@_frame_options
@click.option("--camera", type=common.PATH, help="From monoplot fit. With --dsm, results are maps.")
@click.option("--dsm", type=common.PATH, help="A surface model, as a GeoTIFF.")
@click.option("--crs", help="The DSM's, if its file has none.")
@click.option(
    "--height-unit",
    type=click.Choice(["m", "ft"]),
    help="The DSM's. Default: as the control points show.",
)
@click.option("--plots", type=common.PATH, help="A table of field plots and their cover.")
@click.option("--soil", type=click.FloatRange(-1, 2), help="The ExG of bare soil.")
@click.option("--vegetation", type=click.FloatRange(-1, 2), help="The ExG of full cover.")
@click.option("--model", type=click.Choice(MODELS), default="linear", show_default=True)
@click.option("--date", help="The day to compare with the plots. Default: the greenest.")
@click.option("--ndvi", type=common.PATH, help="An NDVI GeoTIFF to compare with.")
@click.option("--ndvi-soil", type=common.Between(-1, 1), help="The NDVI of bare soil.")
@click.option("--ndvi-vegetation", type=common.Between(-1, 1), help="The NDVI of full cover.")
@click.option(
    "--soil-emissivity", type=common.Between(0.5, 1), default=Emissivities.soil, show_default=True
)
@click.option(
    "--vegetation-emissivity",
    type=common.Between(0.5, 1),
    default=Emissivities.vegetation,
    show_default=True,
)
@click.option(
    "--cavity",
    type=common.Between(0, 0.1),
    default=Emissivities.cavity,
    show_default=True,
    help="The cavity effect.",
)
@click.option("--keep-snow", is_flag=True, help="Do not mask snow, ice, water and sky.")
@click.option("--points", "places", type=common.PATH, help="A table of places to draw curves for.")
@click.option(
    "--periods", nargs=4, metavar="FROM TO FROM TO", help="Map the change between two periods."
)
@click.option(
    "--longest-pixel",
    "longest_pixel_m",
    type=click.FloatRange(0.001),
    default=3.0,
    show_default=True,
)
@click.option(
    "--flattest", "flattest_deg", type=click.FloatRange(0, 90), default=1.0, show_default=True
)
@click.option("--most-q", type=click.FloatRange(0.001, 3), default=0.15, show_default=True)
def cover(
    folder: Path, out: Path, as_json: bool, mask: Path | None, region: str | None, **given: Any
) -> None:
    """Daily cover and emissivity, from frames or from a folder of composites."""
    building = {
        key: given.pop(key)
        for key in ("keep_all", "no_align", "downsample", "timezone", "utc", "jobs")
    }
    dates = [str(parse_date(text)) for text in given.pop("periods") or ()]
    request = maps.Request(
        fit=_read(given.pop("camera"), monoplot.read_fit),
        plots=_read(given.pop("plots"), lambda data: points.read_places(data, with_cover=True))
        or (),
        places=_read(given.pop("places"), lambda data: points.read_places(data, with_cover=False))
        or (),
        region=_mask(mask, region),
        periods=((dates[0], dates[1]), (dates[2], dates[3])) if dates else None,
        date=(day := given.pop("date")) and str(parse_date(day)),
        emissivities=Emissivities(
            *map(given.pop, ("soil_emissivity", "vegetation_emissivity", "cavity"))
        ),
        mask_snow=not given.pop("keep_snow"),
        **given,
    )
    source, failed = folder, False
    if not (folder / "days.json").exists():
        source = out / "composites"
        _days, failed = _build(source, request.region, folder, beside=out, **building)
    with common.results_in(out) as found, common.progress_bar("day") as advance:
        maps.cover_series(source, found, request, advance)
    for note in (*found.notes, f"Results: {out.resolve()}"):
        common.warn(note)
    if as_json:
        common.print_json(found.summary | {"warnings": found.notes})
    else:
        click.echo("ExG of soil {soil:.4f}, of vegetation {vegetation:.4f}".format(**found.summary))
        common.print_table(
            found.summary["days"],
            ["date", "mean_of_pixel_exg", "cover", "emissivity", "mapped_share"],
            percents=["cover", "mapped_share"],
            places=4,
        )
        for verdict in found.verdicts:
            click.echo(verdict)
    if failed:
        raise SystemExit(1)


def _read(path: Path | None, parse: Callable[[bytes], Any]) -> Any:
    if path is None:
        return None
    with common.reading(path) as data:
        return parse(data)


def _mask(path: Path | None, region: str | None) -> Any:
    if path is None:
        return None
    mask, colour = regions.read_mask(read_bytes(path), region)
    common.warn(
        f"The region is the {colour} part of the mask, {mask.mean():.0%} of it. See region.jpg."
    )
    return mask


def _build(
    out: Path,
    mask: Any,
    folder: Path,
    keep_all: bool,
    no_align: bool,
    downsample: int,
    timezone: str | None,
    utc: bool,
    jobs: int | None,
    beside: Path | None = None,
) -> tuple[list[stacking.Day], bool]:
    """The days, and whether any file was unusable."""
    if utc and not timezone:
        raise click.UsageError("--utc needs --timezone, to know when the site's days end.")
    if folder.resolve().is_relative_to((beside or out).resolve()):
        raise click.UsageError("--out must not be the frames' folder, or hold it.")
    found = frames.frames_in(folder, frames.zone_named(timezone), utc, beside=beside or out)
    found = [frame for frame in found if frame.time or not regions.is_mask(frame.path)]
    for frame in found:
        if not frame.time:
            common.warn(f"{frame.name}: {frames.NO_TIME}")
    options = stacking.Options(
        not keep_all, not no_align, downsample, jobs or min(2, default_workers())
    )
    with storage_errors(out), common.progress_bar("day") as advance:
        before = composites.finished_dates(out)
        days = composites.build(found, out, options, {"region": mask}, progress=advance)
        if mask is not None:
            with whole_file(out / "region.jpg") as file:
                file.write(composites.show_region(read_photo(out / "reference.png").rgb, mask))
    if dropped := sorted(set(before) - {day["date"] for day in days if day["composite"]}):
        common.warn(
            "Days of an earlier run that this one lacks, so that dates and cover now leave them "
            f"out: {len(dropped)}, from {dropped[0]}. Run it on all the season's frames."
        )
    for day in days:
        for name, reason in day["left_out"].items():
            common.warn(f"{name}: left out, {screening.REASONS[reason]}.")
        if day["shifted"]:
            common.warn(f"{day['date']}: the camera moved. Frames aligned: {len(day['shifted'])}.")
        if day["unmatched"]:
            common.warn(
                f"{day['date']}: check that the camera has not moved. "
                f"Frames too unlike earlier ones to align: {len(day['unmatched'])}."
            )
    used = {name for day in days for name in day["used"]}
    for doubt in frames.doubts([(f.name, f.time, f.doubt) for f in found if f.name in used]):
        common.warn(doubt)
    unusable = any(
        reason in ("broken", "size", "absent")
        for day in days
        for reason in day["left_out"].values()
    )
    return days, unusable or any(not frame.time for frame in found)


@click.group("monoplot")
def monoplot_command() -> None:
    """Tie a fixed camera to the map."""


@monoplot_command.command("fit")
@click.argument("photo", type=common.PATH)
@click.option(
    "--gcps", required=True, type=common.PATH, help="Control points: columns x, y, z, u, v."
)
@click.option(
    "--position", required=True, metavar="X,Y,Z", help="The camera's, in the same system."
)
@click.option("--free-position", is_flag=True, help="Let the fit move the camera too.")
@click.option("--out", required=True, type=click.Path(dir_okay=False, path_type=Path))
@common.json_option
def fit(
    photo: Path, gcps: Path, position: str, free_position: bool, out: Path, as_json: bool
) -> None:
    """Fit a camera's direction and lens to control points."""
    try:
        place = points.read_position(position)
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="--position") from error
    rgb = read_photo(photo).rgb
    found = monoplot.fit_camera(
        _read(gcps, points.read_control_points),
        place,
        (rgb.shape[1], rgb.shape[0]),
        free_position=free_position,
    )
    arrows, times = pictures.residual_picture(rgb, found)
    picture = out.with_name(f"{out.stem}-residuals.jpg")
    with storage_errors(out.parent):
        composites.write_json(
            out, found.document() | {"fieldcam": __version__, "free_position": free_position}
        )
        with whole_file(picture) as file:
            file.write(arrows)
    common.warn(f"Camera: {out.resolve()}. Residuals, enlarged {times} times: {picture.name}")
    for note in found.doubts():
        common.warn(note)
    if as_json:
        common.print_json(found.document())
    else:
        lens = found.lens
        click.echo(
            f"RMSE {found.rmse_px:.2f} px; azimuth {lens.azimuth_deg:.1f}°, "
            f"pitch {lens.pitch_deg:.1f}°, roll {lens.roll_deg:.1f}°\n"
            f"Mean error across the line of sight: {found.mean_error:.2f} m, if x and y are metres"
        )

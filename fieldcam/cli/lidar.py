"""`fieldcam lidar`: ground, land cover and wetlands from airborne LiDAR."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common
from fieldcam.cloud.lidar import (
    colour,
    ground,
    landcover,
    maps,
    radiometry,
    rules,
    signatures,
    wetland,
)
from fieldcam.cloud.lidar.ground_file import classify_ground
from fieldcam.errors import InputError
from fieldcam.findings import Findings
from fieldcam.photo.find import is_system_file
from fieldcam.survey.storage.folder import storage_errors

_SUFFIXES = (".las", ".laz")
_files = click.argument("files", metavar="FILE...", type=common.PATH, nargs=-1, required=True)
_crs_option = click.option("--crs", help="If the files have none, or a wrong one.")


@click.group("lidar")
def command() -> None:
    """Maps from airborne LiDAR. Needs [lab]."""


@command.command("ground")
@click.argument("file", type=common.PATH)
@click.option(
    "--out",
    type=common.FILE,
    required=True,
    help="A .laz or .las file. The terrain goes beside it.",
)
@click.option("--method", type=click.Choice(list(ground.FILTERS)), default="smrf")
@_crs_option
@common.json_option
def find_ground(file: Path, out: Path, method: str, crs: str | None, as_json: bool) -> None:
    """Copy a file, with its ground points in class 2."""
    _require_free(out, _SUFFIXES, [file])
    with storage_errors(out.parent), common.progress_bar("step") as advance:
        raster = out.with_name(f"{out.stem}-terrain.tif")
        found, terrain = classify_ground((file.name, file), out, raster, method, crs, advance)
        if terrain:
            maps.report_terrain(Findings(out.parent), terrain, f"{raster.stem}.png")
    found["terrain"] = terrain and str(raster)
    for note in found["warnings"]:
        common.warn(note)
    if as_json:
        return common.print_json(found)
    click.echo(f"{found['ground']:,} of {found['points']:,} points are ground.")


@command.command("landcover")
@_files
@click.option(
    "--out", type=common.FILE, required=True, help="A .tif file. The other maps go beside it."
)
@click.option("--clouds", type=common.FOLDER, help="A folder for classified copies of the files.")
@click.option("--ortho", type=common.PATH, help="A GeoTIFF to take colour from.")
@click.option(
    "--bands",
    callback=common.parsed(colour.parse_bands),
    help="Its bands in order, as nir,red,green.",
)
@click.option("--method", type=click.Choice(landcover.METHODS), default="auto")
@click.option(
    "--ground", type=click.Choice(list(ground.FILTERS)), help="Default: cloth for paper, else smrf."
)
@click.option(
    "--cell", "cell_m", type=click.Choice(landcover.CELLS_M), default=2, help="In metres."
)
@click.option(
    "--height",
    "high_m",
    type=common.Between(0.5, 50),
    default=3.0,
    help="Above this many metres is high.",
)
@click.option("--ndvi", type=common.Between(-1, 1), default=0.1, help="Above this is green.")
@_crs_option
@common.json_option
def map_landcover(
    files: tuple[Path, ...], out: Path, clouds: Path | None, as_json: bool, **given: Any
) -> None:
    """Map forest, low vegetation, buildings, bare soil and water. Folders are searched."""
    settings = landcover.Settings(**given)
    if settings.bands and not settings.ortho:
        raise click.UsageError("--bands needs --ortho.")
    rasters = {name: out.with_stem(f"{out.stem}-{name}") for name in ("terrain", "height")}
    for path in (out, *rasters.values()):
        _require_free(path, (".tif", ".tiff"), [settings.ortho] if settings.ortho else [])
    if clouds and any(clouds.resolve().is_relative_to(path.resolve()) for path in files):
        raise click.UsageError("--clouds must be outside the points' folder, or they count twice.")
    with storage_errors(out.parent), common.progress_bar("step") as advance:
        outputs = landcover.Outputs(out, clouds=clouds, **rasters)
        found = landcover.landcover(_sources(files), outputs, settings, advance)
        pictures = Findings(out.parent)
        pictures.figure(f"{out.stem}.png", found.classes.draw, "")
        landcover.report_heights(pictures, found, f"{out.stem}-")
    for note in (*found.problems, *found.notes):
        common.warn(note)
    summary = {"areas": found.classes.areas, "warnings": found.notes, "problems": found.problems}
    written = {name: str(path) for name, path in rasters.items()}
    _finish(summary | written | {"clouds": list(map(str, found.clouds))}, as_json)


@command.command("wetland")
@_files
@click.option("--out", type=common.FOLDER, required=True)
@click.option(
    "--rules", "rules_file", type=common.PATH, help="An edited copy of a run's rules.toml."
)
@click.option("--targets", type=common.PATH, help="Areas of known reflectance.")
@click.option("--trajectory", type=common.PATH, help="A table of time, x, y and z.")
@click.option(
    "--flying-height",
    "flying_height_m",
    type=common.Between(5, 10_000),
    default=1200.0,
    help="In metres, with no trajectory.",
)
@click.option("--gain-field", default="user_data", help="Where the gain-control value is.")
@click.option(
    "--gain-per-step", type=common.Between(-0.3, 0.3), help="The rate of its exponential, if known."
)
@click.option(
    "--gap",
    "least_gap",
    type=common.Between(1.1, 1000),
    help="The shortest dropout, in pulse intervals.",
)
@_crs_option
@common.json_option
def map_wetland(files: tuple[Path, ...], out: Path, as_json: bool, **given: Any) -> None:
    """Map nine classes of wetland vegetation, and the six layers behind them."""
    if path := given.pop("rules_file"):
        with common.reading(path) as content:
            given["rules"] = rules.text_of(content)
            rules.parse(given["rules"])
    for name, read in (
        ("targets", radiometry.read_targets),
        ("trajectory", radiometry.read_trajectory),
    ):
        if path := given.pop(name):
            with common.reading(path) as content:
                given[name] = read(content)
    with common.reporting(out) as findings, common.progress_bar("step") as advance:
        assert findings
        wetland.wetland(_sources(files), findings, wetland.Settings(**given), advance)
    if not as_json:
        click.echo("\n".join(findings.verdicts))
    _finish({key: value for key, value in findings.summary.items() if key != "overlay"}, as_json)


@command.command("signatures")
@click.argument("folder", metavar="DIR", type=common.FOLDER)
@click.option("--truth", type=common.PATH, required=True, help="Areas, each with its class.")
@click.option("--out", type=common.FOLDER, required=True)
@common.json_option
def find_signatures(folder: Path, truth: Path, out: Path, as_json: bool) -> None:
    """Draw a wetland map's layers by class, and propose thresholds."""
    if out.resolve() == folder.resolve():
        raise click.BadParameter("Choose another folder than the map's.", param_hint="--out")
    with common.reading(truth) as content:
        shapes = signatures.read_truth(content)
    with common.reporting(out) as findings:
        assert findings
        signatures.analyse(folder, shapes, findings)
    if as_json:
        return common.print_json(findings.summary)
    common.print_tables(findings.summary["thresholds"])
    click.echo("\n".join(findings.verdicts))


def _sources(paths: Sequence[Path]) -> list[tuple[str, Path]]:
    found = []
    for path in paths:
        inner = (
            p
            for p in path.rglob("*")
            if p.suffix.lower() in _SUFFIXES and not is_system_file(p.relative_to(path))
        )
        found += sorted(inner) if path.is_dir() else [path]
    return [(path.name, path) for path in found]


def _require_free(out: Path, suffixes: Sequence[str], inputs: Sequence[Path]) -> None:
    if out.suffix.lower() not in suffixes:
        raise click.BadParameter(f"It must end in {' or '.join(suffixes)}.", param_hint="--out")
    if out.resolve() in map(Path.resolve, inputs):
        raise InputError(f"{out} would be replaced. Choose another --out.")


def _finish(summary: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        common.print_json(summary)
    else:
        total = max(1, sum(summary["areas"].values()))
        rows = [
            {"class": k, "m²": area, "share": area / total} for k, area in summary["areas"].items()
        ]
        common.print_table(rows, list(rows[0]), percents=["share"], places=0)
    if summary["problems"]:
        raise SystemExit(1)

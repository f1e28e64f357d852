"""`fieldcam cloud`: from photos to a point cloud, and from a cloud to cover."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common
from fieldcam.cloud.build import marks, run
from fieldcam.cloud.plot import cover, report, typed
from fieldcam.errors import InputError, blamed
from fieldcam.findings import Findings
from fieldcam.photo.find import find_photos
from fieldcam.photo.formats import RAW_SUFFIXES
from fieldcam.survey.storage.folder import storage_errors

_LENGTH, _EXG = common.Between(0.001, 10), common.Between(-1, 2)


@click.group("cloud")
def command() -> None:
    """3D plots from overlapping photos. Needs [lab]."""


@command.command("build")
@click.argument("photos", type=common.PATH)
@click.option("--out", type=common.FILE, required=True, help="A .laz, .las or .ply file.")
@click.option("--marks", "--gcps", "table", type=common.PATH, help="Points marked on the photos.")
@click.option(
    "--mark-scale",
    type=common.Between(0.01, 100),
    default=1.0,
    help="Multiply the marks' pixels, for resized photos.",
)
@click.option(
    "--length",
    "lengths",
    type=(str, str, common.Between(0.001, 1e4)),
    multiple=True,
    metavar="A B METRES",
    help="The distance between two marked points.",
)
@click.option("--crs", help="Of the control points, such as EPSG:32633.")
@click.option(
    "--size",
    type=click.IntRange(400, 6000),
    default=run.SIDE_PX,
    help="The longer side that photos are shrunk to.",
)
@common.encoding_option
@common.json_option
def build(
    photos: Path,
    out: Path,
    table: Path | None,
    mark_scale: float,
    lengths: tuple[tuple[str, str, float], ...],
    crs: str | None,
    size: int,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Make a dense coloured cloud from a folder of photos."""
    if out.suffix.lower() not in run.FORMATS:
        raise click.BadParameter("It must end in .laz, .las or .ply.", param_hint="--out")
    if (lengths or crs) and not table:
        raise click.UsageError("--length and --crs need --marks.")
    if not photos.is_dir():
        raise InputError(f"{photos} is not a folder. Check the path.")
    control = marks.Control()
    if table:
        with common.reading(table) as content:
            control = marks.read_marks(content, encoding)
    control = replace(
        control,
        marks=[replace(m, u=m.u * mark_scale, v=m.v * mark_scale) for m in control.marks],
        lengths=[(a.upper(), b.upper(), metres) for a, b, metres in lengths],
        crs=crs or control.crs,
    )
    picture = f"{out.name}.png"
    paths = [path for path in find_photos(photos) if path.name != picture]
    developed = {path.with_suffix("") for path in paths if path.suffix.lower() not in RAW_SUFFIXES}
    paths = [
        p
        for p in paths
        if p.suffix.lower() not in RAW_SUFFIXES or p.with_suffix("") not in developed
    ]
    with storage_errors(out.parent), common.progress_bar("%") as advance:
        named = [(path.relative_to(photos).as_posix(), path) for path in paths]
        built = run.build(named, out, control, size, advance)
        Findings(out.parent).figure(picture, lambda figure: run.draw(built, figure), "")
    for note in (*built.summary["problems"], *built.summary["warnings"]):
        common.warn(note)
    if as_json:
        common.print_json(built.summary)
    else:
        common.print_tables(
            [{"mark": k, "error_m": v} for k, v in built.summary["residuals_m"].items()]
        )
        click.echo(run.verdict(built.summary))
    if built.summary["problems"] or (table and not built.summary["scaled"]):
        raise SystemExit(1)


@command.command("cover")
@click.argument("file", type=common.PATH)
@click.option("--out", type=common.FOLDER, required=True)
@click.option(
    "--corners",
    callback=common.parsed(typed.corners),
    help='Four of X,Y or X,Y,Z, as "0,0 3,0 3,3 0,3".',
)
@click.option("--voxel", "voxel_m", type=_LENGTH, default=0.01, help="Thin to this, in metres.")
@click.option(
    "--radius", "radius_m", type=_LENGTH, default=0.05, help="Of a point's neighbourhood."
)
@click.option("--cell", "cell_m", type=_LENGTH, help="Of the mesh. Default: by spacing and noise.")
@click.option("--point-weight", type=common.Between(0, 100), default=4.0, help="The mesher's.")
@click.option("--scale", type=common.Between(1e-6, 1e6), help="Metres in one of the cloud's units.")
@click.option("--crs", help="If the file has none, or a wrong one.")
@click.option("--latitude", type=common.Between(-90, 90), help="For irradiation, with no CRS.")
@click.option("--elevation", "elevation_m", type=common.Between(-500, 9000), help="In metres.")
@click.option(
    "--months", default="6-9", callback=common.parsed(typed.months), help="Of the irradiation."
)
@click.option("--green-above", type=_EXG, help="The ExG that seeds vegetation. Default: 0.15.")
@click.option("--other-below", type=_EXG, help="The ExG that seeds the rest. Default: 0.")
@click.option(
    "--vegetation-at",
    default="",
    callback=common.parsed(typed.places),
    help='Examples of vegetation, read from above.png, as "0.5,1 2,1.5".',
)
@click.option(
    "--other-at", default="", callback=common.parsed(typed.places), help="Examples of the rest."
)
@common.json_option
def measure(file: Path, out: Path, as_json: bool, **given: Any) -> None:
    """Measure the vegetated surface area of a cluster and its nine plots."""
    settings = cover.Settings(**given)
    if file.resolve().parent == out.resolve() and file.name in ("classified.laz", "mesh.ply"):
        raise InputError(f"{file} would be replaced. Choose another --out.")
    with common.reporting(out) as findings, common.progress_bar("step") as advance:
        assert findings
        with blamed(file.name):
            found = cover.measure(file, settings, out, advance)
        report.report(findings, found, file.stem, settings)
    if as_json:
        return common.print_json(found.summary)
    shares = ("cover_3d", "cover_2d")
    columns = ("plot", "surface_area", "vegetated_area", *shares, "slope", "aspect")
    common.print_table(found.summary["plots"], columns, percents=shares)
    click.echo(report.verdict(found.summary))

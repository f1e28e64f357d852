"""`fieldcam fisheye`: figures for loose hemispherical photos, with no survey."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from datetime import date, datetime, time, timedelta, tzinfo
from pathlib import Path
from typing import Any

import click
import numpy as np

from fieldcam.cli import common, fisheye_options
from fieldcam.cli.common import warn
from fieldcam.cover.flags import advice
from fieldcam.cover.methods import Method
from fieldcam.cover.quality import repeats
from fieldcam.cover.recipe import Outline, Recipe
from fieldcam.errors import FieldcamError, PhotoError
from fieldcam.findings import Findings
from fieldcam.hemisphere import figures, light
from fieldcam.hemisphere.classify import is_classified
from fieldcam.hemisphere.figures import Figures
from fieldcam.names import printable
from fieldcam.parallel import default_workers, in_order
from fieldcam.photo.overlay import to_jpeg
from fieldcam.photo.read import PhotoFile
from fieldcam.photo_cover import opened_photo
from fieldcam.photo_hemisphere import Hemisphere, NotHemisphericalError, measure_hemisphere
from fieldcam.protocol.fisheye import Circle, Fisheye, Light
from fieldcam.protocol.lenses import ALWAYS_CIRCULAR, read_lens
from fieldcam.protocol.sun import sun_position

_LIGHT = ("light_direct", "light_diffuse", "light_total")
_SHARES = ("cover", "openness", "sky_view", "seen", *_LIGHT)
_NESTED = ("circle", "gap_fractions", "settings", "sun")


@dataclass(frozen=True)
class _Run:
    setup: Fisheye
    method: Method
    blue: int | None
    is_lens_named: bool
    outlines: Sequence[fisheye_options.Corners]
    position: tuple[float, float] | None
    light: Light
    day: date | None
    zone: tzinfo | None
    has_pictures: bool


@dataclass
class _Done:
    row: dict[str, Any]
    terms: np.ndarray | None = None
    fingerprint: str | None = None
    camera: tuple[object, ...] | None = None
    is_sure: bool = False
    picture: bytes = b""
    notes: list[str] = field(default_factory=list)


@click.command("fisheye")
@click.argument("paths", nargs=-1, required=True, type=common.PATH)
@fisheye_options.camera
@fisheye_options.cells
@click.option("--method", help="auto, or otsu as in hemispheR. Default: auto.")
@click.option(
    "--blue", type=click.IntRange(0, 254), help="With otsu: sky is above this blue, come what may."
)
@fisheye_options.light
@click.option("--out", type=common.FOLDER, help="A folder for pictures and tables.")
@common.jobs_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@common.json_option
def command(paths: tuple[Path, ...], as_csv: bool, as_json: bool, **asked: Any) -> None:
    """Measure fisheye photos and 360° panoramas, or folders of them."""
    if as_csv and as_json:
        raise click.UsageError("Use --csv or --json, not both.")
    run, files = _read(asked), common.photo_files(paths, asked["out"])
    done = _measure_all(dict.fromkeys(files, run), asked["jobs"])
    done |= _measure_all(_with_their_cameras_circle(done, run), asked["jobs"])
    rows = [each.row for each in done.values()]
    for number in repeats([(each.row["file"], each.fingerprint) for each in done.values()]):
        rows[number]["flags"].append("repeat")
    together = _together(list(done.values()), run)
    if as_json:
        common.print_json(rows)
    elif as_csv:
        common.print_csv(list(map(_flat, rows)))
    else:
        _print(rows, together)
    _warn(list(done.values()))
    with common.reporting(None if all(row["error"] for row in rows) else asked["out"]) as findings:
        if findings:
            _write(findings, done, together)
    if any(row["error"] for row in rows):
        raise SystemExit(1)


def _read(asked: dict[str, Any]) -> _Run:
    setup = Fisheye(
        kind="full-frame" if asked["full_frame"] else None,
        lens=asked["lens"] or Fisheye.lens,
        field_of_view_deg=asked["fov"],
        north_deg=asked["north"],
        rings=asked["rings"],
        segments=asked["segments"],
        circle=asked["circle"],
    )
    method = common.chosen_method("zenith", asked["method"])
    if asked["blue"] is not None and method.name != "otsu":
        raise click.UsageError("--blue goes with --method otsu.")
    return _Run(
        setup,
        method,
        blue=asked["blue"],
        is_lens_named=bool(asked["lens"]),
        outlines=asked["outlines"],
        position=asked["position"],
        light=Light(asked["season"], asked["transmissivity"], asked["diffuse_share"]),
        day=asked["sun"],
        zone=asked["timezone"],
        has_pictures=bool(asked["out"]),
    )


def _measure_all(runs: dict[Path, _Run], jobs: int | None) -> dict[Path, _Done]:
    done = {}
    work = in_order(lambda file: _measure(file, runs[file]), runs, jobs or default_workers())
    with closing(work), common.progress_bar() as advance:
        for file, outcome in work:
            done[file] = outcome.result()
            advance(len(done), len(runs))
    return done


def _with_their_cameras_circle(done: dict[Path, _Done], run: _Run) -> dict[Path, _Run]:
    """A photo whose edge is lost takes the circle that its camera's other photos show."""
    sure = defaultdict(list)
    for each in done.values():
        if each.is_sure and each.camera:
            sure[each.camera].append(each.row["circle"])
    circles = {camera: Circle(*np.median(all_, axis=0).tolist()) for camera, all_ in sure.items()}
    return {
        file: replace(run, setup=replace(run.setup, circle=circles[each.camera]))
        for file, each in done.items()
        if each.camera in circles and "circle" in each.row["flags"]
    }


def _measure(path: Path, run: _Run) -> _Done:
    row: dict[str, Any] = {
        "file": printable(str(path)),
        **dict.fromkeys(("kind", "circle", "lens", *asdict(Figures()), "cover", "seen")),
        **dict.fromkeys(("gap_fractions", "empty_cells", "settings", *["sun"] * bool(run.day))),
        "flags": [],
        "error": None,
    }
    try:
        if path.is_dir():
            raise PhotoError(row["file"], "There are no photos in this folder.")
        with opened_photo(path) as file:
            return _described(row, _hemisphere(file, run), run)
    except FieldcamError as error:
        return _Done(row | {"error": str(error)})


def _hemisphere(file: PhotoFile, run: _Run) -> Hemisphere:
    threshold = None if run.blue is None else 254 - run.blue
    recipe = Recipe(run.method.key, threshold, shared=_on_the_sensor(file, run.outlines))
    try:
        return measure_hemisphere(file, run.setup, recipe)
    except NotHemisphericalError:
        if run.setup.kind or not run.is_lens_named or run.setup.lens in ALWAYS_CIRCULAR:
            raise
    # Nothing in a photo tells a full-frame fisheye from an ordinary lens.
    found = measure_hemisphere(file, replace(run.setup, kind="full-frame"), recipe)
    return replace(found, flags=("circle", *found.flags))


def _on_the_sensor(
    file: PhotoFile, outlines: Sequence[fisheye_options.Corners]
) -> tuple[Outline, ...]:
    if not outlines:
        return ()
    photo = file.at_hand(1)
    width, height = photo.shape if photo.exif.orientation >= 5 else photo.shape[::-1]
    return tuple(tuple((x / width, y / height) for x, y in corners) for corners in outlines)


def _described(row: dict[str, Any], found: Hemisphere, run: _Run) -> _Done:
    used, gaps, exif = found.used, found.sky.gaps, found.photo.exif
    own = (
        None if exif.latitude is None or exif.longitude is None else (exif.latitude, exif.longitude)
    )
    place = run.position or own
    latitude = place[0] if place else None
    terms = figures.terms_of(gaps, latitude, run.light)
    row |= asdict(figures.figures(gaps.rings, [terms])) | {
        "kind": used.kind,
        "circle": used.parts().get("circle"),
        "lens": "equirectangular" if used.kind == "panorama" else used.lens,
        "cover": found.sky.cover,
        "seen": gaps.seen,
        "gap_fractions": gaps.fractions,
        "empty_cells": gaps.empty_cells,
        "settings": {"method": found.method, "method_version": found.method_version}
        | found.parameters
        | asdict(run.light)
        | {"position": place, "outlines": run.outlines},
        "flags": list(found.flags),
    }
    done = _Done(row, terms, found.sky.fingerprint, is_sure=found.is_sure)
    if exif.camera and used.kind == "circular" and not run.setup.circle:
        done.camera = (exif.camera, exif.serial, exif.focal_length_mm, *sorted(found.photo.shape))
    if run.day and place and used.north_deg is not None:
        row["sun"] = _sun(found, place, datetime.combine(run.day, time(), run.zone))
        if not row["sun"]:
            done.notes.append(f"The sun does not rise there on {run.day}.")
    if used.north_deg is None and (run.day or run.position or run.light != Light()):
        done.notes.append("Direct light and the sun need --north.")
    elif not place and (run.day or used.north_deg is not None):
        done.notes.append("Direct light and the sun need --position.")
    elif used.north_deg is not None and row["light_direct"] is None:
        done.notes.append(
            "There is no direct light to give: in this season the sun is down, or mostly unseen."
        )
    if np.isnan(gaps.cells).all(axis=1).any():
        done.notes.append("A ring was not seen at all. The leaf area comes from the other rings.")
    if "white-canopy" not in found.flags and is_classified(found.sky.picture):
        done.notes.append("In a picture of two tones, the lighter one was read as sky.")
    if used.kind != "panorama" and not run.is_lens_named:
        done.notes.append("The lens was taken to be equidistant. Name yours with --lens.")
    if used.kind == "panorama" and (run.is_lens_named or run.setup.circle):
        done.notes.append(f"{row['file']}: This is a panorama, so no lens or circle was used.")
    if used.kind == "panorama" and not exif.sphere:
        done.notes.append("A panorama with no GPano tags was taken to be level.")
    if found.is_sure:
        horizon = read_lens(used.lens).radii[-1] / used.edge
        done.notes.append(
            f"The horizon was put at {horizon:.0%} of the way to the picture's edge. "
            "Many lenses see beyond it: give --fov, or --circle."
        )
    if run.has_pictures:
        done.picture = to_jpeg(found.chart(latitude, run.light, tinted=True), 90)
    return done


def _sun(found: Hemisphere, place: tuple[float, float], start: datetime) -> list[dict[str, Any]]:
    """Each minute with the sun up."""
    times = [start + timedelta(minutes=minute) for minute in range(24 * 60)]
    suns = {when: sun for when in times if (sun := sun_position(*place, when)).elevation_deg > 0}
    angles = [(90 - sun.elevation_deg, sun.azimuth_deg) for sun in suns.values()]
    sky = found.sky
    shares = light.at_the_sun(sky.dome, ~sky.vegetation, ~sky.left_out, angles or [(180, 0)])
    return [
        {"time": when.isoformat(), "sky": None if np.isnan(share) else round(float(share), 4)}
        for when, share in zip(suns, shares, strict=False)
    ]


def _together(done: list[_Done], run: _Run) -> dict[str, Any]:
    """The photos as one plot."""
    used = [each for each in done if each.terms is not None]
    if len(used) < 2:
        return {}
    found = figures.figures(run.setup.rings, np.array([each.terms for each in used]))
    lit = sum(each.row["light_direct"] is not None for each in used)
    if found.light_direct is not None and lit < len(used):
        warn(f"The plot's direct and total light come from {lit} of its {len(used)} photos.")
    cover = float(np.mean([each.row["cover"] for each in used]))
    return {"file": f"All {len(used)} as one plot", "cover": cover, **asdict(found)}


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    settings = row["settings"] or {}
    plain = {name: value for name, value in row.items() if name not in _NESTED}
    circle = dict(
        zip(("circle_x", "circle_y", "circle_r"), row["circle"] or [None] * 3, strict=True)
    )
    named = {name: settings.get(name) for name in ("method", "north_deg", "segments", "season")}
    return plain | circle | named | {"rings": " ".join(map(str, settings.get("rings", [])))}


def _print(rows: list[dict[str, Any]], together: dict[str, Any]) -> None:
    shown = [row | {"circle": ",".join(f"{n:g}" for n in row["circle"] or [])} for row in rows]
    columns = ["file", "circle", "lai_effective", "lai", "clumping", *_SHARES[:4]]
    columns += _LIGHT * any(row["light_direct"] is not None for row in rows)
    common.print_table([*shown, *filter(None, [together])], [*columns, "flags"], percents=_SHARES)
    for row in (row for row in rows if row.get("sun")):
        hours = sum(minute["sky"] or 0 for minute in row["sun"]) / 60
        click.echo(f"{row['file']}: {hours:.1f} of {len(row['sun']) / 60:.1f} hours of sun.")


def _warn(done: list[_Done]) -> None:
    for note in dict.fromkeys(note for each in done for note in each.notes):
        warn(note)
    for row in (each.row for each in done):
        for flag in row["flags"]:
            remedy = " See it with --out. Check --circle, --fov and --full-frame." * (
                flag == "circle"
            )
            warn(f"{row['file']}: {advice(flag)}{remedy}")
        if row["empty_cells"]:
            warn(f"{row['file']}: Cells with no sky: {row['empty_cells']}. They raise lai.")
        if row["error"]:
            warn(row["error"])


def _write(findings: Findings, done: dict[Path, _Done], together: dict[str, Any]) -> None:
    rows, stems = [each.row for each in done.values()], Counter[str]()
    findings.summary = {"photos": rows, "together": together or None}
    findings.table(
        "figures.csv", [_flat(r) | {"flags": "; ".join(r["flags"])} for r in rows], "Figures"
    )
    cells = [
        {"file": row["file"], "ring": ring, "segment": segment, "gap_fraction": share}
        for row in rows
        for ring, shares in enumerate(row["gap_fractions"] or [], 1)
        for segment, share in enumerate(shares, 1)
    ]
    findings.table("gap-fractions.csv", cells, "Gap fractions")
    minutes = [{"file": row["file"], **minute} for row in rows for minute in row.get("sun") or []]
    findings.table("sun.csv", minutes, "Sky at the sun")
    for file, each in done.items():
        if each.picture:
            stems[key := file.stem.casefold()] += 1
            name = f"{printable(file.stem)}-sky{f'-{stems[key]}' * (stems[key] > 1)}.jpg"
            findings.picture(name, each.picture, "{file}", file=each.row["file"])

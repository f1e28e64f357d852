"""`fieldcam cover`: figures for loose photos, with no survey."""

from collections import defaultdict
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np

from fieldcam.cli.common import (
    chosen_method,
    jobs_option,
    json_option,
    photo_files,
    print_csv,
    print_json,
    print_table,
    progress_bar,
    warn,
)
from fieldcam.cover.canopy import EXTINCTION, Canopy
from fieldcam.cover.flags import advice
from fieldcam.cover.methods import Method, key_of
from fieldcam.cover.quality import repeats
from fieldcam.errors import FieldcamError, PhotoError
from fieldcam.files import whole_file
from fieldcam.names import printable
from fieldcam.parallel import default_workers, in_order
from fieldcam.photo.overlay import to_png
from fieldcam.photo_cover import NOT_SCENE, measure_photo
from fieldcam.protocol.layout import VIEWS
from fieldcam.survey.storage.folder import storage_errors


@click.command("cover")
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--view", required=True, type=click.Choice(VIEWS, case_sensitive=False))
@click.option("--method", help="See docs/methods.md. Default: the view's own.")
@click.option("--masks", type=click.Path(file_okay=False, path_type=Path), help="Write masks here.")
@click.option(
    "--k",
    type=click.FloatRange(0.05, 2),
    default=EXTINCTION,
    show_default=True,
    help="The extinction coefficient, for leaf area index.",
)
@click.option("--whole-frame", is_flag=True, help="Count what looks like a border or a stamp too.")
@jobs_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@json_option
def command(
    paths: tuple[Path, ...],
    view: str,
    method: str | None,
    masks: Path | None,
    k: float,
    whole_frame: bool,
    jobs: int | None,
    as_csv: bool,
    as_json: bool,
) -> None:
    """Measure the cover in photos, or in folders of them."""
    if as_csv and as_json:
        raise click.UsageError("Use --csv or --json, not both.")
    chosen = chosen_method(view, method)
    files = photo_files(paths, masks)
    clashes = _mask_clashes(files, masks) if masks else {}
    rows = []
    work = in_order(
        lambda file: _row(file, chosen, k, whole_frame, masks, clashes.get(file)),
        files,
        jobs or default_workers(),
    )
    with closing(work), progress_bar() as advance:
        for _file, row in work:
            rows.append(row.result())
            advance(len(rows), len(files))
    for number in repeats([(row["file"], row.pop("fingerprint", None)) for row in rows]):
        rows[number]["flags"].append("repeat")
    _report(rows, as_csv, as_json)
    if masks:
        warn(f"Masks: {masks.resolve()}")
    if any(row["error"] for row in rows):
        raise SystemExit(1)


def _mask_clashes(files: list[Path], masks: Path) -> dict[Path, str]:
    """A mask may overwrite neither a photo nor another mask of this run."""
    photos = {str(file.resolve()).casefold() for file in files}
    by_stem = defaultdict(list)
    clashes = {}
    for file in files:
        by_stem[file.stem.casefold()].append(file)
        if str((masks / f"{file.stem}.png").resolve()).casefold() in photos:
            clashes[file] = "Its mask would overwrite a photo. Choose another folder for --masks."
    for first, *others in by_stem.values():
        for file in others:
            clashes[file] = f"Its mask would overwrite that of {first}. Rename one of them."
    return clashes


def _row(
    file: Path, method: Method, k: float, whole_frame: bool, masks: Path | None, clash: str | None
) -> dict[str, Any]:
    row: dict[str, Any] = {
        "file": printable(str(file)),
        "view": method.view,
        "method": method.name,
        "method_version": method.version,
        "cover": None,
        **(asdict(Canopy()) if method.view == "zenith" else {}),
        "flags": [],
        "error": None,
        NOT_SCENE: None,
    }
    try:
        if file.is_dir():
            raise PhotoError(row["file"], "There are no photos in this folder.")
        found = measure_photo(file, method.view, method=method.key, whole_frame=whole_frame)
        row |= {"cover": found.cover, "flags": list(found.flags), "fingerprint": found.fingerprint}
        row[NOT_SCENE] = found.parameters.get(NOT_SCENE, 0.0)
        row |= asdict(found.canopy(k)) if method.view == "zenith" else {}
        if clash:
            raise PhotoError(printable(file.name), clash)
        if masks:
            with storage_errors(masks), whole_file(masks / f"{file.stem}.png") as out:
                made_by = {"method": method.name, "version": method.version, **found.parameters}
                out.write(to_png(found.mask.view(np.uint8) * 255, made_by))
    except FieldcamError as error:
        row["error"] = str(error)
    return row


def _report(rows: list[dict[str, Any]], as_csv: bool, as_json: bool) -> None:
    if as_json:
        print_json(rows)
    elif as_csv:
        print_csv(rows)
    else:
        canopy = [name for name in asdict(Canopy()) if rows and name in rows[0]]
        columns = ["file", "method", "cover", *canopy, "flags"]
        shown = [row | {"method": key_of(row["method"], row["method_version"])} for row in rows]
        print_table(shown, columns, percents=["cover", "crown_cover", "porosity"])
    for row in rows:
        for flag in row["flags"]:
            remedy = " Measure it with fieldcam fisheye." * (flag == "fisheye")
            warn(f"{row['file']}: {advice(flag)}{remedy}")
        if row["error"]:
            warn(row["error"])

"""What the commands share: options, output and errors."""

import getpass
import io
import json
import math
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from fieldcam.cli.tuning import tune
from fieldcam.cover.methods import Method, find_method
from fieldcam.display import figure, percent
from fieldcam.errors import FieldcamError, InputError, blamed
from fieldcam.files import make_folder
from fieldcam.findings import INDEX, Findings
from fieldcam.names import printable
from fieldcam.photo.find import find_photos, is_system_file, mask_beside
from fieldcam.survey.lab import review
from fieldcam.survey.storage import changes
from fieldcam.survey.storage.folder import data_folder, storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.tables.read import MAX_BYTES
from fieldcam.tables.write import write_csv

_DEGREES = ("latitude", "longitude")
_AS_JSON = "fieldcam.as_json"


def _note_json(context: click.Context, _option: click.Parameter, value: bool) -> bool:
    context.meta[_AS_JSON] = value
    return value


json_option = click.option(
    "--json", "as_json", is_flag=True, callback=_note_json, help="Print one JSON document."
)
data_option = click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    help="The survey's folder, made on first use. FIELDCAM_DATA sets it too.",
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 64), help="Photos at a time. Default: the cores, up to 4."
)
PATH = click.Path(path_type=Path)
FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
report_option = click.option("--out", type=FOLDER, help="A folder for tables and figures.")
encoding_option = click.option("--encoding", help="The table's, if it is not UTF-8 or Western.")


class Between(click.FloatRange):
    """Unlike its parent, it refuses NaN."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return self.fail("It must be a number.", param, ctx) if math.isnan(number) else number


def parsed(
    parse: Callable[[str], Any],
) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    """An option's callback. What cannot be parsed is wrong usage."""

    def callback(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
        try:
            return None if text is None else parse(text)
        except InputError as error:
            raise click.BadParameter(str(error)) from error

    return callback


def options(*each: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Several options as one decorator."""
    return lambda function: reduce(lambda inner, option: option(inner), reversed(each), function)


class Group(click.Group):
    """Ends a command that fails with a sentence and status 1, and with JSON if that was asked."""

    def invoke(self, context: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")
        with suppress(OSError, KeyError):
            changes.author.set(f"{getpass.getuser()} (command line)")
        tune()
        try:
            return super().invoke(context)
        except FieldcamError as error:
            if context.meta.get(_AS_JSON):
                print_json({"ok": False, "error": str(error), "problems": [str(error)]})
            raise click.ClickException(str(error)) from error


def chosen_method(view: str, name: str | None) -> Method:
    try:
        return find_method(view, name)
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="--method") from error


def photo_files(paths: tuple[Path, ...], out: Path | None) -> list[Path]:
    """Less any in the folder `out`. An empty folder stays in the list, to be reported."""
    files = []
    for path in paths:
        if path.is_dir():
            found = find_photos(path)
            if out and path.resolve() in out.resolve().parents:
                found = [file for file in found if file.resolve().parent != out.resolve()]
            files += found or [path]
        elif len(paths) == 1 or not is_system_file(Path(path.name)):
            files.append(path)
    applied = {mask_beside(file) for file in files if file.name}
    return [file for file in dict.fromkeys(files) if file not in applied]


@contextmanager
def opened(data: Path | None, *, writing: bool = False) -> Iterator[Survey]:
    is_new = not data_folder(data).exists()
    with Survey(data) as survey, storage_errors(survey.folder):
        if writing:
            warn(f"Survey data: {survey.folder}")
        elif is_new:
            warn(
                f"There was no survey in {survey.folder}, so an empty one was made. Check the path."
            )
        yield survey


@contextmanager
def reading(path: Path) -> Iterator[bytes]:
    """A small file's content. An error inside the block gets the file's name."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: The file cannot be read ({error.strerror}).") from error
    with blamed(path.name):
        yield content


@contextmanager
def reporting(out: Path | None, notes: Sequence[str] = ()) -> Iterator[Findings | None]:
    """Print the warnings, and give `Findings` to fill if a folder was asked for."""
    for note in notes:
        warn(note)
    if out is None:
        yield None
        return
    settings = json.loads(json.dumps(click.get_current_context().params, default=str))
    with results_in(out) as findings:
        findings.settings |= settings
        yield findings
    for note in findings.notes:
        if note not in notes:
            warn(note)
    warn(f"Results: {out}")


@contextmanager
def results_in(out: Path) -> Iterator[Findings]:
    """Saves them. An earlier run's files are named but kept: its table may be this one's input."""
    before: list[str] = []
    with suppress(OSError, ValueError, KeyError, TypeError):
        before = list(map(str, json.loads((out / INDEX).read_bytes())["files"]))
    with storage_errors(out):
        make_folder(out)
        with tempfile.TemporaryDirectory(dir=out, prefix=".run") as name:
            yield (found := Findings(Path(name), home=out))
            found.save()
    if old := [name for name in before if name not in found.files and (out / name).exists()]:
        names = ", ".join(old[:12]) + ", …" * (len(old) > 12)
        warn(f"These files are from an earlier run, and do not go with this one: {names}")


@contextmanager
def progress_bar(unit: str = "photo") -> Iterator[Any]:
    """Gives a function of (done, total). The bar shows only on a terminal."""
    with tqdm(unit=unit, disable=None, leave=False) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


def warn(message: str) -> None:
    click.echo(message, err=True)


def warn_if_mixed(survey: Survey) -> None:
    if mixed := review.mixed_methods(survey):
        warn(f"This survey mixes {mixed}. Run fieldcam process to measure its photos alike.")


def print_json(document: object) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def print_csv(rows: Sequence[Mapping[str, Any]]) -> None:
    """A row for each photo."""
    flat = (dict(row) | {"flags": "; ".join(row["flags"])} for row in rows)
    write_csv(text := io.StringIO(), list(rows[0]) if rows else ["file"], flat)
    click.echo(text.getvalue().encode(), nl=False)


def print_table(
    rows: Sequence[Mapping[str, Any]],
    columns: Sequence[str],
    *,
    percents: Sequence[str] = (),
    places: int = 2,
) -> None:
    def cell(row: Mapping[str, Any], column: str) -> str:
        value = row.get(column)
        if column in percents:
            return percent(value).rjust(6)
        if isinstance(value, list | tuple):
            return ", ".join(value)
        return (
            ""
            if value is None
            else printable(
                f"{value:.{5 if column in _DEGREES else places}f}"
                if isinstance(value, float)
                else str(value)
            )
        )

    lines = [list(columns), *([cell(row, column) for column in columns] for row in rows)]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def print_tables(*tables: Sequence[Mapping[str, Any]]) -> None:
    """Each with all its columns."""
    for rows in filter(None, tables):
        print_table([{k: figure(v) for k, v in row.items()} for row in rows], list(rows[0]))
        click.echo()

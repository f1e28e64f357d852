"""`fieldcam import`: a camera card into a plot, or a day's card into several."""

import shlex
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from fieldcam.cli import common
from fieldcam.cover.flags import advice
from fieldcam.errors import InputError
from fieldcam.exchange.assign import ORDERS, RULES, USUAL_ORDER
from fieldcam.exchange.card import Imported, import_sources, named
from fieldcam.exchange.day_card import Part, parts_of
from fieldcam.exchange.exposures import Source, looked_at, read_card
from fieldcam.protocol.fields import PLOT_FIELDS, read_answers
from fieldcam.protocol.typed import parse_date
from fieldcam.survey.replication.conflicts import twin_plots
from fieldcam.survey.storage import index, settings
from fieldcam.survey.storage.space import space
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits.listing import STRATA

_COLUMNS = ["plot", "date", "photos", "added", *STRATA]


@click.command("import")
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--plot", help="The plot's code. A new code makes a plot.")
@click.option("--split", is_flag=True, help="List the plots on a day's card, and store nothing.")
@click.option(
    "--part",
    "parts",
    multiple=True,
    metavar="N=CODE",
    help="Store part N of a day's card in a plot. Repeat it for each part.",
)
@click.option("--leave-out", multiple=True, metavar="FILE", help="A retake or an extra shot.")
@click.option(
    "--order",
    type=click.Choice(list(ORDERS)),
    default=USUAL_ORDER,
    show_default=True,
    help="How the photos were taken, when neither names nor folders say.",
)
@click.option("--trust-order", is_flag=True, help="Go on even if other clues disagree.")
@click.option("--date", "day", help="The visit's date. Default: from the photos, or today.")
@common.jobs_option
@common.data_option
@common.json_option
def command(
    folder: Path,
    plot: str | None,
    split: bool,
    parts: Sequence[str],
    leave_out: Sequence[str],
    order: str,
    trust_order: bool,
    day: str | None,
    jobs: int | None,
    data: Path | None,
    as_json: bool,
) -> None:
    """Store and measure the photos on a camera card or in a folder."""
    if (plot is None) != bool(split or parts):
        raise click.UsageError("Give either --plot CODE, or --split for a card of several plots.")
    try:
        chosen = dict(map(_part, parts))
        for code in chosen.values() if plot is None else [plot]:
            read_answers(PLOT_FIELDS, {"code": code})
        how = {"order": order, "trust": trust_order, "day": parse_date(day) if day else None}
    except InputError as error:
        raise click.UsageError(str(error)) from error
    if len(chosen) < len(parts):
        raise click.UsageError("A part can go to only one plot. Give each number once.")
    with common.opened(data, writing=bool(plot or parts)) as survey:
        sources = read_card(survey, folder)
        unwanted = named(sources, leave_out)
        if plot is not None:
            reports = [_store(survey, sources, unwanted, plot, how | {"workers": jobs})]
        else:
            found = parts_of(survey, looked_at(sources, jobs), order)
            if not found:
                raise InputError(f"{folder}: There are no photos here. Check the folder.")
            if not chosen:
                return _propose(found, len(settings.protocol(survey).layout.slots), as_json)
            reports = [
                _store(survey, own, unwanted, code, how | {"workers": jobs}, f"Plot {code}:")
                for code, own in _by_plot(found, chosen).items()
            ]
        room = space(survey)
        common.warn_if_mixed(survey)
    if room.low:
        common.warn(f"Disk space is low: there is room for about {room.plots_left} more plots.")
    if as_json:
        common.print_json(reports if plot is None else reports[0])
    else:
        common.print_table(reports, _COLUMNS, percents=STRATA)
    if any(report["problems"] for report in reports):
        raise SystemExit(1)


def _part(typed: str) -> tuple[int, str]:
    number, _, code = typed.partition("=")
    if not (number.strip().isdecimal() and len(number) < 9 and code):
        raise InputError(f"--part {typed}: give a part's number and a plot's code, as in 2=TX-08.")
    return int(number), code


def _propose(found: Sequence[Part], wanted: int, as_json: bool) -> None:
    rows = [
        {
            "part": number,
            "date": part.day and str(part.day),
            "hours": part.hours,
            "photos": len(part.sources),
            "first": part.sources[0].name,
            "plot": part.code,
            "reason": "Too few photos for a plot." if part.is_stray else part.reason,
            "extras": part.extras,
            "files": [source.name for source in part.sources],
        }
        for number, part in enumerate(found, 1)
    ]
    if as_json:
        common.print_json(rows)
    else:
        common.print_table(rows, list(rows[0])[:-2])
    flags = []
    for number, part in enumerate(found, 1):
        if not part.is_stray:
            flags += ["--part", f"{number}={part.code or 'CODE'}"]
            flags += [word for name in part.extras for word in ("--leave-out", name)]
        if part.extras:
            common.warn(f"Part {number} seems to have retakes or extras: {', '.join(part.extras)}.")
        elif len(part.sources) != wanted and not part.is_stray:
            common.warn(f"Part {number} has {len(part.sources)} photos, and a plot takes {wanted}.")
    days = {part.day for part in found if not part.is_stray}
    flags += ["--date", str(*days - {None})] if len(days) == 2 and None in days else []
    common.warn("This stored nothing. Check each part's plot, and run this again with:")
    common.warn(f"  {shlex.join(flags or ['--part', '1=CODE'])}")


def _by_plot(found: Sequence[Part], chosen: dict[int, str]) -> dict[str, list[Source]]:
    """Parts that are given one plot are joined."""
    if unknown := chosen.keys() - range(1, len(found) + 1):
        raise click.UsageError(f"There is no part {min(unknown)}. List the parts with --split.")
    spellings = {index.code_key(code): code for code in chosen.values()}
    by_plot: dict[str, list[Source]] = defaultdict(list)
    for number, part in enumerate(found, 1):
        if number in chosen:
            by_plot[spellings[index.code_key(chosen[number])]] += part.sources
        else:
            first, last = part.sources[0].name, part.sources[-1].name
            common.warn(f"Part {number} was given no plot, and is left out: {first} to {last}.")
    return by_plot


def _store(
    survey: Survey,
    sources: Sequence[Source],
    unwanted: set[str],
    plot: str,
    how: dict[str, Any],
    heading: str | None = None,
) -> dict[str, Any]:
    """Import one plot's photos, say what needs saying, and return the report."""
    if heading:
        common.warn(heading)
    if left_out := [source.name for source in sources if source.name in unwanted]:
        common.warn(f"Left out, as asked: {', '.join(left_out)}.")
    wanted = [source for source in sources if source.name not in unwanted]
    with common.progress_bar() as advance:
        done = import_sources(survey, wanted, plot, progress=advance, **how)
    if done.state and any(
        done.state.plot["id"] == twin["plot_id"] for both in twin_plots(survey) for twin in both
    ):
        common.warn(
            f"Two plots have the code {plot}, and the photos went to one of them. "
            "Merge them under Lab → Review."
        )
    in_use = {shot.photo_id for shot in done.state.photos} if done.state else set()
    if stay := [s.name for s in sources if s.name in unwanted and s.photo_id in in_use]:
        note = f"Stored before, and still in use until removed in the app: {', '.join(stay)}."
        done = replace(done, notes=(*done.notes, note))
    _tell(done)
    state = done.state
    figures = index.figures(state) if state else {}
    return {
        "plot": state.plot["code"] if state else plot,
        "date": state and state.visit["date"],
        "photos": figures.get("photos", 0),
        "added": done.added,
        **{stratum: figures.get(stratum) for stratum in STRATA},
        "missing": [slot.key for slot in state.having("missing")] if state else [],
        "flagged": {s.slot.key: s.open_flags for s in state.photos if s.open_flags}
        if state
        else {},
        "problems": done.problems,
        "notes": list(done.notes),
    }


def _tell(done: Imported) -> None:
    if state := done.state:
        common.warn(f"Photos were assigned {RULES[done.rule]}.")
        if fisheye := state.protocol.fisheye:
            common.warn(f"Photos up were measured as the visit is set up: {fisheye.words}.")
        for shot in state.photos:
            for flag in shot.open_flags:
                common.warn(f"{shot.file_name} ({shot.slot.label}): {advice(flag)}")
        if missing := state.having("missing"):
            common.warn(f"Still missing: {', '.join(slot.label for slot in missing)}.")
    for note in done.notes:
        common.warn(note)
    if done.left:
        common.warn(f"Changed since an earlier import, and left so: {', '.join(done.left)}.")
    for problem in done.problems:
        common.warn(problem)
    if done.parts > 1:
        common.warn(f"The card seems to hold {done.parts} plots. Give --split in place of --plot.")
    elif done.extras:
        flags = shlex.join(word for name in done.extras for word in ("--leave-out", name))
        common.warn(f"Some look like retakes or extras. If they are, add: {flags}")
    elif done.is_disputed:
        common.warn("If you have checked that all is right, add --trust-order.")

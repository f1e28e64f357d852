"""Each row of a plan as the answers to a plot's form."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field, replace

from fieldcam.errors import InputError
from fieldcam.exchange.plan_files import cells
from fieldcam.exchange.plan_files.headings import NAMING, role_of
from fieldcam.exchange.plan_files.places import Place, place_of
from fieldcam.exchange.plan_files.remarks import stated
from fieldcam.exchange.plan_files.roles import ANSWERS, Roles, find_roles
from fieldcam.exchange.plan_files.rows import Row, Sheet, listed
from fieldcam.exchange.plan_files.systems import Systems
from fieldcam.names import fold
from fieldcam.protocol import utm
from fieldcam.protocol.fields import PLOT_FIELDS
from fieldcam.tables.read import left_out, unheaded
from fieldcam.translation import _

_NOTES_OF_A_KIND = 20
_UNITS = {"slope": (r"%|pct|percent", "%"), "elevation": (r"(?<![a-z])(ft|feet)\b", " ft")}


@dataclass(frozen=True)
class Planned:
    line: int
    answers: dict[str, str]
    action: str = "add"
    """`add`, `update`, `same` or `refused`; or `swapped` or `unsigned`, to be asked about."""
    problem: str = ""
    others: dict[str, str] = field(default_factory=dict)
    """The filled cells that answer nothing on the form, by heading."""
    converted: bool = False
    """Whether its degrees were worked out from another system."""


def read_entries(sheet: Sheet, systems: Systems) -> tuple[list[Planned], list[str]]:
    """The entries, and notes on them. `UnknownSystemError` if that is why none has a position."""
    notes, rows = list(sheet.notes), [row.cells for row in sheet.rows]
    roles = find_roles(sheet.headings, rows, systems.given, notes, has_geometry=sheet.is_layer)
    try:
        roles.stated = stated(sheet.remarks, sheet.elsewhere, systems.given, notes)
    except utm.UnknownSystemError:
        if (roles.pairs or roles.places) and not {"system", "datum"} & roles.of.keys():
            raise
    entries: list[Planned] = []
    remarks: dict[str, list[str]] = defaultdict(list)
    unknown = None
    for row in sheet.rows:
        code = _code(row, roles, sheet)
        if not sheet.is_layer and re.fullmatch(r"(grand |sub ?)?total(es|s)?:?", fold(code)):
            remarks["totals"].append(left_out(row.line, code))
            continue
        entry = _entry(row, code, roles, remarks)
        try:
            if sheet.by_commas:
                _check_commas(row, roles)
            place = place_of(row.cells, row.geometry, roles, systems)
            entry = _placed(entry, place, remarks)
        except InputError as error:
            action = "swapped" if isinstance(error, utm.SwappedError) else "refused"
            entry = replace(entry, action=action, problem=str(error))
            unknown = unknown or (entry if isinstance(error, utm.UnknownSystemError) else None)
        if entry.problem or re.search(r"\w", "".join(entry.answers.values())):
            entries.append(entry)
    if unknown and not any("latitude" in entry.answers for entry in entries):
        raise utm.UnknownSystemError(
            _("Line {line}: {problem}", line=unknown.line, problem=unknown.problem)
        )
    notes += _about_columns(sheet, roles, entries) + systems.notes()
    return entries, notes + [note for kind in remarks.values() for note in few(kind)]


def few(notes: list[str]) -> list[str]:
    more = len(notes) - _NOTES_OF_A_KIND
    return notes[:_NOTES_OF_A_KIND] + [_("And {n} more.", n=more)] * (more > 0)


def about(entry: Planned, problem: str) -> str:
    return _(
        "Line {line} ({code}): {problem}",
        line=entry.line,
        code=entry.answers["code"],
        problem=problem,
    )


def _one_line(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def _code(row: Row, roles: Roles, sheet: Sheet) -> str:
    """A table has one column of codes. A feature goes by the best name that it has."""
    if not sheet.is_layer:
        return _one_line(row.cells[roles.naming[0]]) if roles.naming else ""
    names = [row.cells.get(heading) for heading in roles.naming]
    return _one_line(next(filter(None, (row.own.get("code"), *names, row.own.get("id"))), ""))


def _entry(row: Row, code: str, roles: Roles, remarks: dict[str, list[str]]) -> Planned:
    others = {
        heading: text
        for heading, text in row.cells.items()
        if heading not in roles.used
        and not unheaded(heading)
        and not (role_of(heading) in NAMING and _one_line(text) == code)
    }
    entry = Planned(row.line, {"code": code}, others=others)
    for name in ANSWERS:
        heading = roles.of.get(name, "")
        if not (text := _one_line(row.cells.get(heading, ""))):
            continue
        if cells.is_no_data(text, name):
            remarks[name].append(about(entry, _no_data(heading, text)))
            continue
        if PLOT_FIELDS[name].number_column:
            text = (
                "0" if name == "slope" and fold(text) in cells.LEVEL else cells.plain_number(text)
            )
        if name in _UNITS and re.fullmatch(r"[0-9., ]+", text):
            sign, unit = _UNITS[name]
            text += unit if re.search(sign, fold(heading)) else ""
        entry.answers[name] = text
    return entry


def _no_data(heading: str, text: str) -> str:
    return _("{name} “{text}” stands for no data, and was left out.", name=heading, text=text[:40])


def _placed(entry: Planned, place: Place, remarks: dict[str, list[str]]) -> Planned:
    answers = {name: _one_line(text) for name, text in place.answers.items()}
    if place.void:
        remarks["void"].append(about(entry, _no_data(_("Position"), place.void)))
    if cells.is_no_data(height := answers.get("elevation", "")):
        remarks["elevation"].append(about(entry, _no_data(_("Elevation"), height)))
        del answers["elevation"]
    if place.apart_m:
        problem = _(
            "Its two positions are {metres} m apart. {place} was used.",
            metres=round(place.apart_m),
            place=f"{answers['latitude']}, {answers['longitude']}",
        )
        remarks["apart"].append(about(entry, problem))
    return replace(entry, answers=answers | entry.answers, converted=place.converted)


def _check_commas(row: Row, roles: Roles) -> None:
    """Between commas, 19,4 and -98,9 are four cells, and the first two pass for a position."""
    headings = list(row.cells)
    for pair in roles.pairs:
        first, second = sorted(headings.index(axis.heading) for axis in pair)
        if second - first > 1 or pair[0].sixtieths:
            continue
        texts = [row.cells[heading] for heading in headings[first : first + 4]]
        run = ",".join(text.replace(",", ";") for text in texts)  # Those were in quotes.
        degrees = r"-?1?\d?\d,\d+,-?1?\d?\d[.,]\d+"
        grid = r"\d{6,7},\d{1,4},\d{6,7}([.,]\d+)?"
        # Or only the second is split, and has spilt into a column with no heading.
        spills = any(map(unheaded, headings[second + 1 : second + 2]))
        shapes = [degrees, grid, *[r"-?\d+\.\d+,-?\d+,\d+"] * spills]
        if found := re.match(f"({'|'.join(shapes)})(,|$)", run):
            raise InputError(
                _(
                    "“{text}” looks like decimal commas split into cells. Write decimal points, "
                    "even in 19.0.",
                    text=found[1],
                )
            )


def _about_columns(sheet: Sheet, roles: Roles, entries: list[Planned]) -> list[str]:
    if sheet.is_layer and not any(entry.answers["code"] for entry in entries):
        raise InputError(
            _(
                "Nothing gives the plots their codes. Name the points, or call one attribute "
                "“code”. There are: {names}.",
                names=listed(sheet.headings) or "–",
            )
        )
    notes = [
        _("Column {number} has no heading, and was left out.", number=number)
        for number, heading in enumerate(sheet.headings, 1)
        if unheaded(heading)
        and heading not in roles.used
        and any(row.cells.get(heading) for row in sheet.rows)
    ]
    weak = ("label", "row", *["id"] * (len(roles.naming) > 1))
    if roles.naming and role_of(roles.naming[0]) in weak:
        notes.append(_("The plots' codes were taken from {name}.", name=roles.naming[0]))
    return few(notes) + _assumed(sheet, roles)


def _assumed(sheet: Sheet, roles: Roles) -> list[str]:
    """How numbers were read that could as well be read another way."""
    if sheet.is_layer:
        return []
    rows, number = [row.cells for row in sheet.rows[:200]], r"-?[0-8]?\d(\.\d+)?"
    for east, north in roles.pairs[:1]:
        texts = [row[axis.heading] for row in rows for axis in (east, north) if row[axis.heading]]
        is_coarse = texts and all(re.fullmatch(r"-?\d{1,3}([.,]\d\d?)?", text) for text in texts)
        words = _(
            "{names} were read as degrees. If they are metres on a local grid, rename them.",
            names=f"{east.heading}, {north.heading}",
        )
        return [words] * bool(is_coarse and role_of(east.heading) != "longitude")
    for heading in roles.places[:1]:
        texts = [row[heading] for row in rows if row[heading]]
        is_open = texts and all(re.fullmatch(rf"\W?{number}[,; ]+{number}\W?", t) for t in texts)
        if is_open and not re.search("lat|lon|xy", fold(heading)):
            words = _(
                "“{text}” was read as latitude, then longitude. If it is the other way round, "
                "head the column “lon_lat”.",
                text=texts[0],
            )
            return [words]
    return []

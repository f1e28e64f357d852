"""A table of the areas of strata, or of a map's classes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from fieldcam.errors import InputError
from fieldcam.names import fold
from fieldcam.studies import spellings
from fieldcam.tables.columns import read_roles
from fieldcam.translation import _

SHARES = "%"
MOST = 2000
_UNITS = {
    "km²": r"km2|sq ?km|km sq",
    "m²": r"m2|sq ?m",
    "ha": r"ha|has|hectares?|hectareas?",
    "acres": r"ac|acres?",
    "pixels": r"px|pixels?|pixeles",
}
HEADINGS = {
    "stratum": "(stratum|strata|estratos?|(map )?class|clase|region|land use)( name| code| id)?",
    "area": "((stratum|mapped|map|total) )?(area|superficie)( (in|en))?( [a-z]+){0,2}"
    "|ha|hectares|hectareas|pixels",
}


@dataclass(frozen=True)
class Areas:
    by_name: dict[str, float]
    unit: str = ""
    """As the heading gave it, if it did. `SHARES` if they are only shares of the whole."""
    notes: list[str] = field(default_factory=list)

    def named(self, labels: Iterable[str]) -> dict[str, str]:
        """The name here of each label that has one. Spelling counts only where it must."""
        labels, found = set(labels), dict[str, str]()
        for key in (str, _bare):
            free = [name for name in self.by_name if key is str or name not in found.values()]
            alike = {key(names[0]): names for names in spellings.alike(free, key)}
            for label in labels - set(found):
                if len(names := alike.get(key(label), [])) == 1:
                    found[label] = names[0]
        return found


def read_areas(data: bytes, encoding: str | None = None) -> Areas:
    table, roles = read_roles(data, HEADINGS, encoding)
    others = [heading for heading in table.cells if heading not in roles.values()]
    if "area" in roles and len(others) == 1:
        roles.setdefault("stratum", others[0])
    if len(roles) < 2:
        raise InputError(_("The table needs the columns stratum and area."))
    if len(table.lines) > MOST:
        raise InputError(_("The table has over {limit} areas.", limit=MOST))
    names, sizes = table.cells[roles["stratum"]], table.numbers(roles["area"]).tolist()
    found, notes = dict[str, float](), list(table.notes)
    for row, (name, size) in enumerate(zip(names, sizes, strict=True)):
        is_sum = row == len(names) - 1 > 1 and abs(size - sum(sizes[:-1])) <= 0.002 * size
        if is_sum and re.fullmatch(r"((grand )?totale?s?|suma?|all)?", spellings.bare(name)):
            notes.append(
                _("Line {line} holds units or totals, and was left out.", line=table.lines[row])
            )
        elif not name:
            raise table.fault(roles["stratum"], row, _("This area has no name."))
        elif name in found:
            raise table.fault(roles["stratum"], row, _("“{name}” is there twice.", name=name))
        elif not size >= 0:
            raise table.fault(roles["area"], row, _("An area must be a number, 0 or more."))
        else:
            found[name] = size
    if not sum(found.values()):
        raise InputError(_("Every area is 0."))
    in_percent = table.in_percent(roles["area"])
    return Areas(found, SHARES if in_percent else unit_of(roles["area"], found.values()), notes)


def unit_of(heading: str, sizes: Iterable[float]) -> str:
    words = " ".join(re.findall(r"[a-z0-9]+", fold(heading).replace("^", "")))
    for unit, pattern in _UNITS.items():
        if re.search(rf"\b({pattern})\b", words):
            return unit
    return SHARES if "%" in heading or abs(sum(sizes) - 1) < 0.005 else ""


def _bare(label: str) -> str:
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", spellings.bare(label))

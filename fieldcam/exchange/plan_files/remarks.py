"""The coordinate system that a table's titles and footers name, or a workbook's sheet of notes."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fieldcam.errors import InputError
from fieldcam.exchange.plan_files.headings import datum_in
from fieldcam.geo.degrees import WGS_84, Source, read_source
from fieldcam.names import fold
from fieldcam.protocol.utm import UnknownSystemError
from fieldcam.translation import _

_LABEL = (
    r"(?:(?:geodetic|horizontal|map) )?(?:datum|crs|srs|coordinate (?:reference )?system"
    r"|sistema de (?:coordenadas|referencia)|projection|proyeccion)\b"
)
_OF_HEIGHTS = r"(?:vertical (?:datum|crs)|datum vertical)[^;,]*"
# What is left when these are taken out of a name is its datum, if it has one.
_NO_DATUM = (
    r"\b(utm|universal|transvers[ae]l?|de|mercator|zon[ea]|huso|geogr\w+"
    r"|decimal(es)?|degrees|grados|lat\w*|lon\w*|met(re|er|ro)s|gps|unknown|desconocido|none)\b"
    r"|\b\d\d?[a-z]\b|\bepoc[ah].*"
)
_SIDE = r"(?:north|south|norte|sur|[a-z])"
_ZONE = (
    rf"\b(?:utm\W*(?:zon[ea]|huso)?|zon[ea]|huso)\W*(\d\d?(?: ?{_SIDE})?)\b"
    r"( ?(?:and|or|to|[yoa,&/–-]) ?\d\d?[a-z]?\b)?"
)
_MOST_LINES = 100


class Stated(NamedTuple):
    system: str = ""
    zone: str = ""


def labelled(lines: Sequence[str]) -> list[str]:
    """Of a sheet of notes, the lines that are about the system."""
    return [line for line in lines if re.match(rf"{_LABEL}|epsg|utm zone|zona utm", fold(line))]


def stated(lines: Sequence[str], given: Source | None, notes: list[str]) -> Stated:
    """`UnknownSystemError` if they name several systems or an unknown one, and none is given."""
    lines = [re.sub(_OF_HEIGHTS, "", fold(line)) for line in lines[:_MOST_LINES]]
    text = "; ".join(lines)
    codes = [f"EPSG:{code}" for code in re.findall(r"epsg(?: code)?\W*(\d{4,6})\b", text)]
    says_wgs_84 = "EPSG:4326" in codes or bool(re.search(r"wgs\W*(19)?84", text))
    names = (
        [code for code in codes if code != "EPSG:4326"]
        or list(filter(None, map(datum_in, lines)))
        or ([] if says_wgs_84 else [name for line in lines for name in _after_labels(line)])
    )
    names, zone = list(dict.fromkeys(names)), _zone(text)
    try:
        sources = [read_source(name) for name in names[:5]]
    except InputError:
        sources = []
    if names and (not sources or any(source != sources[0] for source in sources)):
        doubt = _("A title or a footer gives the system as “{text}”.", text=", ".join(names)[:80])
        if not given:
            advice = _("Give the one that is meant, such as 14N or EPSG:32614.")
            raise UnknownSystemError(f"{doubt} {advice}")
        notes.append(" ".join([doubt, _("{name} was used instead.", name=given.name)]))
        return Stated("", zone)
    source = sources[0] if sources else WGS_84
    if says_wgs_84 and source.crs and "WGS 84" not in source.name:
        notes.append(
            _("A title or a footer names both {name} and WGS 84, which was used.", name=names[0])
        )
        names = []
    if says_wgs_84 and not (names or given):
        names = [WGS_84.name]
    return Stated(names[0] if names else "", zone)


def _after_labels(line: str) -> list[str]:
    """In German and Dutch, a Datum is a date."""
    after = re.split(rf"^{_LABEL}[ :=]*|\b{_LABEL} ?[:=] ?", line)[1:]
    found = filter(None, (re.match(r"[a-z][^;,(]*|\d{4,5}$", text) for text in after))
    names = (re.sub(f"{_ZONE}|{_NO_DATUM}", "", each[0]).strip(" /.:-") for each in found)
    return [name.upper() for name in names if name]


def _zone(text: str) -> str:
    """Only if there is just one. Without the word UTM, a zone may be a region."""
    found = set(re.findall(_ZONE, text)) if re.search(r"\b(utm|huso)", text) else set()
    zone, other = found.pop() if len(found) == 1 else ("", "")
    return "" if other else zone

"""The coordinate system that a table's titles and footers name, or a workbook's sheet of notes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from fieldcam.errors import FieldcamError, InputError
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
_LIKE_A_DATUM = r"\b[a-z]{3,30}(?: ?1[89]\d\d\b|(?= ?/ ?utm))"
"""As Arc 1960, or the Tokyo of Tokyo / UTM zone 54N."""
_MOST_LINES = 100


class Stated(NamedTuple):
    system: str = ""
    zone: str = ""


def stated(
    titles: Sequence[str], elsewhere: Sequence[str], given: Source | None, notes: list[str]
) -> Stated:
    """`elsewhere` is the rest of a workbook, where only a line with a label is taken at its word.

    `UnknownSystemError` if the system is in doubt, and none is given.
    """
    labelled = [it for it in elsewhere if re.match(rf"{_LABEL}|epsg|utm zone|zona utm", fold(it))]
    lines = [
        re.sub(_OF_HEIGHTS, "", fold(line).replace("_", " "))
        for line in [*titles, *labelled][:_MOST_LINES]
    ]
    text = "; ".join(lines)
    says_wgs_84, zone = bool(re.search(r"wgs\W*(19)?84|epsg(?: code)?\W*4326\b", text)), _zone(text)
    after = [name for line in lines for name in _after_labels(line)]
    names, doubts = _known_in(lines), []
    if not (names or says_wgs_84):
        doubts = list(filter(None, map(datum_in, elsewhere)))
        names = [] if doubts else after
    source = _one_system(names)
    if names and not source:
        doubts = names
    elif source and source.crs and says_wgs_84 and "WGS 84" not in source.name:
        if any(map(datum_in, after)):
            doubts = [names[0], WGS_84.name]
        elif not given:
            words = _(
                "A title or a footer names both {name} and WGS 84, which was used.", name=names[0]
            )
            notes.append(words)
        source = None
    # A bare zone adds to a title's datum. A whole system overrules it, since a title can mislead.
    if source and source.crs and given and not given.name.startswith("UTM"):
        doubts = [] if _datum_of(source) == _datum_of(given) else names
    if doubts:
        _question(doubts, given, notes)
        return Stated("", zone)
    if source and source.crs:
        words = _("{name} was taken from a title, a footer or a note. Check it.", name=source.name)
        notes.append(words)
    return Stated(names[0] if source else WGS_84.name * (says_wgs_84 and not given), zone)


def _question(names: list[str], given: Source | None, notes: list[str]) -> None:
    text = ", ".join(dict.fromkeys(names))[:80]
    doubt = _("A title, a footer or a note gives the system as “{text}”.", text=text)
    if not given:
        advice = _("Give the one that is meant, such as EPSG:32614, or EPSG:4326 for GPS degrees.")
        raise UnknownSystemError(f"{doubt} {advice}")
    notes.append(" ".join([doubt, _("{name} was used instead.", name=given.name)]))


def _known_in(lines: Sequence[str]) -> list[str]:
    """The systems other than WGS 84 that need no label to be known."""
    text = "; ".join(lines)
    codes = re.findall(r"epsg(?: code)?\W*(\d{4,6})\b", text)
    return (
        [f"EPSG:{code}" for code in codes if code != "4326"]
        or list(filter(None, map(datum_in, lines)))
        or [name for name in re.findall(_LIKE_A_DATUM, text)[:10] if _is_a_datum(name)]
    )


def _is_a_datum(name: str) -> bool:
    with suppress(FieldcamError):
        return bool((source := read_source(name)).crs and source.in_degrees)
    return False


def _one_system(names: list[str]) -> Source | None:
    with suppress(InputError):
        sources = [read_source(name) for name in list(dict.fromkeys(names))[:5]]
        if sources and all(source == sources[0] for source in sources):
            return sources[0]
    return None


def _datum_of(source: Source) -> str:
    return source.crs.geodetic_crs.name if source.crs else WGS_84.name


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

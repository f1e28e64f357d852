"""The lines under a table that are not its rows: totals, sources and remarks."""

import re
from collections.abc import Sequence

from fieldcam.names import fold

_TOTAL = r"(grand |gran |sub ?)?total(es|s)?"
_SUMMARY = re.compile(
    rf"({_TOTAL}|suma?|mean|average|avg|media|promedio|mediana?|count|recuento|conteo"
    r"|(min|max)(imum|imo)|(std|standard|st)\.? ?dev(iation)?|desviacion( estandar| tipica)?)"
    r"( general| (of|de) [a-z ]+)?\.?:?"
)
# Alone, these could be the name of a plot or a class.
_SHORT_SUMMARY = re.compile(r"(min|max|sd|std|cv)\.?:?")
_REMARK = re.compile(
    r"(sources?|fuentes?|notes?|notas?|datum|crs|elaboro|autor|author|date|fecha|observaciones) ?:"
    r"|(prepared|compiled|generated|exported|printed|created) (by|on|from|with)\b"
    r"|(elaborado|generado|exportado) (por|el|con)\b|elaboracion propia|©|\*+ |n ?= ?\d"
    rf"|{_TOTAL}( [a-z ]+)? ?[:=] ?\d|{_TOTAL} (of |de )?(plots|parcelas|sitios|sites|trees)\b"
    r"|\(?\d+ (rows?|records?|filas|registros|plots|parcelas)\b|(page|pagina) \d+ (of|de) \d"
)
_SYSTEM = re.compile(
    r"(datum|crs|coordinate system|sistema de (coordenadas|referencia)|projection|proyeccion)"
    r"($| [a-z]{2})|epsg\W*(\d{4}|$)|(wgs|nad|psad) ?(19)?(84|83|27|56)\b|utm (zon[ea]|\d)"
)
_MOST = 30
Lines = Sequence[tuple[int, list[str]]]


def is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(fold(cell[:40])))


def footer_length(rows: Lines) -> int:
    """How many of the last rows are a footer. Each is a line number and its cells."""
    labels: list[str] = []
    above = {cell for _line, cells in rows[:-3][-2000:] for cell in cells}
    for at in range(len(rows) - 1, max(0, len(rows) - 1 - _MOST), -1):
        label, *rest = (cell for cell in rows[at][1] if cell)
        figures = all(re.search(r"\d|^\W*$|^#", cell) for cell in rest)
        sums = figures and (is_summary(label) or _SHORT_SUMMARY.fullmatch(fold(label[:40])))
        repeated = label in above and sum(label in cells for _line, cells in rows) > 1
        if repeated or not (sums or _is_remark(rows, at, label, alone=not rest)):
            break
        labels.append(label)
    if len(labels) == 1 and _SHORT_SUMMARY.fullmatch(fold(labels[0][:40])):
        return 0
    return len(labels)


def _is_remark(rows: Lines, at: int, text: str, *, alone: bool) -> bool:
    first = rows[0][1]
    if rows[at][1].index(text) > next(n for n, cell in enumerate(first) if cell) and not alone:
        return False
    if _REMARK.match(fold(text[:200])):
        return not _REMARK.match(fold(next(filter(None, first))[:200]))
    is_short = sum(map(bool, rows[at][1])) < min(3, sum(map(bool, first)))
    if is_short and _SYSTEM.match(fold(text[:200])):
        return True
    if not alone or sum(map(bool, first)) < 2:
        return False
    words, after_a_gap = len(text.split()), rows[at][0] > rows[at - 1][0] + 1
    return words > 4 or ": " in text or (words > 2 and (after_a_gap or text.endswith(".")))

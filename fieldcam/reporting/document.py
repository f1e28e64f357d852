"""The report as one HTML file, which needs nothing beside it to be read, mailed or printed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from itertools import pairwise

from fieldcam.reporting.sections import Section
from fieldcam.tables.readable import Table
from fieldcam.translation import _
from fieldcam.version import __version__

_MOST_ROWS, _MOST_COLUMNS = 200, 11
_STYLE = """
body { max-width: 62em; margin: 2em auto; padding: 0 1em; font: 15px/1.45 system-ui, sans-serif; }
h2 { margin-top: 2em; border-bottom: 2px solid #0b4d22; }
h2, h3, h4 { break-after: avoid; }
svg { display: block; max-width: 100%; height: auto; margin: 1em 0; }
div { margin-bottom: 1em; overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 8px; border-bottom: 1px solid #ccd3cc; text-align: left; }
td { white-space: pre-line; }
tr { break-inside: avoid; }
.note { margin: 4px 0; padding: 3px 10px; border-left: 5px solid #a86a00; background: #fff6d9; }
@media print {
  body { margin: 0; font-size: 10pt; }
  table { font-size: 7.5pt; }
  th, td { padding: 2px 4px; }
}
"""


def page(
    title: str,
    day: str,
    plot_map: bytes | None,
    chapters: Mapping[str, Sequence[Section]],
    methods: Sequence[str],
) -> bytes:
    lines = [
        '<!doctype html><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', title)}<style>{_STYLE}</style>",
        _tag("h1", title),
        _tag("p", f"{day} · fieldcam {__version__}"),
        (plot_map or b"").decode(),
    ]
    for heading, chapter in chapters.items():
        lines.append(_tag("h2", heading))
        lines += (line for section in chapter for line in _section(section))
    lines += [_tag("h2", _("Methods")), _tag("p", methods[0]), _tag("h2", _("References"))]
    return "\n".join([*lines, *(_tag("p", entry) for entry in methods[1:])]).encode()


def _section(section: Section) -> Iterator[str]:
    if section.title:
        yield _tag("h3", section.title)
    yield from (_tag("p", sentence) for sentence in section.verdicts)
    yield from (f'<p class="note">{escape(note)}</p>' for note in section.notes)
    for chart in section.charts:
        yield chart.svg().decode() + _table(chart.table)
    for table in section.tables:
        if table.rows:
            yield _tag("h4", table.title) * (table.title != section.title) + _table(table)


def _table(table: Table) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(_tag(tag, cell) for cell in cells)}</tr>\n"

    if not (rows := table.shown(_MOST_ROWS)):
        return ""
    (first, *others), parts = rows[0], []
    width = _MOST_COLUMNS
    keys = [heading.key for heading in table.headings[1:]]
    start = keys.index("corrected_mean") if len(others) > width and "corrected_mean" in keys else 0
    cuts = sorted({0, *range(start, len(others), width), len(others)})
    for begin, end in pairwise(cuts):  # A wide table goes on below, so that it fits on paper.
        names = [first, *others[begin:end]]
        body = "".join(line("td", map(row.__getitem__, names)) for row in rows)
        parts.append(f"<div><table><thead>{line('th', names)}</thead>{body}</table></div>")
    if more := table.more(_MOST_ROWS):
        parts.append(
            _tag("p", _("More rows are in the CSV: {n}.", n=more) + f" ({table.name}.csv)")
        )
    return "".join(parts)


def _tag(name: str, words: str) -> str:
    return f"<{name}>{escape(words)}</{name}>"

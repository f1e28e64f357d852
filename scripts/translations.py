"""Bring fieldcam/locale/es.po up to date with the text in the code. New entries are left empty."""

from collections.abc import Iterator
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

ROOT = Path(__file__).resolve().parents[1]
SPANISH = ROOT / "fieldcam/locale/es.po"
_MARKERS = {"_": None, "N_": None, "ngettext": (1, 2)}


def marked_texts() -> Iterator[str]:
    for method, pattern in (("python", "fieldcam/**/*.py"), ("jinja2", "templates/**/*.html")):
        for path in sorted(ROOT.glob(pattern)):
            for _line, found, *_rest in extract_from_file(
                method, path, _MARKERS, options={"silent": "false"}
            ):
                yield from filter(None, [found] if isinstance(found, str) else found)


def update(additions: dict[str, str] | None = None) -> None:
    with SPANISH.open("rb") as file:
        known = {entry.id: entry.string for entry in read_po(file)} | (additions or {})
    catalogue = Catalog(locale="es", charset="utf-8")
    for text in dict.fromkeys(marked_texts()):
        catalogue.add(text, known.get(text, "")).flags.clear()
    with SPANISH.open("wb") as file:
        file.write(b'msgid ""\nmsgstr "Content-Type: text/plain; charset=utf-8\\n"\n\n')
        write_po(file, catalogue, width=100, omit_header=True, no_location=True)


if __name__ == "__main__":
    update()

"""What any long analysis leaves behind: files in a folder, and how to show them on a page."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fieldcam.files import whole_file
from fieldcam.tables.write import write_csv
from fieldcam.version import __version__

INDEX = "findings.json"
_ROWS_SHOWN = 12


@dataclass
class Findings:
    """Titles are English with their `values`, so that each reader gets their own language."""

    folder: Path
    summary: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    parts: list[dict[str, Any]] = field(default_factory=list)
    files: list[str] = field(default_factory=list)

    def file(self, name: str) -> Path:
        """Where to write a file that can be downloaded."""
        self.files.append(name)
        return self.folder / name

    def picture(
        self, name: str, jpeg: bytes, title: str, legend: Sequence[Any] = (), **values: object
    ) -> None:
        """`legend` is pairs of a label and an RGB colour."""
        with whole_file(self.file(name)) as file:
            file.write(jpeg)
        self.parts.append(
            {"kind": "picture", "title": title, "values": values, "file": name, "legend": legend}
        )

    def table(
        self, name: str, rows: Sequence[Mapping[str, Any]], title: str, **values: object
    ) -> None:
        text = io.StringIO()
        write_csv(text, list(rows[0]), rows)
        with whole_file(self.file(name)) as file:
            file.write(text.getvalue().encode("utf-8-sig"))
        shown = {"rows": rows[:_ROWS_SHOWN], "more": max(0, len(rows) - _ROWS_SHOWN)}
        self.parts.append(
            {"kind": "table", "title": title, "values": values, "file": name, **shown}
        )

    def curves(self, lines: Mapping[str, Sequence[tuple[str, float | None]]], title: str) -> None:
        """Each line is pairs of a date and a value."""
        self.parts.append({"kind": "curves", "title": title, "values": {}, "lines": lines})

    def save(self) -> None:
        """Written last, so its presence means that the rest is whole."""
        content = {name: getattr(self, name) for name in ("summary", "notes", "parts", "files")}
        with whole_file(self.folder / INDEX) as file:
            file.write(
                json.dumps(content | {"fieldcam": __version__}, allow_nan=False, indent=1).encode()
            )

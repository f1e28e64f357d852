"""What any long analysis leaves behind: files in a folder, and how to show them on a page."""

import io
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fieldcam.extras import MissingExtraError, lab
from fieldcam.files import make_folder, sync_folder, whole_file
from fieldcam.tables.readable import Table
from fieldcam.tables.write import csv_bytes
from fieldcam.translation import _
from fieldcam.version import __version__

INDEX = "findings.json"
_SAVING = {"png": {"compress_level": 2}, "jpg": {"quality": 92, "subsampling": 0}}
_COLOURS = (
    "#1c7a3a",
    "#d97a00",
    "#0a3f86",
    "#b0108a",
    "#00898f",
    "#555555",
    "#9c1010",
    "#a89b00",
    "#7d5fd1",
)


@dataclass
class Findings:
    """Titles are English with their `values`, so that each reader gets their own language."""

    folder: Path
    summary: dict[str, Any] = field(default_factory=dict)
    verdicts: list[str] = field(default_factory=list)
    """The result in sentences."""
    notes: list[str] = field(default_factory=list)
    """Warnings."""
    parts: list[dict[str, Any]] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    """What it was made with."""
    home: Path | None = None
    """Where `save` moves it all, so that a run that fails leaves an earlier one there whole."""

    def made_with(self, **settings: object) -> None:
        """Record settings as they were used, defaults included. A path gives only its name."""
        text = json.dumps(settings, default=lambda each: getattr(each, "name", None) or str(each))
        self.settings |= json.loads(text)

    def file(self, name: str) -> Path:
        """Where to write a file that can be downloaded."""
        self.files.append(name)
        return self.folder / name

    def picture(
        self, name: str, image: bytes, title: str, /, legend: Sequence[Any] = (), **values: object
    ) -> None:
        """`legend` is pairs of a label and an RGB colour."""
        with whole_file(self.file(name)) as file:
            file.write(image)
        self.parts.append(
            {"kind": "picture", "title": title, "values": values, "file": name, "legend": legend}
        )

    def figure(
        self, name: str, draw: Callable[[Any], None], title: str, /, **values: object
    ) -> None:
        """`draw` is given a Matplotlib figure. Without that library there is a note instead.

        A chart is saved as SVG too. A figure that is made of pixels is saved at print resolution.
        """
        try:
            matplotlib, figures = lab("matplotlib"), lab("matplotlib.figure")
        except MissingExtraError as error:
            note = " ".join([_("No figures were drawn."), str(error)])
            self.notes += [note] * (note not in self.notes)
            return
        style = {
            "text.parse_math": False,  # Users' text stays text.
            "svg.fonttype": "none",
            "font.size": 12,
            "axes.titlesize": 12,
            "axes.formatter.useoffset": False,
            "axes.prop_cycle": matplotlib.cycler(color=_COLOURS),
        }
        with matplotlib.rc_context(style), warnings.catch_warnings(action="ignore"):
            figure = figures.Figure((6.4, 4.8), 150, layout="constrained")
            draw(figure)
            is_chart, image = all(map(_is_a_chart, figure.axes)), io.BytesIO()
            kind = Path(name).suffix[1:]
            figure.savefig(
                image, dpi=150 if is_chart else 300, format=kind, pil_kwargs=_SAVING[kind]
            )
            self.picture(name, image.getvalue(), title, (), **values)
            if is_chart:
                self.parts[-1]["svg"] = str(Path(name).with_suffix(".svg"))
                with whole_file(self.file(self.parts[-1]["svg"])) as file:
                    figure.savefig(file, format="svg", metadata={"Date": None})

    def bars(self, name: str, values: Mapping[str, float], axis: str, title: str) -> None:
        def draw(figure: Any) -> None:
            figure.set_size_inches(6.4, max(2.6, 1.2 + 0.4 * len(values)))
            axes = figure.subplots()
            axes.bar_label(axes.barh(range(len(values)), list(values.values())), fmt=" %.3g ")
            axes.set_yticks(range(len(values)), [label[:28] for label in values])
            axes.use_sticky_edges = min(values.values()) >= 0
            axes.margins(x=0.2)
            axes.set(xlabel=axis, ylim=(len(values) - 0.5, -0.5))

        self.figure(name, draw, title)

    def table(
        self,
        name: str,
        rows: Sequence[Mapping[str, Any]],
        title: str,
        /,
        *,
        shown: int = 24,
        hidden: Sequence[str] = (),
        **values: object,
    ) -> None:
        """The page shows the first rows, less the `hidden` columns, and links to the whole."""
        if not rows:
            return
        with whole_file(self.file(name)) as file:
            file.write(csv_bytes(rows))
        top = {
            "rows": [{k: v for k, v in row.items() if k not in hidden} for row in rows[:shown]],
            "more": max(0, len(rows) - shown),
        }
        self.parts.append({"kind": "table", "title": title, "values": values, "file": name, **top})

    def readable(self, table: Table, *, shown: int = 100) -> None:
        """As `table`, with headings in words."""
        if not table.rows:
            return
        with whole_file(self.file(name := f"{table.name}.csv")) as file:
            file.write(table.csv())
        top = {"rows": table.shown(shown), "more": table.more(shown)}
        self.parts.append(
            {"kind": "table", "title": table.title, "values": {}, "file": name, **top}
        )

    def drawing(self, name: str, svg: bytes, title: str) -> None:
        """A chart that is an SVG already."""
        self.picture(name, svg, title)
        self.parts[-1]["svg"] = name

    def text(self, name: str, paragraphs: Sequence[str], title: str) -> None:
        with whole_file(self.file(name)) as file:
            file.write("\n\n".join(paragraphs).encode() + b"\n")
        part = {"kind": "text", "title": title, "values": {}, "file": name}
        self.parts.append(part | {"paragraphs": paragraphs})

    def curves(self, lines: Mapping[str, Sequence[tuple[str, float | None]]], title: str) -> None:
        """Each line is pairs of a date and a value."""
        self.parts.append({"kind": "curves", "title": title, "values": {}, "lines": lines})

    def save(self) -> None:
        """Written last, so its presence means that the rest is whole."""
        content = {
            name: getattr(self, name)
            for name in ("summary", "verdicts", "notes", "parts", "files", "settings")
        }
        with whole_file(self.folder / INDEX) as file:
            file.write(
                json.dumps(content | {"fieldcam": __version__}, allow_nan=False, indent=1).encode()
            )
        if self.home:
            (self.home / INDEX).unlink(missing_ok=True)
            for name in dict.fromkeys([*self.files, INDEX]):
                make_folder((self.home / name).parent)
                (self.folder / name).replace(self.home / name)
            sync_folder(self.home)
            self.folder, self.home = self.home, None


def _is_a_chart(axes: Any) -> bool:
    """An image in colours is a map or a photo. One of numbers is a matrix."""
    return axes.axison and all(image.get_array().ndim == 2 for image in axes.images)

"""The survey as a sample: its plots, their columns, its design, and the visits that count."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import filterfalse
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.exchange import form_tables
from fieldcam.exchange.dictionary import COLUMNS
from fieldcam.exchange.export import NOT_VARIABLES
from fieldcam.names import some
from fieldcam.reporting.layers import column_words
from fieldcam.studies import estimates
from fieldcam.studies.areas import Areas
from fieldcam.studies.estimates import Design, Weighed
from fieldcam.survey.lab import whole
from fieldcam.survey.lab.campaigns import Period
from fieldcam.survey.lab.whole import Visit
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import contents, planned
from fieldcam.tables.columns import Columns, heading_words, written
from fieldcam.translation import N_, _

DESIGN = "design"
"""The setting that holds the survey's own."""
REASONS = {
    "not_visited": N_("No visit with photos"),
    "one_visit": N_("Only one visit with photos"),
    "other_dates": N_("No visit in these dates"),
    "unfinished": N_("The visit is unfinished, or not all measured"),
    "not_approved": N_("The visit is not approved"),
    "no_figure": N_("The visit does not have this figure"),
    "not_paired": N_("No station has a figure on both visits"),
    "unlike": N_("The two visits were measured in different ways"),
}
_OF_A_DESIGN = {"stratum", "strata", "estrato", "weight", "peso", "pw"}
_GROUPINGS = ("region", "land_use", "crew", "sky", "camera", "date", "code")
_OF_THE_PLOT = ("code", "region")
Picked = Sequence[Visit | None]
"""For each plot of the survey, its visit that counts."""


@dataclass(frozen=True)
class Filter:
    period: Period = field(default_factory=Period)
    approved: bool = False
    unfinished: bool = False
    first: frozenset[str] = frozenset()
    """The ids of visits that count before any other of their plot."""

    def against(self, visit: Visit) -> str | None:
        """Why a visit does not count, as one of `REASONS`."""
        if not self.period.holds(visit.date):
            return "other_dates"
        if not (visit.finished or self.unfinished):
            return "unfinished"
        return "not_approved" if self.approved and not visit.approved else None


@dataclass(frozen=True)
class _ByCode(Columns):
    codes: Sequence[str] = ()

    def fault(self, name: str, row: int, problem: object) -> InputError:
        about = {"code": self.codes[row], "name": name, "problem": problem}
        return InputError(_("Plot {code}, {name}: {problem}", **about))


class Plots:
    """Use it inside one `survey.snapshot()`. Its lists have an entry for each plot."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.rows = survey, whole.plots(survey)
        self.codes: list[str] = [row["code"] for row in self.rows]
        self.protocols = whole.protocols(survey)
        self._columns: dict[tuple[str, str], dict[str, Any]] = {}
        self._answers: dict[str, dict[str, Any]] = {}

    @cached_property
    def visits(self) -> list[list[Visit]]:
        by_plot = whole.visits(self.survey)
        return [by_plot.get(row["id"], []) for row in self.rows]

    @cached_property
    def types(self) -> dict[str, str]:
        """Each column's, by its name in the exports."""
        own = (COLUMNS[name] for name in contents.columns(self.survey, "visit_cover"))
        found = {c.name: c.type for c in own if c.name not in (*NOT_VARIABLES, "visit_id")}
        headings = dict.fromkeys(heading for cells in self._plans for heading in cells)
        return found | {planned.PREFIX + h: "TEXT" for h in headings} | self._questions

    @property
    def groupings(self) -> list[str]:
        """The columns worth offering as groups or strata."""
        own = (name for name in self.types if "." in name and not name.endswith("._problems"))
        return [*_GROUPINGS, *own]

    def is_a_label(self, name: str) -> bool:
        """Whether a form asks for it as a choice or a text, and not as a number."""
        return self._questions.get(name) == "TEXT"

    def find(self, name: str) -> str:
        """The column that a typed name means. A plan's needs no `plan.` before it."""
        known = Columns(dict.fromkeys(self.types, []), [])  # noqa: RUF024 (nothing fills them)
        try:
            return known.find(name)
        except InputError as error:
            try:
                return known.find(planned.PREFIX + name)
            except InputError:
                raise error from None

    def pick(self, wanted: Filter) -> tuple[list[Visit | None], dict[str, list[int]]]:
        """Each plot's latest visit that passes, and the plots with none by their reason."""
        picked, left_out, first = list[Visit | None](), defaultdict(list), wanted.first
        for number, visits in enumerate(self.visits):
            reason = "other_dates" if visits else "not_visited"
            for visit in sorted(visits, key=lambda v: v.id not in first) if first else visits:
                if not (against := wanted.against(visit)):
                    picked.append(visit)
                    break
                reason = against if reason == "other_dates" else reason
            else:
                picked.append(None)
                left_out[reason].append(number)
        return picked, left_out

    def by_code(self, left_out: Mapping[str, Sequence[int]]) -> dict[str, list[str]]:
        return {reason: [self.codes[row] for row in rows] for reason, rows in left_out.items()}

    def table(self, names: Sequence[str], picked: Picked) -> Columns:
        cells = {name: [written(cell) for cell in self._cells(name, picked)] for name in names}
        return _ByCode(cells, list(range(len(self.rows))), codes=self.codes)

    def numbers(self, name: str, picked: Picked) -> np.ndarray:
        """NaN for a plot with no visit, or with no value."""
        if name in self._questions or self.types[name] == "TEXT":
            values = self.table([name], picked).numbers(name)
        else:
            values = np.array(self._cells(name, picked), float)
        return np.where([visit is not None for visit in picked], values, np.nan)

    def labels(self, name: str, picked: Picked, rows: np.ndarray, notes: list[str]) -> list[str]:
        """For grouping some `rows`."""
        cells = _spelt(self.table([name], picked), name, notes)
        return [cells[row] for row in rows.tolist()]

    def design(self, asked: Design | None, notes: list[str]) -> Design:
        """The one `asked` for, or else the survey's own, with its columns' full names."""
        design = asked or saved_design(self.survey)
        if design is None:
            plan = (n for n in self.types if n.startswith(planned.PREFIX))
            if clues := [n for n in plan if _OF_A_DESIGN & set(heading_words(n).split())]:
                notes.append(
                    _(
                        "Every plot counts alike, though the plan has {names}. Choose the strata "
                        "or weights under Lab → Cover → Sampling design.",
                        names=", ".join(clues),
                    )
                )
            return Design()
        return design.named(self.find)

    def counts(self, name: str) -> dict[str, int]:
        """How many plots have each value of a column, visited or not."""
        if name not in self.types:
            return {}
        table = Columns({name: self._earliest(name)}, [])
        labels = list(filter(None, _spelt(table, name, [])))
        names, numbers = estimates.numbered(labels)
        return dict(zip(names, np.bincount(numbers).tolist(), strict=True))

    def checked(self, design: Design, notes: list[str]) -> Design:
        """Refuse a design that cannot weigh the plots visited so far."""
        design, picked = design.named(self.find), self.pick(Filter(unfinished=True))[0]
        if len(rows := np.flatnonzero([visit is not None for visit in picked])):
            self.weigh(design, picked, rows, notes)
        return design

    def weigh(self, design: Design, picked: Picked, rows: np.ndarray, notes: list[str]) -> Weighed:
        """`rows` are the numbers of the plots that have a figure.

        A plot stays in the stratum of its first visit. It stands for the ground it was drawn from.
        """
        table = self.table(design.columns, picked)
        for name in filterfalse(_is_the_plots, design.columns):
            now, table.cells[name] = table.cells[name], self._earliest(name)
            if moved := [
                self.codes[k] for k in rows.tolist() if now[k] not in ("", table.cells[name][k])
            ]:
                notes.append(
                    _(
                        "Plots whose {column} has changed, and which are weighted as on their "
                        "first visit: {n} ({names}).",
                        column=column_words(name, small=True),
                        n=len(moved),
                        names=some(moved),
                    )
                )
        return estimates.weigh(table, design, rows, notes)

    def _earliest(self, name: str) -> list[str]:
        """Each plot's value on its first visit that has one."""
        if _is_the_plots(name) or not any(self.visits):
            return self.table([name], [None] * len(self.rows)).cells[name]
        found = [""] * len(self.rows)
        for number in range(1, max(map(len, self.visits), default=0) + 1):
            picked = [each[-min(number, len(each))] if each else None for each in self.visits]
            cells = self.table([name], picked).cells[name]
            if all(found := [old or new for old, new in zip(found, cells, strict=True)]):
                break
        return found

    @cached_property
    def _plans(self) -> list[dict[str, str]]:
        return [planned.cells(row) for row in self.rows]

    @cached_property
    def _questions(self) -> dict[str, str]:
        return {column.name: column.type for column in form_tables.columns(self.survey)}

    def _cells(self, name: str, picked: Picked) -> list[Any]:
        if name in self._questions:
            return [visit and self._answers_of(visit.id).get(name) for visit in picked]
        if name.startswith(planned.PREFIX):
            return [cells.get(name.removeprefix(planned.PREFIX)) for cells in self._plans]
        if name in _OF_THE_PLOT:
            return [row[name] for row in self.rows]
        both = zip(self.rows, picked, strict=True)
        if name == "land_use":
            return [visit.land_use if visit else row[name] for row, visit in both]
        visited = self._column(name, "visit")
        others = {} if all(picked) else self._column(name, "plot")
        return [visited[visit.id] if visit else others[row["id"]] for row, visit in both]

    def _column(self, name: str, of: str) -> dict[str, Any]:
        if (name, of) not in self._columns:
            self._columns[name, of] = whole.column(self.survey, name, of)
        return self._columns[name, of]

    def _answers_of(self, visit_id: str) -> dict[str, Any]:
        if visit_id not in self._answers:
            self._answers[visit_id] = form_tables.of_visit(self.survey, visit_id)
        return self._answers[visit_id]


def _spelt(table: Columns, name: str, notes: list[str]) -> list[str]:
    """In a land use's code, letter case has a meaning."""
    exact = name in ("land_use", "code")
    return table.cells[name] if exact else estimates.spelt_alike(table, name, notes)


def _is_the_plots(name: str) -> bool:
    """Whether a column is the same on every visit."""
    return name in _OF_THE_PLOT or name.startswith(planned.PREFIX)


def saved_design(survey: Survey) -> Design | None:
    parts = settings.read(survey, DESIGN)
    return parts and Design(**parts | {"areas": parts["areas"] and Areas(**parts["areas"])})


def save_design(survey: Survey, design: Design) -> None:
    design = replace(design, areas=design.areas and replace(design.areas, notes=[]))
    if design != saved_design(survey):
        settings.write(survey, DESIGN, asdict(design))

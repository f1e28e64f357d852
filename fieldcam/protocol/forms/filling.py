"""A form as it is filled in: its questions and rows as nodes, each worked out when it is needed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property
from itertools import takewhile
from random import Random
from typing import Any

from fieldcam.errors import InputError
from fieldcam.protocol.forms import syntax
from fieldcam.protocol.forms.definition import MOST_ROWS, Form, Question
from fieldcam.protocol.forms.evaluation import evaluate
from fieldcam.protocol.forms.functions import to_date, to_date_time
from fieldcam.protocol.forms.lists import Index, Lookup
from fieldcam.protocol.forms.scope import Scope
from fieldcam.protocol.forms.values import (
    Node,
    Scalar,
    UnworkableError,
    Value,
    moment_of,
    read_moment,
    scalar,
    to_bool,
    to_datetime,
    to_number,
    to_text,
    whole,
)

_STEPS_A_RULE, _STEPS_AN_ITEM = 300_000, 30
_DEEPEST = 20
_MOST_COUNTED = 30_000
"""Questions in the rows of counted repeats, which come without anyone adding them."""
_FAILED = object()
Task = tuple["Spot", str]


def key_of(row: str, name: str) -> str:
    """A row is the ids of the rows round a question, joined by dots, or "" outside any repeat."""
    return f"{row}/{name}" if row else name


@dataclass(frozen=True)
class Given:
    """What people have put into one copy of a form."""

    answers: Mapping[str, str] = field(default_factory=dict)
    """By `key_of`, in XForms' notation."""
    rows: Mapping[str, list[str]] = field(default_factory=dict)
    """For each repeat's key, its rows' ids in order. A counted repeat's ids are 1, 2 and so on."""
    today: date = date(1970, 1, 1)
    now: datetime = datetime(1970, 1, 1, tzinfo=UTC)
    """Its time zone is the crew's."""
    seed: str = ""
    """So that `random()` and `uuid()` give the same on every device."""


class _NotYetError(Exception):
    """A value that another needs, too many rules deep to work out from there."""


class Spot(Node):
    """A question, a group, a repeat or one of its rows. Paths pass through a repeat to its rows."""

    def __init__(self, filling: "Filling", question: Question, holder: "Spot | None", row: str):
        self.filling, self.question, self.holder, self.row = filling, question, holder, row
        self.key = key_of(row, question.name)
        is_row = holder and holder.question is question
        self.parent = holder.parent if holder and is_row else holder

    @cached_property
    def inside(self) -> dict[str, "Spot"]:
        questions = self.filling.form.children[self.question.name]
        self.filling.spend(5 * len(questions))
        return {q.name: Spot(self.filling, q, self, self.row) for q in questions}

    def children(self, tag: str) -> list[Node]:
        found: list[Node] = []
        for spot in self.inside.values():
            if tag in ("*", spot.question.tag or spot.question.name) and spot.is_relevant():
                found += spot.rows() if spot.question.kind == "repeat" else [spot]
        self.filling.spend(len(self.inside) // 10)
        return found

    def is_relevant(self) -> bool:
        return self.filling.worked_out(self, "relevant")

    def rows(self) -> list["Spot"]:
        return self.filling.worked_out(self, "rows")

    def value(self) -> Scalar:
        return self.filling.worked_out(self, "value") if self.question.has_value else ""

    def is_true(self) -> bool:
        return not self.question.has_value or super().is_true()


class _Top(Node):
    def __init__(self, root: Node) -> None:
        self.root = root

    def children(self, tag: str) -> list[Node]:
        return [self.root]


class Filling:
    """Whatever a rule cannot give raises `UnworkableError`, there and in all that depend on it."""

    def __init__(self, form: Form, given: Given) -> None:
        self.form, self.given, self.version, self.depth = form, given, form.version, 0
        self.today = moment_of(given.today)
        self.now = moment_of(given.now.replace(tzinfo=None, microsecond=0))
        self.root = Spot(self, Question("", "group"), None, "")
        self.top: Node = _Top(self.root)
        self.following: set[Spot] = set()
        """Those whose default has read another answer of their own row."""
        self.indexes: dict[tuple[Any, ...], Index] = {}
        self._known: dict[Task, Any] = {}
        self._open: dict[Task, None] = {}
        self._chances: dict[Node, Random] = {}
        self._totals: dict[tuple[Any, ...], Value] = {}
        self._a_rule = _STEPS_A_RULE + _STEPS_AN_ITEM * max(form.list_sizes.values(), default=0)
        self._left, self._floor = 5 * self._a_rule, -math.inf
        self._counted = self._own_reads = 0

    def attempt(self, work: Callable[[], Any]) -> Any:
        """The way in for any work on the form. Long chains of rules are taken a piece at a time."""
        waiting: list[Task] = []
        while True:
            self._floor = max(self._left - self._a_rule, 0)
            task = waiting.pop() if waiting else None
            self._open = dict.fromkeys(waiting)
            try:
                if not task:
                    return work()
                self.worked_out(*task)
            except _NotYetError as deeper:
                waiting += [*filter(None, [task]), deeper.args[0]]
            except (UnworkableError, RecursionError):
                if not task:
                    raise UnworkableError from None
                self._known[task] = _FAILED
            finally:
                self._floor = -math.inf

    def rule(self, text: str, spot: Spot, node: Node | None = None) -> Any:
        if text in ("true()", "false()"):
            return text == "true()"
        try:
            return evaluate(syntax.parse(text), Scope(self, spot, node or spot))
        except (InputError, LookupError) as error:
            raise UnworkableError from error

    def worked_out(self, spot: Spot, what: str) -> Any:
        task, asker = (spot, what), next(reversed(self._open), None)
        is_read = asker and asker[1] == "value" and asker[0] is not spot and what != "relevant"
        if asker and is_read and f"{spot.row}.".startswith(f"{asker[0].row}.".removeprefix(".")):
            self.following.add(asker[0])
        if task not in self._known:
            if asker and asker[0] is spot and (task in self._open or asker[1] == "relevant"):
                self._own_reads += 1  # A question's own rule sees what was put into it.
                return self._given(spot) if what == "value" else True if what == "relevant" else []
            if task in self._open:
                raise UnworkableError
            if self.depth > _DEEPEST:
                raise _NotYetError(task)
            self._open[task] = None
            self.depth += 1
            try:
                self._known[task] = getattr(self, f"_{what}")(spot)
            except UnworkableError:
                self._known[task] = _FAILED
            finally:
                self.depth -= 1
                del self._open[task]
        if self._known[task] is _FAILED:
            raise UnworkableError
        return self._known[task]

    def count(self, repeat: Spot) -> int:
        """How many rows the form asks for."""
        number = to_number(self.rule(repeat.question.count, repeat))
        if number > MOST_ROWS:
            raise UnworkableError
        return int(whole(number)) if number > 0 else 0

    def row(self, repeat: Spot, row_id: str, position: int) -> Spot:
        row = Spot(self, repeat.question, repeat, f"{repeat.row}.{row_id}".removeprefix("."))
        row.position = position
        return row

    def _relevant(self, spot: Spot) -> bool:
        rules = () if spot.position else spot.question.relevant
        around = not spot.holder or spot.holder.is_relevant()
        return around and all(to_bool(self.rule(rule, spot)) for rule in rules)

    def _rows(self, repeat: Spot) -> list[Spot]:
        ids = self.given.rows.get(repeat.key, [])
        if repeat.question.count:
            numbers = {*range(1, self.count(repeat) + 1), *map(int, ids)}
            ids = [str(number) for number in sorted(numbers)]
            self._counted += len(ids) * (1 + len(self.form.level(repeat.question.name)))
            if self._counted > _MOST_COUNTED:
                raise UnworkableError
        self.spend(20 * len(ids))
        return [self.row(repeat, row_id, number) for number, row_id in enumerate(ids, 1)]

    def _value(self, spot: Spot) -> Scalar:
        question = spot.question
        if not spot.is_relevant():
            return ""
        is_given = spot.key in self.given.answers
        rule = question.calculation or ("" if is_given else question.computed_default)
        return self._typed(question, scalar(self.rule(rule, spot))) if rule else self._given(spot)

    def _given(self, spot: Spot) -> Scalar:
        question = spot.question
        text = self.given.answers.get(spot.key, question.default)
        if question.kind == "calculate" and text in ("true", "false"):
            return text == "true"
        is_number = question.kind == "calculate" and to_text(to_number(text)) == text
        return self._typed(question, to_number(text) if is_number else text)

    def _typed(self, question: Question, value: Scalar) -> Scalar:
        """A value as a question of this kind holds it."""
        kind = question.kind
        if kind in ("datetime", "start", "end") and isinstance(value, str):
            moment = read_moment(value, self.given.now.tzinfo or UTC)
            value = "" if moment is None else moment
        elif kind in ("integer", "decimal"):
            value = (whole if kind == "integer" else float)(to_number(value))
        elif kind in ("date", "today", "datetime"):
            value = (to_date_time if kind == "datetime" else to_date)(value)
        elif kind == "time":
            value = moment_of(when.time()) if (when := to_datetime(value)) else ""
        elif kind in ("one", "many"):
            value = to_text(value)
        return value if to_text(value) else ""

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < self._floor:
            raise UnworkableError

    def named(self, name: str, current: Node, context: Node) -> list[Node]:
        """Within a repeat, a question is that of the same row. A repeat is all its rows."""
        return self._descend(name, _rows_round(context) | _rows_round(current), {})

    def indexed(self, name: str, current: Node, positions: dict[str, float]) -> list[Node]:
        outer = takewhile(lambda repeat: repeat not in positions, self.form.repeats[name])
        rows = _rows_round(current)
        return self._descend(name, {r: rows[r] for r in outer if r in rows}, positions)

    def _descend(self, name: str, rows: dict[str, Spot], positions: dict[str, float]) -> list[Node]:
        """From the nearest of some rows that is above a question, or else from the root."""
        path = [name]
        while (above := self.form.by_name[path[-1]].parent) and above not in rows:
            path.append(above)
        spots = [rows.get(above, self.root)]
        for step in reversed(path):
            spots = [spot.inside[step] for spot in spots if spot.inside[step].is_relevant()]
            self.spend(len(spots))
            if self.form.by_name[step].kind == "repeat":
                spots = [row for spot in spots for row in spot.rows()]
            if step in positions:
                spots = [row for row in spots if row.position == positions[step]]
            self.spend(len(spots) // 10)
        return list(spots)

    def once_for_all_rows(
        self, rule: Any, names: list[str], current: Any, work: Callable[[], Value]
    ) -> Value:
        """Each row's share of a total would otherwise add the total up again."""
        rows = _rows_round(current)
        key = (rule, *(rows.get(repeat) for name in names for repeat in self.form.repeats[name]))
        if key in self._totals and not current.question.computed_default:
            return self._totals[key]
        before, total = self._own_reads, work()
        if before == self._own_reads:
            self._totals[key] = total
        return total

    def lookup(self, name: str) -> Lookup:
        return self.form.lookups[name.removesuffix(".csv")]

    def choice_label(self, name: str, choice: str) -> str:
        """In the form's first language, so that it is the same on every device."""
        choices = self.form.by_name[name].by_name.get(choice)
        return (next(iter(choices[0].label.values()), choice)) if choices else ""

    def chance(self, node: Any) -> Random:
        return self._chances.setdefault(node, Random(f"{self.given.seed} {node.key}"))


def _rows_round(node: Node | None) -> dict[str, Spot]:
    rows = {}
    while node:
        if isinstance(node, Spot) and node.position:
            rows[node.question.name] = node
        node = node.parent
    return rows

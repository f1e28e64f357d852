"""What a set of answers amounts to: which questions are asked, their values, and their problems."""

import math
import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from fieldcam.protocol.forms.definition import Choice, Words, in_language
from fieldcam.protocol.forms.filling import Filling, Spot
from fieldcam.protocol.forms.lists import Item
from fieldcam.protocol.forms.values import UnworkableError, scalars, to_bool, to_number, to_text


@dataclass(frozen=True)
class Standing:
    """One question in one row, given all the answers."""

    spot: Spot
    where: str
    """Such as trees[2].dbh."""
    relevant: bool = True
    value: str = ""
    """Empty when the question is not relevant, whatever was answered. A repeat has its count."""
    missing: bool = False
    invalid: bool = False
    failed: bool = False
    """One of its rules cannot be worked out. The question is then asked."""
    locked: bool = False
    rows: list[Spot] = field(default_factory=list)
    wanted: int | None = None
    """The number of rows that a counted repeat asks for."""

    @property
    def is_problem(self) -> bool:
        return self.missing or self.invalid or self.failed

    @property
    def exported(self) -> str | float | None:
        """Numbers as numbers, so that a negative one is not taken for a formula. 1.10 is a code."""
        if self.spot.question.kind in ("integer", "decimal", "calculate", "repeat"):
            if re.fullmatch(r"-?(0|[1-9]\d{0,14})", self.value):
                return int(self.value)
            if re.fullmatch(r"-(0|[1-9]\d*)\.\d+|(0|[1-9]\d*)\.\d*[1-9]", self.value):
                return float(self.value)
        return self.value or None

    def allows(self, choice: Choice) -> bool:
        """Whether its filter lets a choice through. One that cannot be worked out does."""
        return _tried(self.spot, lambda: _allows(self.spot, choice), True)

    def say(self, words: Words, language: str) -> str:
        spot = self.spot

        def answer(name: str) -> str:
            found = (
                spot.filling.named(name, spot, spot) if name in spot.filling.form.by_name else []
            )
            return ", ".join(map(to_text, scalars(found)))

        return in_language(words, language, lambda name: _tried(spot, lambda: answer(name), "?"))


def assess(filling: Filling) -> dict[str, Standing]:
    """By `key_of`, in the form's order."""
    found: dict[str, Standing] = {}

    def walk(holder: Spot, prefix: str) -> None:
        for spot in holder.inside.values():
            found[spot.key] = standing = _standing(spot, prefix + spot.question.name)
            if spot.question.kind != "repeat":
                walk(spot, prefix)
            for row in standing.rows:
                walk(row, f"{standing.where}[{row.position}].")

    walk(filling.root, "")
    return found


def values_of(filling: Filling, name: str, but: Container[str]) -> Iterator[tuple[Spot, str]]:
    """One question's value in each row where it is asked, less some keys."""
    root = filling.root
    for spot in _tried(root, lambda: filling.named(name, root, root), []):
        if spot.key not in but:
            yield spot, to_text(_tried(spot, spot.value, ""))


def _tried(spot: Spot, work: Callable[[], Any], otherwise: Any) -> Any:
    try:
        return spot.filling.attempt(work)
    except UnworkableError:
        return otherwise


def _standing(spot: Spot, where: str) -> Standing:
    filling, question = spot.filling, spot.question
    if standing := _tried(spot, lambda: _judged(spot, where), None):
        return standing
    # What was put in is still shown and exported.
    stored = "" if question.calculation else filling.given.answers.get(spot.key, "")
    value = _tried(spot, lambda: to_text(spot.value()), stored)
    ids = filling.given.rows.get(spot.key, [])
    rows = [filling.row(spot, row_id, number) for number, row_id in enumerate(ids, 1)]
    return Standing(spot, where, value=str(len(rows)) if rows else value, failed=True, rows=rows)


def _judged(spot: Spot, where: str) -> Standing:
    filling, question, standing = spot.filling, spot.question, Standing(spot, where)
    if not spot.is_relevant():
        # Out of range every question is shown, and then with the rows that it has.
        has_rows = spot.key in filling.given.rows
        return replace(standing, relevant=False, rows=spot.rows() if has_rows else [])
    if question.kind == "repeat":
        rows, wanted = spot.rows(), filling.count(spot) if question.count else None
        too_many = wanted is not None and len(rows) > wanted
        return replace(standing, value=str(len(rows)), rows=rows, wanted=wanted, invalid=too_many)
    if not question.has_value:
        return standing

    def holds(rule: str) -> bool:
        return to_bool(filling.rule(rule, spot))

    value, locked = to_text(spot.value()), holds(question.locked)
    missing = not value and question.answerable and not locked and holds(question.required)
    invalid = bool(value) and not (_is_on_offer(spot, value) and holds(question.constraint))
    return replace(standing, value=value, missing=missing, invalid=invalid, locked=locked)


def _is_on_offer(spot: Spot, value: str) -> bool:
    question = spot.question
    if question.steps:
        (start, end, step), number = question.steps, to_number(value)
        off_step = abs(math.remainder((number - start) / step, 1)) if step else 0
        return min(start, end) <= number <= max(start, end) and off_step < 1e-6
    return not question.choices or all(
        any(_allows(spot, choice) for choice in question.by_name.get(name, []))
        for name in question.chosen(value)
    )


def _allows(spot: Spot, choice: Choice) -> bool:
    return to_bool(spot.filling.rule(spot.question.choice_filter, spot, Item(choice.columns)))

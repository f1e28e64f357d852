"""A form's questions, rules and lists, and the JSON that a survey keeps them in."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

from fieldcam.protocol.forms.lists import Cells, Lookup

Words = dict[str, str]
"""A text in each of the form's languages, the default first."""

RECORDED = ("start", "end", "today", "username", "deviceid")
"""Kinds that nobody answers: their values come from the visit."""
MOST_ROWS = 1000
_UNASKED = (*RECORDED, "calculate")
_LANGUAGE_NAMES = {"es": "spanish|espa[nñ]ol", "en": "english|ingl[eé]s"}
_MOST_BUTTONS = 20
_ONE_PAGE = 12


@dataclass(frozen=True)
class Choice:
    name: str
    label: Words
    columns: Cells = field(default_factory=dict)


@dataclass(frozen=True)
class Question:
    name: str
    kind: str
    """group, repeat, note, text, integer, decimal, date, time, datetime, one, many, image,
    geopoint, calculate, or one of `RECORDED`."""
    label: Words = field(default_factory=dict)
    hint: Words = field(default_factory=dict)
    relevant: tuple[str, ...] = ()
    """All must hold. Before format 4 there was no `parent`, and its groups' conditions are here."""
    required: str = "false()"
    required_message: Words = field(default_factory=dict)
    constraint: str = "true()"
    constraint_message: Words = field(default_factory=dict)
    calculation: str = ""
    default: str = ""
    read_only: bool = False
    long: bool = False
    choices: tuple[Choice, ...] = ()
    choice_filter: str = "true()"
    parent: str = ""
    """The group or repeat that it is in."""
    tag: str = ""
    """Its name in the XLSForm, if another question had that name first."""
    computed_default: str = ""
    locked: str = "false()"
    """While this holds, the question is read-only."""
    count: str = ""
    """For a repeat whose number of rows is worked out."""
    together: bool = False
    """For a group that is never split over pages."""
    steps: tuple[float, ...] = ()
    """A range's start, end and step."""
    source: tuple[str, ...] = ()
    """The list that its choices are from, and the columns of their names and labels."""

    @property
    def shown(self) -> bool:
        return self.kind not in _UNASKED

    @property
    def has_value(self) -> bool:
        return self.kind not in ("group", "repeat", "note")

    @property
    def answerable(self) -> bool:
        is_given = self.read_only or (self.calculation and not self.is_worked_out_once)
        return self.shown and self.has_value and not is_given

    @property
    def is_worked_out_once(self) -> bool:
        return bool(re.match(r"once\s*\(", self.calculation))

    @property
    def is_searched(self) -> bool:
        return len(self.choices) > _MOST_BUTTONS

    @property
    def is_never_negative(self) -> bool:
        """Then a keypad with no minus sign will do."""
        has_floor = re.match(r"\(*\.\s*>=?\s*\d", self.constraint) and " or " not in self.constraint
        return min(self.steps[:2]) >= 0 if self.steps else bool(has_floor)

    @cached_property
    def by_name(self) -> dict[str, list[Choice]]:
        """A name can be there twice: under two filters, or as a species and its synonym."""
        found: dict[str, list[Choice]] = {}
        for choice in self.choices:
            found.setdefault(choice.name, []).append(choice)
        return found

    def chosen(self, value: str) -> list[str]:
        return value.split() if self.kind == "many" or not value else [value]


@dataclass(frozen=True)
class Form:
    key: str
    """The same for every version of a form."""
    title: str
    version: str
    questions: tuple[Question, ...]
    """In order, each group or repeat before what is in it."""
    lists: dict[str, list[Cells]] = field(default_factory=dict)
    per_station: bool = False

    @cached_property
    def size(self) -> int:
        """How many questions are asked."""
        return sum(q.shown and q.kind not in ("group", "repeat") for q in self.questions)

    @cached_property
    def asks_anything(self) -> bool:
        return any(question.answerable for question in self.questions)

    @cached_property
    def by_name(self) -> dict[str, Question]:
        return {question.name: question for question in self.questions}

    @cached_property
    def repeats(self) -> dict[str, tuple[str, ...]]:
        """For each question, the repeats that it is in, the outermost first."""
        found: dict[str, tuple[str, ...]] = {"": ()}
        for q in self.questions:
            in_a_repeat = bool(q.parent) and self.by_name[q.parent].kind == "repeat"
            found[q.name] = found[q.parent] + (q.parent,) * in_a_repeat
        return found

    @cached_property
    def children(self) -> dict[str, list[Question]]:
        found: dict[str, list[Question]] = {name: [] for name in ("", *self.by_name)}
        for question in self.questions:
            found[question.parent].append(question)
        return found

    @property
    def list_sizes(self) -> dict[str, int]:
        return {name: len(rows) for name, rows in self.lists.items()}

    @cached_property
    def lookups(self) -> dict[str, Lookup]:
        return {name: Lookup(rows) for name, rows in self.lists.items()}

    def level(self, repeat: str = "") -> list[Question]:
        """The questions of one row of a repeat, or those that are in no repeat."""
        return self._levels.get(repeat, [])

    @cached_property
    def _levels(self) -> dict[str, list[Question]]:
        found: dict[str, list[Question]] = {}
        for question in self.questions:
            found.setdefault(self.repeat_of(question.name), []).append(question)
        return found

    def repeat_of(self, name: str) -> str:
        """The innermost repeat that a question is in, or ""."""
        return ("", *self.repeats[name])[-1]

    def is_conditional(self, question: Question) -> bool:
        """Whether it has a condition, or a group round it in its own row has."""
        above = self.by_name.get(question.parent)
        is_inherited = bool(above and above.kind == "group" and self.is_conditional(above))
        return is_inherited or set(question.relevant) - {"true()"} != set()

    def pages(self) -> list[list[Question]]:
        """What is shown at a time: a long form's groups and repeats, or all of a short one."""
        pages: list[list[Question]] = [[]]
        owner = ""
        for q in (question for question in self.level() if question.shown):
            before, owner = owner, self._page_of(q)
            is_new = owner != before if q.parent else q.kind in ("group", "repeat") or bool(before)
            if self.size > _ONE_PAGE and is_new and any(p.kind != "group" for p in pages[-1]):
                pages.append([])
            owner = owner if q.parent or self.children[q.name] else ""
            pages[-1].append(q)
        return pages

    def _page_of(self, question: Question) -> str:
        owner = question.name if question.kind in ("group", "repeat") else question.parent
        while question.parent:
            question = self.by_name[question.parent]
            owner = question.name if question.together else owner
        return owner

    def to_json(self) -> str:
        """Choices that come from a list are kept only there."""
        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        parts["questions"] = [
            {each.name: getattr(q, each.name) for each in fields(q)}
            | {"choices": [] if q.source else [vars(choice) for choice in q.choices]}
            for q in self.questions
        ]
        return json.dumps(parts)


def form_from_json(text: str) -> Form:
    parts, questions = json.loads(text), []
    for stored in parts["questions"]:
        stored["choices"] = [Choice(**choice) for choice in stored["choices"]]
        stored |= {name: tuple(part) for name, part in stored.items() if isinstance(part, list)}
        questions.append(with_choices(Question(**stored), parts.get("lists", {})))
    return Form(**parts | {"questions": tuple(questions)})


def with_choices(question: Question, lists: dict[str, list[Cells]]) -> Question:
    if not question.source:
        return question
    name, value, label = question.source
    labels = [column for column in lists[name][0] if column.partition("::")[0] == label]
    choices = (
        Choice(row[value], {c.rpartition("::")[2]: row[c] for c in labels if row[c]}, row)
        for row in lists[name]
        if row[value]
    )
    return replace(question, choices=tuple(choices))


def in_language(words: Words, language: str, answer: Callable[[str], str] = lambda _: "…") -> str:
    """The text for a language code, or else the form's default, with its ${answers} filled in."""
    text = next(iter(words.values()), "")
    if len(words) > 1:
        pattern = rf"(?i)\({language}\b|^{language}$|{_LANGUAGE_NAMES[language]}"
        text = next((each for name, each in words.items() if re.search(pattern, name)), text)
    return re.sub(r"\$\{([\w.-]+)\}", lambda found: answer(found[1]), text) if "$" in text else text

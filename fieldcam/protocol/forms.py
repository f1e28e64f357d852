"""A survey's own questions, and what a set of answers to them amounts to."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime, time
from functools import lru_cache

from fieldcam.errors import InputError
from fieldcam.protocol import coordinates, typed
from fieldcam.protocol.expressions import evaluate, to_bool, to_text
from fieldcam.protocol.fields import Field
from fieldcam.translation import _

Words = dict[str, str]
"""A text in each of the form's languages, the default first."""

RECORDED = ("start", "end", "today", "username", "deviceid")
"""Kinds that nobody answers: their values come from the visit."""
_UNASKED = (*RECORDED, "calculate")
_LANGUAGE_NAMES = {"es": "spanish|espa[nñ]ol", "en": "english|ingl[eé]s"}
_TEXT = Field("text", "", longest=10_000)


@dataclass(frozen=True)
class Choice:
    name: str
    label: Words
    columns: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Question:
    name: str
    kind: str
    """group, note, text, integer, decimal, date, time, datetime, one, many, image, geopoint,
    calculate, or one of `RECORDED`."""
    label: Words = field(default_factory=dict)
    hint: Words = field(default_factory=dict)
    relevant: tuple[str, ...] = ()
    """Its own condition and those of the groups round it."""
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

    @property
    def shown(self) -> bool:
        return self.kind not in _UNASKED

    @property
    def has_value(self) -> bool:
        return self.kind not in ("group", "note")

    @property
    def answerable(self) -> bool:
        return self.shown and self.has_value and not self.read_only and not self.calculation


@dataclass(frozen=True)
class Form:
    key: str
    """The same for every version of a form."""
    title: str
    version: str
    questions: tuple[Question, ...]

    @property
    def size(self) -> int:
        """How many questions are asked."""
        return sum(question.shown and question.kind != "group" for question in self.questions)

    def to_json(self) -> str:
        return json.dumps(asdict(self))


@dataclass(frozen=True)
class Standing:
    """One question, given all the answers."""

    question: Question
    relevant: bool
    value: str
    """Empty when the question is not relevant, whatever was answered before."""
    choices: tuple[Choice, ...]
    missing: bool
    invalid: bool

    @property
    def exported(self) -> str | float | None:
        """Numbers as numbers, so that a negative one is not taken for a formula."""
        if self.question.kind in ("integer", "decimal", "calculate"):
            if re.fullmatch(r"-?(0|[1-9]\d{0,14})", self.value):
                return int(self.value)
            if re.fullmatch(r"-?(0|[1-9]\d*)\.\d+", self.value):
                return float(self.value)
        return self.value or None


@lru_cache(maxsize=32)
def form_from_json(text: str) -> Form:
    parts = json.loads(text)
    for question in parts["questions"]:
        question["choices"] = tuple(Choice(**choice) for choice in question["choices"])
        question["relevant"] = tuple(question["relevant"])
    return Form(**parts | {"questions": tuple(Question(**q) for q in parts["questions"])})


def in_language(words: Words, language: str, values: Mapping[str, str] | None = None) -> str:
    """The text for a language code, or else the form's default, with its ${answers} filled in."""
    pattern = rf"(?i)\({language}\b|^{language}$|{_LANGUAGE_NAMES[language]}"
    texts = [text for name, text in words.items() if re.search(pattern, name)] or [
        *words.values(),
        "",
    ]
    return re.sub(r"\$\{([\w.-]+)\}", lambda found: (values or {}).get(found[1], ""), texts[0])


def assess(form: Form, answers: Mapping[str, str]) -> dict[str, Standing]:
    """Work out relevance, calculations and rules. `answers` also carries `expressions.TODAY`."""
    values = {q.name: q.default for q in form.questions} | dict(answers)
    given, relevant = dict(values), {}
    for _round in range(len(form.questions) + 1):  # A question may depend on a later one.
        before = dict(values)
        for q in form.questions:
            relevant[q.name] = all(_holds(rule, values, q) for rule in q.relevant)
            value = to_text(evaluate(q.calculation, values)) if q.calculation else given[q.name]
            values[q.name] = value if relevant[q.name] else ""
        if values == before:
            break
    return {q.name: _standing(q, relevant[q.name], values) for q in form.questions}


def _holds(rule: str, values: Mapping[str, str], question: Question, **columns: str) -> bool:
    own = {".": values[question.name], **{f"@{name}": text for name, text in columns.items()}}
    return to_bool(evaluate(rule, {**values, **own})) if rule != "true()" else True


def _standing(question: Question, relevant: bool, values: Mapping[str, str]) -> Standing:
    value = values[question.name]
    choices = tuple(
        choice
        for choice in question.choices
        if _holds(question.choice_filter, values, question, **choice.columns)
    )
    chosen = set(value.split() if question.kind == "many" else [value])
    off_the_list = bool(question.choices) and not chosen <= {choice.name for choice in choices}
    needed = relevant and question.answerable and _holds(question.required, values, question)
    invalid = bool(value) and (off_the_list or not _holds(question.constraint, values, question))
    return Standing(question, relevant, value, choices, needed and not value, invalid)


def read_value(question: Question, text: str) -> str:
    """An answer in XForms' own notation, from what was typed or ticked."""
    text = _TEXT.columns(text)["text"] or ""
    if not text or question.kind == "text":
        return text
    if question.kind in ("integer", "decimal"):
        number = typed.parse_number(text)
        if question.kind == "integer" and number % 1:
            raise InputError(_("Type a whole number."))
        return to_text(number)
    if question.kind == "date":
        return typed.parse_date(text).isoformat()
    if question.kind == "geopoint":
        return _geopoint(text)
    if question.kind in ("time", "datetime"):
        try:
            return (time if question.kind == "time" else datetime).fromisoformat(text).isoformat()
        except ValueError as error:
            raise InputError(_("“{text}” is not a time. Type it as 14:30.", text=text)) from error
    names = [choice.name for choice in question.choices]
    if not set(text.split() if question.kind == "many" else [text]) <= set(names):
        raise InputError(_("Choose one of: {choices}.", choices=", ".join(names)))
    return text


def _geopoint(text: str) -> str:
    """Latitude and longitude, and from a GPS also altitude and accuracy."""
    if re.fullmatch(r"(-?\d+\.\d+ ){2}-?[\d.]+ [\d.]+", text):
        parts = text.split()
    else:
        splits = (re.split(mark, text) for mark in (";", r",\s", r"(?<=[NSns])\s", r"\s+", ","))
        parts = next((parts for parts in splits if len(parts) == 2), [])
    if not parts:
        raise InputError(_("Type the latitude, a semicolon, and the longitude."))
    place = coordinates.parse_latitude(parts[0]), coordinates.parse_longitude(parts[1])
    return " ".join([*(to_text(round(degrees, 7)) for degrees in place), *parts[2:]])

"""The XPath expressions of XLSForms, parsed into a tree and worked out from it. Nothing is run."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from typing import Any

from fieldcam.errors import InputError
from fieldcam.translation import _

Tree = tuple[Any, ...]
Value = str | float | bool
TODAY = "today()"
"""The name under which the caller supplies the date."""

_LONGEST = 2000
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>\d+\.?\d*|\.\d+)|(?P<text>'[^']*'|"[^"]*"|‘[^’]*’|“[^”]*”)
    |\$\{(?P<answer>[\w.-]+)\}|(?P<word>[^\W\d][\w:-]*)|(?P<sign>!=|<=|>=|[-+*=<>(),.]))""",
    re.VERBOSE,
)
_LEVELS = (("or",), ("and",), ("=", "!="), ("<", "<=", ">", ">="), ("+", "-"), ("*", "div", "mod"))


def to_number(value: Value) -> float:
    """As in ODK, a date is its days since 1970, and what is no number is NaN."""
    if not isinstance(value, str):
        return float(value)
    if re.fullmatch(r"\s*-?(\d+\.?\d*|\.\d+)\s*", value):
        return float(value)
    try:
        return float((date.fromisoformat(value[:10]) - date(1970, 1, 1)).days)
    except ValueError:
        return math.nan


def to_text(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value
    return f"{value:.15g}" if math.isfinite(value) else ""


def to_bool(value: Value) -> bool:
    return bool(value) and value == value


def _round(value: Value, places: Value = 0.0) -> float:
    step = Decimal(10) ** -int(to_number(places))
    return float(Decimal(repr(to_number(value))).quantize(step, ROUND_HALF_UP))


def _on_text(function: Callable[..., Value]) -> Callable[..., Value]:
    return lambda *values: function(*map(to_text, values))


def _on_numbers(function: Callable[..., Value]) -> Callable[..., Value]:
    return lambda *values: function(*map(to_number, values))


# The fewest and most arguments, and the function.
_FUNCTIONS: dict[str, tuple[int, int, Callable[..., Value]]] = {
    "true": (0, 0, lambda: True),
    "false": (0, 0, lambda: False),
    "not": (1, 1, lambda value: not to_bool(value)),
    "boolean": (1, 1, to_bool),
    "if": (3, 3, lambda test, yes, no: yes if to_bool(test) else no),
    "coalesce": (2, 2, _on_text(lambda first, second: first or second)),
    "selected": (2, 2, _on_text(lambda chosen, choice: choice.strip() in chosen.split())),
    "count-selected": (1, 1, _on_text(lambda chosen: float(len(chosen.split())))),
    "string": (1, 1, to_text),
    "concat": (1, 99, _on_text(lambda *parts: "".join(parts))),
    "string-length": (1, 1, _on_text(lambda text: float(len(text)))),
    "normalize-space": (1, 1, _on_text(lambda text: " ".join(text.split()))),
    "contains": (2, 2, _on_text(operator.contains)),
    "starts-with": (2, 2, _on_text(str.startswith)),
    "ends-with": (2, 2, _on_text(str.endswith)),
    "regex": (2, 2, _on_text(lambda text, pattern: bool(re.fullmatch(pattern, text)))),
    "number": (1, 1, to_number),
    "date": (1, 1, to_text),
    "int": (1, 1, _on_numbers(lambda number: float(int(number)))),
    "round": (1, 2, _round),
    "abs": (1, 1, _on_numbers(abs)),
    "sqrt": (1, 1, _on_numbers(math.sqrt)),
    "pow": (2, 2, _on_numbers(math.pow)),
    "pi": (0, 0, lambda: math.pi),
    "min": (1, 99, _on_numbers(lambda *n: math.nan if math.isnan(sum(n)) else min(n))),
    "max": (1, 99, _on_numbers(lambda *n: math.nan if math.isnan(sum(n)) else max(n))),
}
_ON_NUMBERS: dict[str, Callable[[float, float], Value]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "div": operator.truediv,
    "mod": math.fmod,
}


@lru_cache(maxsize=4096)
def parse(text: str) -> Tree:
    """Raises `InputError`, naming what is not understood."""
    try:
        parser = _Parser(text)
        tree = parser.binary(0)
        parser.expect("")
    except RecursionError:
        raise _unknown(text[:20]) from None
    return tree


def evaluate(text: str, values: Mapping[str, str]) -> Value:
    """`values` has answers by name, the one in hand as `.`, and a choice's columns as `@name`."""
    return _evaluate(parse(text), values)


def _evaluate(tree: Tree, values: Mapping[str, str]) -> Value:
    kind, *parts = tree
    if kind == "constant":
        return parts[0]
    if kind == "value":
        return values.get(parts[0], "")
    arguments = [_evaluate(part, values) for part in parts]
    if kind in ("and", "or"):
        return (all if kind == "and" else any)(map(to_bool, arguments))
    if kind in ("=", "!="):
        kinds = set(map(type, arguments))
        convert = to_bool if bool in kinds else to_number if float in kinds else to_text
        return (convert(arguments[0]) == convert(arguments[1])) == (kind == "=")
    try:
        if kind in _ON_NUMBERS:
            return _ON_NUMBERS[kind](*map(to_number, arguments))
        return _FUNCTIONS[kind][2](*arguments)
    except (ArithmeticError, ValueError, re.error):
        return math.nan


def _unknown(piece: str) -> InputError:
    return InputError(_("“{text}” is not understood", text=piece))


def _tokens(text: str) -> Iterator[tuple[str, str]]:
    at, text = 0, text.strip()
    while at < len(text):
        found = _TOKEN.match(text, at)
        if not found or not found.lastgroup or len(text) > _LONGEST:
            raise _unknown(text[at : at + 20].strip())
        yield found.lastgroup, found[found.lastgroup]
        at = found.end()


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = [*_tokens(text), ("sign", "")][::-1]

    def take(self, *signs: str) -> str | None:
        kind, text = self.tokens[-1]
        if kind not in ("sign", "word") or text not in signs:
            return None
        return self.tokens.pop()[1] if text else text

    def expect(self, sign: str) -> None:
        if self.take(sign) is None:
            raise _unknown(self.tokens[-1][1] or "…")

    def binary(self, level: int) -> Tree:
        if level == len(_LEVELS):
            return self.single()
        tree = self.binary(level + 1)
        while sign := self.take(*_LEVELS[level]):
            tree = (sign, tree, self.binary(level + 1))
        return tree

    def single(self) -> Tree:
        if self.take("-"):
            return ("-", ("constant", 0.0), self.single())
        if self.take("("):
            tree = self.binary(0)
            self.expect(")")
            return tree
        if self.take("."):
            return ("value", ".")
        kind, text = self.tokens[-1]
        if kind == "sign":
            raise _unknown(text or "…")
        self.tokens.pop()
        if kind == "word":
            return self.call(text) if self.take("(") else ("value", f"@{text}")
        return (
            ("value", text)
            if kind == "answer"
            else ("constant", float(text) if kind == "number" else text[1:-1])
        )

    def call(self, name: str) -> Tree:
        arguments: list[Tree] = []
        while not self.take(")"):
            if arguments:
                self.expect(",")
            arguments.append(self.binary(0))
        if name == "today" and not arguments:
            return ("value", TODAY)
        if name in ("string-length", "normalize-space") and not arguments:
            arguments = [("value", ".")]
        if (
            name not in _FUNCTIONS
            or not _FUNCTIONS[name][0] <= len(arguments) <= _FUNCTIONS[name][1]
        ):
            raise _unknown(f"{name}()")
        return (name, *arguments)

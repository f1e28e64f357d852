"""The two-stage rule tree, and its file."""

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np

from fieldcam.cloud.lidar.layers import CELLS_M
from fieldcam.cloud.lidar.maps import Legend
from fieldcam.errors import InputError
from fieldcam.protocol.typed import parse_number, tidy
from fieldcam.tables.columns import heading_words
from fieldcam.tables.read import check_size, decode_text
from fieldcam.translation import N_, _

LEGEND: Legend = {
    "tree": (N_("Trees"), (20, 85, 45)),
    "water_artificial": (N_("Water or artificial"), (140, 185, 230)),
    "scirpus": (N_("Scirpus"), (0, 150, 160)),
    "carex": (N_("Carex"), (240, 228, 66)),
    "typha": (N_("Typha"), (120, 80, 160)),
    "dieback_reed": (N_("Die-back reed"), (190, 30, 45)),
    "ruderal_reed": (N_("Ruderal reed"), (235, 160, 200)),
    "stressed_reed": (N_("Stressed reed"), (230, 140, 0)),
    "healthy_reed": (N_("Healthy reed"), (120, 195, 90)),
}
CODES = {name: code for code, name in enumerate([*LEGEND, "wetland"], 1)}
STAGES = ("land", "wetland")


@dataclass(frozen=True)
class Rule:
    name: str
    any_of: bool
    tests: Mapping[str, Sequence[tuple[float, float]]]
    """For each layer, the spans that it may lie in."""

    def holds(self, layers: Mapping[str, np.ndarray]) -> np.ndarray | bool:
        """A test on an empty cell fails. A rule with no tests takes the rest."""
        passed = [
            np.logical_or.reduce(
                [(layers[name] > low) & (layers[name] < high) for low, high in spans]
            )
            for name, spans in self.tests.items()
        ]
        return (np.logical_or if self.any_of else np.logical_and).reduce(passed) if passed else True


Rules = Mapping[str, Sequence[Rule]]
"""By stage."""


def first_met(rules: Sequence[Rule], layers: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each cell's code, or 0."""
    codes = np.zeros(layers["ndsm"].shape, np.uint8)
    for rule in reversed(rules):
        np.copyto(codes, CODES[rule.name], where=rule.holds(layers))
    return codes


def class_named(text: str) -> str | None:
    """From a key, a code, or the class's name in words."""
    letters = heading_words(text).replace(" ", "")
    for code, (name, (words, _colour)) in enumerate(LEGEND.items(), 1):
        spellings = {heading_words(each).replace(" ", "") for each in (name, words, _(words))}
        if letters in spellings or text.strip() == str(code):
            return name
    return "water_artificial" if letters in ("water", "artificial") else None


def default_text() -> str:
    return files(__package__).joinpath("rules.toml").read_text("utf-8")


def text_of(data: bytes) -> str:
    check_size(data)
    return decode_text(data)


def parse(text: str) -> Rules:
    try:
        document = tomllib.loads(
            re.sub("[“”]", '"', "\n".join(text.replace("\xa0", " ").splitlines()))
        )
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(_("The rules cannot be read: {cause}.", cause=error)) from error
    if set(document) != set(STAGES) or not all(
        isinstance(stage, list) and all(isinstance(rule, dict) for rule in stage)
        for stage in document.values()
    ):
        raise InputError(
            _("The rules need sections headed [[land]] and [[wetland]], and no others.")
        )
    return {stage: [_rule(entry, stage) for entry in document[stage]] for stage in STAGES}


def written(rules: Rules) -> str:
    lines = []
    for stage in STAGES:
        for rule in rules[stage]:
            lines += [
                f"[[{stage}]]",
                f'class = "{rule.name}"',
                f'join = "{"or" if rule.any_of else "and"}"',
            ]
            lines += [
                *(f'{name} = "{spans_text(spans)}"' for name, spans in rule.tests.items()),
                "",
            ]
    return "\n".join(lines)


def spans_text(spans: Sequence[tuple[float, float]]) -> str:
    def span(low: float, high: float) -> str:
        a, b = (np.format_float_positional(end, trim="-") for end in (low, high))
        return f"< {b}" if low == -math.inf else f"> {a}" if high == math.inf else f"{a} to {b}"

    return " or ".join(span(*each) for each in spans)


def _rule(entry: Mapping[str, Any], stage: str) -> Rule:
    parts = {key.lower(): str(value).strip().lower() for key, value in entry.items()}
    said, join = parts.pop("class", ""), parts.pop("join", "and")
    name = said if (said, stage) == ("wetland", "land") else class_named(said)
    for given, known in (
        (name or said, CODES if name else LEGEND),
        (join, ("and", "or")),
        *((key, CELLS_M) for key in parts),
    ):
        if given not in known:
            raise InputError(
                _(
                    "The rules have “{word}”, where they need one of: {names}.",
                    word=given,
                    names=", ".join(known),
                )
            )
    return Rule(
        str(name),
        join == "or",
        {
            layer: [_span(part) for part in tidy(test).split(" or ")]
            for layer, test in parts.items()
        },
    )


def _span(text: str) -> tuple[float, float]:
    number = r"\s*([\d.,]+)\s*"
    if found := re.fullmatch(rf"\s*([<>]){number}", text):
        limit = parse_number(found[2], thousands=False)
        return (-math.inf, limit) if found[1] == "<" else (limit, math.inf)
    if found := re.fullmatch(f"{number}(?:to|-){number}", text):
        low, high = (parse_number(end, thousands=False) for end in found.groups())
        if low < high:
            return low, high
    raise InputError(_("“{text}” is no test. Write one such as > 3, < 3 or 1 to 3.", text=text))

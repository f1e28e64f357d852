"""Where a rule stands in its form, and the functions that need to know."""

import math
import uuid
from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple, Protocol

from fieldcam.protocol.forms import patterns
from fieldcam.protocol.forms.functions import nodes_of
from fieldcam.protocol.forms.lists import Index, Lookup
from fieldcam.protocol.forms.values import (
    LONGEST_TEXT,
    Moment,
    Node,
    UnworkableError,
    Value,
    scalar,
    to_number,
    to_text,
)

_STEPS_PER_SECOND = 1_000_000


class World(Protocol):
    """The form, as filled in, that a rule belongs to."""

    depth: int
    top: Node
    """Above the form's root."""
    today: Moment
    now: Moment
    version: str
    indexes: dict[tuple[Any, ...], Index]

    def spend(self, steps: int) -> None: ...
    def named(self, name: str, current: Node, context: Node) -> list[Node]: ...
    def indexed(self, name: str, current: Node, positions: dict[str, float]) -> list[Node]: ...
    def once_for_all_rows(
        self, rule: Any, names: list[str], current: Node, work: Callable[[], Value]
    ) -> Value: ...
    def lookup(self, name: str) -> Lookup: ...
    def choice_label(self, name: str, choice: str) -> str: ...
    def chance(self, node: Node) -> Random: ...


class Scope(NamedTuple):
    world: World
    current: Node
    """The question that has the rule."""
    node: Node
    """The same, or inside a predicate or a choice filter, the row that is being tried."""
    position: int = 0
    size: int = 1


def _position(scope: Scope, nodes: Value | None = None) -> float:
    """A question or a group has the position of the row that it is in."""
    if nodes is None and scope.position:
        return float(scope.position)
    node = scope.node if nodes is None else next(iter(nodes_of(nodes)), None)
    while node and not node.position and node.parent:
        node = node.parent
    return float(node.position or 1) if node else math.nan


def _regex(scope: Scope, text: Value, pattern: Value) -> bool:
    found, seconds = patterns.matches(to_text(pattern), to_text(text))
    scope.world.spend(int(seconds * _STEPS_PER_SECOND) if seconds > 0.005 else 10)
    if found is None:
        raise UnworkableError
    return found


def _pulldata(scope: Scope, *values: Value) -> Value:
    name, column, key, wanted = values
    lookup, asked = scope.world.lookup(to_text(name)), scalar(wanted)
    if not to_text(asked):
        return ""
    near = lookup.index(to_text(key)).near(to_text(asked))
    same = (row for row in near if to_text(row.children(to_text(key))) == to_text(asked))
    row = next(same, near[0] if near and isinstance(asked, float) else None)
    return scalar(row.children(to_text(column))) if row else ""


def _uuid(scope: Scope, length: Value | None = None) -> str:
    chance = scope.world.chance(scope.current)
    if length is None:
        return str(uuid.UUID(int=chance.getrandbits(128), version=4))
    count = min(int(to_number(length)), LONGEST_TEXT + 1)
    return "".join(chance.choices("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", k=count))


def _randomize(scope: Scope, nodes: Value, seed: Value | None = None) -> Value:
    chance = scope.world.chance(scope.current) if seed is None else Random(to_text(seed))
    return chance.sample(nodes_of(nodes), len(nodes_of(nodes)))


def _choice_name(scope: Scope, choice: Value, question: Value) -> str:
    name = to_text(question).strip().removeprefix("${").removesuffix("}").rpartition("/")[2]
    return scope.world.choice_label(name, to_text(choice))


IN_A_FORM: dict[str, tuple[int, int, Callable[..., Value]]] = {
    "position": (0, 1, _position),
    "last": (0, 0, lambda scope: float(scope.size)),
    "current": (0, 0, lambda scope: [scope.current]),
    "instance": (1, 1, lambda scope, name: [scope.world.lookup(to_text(name))]),
    "pulldata": (4, 4, _pulldata),
    "regex": (2, 2, _regex),
    "today": (0, 0, lambda scope: scope.world.today),
    "now": (0, 0, lambda scope: scope.world.now),
    "version": (0, 0, lambda scope: scope.world.version),
    "random": (0, 0, lambda scope: scope.world.chance(scope.current).random()),
    "uuid": (0, 1, _uuid),
    "randomize": (1, 2, _randomize),
    "jr:choice-name": (2, 2, _choice_name),
}

"""Working out a parsed rule: its operators, paths and calls."""

import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from fieldcam.protocol.forms.functions import FUNCTIONS, nodes_of
from fieldcam.protocol.forms.lists import Index, Lookup
from fieldcam.protocol.forms.scope import IN_A_FORM, Scope
from fieldcam.protocol.forms.syntax import HERE, Tree, branches
from fieldcam.protocol.forms.values import (
    LONGEST_TEXT,
    Node,
    Scalar,
    UnworkableError,
    Value,
    exact,
    is_close,
    scalar,
    scalars,
    to_bool,
    to_number,
    to_text,
)

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SUMS: dict[str, Callable[[Decimal, Decimal], Decimal]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "div": operator.truediv,
    "mod": operator.mod,
}
_FEW = 3
_TOTALS = ("sum", "min", "max", "count-non-empty")
_OF_THE_ROW = ("string", "number", "string-length", "normalize-space", "random", "uuid")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def evaluate(tree: Tree, scope: Scope) -> Value:
    world, kind = scope.world, tree[0]
    world.spend(1)
    if kind == "constant":
        return tree[1]
    if kind == "answer":
        return world.named(tree[1], scope.current, scope.node)
    if kind in ("here", "root"):
        return [scope.node if kind == "here" else world.top]
    world.depth += 1
    try:
        return _BRANCHES[kind](tree[1], tree[2], scope)
    finally:
        world.depth -= 1


def _chain(first: Tree, rest: tuple[tuple[str, Tree], ...], scope: Scope) -> Value:
    value = evaluate(first, scope)
    for sign, tree in rest:
        if sign in ("and", "or"):
            value = to_bool(value)
            value = to_bool(evaluate(tree, scope)) if value == (sign == "and") else value
        elif sign in _SUMS:
            value = _arithmetic(sign, to_number(value), to_number(evaluate(tree, scope)))
        elif sign == "|":
            value = list(dict.fromkeys(nodes_of(value) + nodes_of(evaluate(tree, scope))))
        else:
            lefts, rights = scalars(value) or [""], scalars(evaluate(tree, scope)) or [""]
            scope.world.spend(len(lefts) * len(rights))
            value = any(_compare(sign, left, right) for left in lefts for right in rights)
    return value


def _arithmetic(sign: str, left: float, right: float) -> float:
    try:
        return float(_SUMS[sign](exact(left), exact(right)))
    except ArithmeticError:
        return left * math.inf if sign == "div" and right == 0 else math.nan


def _compare(sign: str, left: Scalar, right: Scalar) -> bool:
    if sign in _ORDERS:
        one, other = to_number(left), to_number(right)
        return "=" in sign if is_close(one, other) else _ORDERS[sign](one, other)
    if isinstance(left, bool) or isinstance(right, bool):
        # Forms compare a calculated truth with 'false' or '0', as they would a stored text.
        first, second = (_TRUTHS.get(to_text(each), to_bool(each)) for each in (left, right))
        return (first == second) == (sign == "=")
    if isinstance(left, float) or isinstance(right, float):
        return is_close(to_number(left), to_number(right)) == (sign == "=")
    return (left == right) == (sign == "=")


def _path(start: Tree, steps: tuple[tuple[str, tuple[Tree, ...]], ...], scope: Scope) -> Value:
    nodes = nodes_of(evaluate(start, scope))
    for tag, tests in steps:
        found: list[Node] = []
        for node in nodes if tag else [scope.node]:
            near = _step(node, tag) if tag else nodes
            if tests and len(near) > _FEW:
                near = _narrowed(near, tests[0], scope)
            scope.world.spend(1 + len(near))
            for test in tests:
                near = _sift(near, test, scope)
            found += near
        nodes = list(dict.fromkeys(found))
    return nodes


def _step(node: Node, tag: str) -> list[Node]:
    return node.children(tag) if tag != ".." else [node.parent] if node.parent else []


def _narrowed(rows: list[Node], test: Tree, scope: Scope) -> list[Node]:
    """Without the rows that an index shows to fail a test."""
    if not (pair := _equality(test)):
        return rows
    # Inside a predicate, a ${name} of the rows' own repeat is that of the row that is being tried.
    column, holder = pair[0], rows[0].parent
    for name in (part for part in branches(pair[1]) if part[0] == "answer"):
        if evaluate(name, scope) != evaluate(name, scope._replace(node=rows[0])):
            return rows
    if len(wanted := scalars(evaluate(pair[1], scope)) or [""]) > 1:
        return rows
    if isinstance(holder, Lookup) and rows is holder.items:
        return holder.index(column).near(wanted[0])
    scope.world.spend(len(rows) // 10)
    if (key := (column, *rows)) not in scope.world.indexes:
        scope.world.spend(3 * len(rows))
        scope.world.indexes[key] = Index(rows, column)
    return scope.world.indexes[key].near(wanted[0])


def _equality(test: Tree) -> tuple[str, Tree] | None:
    """From `column = value and ...`, where the value is the same for every row."""
    if test[0] != "chain" or test[2][0][0] != "=" or any(s != "and" for s, _ in test[2][1:]):
        return None
    if any(part[:2] in (("call", "position"), ("call", "last")) for part in branches(test)):
        return None
    for column, wanted in ((test[1], test[2][0][1]), (test[2][0][1], test[1])):
        is_column = column[:2] == ("path", HERE) and column[2][1:] == column[2][0][1] == ()
        if is_column and column[2][0][0] != ".." and not any(map(_varies, branches(wanted))):
            return column[2][0][0], wanted
    return None


def _varies(part: Tree) -> bool:
    return part == HERE or (part[0] == "call" and not part[2] and part[1] in _OF_THE_ROW)


def _sift(nodes: list[Node], test: Tree, scope: Scope) -> list[Node]:
    kept = []
    for position, node in enumerate(nodes, 1):
        value = evaluate(test, Scope(scope.world, scope.current, node, position, len(nodes)))
        if isinstance(value, list) and test[0] == "answer":
            value = scalar(value)
        if value == position if type(value) is float else to_bool(value):
            kept.append(node)
    return kept


def _call(name: str, arguments: tuple[Tree, ...], scope: Scope) -> Value:
    if name == "if":
        return evaluate(arguments[1 if to_bool(evaluate(arguments[0], scope)) else 2], scope)
    if name == "indexed-repeat":
        pairs = zip(arguments[1::2], arguments[2::2], strict=True)
        positions = {repeat[1]: to_number(evaluate(at, scope)) for repeat, at in pairs}
        return scope.world.indexed(arguments[0][1], scope.current, positions)
    if name == "once":
        own = scope.current.value()
        return own if to_text(own) else evaluate(arguments[0], scope)
    if name in _TOTALS and scope.node is scope.current and (names := _names_in(arguments)):
        return scope.world.once_for_all_rows(
            (name, arguments), names, scope.current, lambda: _apply(name, arguments, scope)
        )
    return _apply(name, arguments, scope)


def _names_in(arguments: tuple[Tree, ...]) -> list[str]:
    """The ${names} of plain paths such as ${tree}/dbh, if that is all that they are."""
    parts = [part for argument in arguments for part in branches(argument)]
    is_plain = all(part[0] in ("answer", "path") for part in parts)
    return [part[1] for part in parts if part[0] == "answer"] * is_plain


def _apply(name: str, arguments: tuple[Tree, ...], scope: Scope) -> Value:
    values = [evaluate(argument, scope) for argument in arguments]
    scope.world.spend(sum(len(v) for v in values if isinstance(v, list) and name != "count"))
    try:
        if name in IN_A_FORM:
            result = IN_A_FORM[name][2](scope, *values)
        else:
            fewest, most, function = FUNCTIONS[name]
            result = function(*(values or [[scope.node]] * (most > fewest)))
    except (ArithmeticError, ValueError):
        return math.nan
    if isinstance(result, str):
        scope.world.spend(len(result) // 20)
        if len(result) > LONGEST_TEXT:
            raise UnworkableError
    return result


_BRANCHES: dict[str, Callable[[Any, Any, Scope], Value]] = {
    "chain": _chain,
    "path": _path,
    "call": _call,
}
ARGUMENTS = {name: entry[:2] for name, entry in (FUNCTIONS | IN_A_FORM).items()} | {
    "if": (3, 3),
    "once": (1, 1),
    "indexed-repeat": (3, 7),
}
"""The fewest and the most that each function takes."""

"""The XPath expressions of XLSForms, parsed into a tree. Nothing is ever run as code.

A tree is one of
    ("constant", value)
    ("chain", first, ((operator, tree), ...)), worked from left to right
    ("call", name, arguments)
    ("answer", name), ("here",) and ("root",), which give nodes
    ("path", start, ((tag, predicates), ...)), where the tag "" sifts the nodes in hand
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from fieldcam.errors import InputError
from fieldcam.translation import _

Tree = tuple[Any, ...]
HERE = ("here",)
LONGEST, DEEPEST = 10_000, 100

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    |(?P<text>'[^']*'|"[^"]*"|‘[^’]*’|“[^”]*”)|\$\{(?P<answer>[\w.-]+)\}
    |(?P<word>[^\W\d](?:[\w:-]|\.(?=\w))*)|(?P<sign>!=|<=|>=|\.\.|[-+*=<>(),./|\[\]]))""",
    re.VERBOSE,
)
_LEVELS = ("or", "and", "= !=", "< <= > >=", "+ -", "* div mod", "|")
_STRENGTH = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}


@lru_cache(maxsize=4096)
def parse(text: str) -> Tree:
    """Raises `InputError`, naming what is not understood."""
    if len(text) > LONGEST:
        raise InputError(_("it is over {limit} characters long", limit=LONGEST))
    parser = _Parser(text)
    tree = parser.chain(0)
    parser.expect("")
    return tree


def branches(tree: Tree, *, predicates: bool = True) -> Iterator[Tree]:
    """The tree, and every tree inside it."""
    waiting = [tree]
    while waiting:
        yield (tree := waiting.pop())
        if tree[0] == "chain":
            waiting += [tree[1], *(part for _sign, part in tree[2])]
        elif tree[0] == "call":
            waiting += tree[2]
        elif tree[0] == "path":
            waiting += [tree[1], *(each for _tag, tests in tree[2] for each in tests if predicates)]


def unknown(piece: str) -> InputError:
    return InputError(_("“{text}” is not understood", text=piece))


def _tokens(text: str) -> Iterator[tuple[str, str]]:
    at, text = 0, text.strip()
    while at < len(text):
        found = _TOKEN.match(text, at)
        if not found or not found.lastgroup:
            raise unknown(text[at : at + 20].strip())
        yield found.lastgroup, found[found.lastgroup]
        at = found.end()


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = [*_tokens(text), ("sign", ""), ("sign", "")][::-1]
        self.depth = 0

    def take(self, sign: str) -> bool:
        return self.tokens[-1] == ("sign", sign) and bool(self.tokens.pop())

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            raise unknown(self.tokens[-1][1] or "…")

    def chain(self, weakest: int) -> Tree:
        self.depth += 1
        if self.depth > DEEPEST:
            raise InputError(_("it is nested over {limit} deep", limit=DEEPEST))
        first, rest = self.single(), []
        while self.tokens[-1][0] in ("sign", "word"):
            if (strength := _STRENGTH.get(self.tokens[-1][1], -1)) < weakest:
                break
            rest.append((self.tokens.pop()[1], self.chain(strength + 1)))
        self.depth -= 1
        return ("chain", first, tuple(rest)) if rest else first

    def single(self) -> Tree:
        if self.take("-"):
            return ("chain", ("constant", 0.0), (("-", self.chain(_STRENGTH["|"])),))
        kind, text = self.tokens[-1]
        if kind in ("number", "text"):
            self.tokens.pop()
            return ("constant", float(text) if kind == "number" else text[1:-1])
        start: Tree = HERE
        if self.take("("):
            start = self.chain(0)
            self.expect(")")
        elif kind == "answer":
            start = ("answer", self.tokens.pop()[1])
        elif kind == "word" and self.tokens[-2] == ("sign", "("):
            start = self.call()
        elif self.take("/"):
            return self.path(("root",), self.tag())
        elif not self.take("."):
            return self.path(HERE, self.tag())
        return self.path(start, "")

    def path(self, start: Tree, tag: str) -> Tree:
        steps = []
        while True:
            tests = []
            while self.take("["):
                tests.append(self.chain(0))
                self.expect("]")
            if tag or tests:
                steps.append((tag, tuple(tests)))
            if not self.take("/"):
                return ("path", start, tuple(steps)) if steps else start
            tag = "" if self.take(".") else self.tag()

    def tag(self) -> str:
        kind, text = self.tokens[-1]
        if kind != "word" and (kind, text) not in (("sign", ".."), ("sign", "*")):
            raise unknown(text or "…")
        return self.tokens.pop()[1]

    def call(self) -> Tree:
        name = self.tokens.pop()[1]
        self.expect("(")
        arguments: list[Tree] = []
        while not self.take(")"):
            if arguments:
                self.expect(",")
            arguments.append(self.chain(0))
        return ("call", name, tuple(arguments))

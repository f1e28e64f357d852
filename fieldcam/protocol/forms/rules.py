"""Checking a form's rules at its import, so that what cannot be followed is said at once."""

from collections import Counter
from collections.abc import Callable, Collection

from fieldcam.errors import InputError
from fieldcam.protocol.forms import patterns
from fieldcam.protocol.forms.definition import Form
from fieldcam.protocol.forms.evaluation import ARGUMENTS
from fieldcam.protocol.forms.filling import Filling, Given, key_of
from fieldcam.protocol.forms.standings import assess
from fieldcam.protocol.forms.syntax import HERE, Tree, branches, parse, unknown
from fieldcam.translation import _

ColumnsOf = Callable[[str, Collection[str]], Collection[str]]
"""From a list's name and the columns that it must have, to all its columns, or `InputError`."""
_TOTALS = ("sum", "min", "max", "count", "count-non-empty")
_ALWAYS_THERE = ("", "..", "*", "root", "item", "data")


def check(
    text: str,
    names: Counter[str],
    columns_of: ColumnsOf,
    own_columns: Collection[str] | None = None,
) -> None:
    """`names` counts the form's questions. A choice filter has the `own_columns` of its choices."""
    tree = parse(text)
    parts, columns = list(branches(tree)), set(own_columns or ())
    for part in parts:
        if part[0] == "answer":
            _need(part[1], names)
        elif part[0] == "call":
            columns |= set(_check_call(part, names, columns_of))
    for part in branches(tree, predicates=False) if own_columns is None else ():
        if part[:2] == ("path", HERE) and part[2][0][0] not in ("", ".."):
            raise unknown(part[2][0][0])  # Most often a text that has lost its quotes.
    for tag in _tags(tree):
        if tag not in columns and tag not in names:
            raise InputError(_("there is no question or column “{name}”", name=tag))


def pitfalls(form: Form, earlier: Form | None) -> list[str]:
    """What is followed as written, but is seldom what was meant."""
    notes = []
    for q in form.questions:
        texts = (*q.relevant, q.required, q.constraint, q.calculation, q.computed_default)
        parts = (part for text in texts if text for part in branches(parse(text)))
        totals = (part[2] for part in parts if part[0] == "call" and part[1] in _TOTALS)
        repeat = form.repeat_of(q.name)
        for name in {each[0][1] for each in totals if len(each) == 1 and each[0][0] == "answer"}:
            if repeat and form.repeat_of(name) == repeat and form.by_name[name].has_value:
                notes.append(
                    _(
                        "{name}: inside a repeat, {one} is only that row's. "
                        "For all rows, write {all}.",
                        name=q.name,
                        one=f"${{{name}}}",
                        all=f"${{{repeat}}}/{_path(form, name, repeat)}",
                    )
                )
    kept = (
        q.name for q in (earlier.questions if earlier else ()) if q.kind not in ("group", "note")
    )
    if gone := [name for name in kept if name not in form.by_name]:
        notes.append(
            _(
                "This version no longer has {names}. Their earlier answers keep their own columns.",
                names=", ".join(gone[:30]) + " …" * (len(gone) > 30),
            )
        )
    return notes


def _path(form: Form, name: str, repeat: str) -> str:
    parent = form.by_name[name].parent
    return name if parent == repeat else f"{_path(form, parent, repeat)}/{name}"


def try_out(form: Form) -> None:
    """Refuse a form that fails while it is still empty, with a row in each repeat."""
    rows = {
        key_of(".".join("1" * len(form.repeats[q.name])), q.name): ["1"]
        for q in form.questions
        if q.kind == "repeat"
    }
    standings = assess(Filling(form, Given(rows=rows))).values()
    if failed := [each.spot.question.name for each in standings if each.failed]:
        raise InputError(
            _(
                "The rules of these questions go round in a circle, or ask for too much: {names}. "
                "Check that none depends on itself, and look a list up by column = value.",
                names=", ".join(list(dict.fromkeys(failed))[:10]),
            )
        )


def _tags(tree: Tree) -> list[str]:
    """The names that a rule's paths step to."""
    paths = (part for part in branches(tree) if part[0] == "path")
    steps = (tag for path in paths for tag, _tests in path[2][path[1] == ("root",) :])
    return [tag for tag in steps if tag not in _ALWAYS_THERE]


def _need(name: str, names: Counter[str]) -> None:
    if name not in names:
        raise InputError(_("it needs “{name}”, which is left out", name=name))
    if names[name] > 1:
        raise InputError(_("two questions are called “{name}”", name=name))


def _check_call(call: Tree, names: Counter[str], columns_of: ColumnsOf) -> Collection[str]:
    _kind, name, arguments = call
    fewest, most = ARGUMENTS.get(name, (1, 0))
    texts = [str(each[1]) if each[0] == "constant" else "" for each in arguments]
    if not fewest <= len(arguments) <= most:
        raise unknown(f"{name}()")
    if name == "indexed-repeat":
        named = all(each[0] == "answer" for each in (arguments[0], *arguments[1::2]))
        if not named or len(arguments) % 2 == 0:
            raise unknown(f"{name}()")
    if name == "regex" and texts[1] and not patterns.compiled(texts[1]):
        raise unknown(texts[1][:60])
    if name == "jr:choice-name" and texts[1].startswith("${"):
        _need(texts[1].strip("${} "), names)
    if name in ("pulldata", "instance"):
        if not texts[0]:
            raise unknown(f"{name}()")
        return columns_of(texts[0].removesuffix(".csv"), [text for text in texts[1:3] if text])
    return ()

"""Labels that differ only in how they were typed."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from fieldcam.names import fold
from fieldcam.translation import _


def bare(label: str) -> str:
    return fold(label).rstrip(".")


def bare_class(label: str) -> str:
    """A spreadsheet may write the code 2 as 2.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", bare(label))


def alike(labels: Iterable[str], key: Callable[[str], str] = bare) -> list[list[str]]:
    """The spellings of each label, the most usual first."""
    spellings = defaultdict(list)
    for label, _count in Counter(labels).most_common():
        spellings[key(label)].append(label)
    return list(spellings.values())


def look_like_codes(labels: list[str]) -> bool:
    """In codes such as VSA and VSa, or A and a, case can carry meaning."""
    return any(
        len(s) < 2 or s not in (s.upper(), s.lower(), s.title(), s.capitalize()) for s in labels
    )


def joined(
    groups: Iterable[list[str]], distinct: Callable[[list[str]], bool]
) -> tuple[dict[str, str], list[str]]:
    """What each odd spelling is read as, and a note on each. `distinct` groups are kept apart."""
    meant, notes = dict[str, str](), []
    for usual, *others in (spellings for spellings in groups if len(spellings) > 1):
        pair = {"a": usual, "b": ", ".join(others)}
        if distinct([usual, *others]):
            notes.append(_("“{a}” and “{b}” were kept apart. Are they one?", **pair))
        else:
            meant |= dict.fromkeys(others, usual)
            notes.append(_("“{b}” was read as “{a}”.", **pair))
    return meant, notes

"""Rules that merge or rename classes, such as `Carex,Typha=Wetland`."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from fieldcam.errors import InputError
from fieldcam.studies import spellings
from fieldcam.translation import _

MAP, REFERENCE = SIDES = "map", "reference"
_SIDE_WORDS = {"map": MAP, "mapa": MAP, "reference": REFERENCE, "referencia": REFERENCE}


class Rule(NamedTuple):
    sources: str
    """As typed, since a class's name may hold a comma."""
    target: str
    sides: tuple[str, ...] = SIDES


def parse(texts: Iterable[str]) -> list[Rule]:
    """One rule on each line. `map:` or `reference:` before it keeps it to that side."""
    rules = []
    for line in filter(None, (" ".join(s.split()) for text in texts for s in text.splitlines())):
        word, colon, rest = line.partition(":")
        side = _SIDE_WORDS.get(word.strip().lower()) if colon else None
        sources, _sign, target = (part.strip() for part in (rest if side else line).partition("="))
        if not (sources.strip(", ") and target) or "=" in target:
            raise InputError(
                _("“{text}” is no rule. Write one such as Carex,Typha=Wetland.", text=line[:80])
            )
        rules.append(Rule(sources, target, (side,) if side else SIDES))
    return rules


def renaming(
    rules: Sequence[Rule],
    side: str,
    classes: Collection[str],
    legend: Mapping[str, str],
    notes: list[str] | None = None,
) -> dict[str, str]:
    """The new name of each class that a rule names, or gives the code of in the `legend`.

    Rules do not chain, so two classes can swap. Spelling counts only where it must.
    """
    found, targets = dict[str, str](), dict[str, str]()
    for rule in rules:
        target = (_meant(rule.target, classes, legend) or [rule.target])[0]
        if target not in classes:
            target = targets.setdefault(spellings.bare_class(target), target)
        if side not in rule.sides:
            continue
        for typed, labels in _sources(rule.sources, classes, legend):
            note = _("There is no class “{name}” to recode.", name=typed)
            if not labels and notes is not None and note not in notes:
                notes.append(note)
            for label in labels:
                if found.setdefault(label, target) != target:
                    raise InputError(_("Two rules recode “{name}”. Keep one.", name=label))
    return found


def _meant(typed: str, classes: Collection[str], legend: Mapping[str, str]) -> list[str]:
    if (name := legend.get(typed, typed)) in classes:
        return [name]
    alike = [c for c in classes if spellings.bare_class(c) == spellings.bare_class(name)]
    is_clear = name.isdigit() or not spellings.look_like_codes([name, *alike])
    return alike if len(alike) == 1 and is_clear else []


def _sources(
    text: str, classes: Collection[str], legend: Mapping[str, str]
) -> Iterable[tuple[str, list[str]]]:
    parts = text.split(",")
    while parts:
        names = [",".join(parts[:n]).strip() for n in range(1, len(parts) + 1)]
        fits = (n for n in range(len(parts), 1, -1) if names[n - 1] in classes)
        taken = next(fits, 1)
        if name := names[taken - 1]:
            yield name, _meant(name, classes, legend)
        parts = parts[taken:]

"""Positions that can be read, but that the other plots put in doubt."""

import re
from collections.abc import Iterator
from dataclasses import replace

from fieldcam.exchange.plan_files.entries import Planned, about
from fieldcam.protocol.positions import Fix
from fieldcam.protocol.spread import Spread, position
from fieldcam.translation import _


def pair_of(entry: Planned) -> tuple[str, str]:
    return entry.answers.get("latitude", ""), entry.answers.get("longitude", "")


def fix_of(entry: Planned) -> Fix | None:
    return position(*pair_of(entry)) if "latitude" in entry.answers else None


def question_swap(entry: Planned, spread: Spread | None, answer: str | None) -> Planned:
    """A pair is in doubt if it is impossible, or if swapping brings it from afar to the others."""
    if entry.converted or "latitude" not in entry.answers:
        return entry
    latitude, longitude = pair_of(entry)
    typed, turned = position(latitude, longitude), position(longitude, latitude)
    doubtful = turned and (not typed or (spread and spread.looks_swapped(typed, turned)))
    if doubtful and answer == "swap":
        return replace(
            entry, answers=entry.answers | {"latitude": longitude, "longitude": latitude}
        )
    if doubtful and not (answer == "keep" and typed):
        question = _("Are latitude {a} and longitude {b} swapped?", a=latitude, b=longitude)
        return replace(entry, action="swapped", problem=question)
    return entry


def question_sign(entry: Planned, spread: Spread | None, answer: str | None) -> Planned:
    """A number with a sign or a letter is taken to mean it."""
    fix = None if entry.problem or entry.converted or answer == "keep" else fix_of(entry)
    if not fix or not spread or not spread.lacks_a_sign(fix):
        return entry
    north, east = (
        [t, f"-{t}"] if re.fullmatch(r"\d[^A-Za-z]*", t) else [t] for t in pair_of(entry)
    )
    pairs = [(latitude, longitude) for latitude in north for longitude in east]
    best = min(pairs, key=lambda pair: spread.away_m(position(*pair) or fix))
    if 5 * spread.away_m(position(*best) or fix) > spread.away_m(fix):
        return entry
    if answer == "negate":
        return replace(entry, answers=entry.answers | {"latitude": best[0], "longitude": best[1]})
    question = _(
        "It is {km} km from the other plots. Is a minus sign missing, as in {place}?",
        km=round(spread.away_m(fix) / 1000),
        place=", ".join(best),
    )
    return replace(entry, action="unsigned", problem=question)


def far_off(entries: list[Planned], spread: Spread | None) -> Iterator[str]:
    """A wrong zone or a dropped digit gives a position too."""
    for entry in entries:
        fix = fix_of(entry) if entry.action in ("add", "update") else None
        if fix and spread and spread.is_far(fix):
            km = round(spread.away_m(fix) / 1000)
            yield about(entry, _("It is {km} km from the other plots. Check it.", km=km))

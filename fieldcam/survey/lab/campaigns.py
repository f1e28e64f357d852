"""Campaigns: named spans of dates. Until a survey names its own, each calendar year is one."""

import json
import re
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

from fieldcam.errors import InputError
from fieldcam.names import fold
from fieldcam.protocol.typed import parse_date
from fieldcam.survey.storage import settings
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

PREFIX = "campaign "
"""Each is a setting apart, so that two devices can each add one."""
MOST = 100
Lines = Iterable[tuple[str, ...]]
"""Each is a name, a first day and a last day."""


class Period(NamedTuple):
    """Both days count, and are written as 2026-03-31. `Period()` is all time."""

    name: str = ""
    first: str = ""
    last: str = "9999"

    def holds(self, day: str) -> bool:
        return self.first <= day <= self.last

    def within(self, other: "Period") -> "Period":
        name = ", ".join(filter(None, [self.name, other.name]))
        return Period(name, max(self.first, other.first), min(self.last, other.last))


def named(survey: Survey) -> list[Period]:
    rows = survey.rows("SELECT value FROM settings WHERE id GLOB ?", f"{PREFIX}*")
    values = filter(None, (json.loads(row["value"] or "null") for row in rows))
    return sorted((Period(*value) for value in values), key=lambda each: (each.first, each))


def listed(survey: Survey) -> list[Period]:
    """The earliest first."""
    years = "SELECT DISTINCT substr(date, 1, 4) AS year FROM visits WHERE NOT deleted ORDER BY 1"
    return named(survey) or [_year(row["year"]) for row in survey.rows(years)]


def period(survey: Survey, text: str | None) -> Period:
    """A campaign's name, a year, a day, or days as FIRST..LAST. With no text, all time."""
    if not (text := (text or "").strip()):
        return Period()
    for campaign in named(survey):
        if fold(campaign.name) == fold(text):
            return campaign
    if re.fullmatch(r"[0-9]{4}", text):
        return _year(text)
    if ".." in text or re.fullmatch(r"[0-9]+([-/.][0-9]+){2}", text):
        first, dots, last = text.partition("..")
        return between(first, last if dots else first)
    raise InputError(
        _(
            "There is no campaign “{name}”. Give a year, dates such as 2026-01-01..2026-06-30, "
            "or one of: {names}.",
            name=text,
            names=", ".join(campaign.name for campaign in listed(survey)) or "–",
        )
    )


def between(first: str | None, last: str | None) -> Period:
    """From typed dates. An end that is blank is open."""
    first, last = (str(parse_date(day)) if day and day.strip() else "" for day in (first, last))
    if last and first > last:
        raise InputError(_("{first} is after {last}. Swap them.", first=first, last=last))
    return Period(f"{first}..{last}" if first or last else "", first, last or "9999")


def save(survey: Survey, typed: Lines, shown: Lines = ()) -> None:
    """Only what differs from the lines that were `shown` is changed."""
    before, after = _read(shown), _read(typed)
    edits = {key: after.get(key) for key in before | after if after.get(key) != before.get(key)}
    with survey.transaction():
        for key, campaign in edits.items():
            settings.write(survey, PREFIX + digest(key)[:12], campaign)
        for one, other in combinations(named(survey), 2):
            if {one, other} & set(edits.values()):  # Two devices' own can overlap after a sync.
                require_apart(one, other)


def _read(typed: Lines) -> dict[str, Period]:
    """A blank line is passed over."""
    found: dict[str, Period] = {}
    for name, first, last in ([" ".join(part.split()) for part in each] for each in typed):
        if not (name or first or last):
            continue
        if not (name and first and last) or len(name) > 60 or len(found) >= MOST:
            raise InputError(_("Give each campaign a short name, a first day and a last day."))
        if fold(name) in found:
            raise InputError(_("“{name}” is there twice.", name=name))
        found[fold(name)] = between(first, last)._replace(name=name)
    return found


def require_apart(earlier: Period, later: Period) -> None:
    if earlier.last >= later.first:
        raise InputError(_("“{a}” must end before “{b}” begins.", a=earlier.name, b=later.name))


def _year(year: str) -> Period:
    return Period(year, f"{year}-01-01", f"{year}-12-31")

"""Which photos an audit can draw, and the random order in which it takes them.

A photo's place in that order follows from its id and the audit's alone (permanent random numbers).
So a sample that grows is still a simple random one, and two devices add the same photos to it.
"""

import hashlib
from collections import Counter
from typing import NamedTuple

from fieldcam.cover.methods import methods_for
from fieldcam.survey.lab import whole
from fieldcam.survey.lab.campaigns import Period
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey

_HERE = """
SELECT shots.id, result_id, visit_id FROM shots
CROSS JOIN results ON results.id = result_id AND results.view = shots.view
WHERE shots.view = ? AND state = 'current' AND shots.photo_id NOT IN (SELECT photo_id FROM absent)
"""


class Scope(NamedTuple):
    """The visits to draw from: each plot's latest in the period, as the estimates take them."""

    period: Period = Period()
    unfinished: bool = False

    @classmethod
    def of(cls, audit: Row) -> "Scope":
        days = audit["first_day"] or "", audit["last_day"] or Period().last
        return cls(Period(audit["campaign"] or "", *days), bool(audit["unfinished"]))

    def columns(self) -> Row:
        days = dict(zip(("campaign", "first_day", "last_day"), self.period, strict=True))
        return {"unfinished": int(self.unfinished)} | (days if self.period != Period() else {})


def in_order(survey: Survey, audit_id: str, view: str, scope: Scope) -> tuple[list[Row], Scope]:
    """The photos on this device that can be drawn, and the scope that gave them.

    Until a finished visit has one, the unfinished visits count.
    """
    passing = (
        [v.id for v in visits if scope.period.holds(v.date) and (v.finished or scope.unfinished)]
        for visits in whole.visits(survey).values()
    )
    latest = {ids[0] for ids in passing if ids}
    shots = [s for s in survey.rows(_HERE, methods_for(view)[0].view) if s["visit_id"] in latest]
    if not (shots or scope.unfinished):
        return in_order(survey, audit_id, view, scope._replace(unfinished=True))
    shots.sort(key=lambda shot: hashlib.sha256((audit_id + shot["id"]).encode()).digest())
    return shots, scope


def of_each_plot(shots: list[Row], count: int) -> list[Row]:
    """In rounds, so that every plot has a labelled photo before any has two."""
    seen, drawn = Counter[str](), {}
    for shot in shots:
        seen[visit := shot["visit_id"]] += 1
        if seen[visit] <= count:
            drawn[seen[visit], visit] = shot
    return [drawn[place] for place in sorted(drawn)]

"""A visit as it stands: what is in each slot, and the cover that follows."""

import json
from dataclasses import dataclass
from functools import cached_property

from fieldcam.cover.strata import PlotCover, plot_cover, total_cover
from fieldcam.protocol.definition import Protocol, protocol_from_json
from fieldcam.protocol.layout import Slot
from fieldcam.survey.store import Row, Survey

_SHOTS = """
SELECT shots.id, visit_id, station, shots.view, state, shots.photo_id, file_name, skip_reason,
    result_id, cover, method, method_version, flags, jobs.error,
    jobs.shot_id IS NOT NULL AND jobs.error IS NULL AS waiting
FROM shots LEFT JOIN results ON results.id = result_id LEFT JOIN jobs ON jobs.shot_id = shots.id
"""


@dataclass(frozen=True)
class Shot:
    """A photo, or a skip, with its result."""

    id: str
    visit_id: str
    station: str
    view: str
    state: str
    photo_id: str | None
    file_name: str | None
    skip_reason: str | None
    result_id: str | None
    cover: float | None
    method: str | None
    method_version: int | None
    flags: tuple[str, ...]
    error: str | None
    waiting: bool

    @property
    def slot(self) -> Slot:
        return Slot(self.station, self.view)

    @property
    def status(self) -> str:
        if self.photo_id is None:
            return "skipped"
        if self.cover is not None:
            return "flagged" if self.flags else "done"
        return "failed" if self.error else "waiting"


@dataclass(frozen=True)
class VisitState:
    plot: Row
    visit: Row
    protocol: Protocol
    takes: tuple[Shot, ...]
    """Every shot, replaced and removed ones too, in the order they came."""

    @property
    def id(self) -> str:
        return self.visit["id"]

    @property
    def slots(self) -> tuple[Slot, ...]:
        return self.protocol.layout.slots

    @cached_property
    def shots(self) -> dict[Slot, Shot]:
        """The shot in each slot that has one."""
        return {shot.slot: shot for shot in self.takes if shot.state == "current"}

    @cached_property
    def photos(self) -> list[Shot]:
        return [shot for shot in self.shots.values() if shot.photo_id]

    def status(self, slot: Slot) -> str:
        return self.shots[slot].status if slot in self.shots else "missing"

    def having(self, status: str) -> list[Slot]:
        return [slot for slot in self.slots if self.status(slot) == status]

    def next_open(self, after: Slot | None = None) -> Slot | None:
        """The next slot with no photo and no skip, going round to the start."""
        start = 0 if after is None else self.slots.index(after) + 1
        ahead = self.slots[start:] + self.slots[:start]
        return next((slot for slot in ahead if slot not in self.shots), None)

    def covers(self, view: str) -> dict[str, float]:
        """Cover by station for `nadir`, `zenith` or `total`. Stations with none are left out."""
        if view == "total":
            over, under = self.covers("zenith"), self.covers("nadir")
            return {name: total_cover(over[name], under[name]) for name in over if name in under}
        shots = (shot for shot in self.photos if shot.view == view)
        return {shot.station: shot.cover for shot in shots if shot.cover is not None}

    @cached_property
    def cover(self) -> PlotCover:
        return plot_cover(self.covers("zenith"), self.covers("nadir"))

    @property
    def methods(self) -> list[str]:
        measured = (shot for shot in self.photos if shot.method)
        return sorted({f"{shot.view} {shot.method} v{shot.method_version}" for shot in measured})


def load_visit(survey: Survey, visit_id: str) -> VisitState:
    visit = survey.get("visits", visit_id)
    rows = survey.rows(f"{_SHOTS} WHERE visit_id = ? ORDER BY shots.rowid", visit_id)
    return VisitState(
        plot=survey.get("plots", visit["plot_id"]),
        visit=visit,
        protocol=protocol_from_json(survey.get("protocols", visit["protocol_id"])["definition"]),
        takes=tuple(map(_shot, rows)),
    )


def _shot(row: Row) -> Shot:
    row["flags"] = tuple(json.loads(row["flags"] or "[]"))
    return Shot(**row)


def load_shot(survey: Survey, shot_id: str) -> tuple[VisitState, Shot]:
    state = load_visit(survey, survey.get("shots", shot_id)["visit_id"])
    return state, next(shot for shot in state.takes if shot.id == shot_id)

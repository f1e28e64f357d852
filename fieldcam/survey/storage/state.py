"""A visit as it stands: what is in each slot, and the cover that follows."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from fieldcam.cover.canopy import EXTINCTION, Canopy, canopy
from fieldcam.cover.quality import repeats
from fieldcam.cover.strata import PlotCover, plot_cover, total_cover
from fieldcam.protocol.definition import Protocol, protocol_from_json
from fieldcam.protocol.fisheye import Light
from fieldcam.protocol.layout import Slot
from fieldcam.protocol.optics import focal_length_fits
from fieldcam.stats.intervals import estimate
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Database, Row
from fieldcam.survey.storage.skies import Hemisphere, Skies, light, setup_of, skies_of

_CLUSTER_PHOTOS = "SELECT count(*) FROM cluster_photos WHERE visit_id = ?"
_SHOTS = """
SELECT shots.id, visit_id, station, shots.view, state, shots.photo_id, file_name, skip_reason,
    used.id AS result_id, shots.photo_id IN (SELECT photo_id FROM absent) AS absent,
    observed, iif(observed, 0.0, used.cover) AS cover,
    iif(observed AND shots.view = 'zenith', 0.0, used.crown_cover) AS crown_cover,
    used.method, used.method_version, used.flags,
    json_extract(used.recipe, '$.lesson_id') AS lesson_id,
    used.hemisphere, json_extract(used.parameters, '$.fisheye') AS asked,
    used.recipe NOTNULL AS corrected, automatic.cover AS automatic_cover, kept_flags AS kept,
    automatic.method || ' v' || automatic.method_version AS automatic_method,
    jobs.error, jobs.shot_id NOTNULL AND jobs.error ISNULL AS waiting,
    used.fingerprint, photos.camera, crown_height_m, focal_length_mm, focal_length_35mm,
    EXISTS (SELECT 1 FROM shots AS other JOIN visits AS its ON its.id = other.visit_id
        JOIN plots ON plots.id = its.plot_id
        WHERE other.photo_id = shots.photo_id AND NOT its.deleted AND NOT plots.deleted
        AND other.visit_id != shots.visit_id AND other.rowid < shots.rowid) AS used_elsewhere
FROM shots LEFT JOIN photos ON photos.id = shots.photo_id
LEFT JOIN results AS used ON used.id = result_id AND used.view = shots.view
LEFT JOIN results AS automatic ON automatic.id = automatic_result_id AND automatic.view = shots.view
LEFT JOIN jobs ON jobs.shot_id = shots.id
WHERE visit_id = ? ORDER BY shots.rowid
"""


@dataclass(frozen=True)
class Shot:
    """A photo with its result, a skip, or an observation that there is no cover."""

    id: str
    visit_id: str
    station: str
    view: str
    state: str
    photo_id: str | None
    file_name: str | None
    skip_reason: str | None
    observed: bool | None
    """Open sky or bare ground: a true 0, with no photo."""
    result_id: str | None
    cover: float | None
    automatic_cover: float | None
    automatic_method: str | None
    corrected: bool
    crown_cover: float | None
    method: str | None
    method_version: int | None
    lesson_id: str | None
    flags: tuple[str, ...]
    kept: tuple[str, ...]
    error: str | None
    waiting: bool
    absent: bool
    """Its original is not on this device."""
    hemisphere: Hemisphere | None = None

    @property
    def slot(self) -> Slot:
        return Slot(self.station, self.view)

    @property
    def open_flags(self) -> tuple[str, ...]:
        """Those that nobody has accepted."""
        return tuple(flag for flag in self.flags if flag not in self.kept)

    @property
    def has_the_wrong_lens(self) -> bool:
        """Whether it looks up through another kind of lens than its visit is set up for."""
        return self.view == "zenith" and not {"fisheye", "not-fisheye"}.isdisjoint(self.open_flags)

    @property
    def is_misfit(self) -> bool:
        """Whether its figure was made for another lens. Accepting the flag does not mend that."""
        return not {"fisheye", "not-fisheye", "old-settings"}.isdisjoint(self.flags)

    @property
    def status(self) -> str:
        if self.photo_id is None:
            return "observed" if self.observed else "skipped"
        if self.error:
            return "failed"
        if self.cover is None or self.waiting:
            return "waiting"
        return "flagged" if self.open_flags else "done"


@dataclass(frozen=True)
class VisitState:
    plot: Row
    visit: Row
    protocol: Protocol
    takes: tuple[Shot, ...]
    """Every shot, replaced and removed ones too, in the order they came."""
    extinction_k: float
    cluster_photos: int = 0
    light: Light = field(default_factory=Light)

    @property
    def is_cluster(self) -> bool:
        """A 3D cluster has no stations."""
        return not self.protocol.layout.stations

    @property
    def id(self) -> str:
        return self.visit["id"]

    @property
    def land_use(self) -> str | None:
        return land_use_of(self.plot, self.visit)

    @property
    def slots(self) -> tuple[Slot, ...]:
        return self.protocol.layout.slots

    @cached_property
    def shots(self) -> dict[Slot, Shot]:
        """The shot in each slot that has one. Of two, every device picks the same."""
        current = [shot for shot in self.takes if shot.state == "current"]
        ranked = sorted(current, key=lambda s: (bool(s.photo_id), bool(s.observed), s.id))
        picked = {shot.slot: shot for shot in ranked}
        return {shot.slot: shot for shot in current if picked[shot.slot] is shot}

    @cached_property
    def crowded(self) -> dict[Slot, list[Shot]]:
        """Slots that two devices filled differently, with what each put there."""
        slots = defaultdict(list)
        for shot in self.takes:
            if shot.state == "current":
                slots[shot.slot].append(shot)
        return {
            slot: both
            for slot, both in slots.items()
            if len({(shot.photo_id, shot.observed) for shot in both}) > 1
        }

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever a figure could."""
        covers = sorted((slot, s.photo_id, s.cover) for slot, s in self.shots.items())
        if not self.skies:
            return digest(covers)
        return digest(covers, self.light.text, *(p.measured for p in self.skies.photos.values()))

    @property
    def approved(self) -> bool:
        return bool(self.visit["approval"]) and self.visit["approval"] == self.fingerprint

    @cached_property
    def photos(self) -> list[Shot]:
        return [shot for shot in self.shots.values() if shot.photo_id]

    def status(self, slot: Slot) -> str:
        return self.shots[slot].status if slot in self.shots else "missing"

    def having(self, status: str) -> list[Slot]:
        return [slot for slot in self.slots if self.status(slot) == status]

    def next_open(self, after: Slot | None = None, but: Collection[Slot] = ()) -> Slot | None:
        """The next slot with no shot, going round to the start."""
        start = 0 if after is None else self.slots.index(after) + 1
        ahead = self.slots[start:] + self.slots[:start]
        return next((slot for slot in ahead if slot not in self.shots and slot not in but), None)

    def covers(self, view: str) -> dict[str, float]:
        """Cover by station for `nadir`, `zenith` or `total`. Stations with none are left out."""
        if view == "total":
            over, under = self.covers("zenith"), self.covers("nadir")
            return {name: total_cover(over[name], under[name]) for name in over if name in under}
        shots = (shot for shot in self.shots.values() if shot.view == view)
        return {shot.station: shot.cover for shot in shots if shot.cover is not None}

    @cached_property
    def cover(self) -> PlotCover:
        return self._means(weighted=False)

    @cached_property
    def weighted_cover(self) -> PlotCover:
        """Each station counts by the share of the plot that is nearest to it."""
        return self._means(weighted=True)

    def _means(self, *, weighted: bool) -> PlotCover:
        layout = self.protocol.layout
        places = {station.name: station.place for station in layout.stations}
        zenith, nadir = self.covers("zenith"), self.covers("nadir")
        return plot_cover(zenith, nadir, places, layout.radius_m, weighted=weighted)

    @cached_property
    def canopy(self) -> Canopy:
        """From the stations' mean cover and mean crown cover, so no closed canopy drops out."""
        if self.skies:
            return Canopy()
        crowns = [s.crown_cover for s in self.shots.values() if s.crown_cover is not None]
        return canopy(self.cover.overstory.mean, estimate(crowns).mean, self.extinction_k)

    def canopy_of(self, shot: Shot) -> Canopy:
        return canopy(shot.cover, shot.crown_cover, self.extinction_k)

    @cached_property
    def skies(self) -> Skies | None:
        """With fisheye photos, it takes the place of `canopy`."""
        photos = {shot.station: shot.hemisphere for shot in self.photos if shot.hemisphere}
        return skies_of(photos, self.latitude, self.light)

    def sky_of(self, shot: Shot) -> Skies | None:
        photos = {shot.station: shot.hemisphere} if shot.hemisphere else {}
        return skies_of(photos, self.latitude, self.light)

    @property
    def latitude(self) -> float | None:
        known = (row["latitude_deg"] for row in (self.plot, self.visit))
        return next((latitude for latitude in known if latitude is not None), None)

    @property
    def methods(self) -> list[str]:
        return sorted(
            {
                f"{s.view} {s.method} v{s.method_version}" + " fisheye" * bool(s.hemisphere)
                for s in self.photos
                if s.method
            }
        )

    @property
    def on_other_version(self) -> list[Shot]:
        """Photos whose correction holds them to another version than their automatic figure's."""
        return [
            shot
            for shot in self.photos
            if (shot.automatic_method or "").startswith(f"{shot.method} v")
            and shot.automatic_method != f"{shot.method} v{shot.method_version}"
        ]


def land_use_of(plot: Row, visit: Row | None) -> str | None:
    """A visit that was given none has its plot's. With no visit, it is the latest plan's."""
    own = visit["land_use"] if visit else plot["planned_land_use"]
    return (plot["land_use"] if own is None else own) or None


def load_visit(survey: Database, visit_id: str) -> VisitState:
    visit = survey.get("visits", visit_id)
    protocol = protocol_from_json(survey.get("protocols", visit["protocol_id"])["definition"])
    rows = survey.rows(_SHOTS, visit_id)
    in_use = [row for row in rows if row["state"] == "current" and row["photo_id"]]
    repeated = repeats([(row["photo_id"], row["fingerprint"]) for row in in_use])
    repeated_ids = {in_use[number]["id"] for number in repeated}
    strays = _strays(in_use) if protocol.fisheye and protocol.fisheye.kind == "full-frame" else ()
    return VisitState(
        plot=survey.get("plots", visit["plot_id"]),
        visit=visit,
        protocol=protocol,
        takes=tuple(
            _shot(row, protocol, row["id"] in repeated_ids, row["id"] in strays) for row in rows
        ),
        extinction_k=extinction_k(survey),
        cluster_photos=0 if protocol.layout.stations else survey.value(_CLUSTER_PHOTOS, visit_id),
        light=light(survey) if any(row["hemisphere"] for row in rows) else Light(),
    )


def extinction_k(survey: Database) -> float:
    return float(survey.value("SELECT value FROM settings WHERE id = 'extinction_k'") or EXTINCTION)


def _strays(rows: list[Row]) -> Collection[str]:
    """Photos up whose camera or focal length is not that of most. Their pixels cannot tell."""
    up = {r["id"]: (r["camera"], r["focal_length_mm"]) for r in rows if r["view"] == "zenith"}
    counts = Counter(up.values())
    return {shot_id for shot_id, camera in up.items() if 2 * counts[camera] <= len(up)}


def _shot(row: Row, protocol: Protocol, repeated: bool, is_stray: bool) -> Shot:
    """Add the flags that depend on the visit, and not on the photo alone."""
    flags = json.loads(row["flags"] or "[]")
    if repeated or row["used_elsewhere"]:
        flags.append("repeat")
    used = row["focal_length_mm"], row["focal_length_35mm"]
    fisheye = protocol.fisheye if row["view"] == "zenith" else None
    if row["result_id"] and setup_of(row["asked"]) != fisheye:
        flags.append("old-settings")
    if is_stray:
        flags.append("other-lens")
    if fisheye or "fisheye" in flags:  # Crown cover and its leaf area need a narrow view.
        row["crown_cover"] = None
    if not (
        fisheye or focal_length_fits(protocol.camera, row["view"], row["crown_height_m"], *used)
    ):
        flags.append("focal-length")
    row["hemisphere"] = row["hemisphere"] and Hemisphere(row["hemisphere"], row["asked"])
    row |= {"flags": tuple(flags), "kept": tuple(json.loads(row["kept"] or "[]"))}
    return Shot(**{name: row[name] for name in Shot.__dataclass_fields__})


def load_shot(survey: Database, shot_id: str) -> tuple[VisitState, Shot]:
    state = load_visit(survey, survey.get("shots", shot_id)["visit_id"])
    return state, next(shot for shot in state.takes if shot.id == shot_id)

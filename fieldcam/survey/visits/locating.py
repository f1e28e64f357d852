"""Where a visit really was. A planned position stays on the plot, to compare with."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from fieldcam.errors import InputError
from fieldcam.protocol import utm
from fieldcam.protocol.fields import PLOT_FIELDS, read_answers
from fieldcam.protocol.positions import Fix, average, distance_m
from fieldcam.protocol.spread import Spread
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits import listing
from fieldcam.translation import _

_NEAR_M, _FAR_M = 20_000, 500_000


@dataclass(frozen=True)
class Stray:
    """A typed position that is far from the rest of the survey."""

    distance_m: float
    signs: dict[str, str]
    """`latitude`, `longitude` or both with a minus sign, if that would bring it back."""


def record(survey: Survey, visit_id: str, fixes: Sequence[Fix], source: str) -> None:
    """Store the mean of some fixes on a visit, and on its plot if that has no position."""
    fix = average(fixes)
    how = {"position_accuracy_m": fix.accuracy_m, "position_source": source}
    place = {"latitude": f"{fix.latitude:.7f}", "longitude": f"{fix.longitude:.7f}"}
    columns = read_answers(PLOT_FIELDS, place)
    with editing(survey) as edit:
        plot = survey.get("plots", survey.get("visits", visit_id)["plot_id"])
        degrees = {name: columns[name] for name in ("latitude_deg", "longitude_deg")}
        edit.update("visits", visit_id, degrees | how | {"position_fixes": fix.count})
        # A position that a crew measured for want of any other is bettered by the next.
        if not position_of(plot) or (
            plot["position_source"] not in (None, "typed", "plan") and _only_visit(survey, plot)
        ):
            edit.update("plots", plot["id"], columns | how)


def from_photos(survey: Survey, visit_id: str) -> list[Fix]:
    """The layouts are symmetrical, so the photos' mean is the plot's centre."""
    rows = survey.rows(
        "SELECT latitude_deg AS latitude, longitude_deg AS longitude FROM shots"
        " JOIN photos ON photos.id = photo_id"
        " WHERE visit_id = ? AND state = 'current' AND latitude_deg NOTNULL",
        visit_id,
    )
    return [Fix(**row) for row in rows]


def record_from_photos(survey: Survey, visit_id: str) -> None:
    fixes = from_photos(survey, visit_id)
    if not fixes:
        raise InputError(_("None of this visit's photos has a GPS position."))
    record(survey, visit_id, fixes, "exif")


def position_of(row: Row) -> Fix | None:
    """Of a plot or a visit."""
    place = row["latitude_deg"], row["longitude_deg"]
    return None if None in place else Fix(*place, row["position_accuracy_m"])


def spread(survey: Survey) -> Spread | None:
    """Of the plots that have a position."""
    return Spread.of([Fix(row["latitude"], row["longitude"]) for row in listing.map_points(survey)])


def from_utm(survey: Survey, text: str) -> dict[str, str]:
    """The latitude and longitude to store for a typed UTM position."""
    known = spread(survey)
    fix = utm.parse(text, known.centre if known else None)
    return {"latitude": f"{fix.latitude:.7f}", "longitude": f"{fix.longitude:.7f}"}


def off_plan_m(plot: Row, visit: Row) -> float | None:
    planned, measured = position_of(plot), position_of(visit)
    return distance_m(planned, measured) if planned and measured else None


def stray(survey: Survey, plot: Row, visit: Row) -> Stray | None:
    """A number typed with a sign or a hemisphere is taken to mean it."""
    typed = position_of(plot)
    if not typed or plot["position_source"] != "typed":
        return None
    bare = [
        name
        for name in ("latitude", "longitude")
        if not re.search(r"[-+−–A-Za-z]", plot[f"{name}_typed"])
    ]
    but = [plot["id"], *(_like_slips(survey, plot, typed) if bare else ())]
    apart = _from_the_rest_m(survey, but, visit, typed)
    if apart is None or apart < _NEAR_M:
        return None
    for names in ([name] for name in bare) if len(bare) < 2 else (bare[1:], bare[:1], bare):
        turned = (plot[f"{n}_deg"] * (-1 if n in names else 1) for n in ("latitude", "longitude"))
        if 5 * (_from_the_rest_m(survey, but, visit, Fix(*turned)) or 0) < apart:
            return Stray(apart, {name: f"-{plot[f'{name}_typed']}" for name in names})
    return Stray(apart, {}) if apart > _FAR_M else None


def _like_slips(survey: Survey, plot: Row, typed: Fix) -> list[str]:
    """If a position seems to lack a sign, the other plots that do too. One excuses no other."""
    # The summary's poll comes here, so plots are read only if one has a sign that this lacks.
    if not survey.value(
        "SELECT 1 FROM plots WHERE (?1 > 0 AND latitude_deg < 0) OR (?2 > 0 AND longitude_deg < 0)"
        " LIMIT 1",
        typed.latitude,
        typed.longitude,
    ):
        return []
    rows = survey.db.execute(
        "SELECT id, latitude_deg, longitude_deg FROM plots"
        " WHERE id != ? AND NOT deleted AND latitude_deg + longitude_deg NOTNULL",
        [plot["id"]],
    )
    places = {id: Fix(*place) for id, *place in rows}
    spread = Spread.of(list(places.values()))
    if not spread or not spread.lacks_a_sign(typed):
        return []
    return [id for id, fix in places.items() if spread.lacks_a_sign(fix)]


def _from_the_rest_m(survey: Survey, but: list[str], visit: Row, fix: Fix) -> float | None:
    """To the nearest plot `but` some, or to where the crew measured that it stood."""
    nearest = survey.row(
        """SELECT * FROM (SELECT *, latitude_deg - ?1 AS north,
            ?3 * min(abs(longitude_deg - ?2), 360 - abs(longitude_deg - ?2)) AS east FROM plots
            WHERE id NOT IN (SELECT value FROM json_each(?4))
            AND NOT deleted AND latitude_deg + longitude_deg NOTNULL)
        ORDER BY north * north + east * east LIMIT 1""",
        fix.latitude,
        fix.longitude,
        math.cos(math.radians(fix.latitude)),
        json.dumps(but),
    )
    known = filter(None, (position_of(row) for row in (nearest, visit) if row))
    return min((distance_m(fix, other) for other in known), default=None)


def _only_visit(survey: Survey, plot: Row) -> bool:
    return survey.value("SELECT count(*) FROM visits WHERE plot_id = ?", plot["id"]) == 1

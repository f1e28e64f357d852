"""Where a visit really was. A planned position stays on the plot, to compare with."""

from collections.abc import Sequence

from fieldcam.errors import InputError
from fieldcam.protocol.fields import PLOT_FIELDS, read_answers
from fieldcam.protocol.positions import Fix, average, distance_m
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _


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


def off_plan_m(plot: Row, visit: Row) -> float | None:
    planned, measured = position_of(plot), position_of(visit)
    return distance_m(planned, measured) if planned and measured else None


def _only_visit(survey: Survey, plot: Row) -> bool:
    return survey.value("SELECT count(*) FROM visits WHERE plot_id = ?", plot["id"]) == 1

"""The lab's view of a whole survey: progress, what to look at, approval, and change."""

from fieldcam.errors import InputError
from fieldcam.names import natural_key
from fieldcam.protocol import cluster
from fieldcam.protocol.layout import VIEWS
from fieldcam.stats.intervals import Estimate, estimate
from fieldcam.survey.storage import changes, stations
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import editing
from fieldcam.survey.storage.state import Shot, VisitState, load_visit
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits.listing import STRATA
from fieldcam.translation import _

_VIEW_OF = dict(zip(STRATA, ("zenith", "nadir", "total"), strict=True))


def progress(survey: Survey, group: str) -> list[Row]:
    """Plots by the `region` or the `crew` of their latest visit."""
    column = {"region": "region", "crew": "crew COLLATE NOCASE"}[group]
    rows = survey.rows(
        f"""SELECT coalesce({column}, '') AS name, count(*) AS plots, count(visit_id) AS begun,
            total(iif(slots, photos + skipped + observed = slots, photos >= ?2)) AS finished,
            total(approved) AS approved, total(flagged) AS flagged
        FROM plot_cover WHERE ?1 = 'region' OR visit_id NOTNULL GROUP BY 1""",
        group,
        sum(step.photos for step in cluster.STEPS),
    )
    return sorted(rows, key=lambda row: natural_key(row["name"]))


def flagged(survey: Survey, most_visits: int) -> list[tuple[VisitState, Shot]]:
    rows = survey.rows(
        "SELECT visit_id FROM visit_cover WHERE flagged ORDER BY code LIMIT ?", most_visits
    )
    states = (load_visit(survey, row["visit_id"]) for row in rows)
    return [(state, shot) for state in states for shot in state.photos if shot.open_flags]


def to_approve(survey: Survey, limit: int) -> list[Row]:
    return survey.rows(
        "SELECT * FROM visit_cover WHERE NOT approved AND NOT flagged AND NOT crowded"
        " AND NOT EXISTS (SELECT 1 FROM disputes WHERE record_id IN (visit_id, plot_id))"
        " AND slots AND measured + skipped + observed = slots ORDER BY date, code LIMIT ?",
        limit,
    )


def approve(survey: Survey, visit_id: str, seen: str | None) -> None:
    """Approve the figures that were `seen`, or withdraw. Approval lapses if they change."""
    with editing(survey) as edit:
        if seen and seen != load_visit(survey, visit_id).fingerprint:
            raise InputError(_("The visit has changed since, so it was not approved. Look again."))
        edit.update(
            "visits", visit_id, {"approval": seen, "approved_by": seen and changes.author.get()}
        )


def mixed_methods(survey: Survey, plot_id: str | None = None) -> str:
    """The methods of a plot's or the survey's automatic figures, in any view that has several."""
    where = "WHERE plot_id = ?" if plot_id else ""
    used = survey.rows(  # One visit stands for all that list the same methods.
        f"""SELECT DISTINCT shots.view, method, method_version FROM shots
        CROSS JOIN results ON results.id = automatic_result_id AND results.view = shots.view
        WHERE state = 'current'
        AND visit_id IN (SELECT min(visit_id) FROM visit_cover {where} GROUP BY methods)""",
        *filter(None, [plot_id]),
    )
    views = [row["view"] for row in used]
    mixed = (row for row in used if views.count(row["view"]) > 1)
    return ", ".join(sorted({"{method} v{method_version}".format(**row) for row in mixed}))


def change_between(earlier: VisitState, later: VisitState, stratum: str) -> tuple[Estimate, bool]:
    """The mean difference at the stations that both visits have, and whether methods differ."""
    one, other, view = earlier.protocol.layout, later.protocol.layout, _VIEW_OF[stratum]
    views = VIEWS if view == "total" else [view]
    paired = stations.pairing(one, other, stations.ways_of(earlier), stations.ways_of(later), views)
    before, after = earlier.covers(view), later.covers(view)
    differences = [
        after[other.stations[second].name] - before[one.stations[first].name]
        for first, second in paired.places
        if not paired.is_apart
    ]
    return estimate(differences, lowest=-1), bool(paired.unlike or paired.mended)

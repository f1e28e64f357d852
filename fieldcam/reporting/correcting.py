"""Taking the classifier's error out of a survey's estimates, by its latest audits."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcam.display import percent, points
from fieldcam.errors import InputError
from fieldcam.names import some
from fieldcam.progress import Progress
from fieldcam.protocol.layout import VIEW_WORDS, VIEWS
from fieldcam.reporting import layers
from fieldcam.reporting.plots import Plots
from fieldcam.stats import correction
from fieldcam.stats.correction import Correction, Errors
from fieldcam.studies import estimates
from fieldcam.studies.estimates import COVER, Weighed
from fieldcam.survey.lab import audit_errors, audit_results
from fieldcam.survey.lab.audit_draw import Scope
from fieldcam.survey.lab.audit_errors import Audited
from fieldcam.survey.lab.whole import Visit
from fieldcam.survey.storage import stations
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

CORRECTABLE = ("total", "overstory", "understory")


class NoAuditError(InputError):
    """Nothing can correct these figures yet."""


class UnscoredError(NoAuditError):
    """An audit's photos are still to be measured at its points. `score` does that."""

    def __init__(self, audit_id: str) -> None:
        super().__init__(_("An audit can correct these figures, once its report has been made."))
        self.audit_id = audit_id


@dataclass(frozen=True, eq=False)
class Audits:
    weighed: Weighed
    values: np.ndarray
    used: list[Audited]
    errors: list[Errors]
    unaudited: int
    """Photos that count, and could still be added."""

    def apply(self, rows: list[dict[str, Any]], labels: Sequence[Any] | None = None) -> None:
        """Give each of the rows that `estimates` made for these labels its `corrected` figures."""
        groups = None if labels is None else estimates.numbered(labels)[1]
        found = correction.corrected(self.weighed.sample, self.values, self.errors, groups)
        weights = self.weighed.sample.weights
        for row, each in zip(rows, found, strict=True):
            row["corrected"] = each and _as_row(each)
        if self.weighed.unit is not None:
            sizes = np.bincount(groups, weights) if groups is not None else [weights.sum()]
            for row, size in zip(rows, sizes, strict=True):
                if row["corrected"]:
                    row["corrected"] |= _as_area(row, float(size))

    def narrowing(self, wanted: float) -> dict[str, Any] | None:
        """The further photos and points that would narrow the whole's interval, and how far."""
        if any(audited.unlabelled for audited in self.used):  # Those points come first.
            return None
        (whole,) = correction.corrected(self.weighed.sample, self.values, self.errors)
        if not whole or not (
            larger := whole.larger_audit(wanted, 1 + self.unaudited / whole.photos)
        ):
            return None
        times, then, least = larger
        labelled = sum(error.points for audited in self.used for error in audited.errors)
        photos = math.ceil(whole.photos * (times - 1) - 1e-9)
        more = math.ceil(photos * labelled / whole.photos) if math.isfinite(labelled) else None
        margins = {"margin": whole.figure.margin, "margin_then": then, "least_margin": least}
        return {"more_photos": photos, "more_points": more} | margins


def audits_of(
    plots: Plots,
    visits: Sequence[Visit],
    response: str,
    weighed: Weighed,
    values: np.ndarray,
    notes: list[str],
) -> Audits:
    """`visits` and `values` have an entry for each plot of the sample."""
    if response not in CORRECTABLE:
        names = ", ".join(CORRECTABLE)
        raise NoAuditError(_("An audit can correct only these: {names}.", names=names))
    covers, used, errors, said = layers.stacked(visits), [], [], []
    counted, unaudited = np.isfinite(layers.by_station(covers, response)), 0
    ids = {visit.id: row for row, visit in enumerate(visits)}
    for view in layers.views_of(response):
        photos = counted & _photographed(visits, view, counted.shape[1])
        audited = audit_errors.latest(plots.survey, view, ids)
        if audited and any(error.unscored for error in audited.errors):
            raise UnscoredError(audited.audit["id"])
        places = [
            (error, row := ids[error.visit_id], _station_number(plots, visits[row], error.station))
            for error in (audited.errors if audited else ())
        ]
        if not audited or not (places := [p for p in places if p[2] >= 0 and counted[p[1:]]]):
            note = _(
                "The photos {view} have no audit, and are not corrected.", view=_(VIEW_WORDS[view])
            )
            said += [note] * bool(photos.any())
            continue
        found, rows, at = (list(each) for each in zip(*places, strict=True))
        shares = 1 / counted.sum(axis=1)[rows]
        if audited.audit["per_plot"]:
            drawn = Counter(rows)
            shares *= photos.sum(axis=1)[rows] / [drawn[row] for row in rows]
        other = covers[rows, 1 - VIEWS.index(view), at]
        used.append(audited._replace(errors=found))
        errors.append(
            Errors(
                plots=np.array(rows),
                differences=np.array([error.difference for error in found]),
                effects=1 - other if response == "total" else np.ones(len(rows)),
                shares=shares,
                points=np.array([error.points for error in found], float),
                photographed=photos.sum(axis=1) / counted.sum(axis=1),
            )
        )
        if len(set(rows)) < min(2, int(photos.any(axis=1).sum())):
            problem = _("It needs labelled photos in two plots or more, to correct anything.")
            raise NoAuditError(f"{audit_name(audited.audit)}: {problem}")
        unaudited += int(photos.sum()) - len(rows)
        missed = _missed(plots, used[-1], visits, int(photos.sum()))
        said += _doubts(used[-1], missed, _unaudited_strata(weighed, rows, photos.any(axis=1)))
    if not used:
        raise NoAuditError(
            _(
                "No audit has a labelled photo of these visits. Start one under Lab → Analyse → "
                "Accuracy audit."
            )
        )
    notes += said
    return Audits(weighed, values, used, errors, unaudited)


def score(survey: Survey, progress: Progress | None = None) -> None:
    """Measure the photos that `UnscoredError` could be raised for. Call it outside a snapshot."""
    for audit_id in audit_errors.unscored(survey):
        with suppress(InputError):
            audit_results.checked(survey, audit_id, progress)


def frail(rows: Sequence[dict[str, Any]]) -> list[str]:
    """Warnings on the corrected figures of some rows."""
    found = [(row, row["corrected"]) for row in rows if row["corrected"]]
    thin = any(own["audited_plots"] < correction.LEAST_PLOTS for _row, own in found)
    cut = any(not 0 <= row["mean"] - own["bias"] <= 1 for row, own in found)
    return [
        *[_("The correction rests on under three audited plots. Do not rely on it.")] * thin,
        *[_("A corrected figure fell outside 0 to 100%, and was cut off there.")] * cut,
    ]


def audit_name(audit: Row) -> str:
    view = _(VIEW_WORDS[audit["view"]])
    return _("The audit of the photos {view}, {date}", view=view, date=audit["date"])


def advice(found: dict[str, Any]) -> str:
    """`Audits.narrowing` as a sentence."""
    if not found["more_photos"]:
        return _(
            "Every photo that counts is audited. To narrow the corrected interval, add plots, or "
            "audit with more points on each photo."
        )
    if found["margin_then"] > 0.97 * found["margin"]:
        return _("More points would hardly narrow the corrected interval. More plots would.")
    margins = {key: points(found[key])[1:] for key in ("margin", "margin_then", "least_margin")}
    more = (
        _("{photos} more masks", photos=found["more_photos"])
        if found["more_points"] is None
        else _(
            "{n} more points, on {photos} more photos,",
            n=found["more_points"],
            photos=found["more_photos"],
        )
    )
    return _(
        "About {more} would narrow the corrected interval from ±{margin} to ±{margin_then} "
        "percentage points. Below ±{least_margin}, only more plots can narrow it.",
        more=more,
        **margins,
    )


def _as_row(found: Correction) -> dict[str, Any]:
    audited = {"audited_photos": found.photos, "audited_plots": found.plots}
    bias = {"bias": found.bias, "bias_se": found.bias_se}
    return estimates.as_row(found.figure, COVER) | bias | audited


def _as_area(row: dict[str, Any], size: float) -> dict[str, Any]:
    """A group's plain area has the doubt about its `size` too, and the corrected one keeps that."""
    own = row["corrected"]
    area, low, high = size * own["mean"], None, None
    if own["low"] is not None and row["low"] is not None:
        plain = max(row["area_high"] - row["area"], row["area"] - row["area_low"])
        of_cover = size * max(row["high"] - row["mean"], row["mean"] - row["low"])
        of_size = max(plain**2 - of_cover**2, 0)
        low = max(area - ((area - size * own["low"]) ** 2 + of_size) ** 0.5, 0)
        high = area + ((size * own["high"] - area) ** 2 + of_size) ** 0.5
    return {"area": area, "area_low": low, "area_high": high}


def _photographed(visits: Sequence[Visit], view: str, width: int) -> np.ndarray:
    patterns, which = estimates.numbered([visit.ways for visit in visits])
    found = np.zeros((len(patterns), width), bool)
    for row, text in zip(found, patterns, strict=True):
        ways = stations.ways_in(text)[VIEWS.index(view)]
        row[: len(ways)] = [way not in ("", stations.OBSERVED) for way in ways]
    return found[which]


def _station_number(plots: Plots, visit: Visit, name: str) -> int:
    names = [station.name for station in plots.protocols[visit.protocol_id].layout.stations]
    return names.index(name) if name in names else -1


def _missed(plots: Plots, audited: Audited, visits: Sequence[Visit], photos: int) -> bool:
    """Whether some of the photos that count had no chance of being drawn."""
    audit, counted = audited.audit, {visit.plot_id: visit for visit in visits}
    drawn = [visit for each in plots.visits for visit in each if visit.id in audited.visits]
    last, period = max(audit["date"], *(visit.date for visit in drawn)), Scope.of(audit).period
    if any(visit.date > last or not period.holds(visit.date) for visit in visits):
        return True
    if not audit["drawn_from"]:  # An earlier format's audit drew from all of a plot's visits.
        return False
    others = (counted[visit.plot_id] for visit in drawn if visit.plot_id in counted)
    return photos > audit["drawn_from"] or any(v.id not in audited.visits for v in others)


def _unaudited_strata(weighed: Weighed, rows: Sequence[int], due: np.ndarray) -> list[Row]:
    strata = weighed.sample.strata
    return [weighed.strata[h] for h in np.setdiff1d(strata[due], strata[rows]).tolist()]


def _doubts(audited: Audited, missed: bool, strata: Sequence[Row]) -> list[str]:
    """The correction is unbiased only if every photo had its chance, and every point its label."""
    audit, notes = audited.audit, []
    if audit["kind"] == "masks":
        notes.append(_("Its correction is right only if the masks' photos were drawn at random."))
    elif missed:
        notes.append(
            _(
                "Some of these photos could not be drawn for it, and may err otherwise. Start a "
                "new audit."
            )
        )
    if strata:
        notes.append(
            _(
                "These strata, which are {share} of the whole, have no audited photo: {names}. "
                "They get the others' correction, which may be wrong for them.",
                share=percent(sum(stratum["share"] for stratum in strata)),
                names=some(stratum["stratum"] for stratum in strata),
            )
        )
    if audited.passed_over:
        notes.append(_("It is used until the later audit is finished, or has ten labelled photos."))
    if mended := sum(error.mended_since for error in audited.errors):
        notes.append(
            _(
                "Photos of it that were mended after it began: {n}. The photos that were not drawn "
                "may err more. Start a new audit.",
                n=mended,
            )
        )
    if audited.unlabelled:
        notes.append(_("Points with no label yet, left out: {n}.", n=audited.unlabelled))
    if audited.unsure:
        notes.append(_("Points that could not be told, left out: {n}.", n=audited.unsure))
    return [f"{audit_name(audit)}: {note}" for note in notes]

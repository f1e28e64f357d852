"""Each class's cover from an audit's points: by plot, by group and for the survey."""

from collections.abc import Sequence

import numpy as np

from fieldcam.errors import InputError
from fieldcam.names import some
from fieldcam.protocol.layout import NO_COVER_WORDS, VIEWS
from fieldcam.reporting.estimate import Rows, counted, several_years
from fieldcam.reporting.plots import Filter, Plots
from fieldcam.stats import shares
from fieldcam.stats.sampling import Sample
from fieldcam.stats.shares import Shares
from fieldcam.studies.estimates import Design, numbered
from fieldcam.survey.lab import audit_classes
from fieldcam.survey.lab.audit_draw import Scope
from fieldcam.survey.storage import stations
from fieldcam.survey.storage.database import Row
from fieldcam.translation import _


class NoLabelsError(InputError):
    """No point with a class is on a visit that counts."""


class ClassCover:
    """A plot's cover is the mean of its photos', and each plot counts with one visit.

    A station that was observed to have no cover has no photo to draw. So the classes share what is
    left of the stations, and those have a row of their own.
    """

    def __init__(self, plots: Plots, audit: Row, wanted: Filter, asked: Design | None) -> None:
        self.plots, self.audit, self.classes = plots, audit, audit_classes.of(audit)
        self.notes: list[str] = []
        self.picked, left_out = plots.pick(wanted)
        view = VIEWS.index(audit["view"])
        ways = [stations.ways_in(visit.ways)[view] if visit else () for visit in self.picked]
        filled = np.array([len(each) - each.count("") for each in ways], int)
        self.rows = np.flatnonzero(filled)
        """The plots that count. What follows has an entry for each, or for each audited photo."""
        self.visits = [visit for row in self.rows.tolist() if (visit := self.picked[row])]
        self.stations = filled[self.rows]
        self.photos = self.stations - [ways[row].count(stations.OBSERVED) for row in self.rows]
        self.plot_of, self.tally = self._tally()
        self.labelled = self.tally[:, :-2].sum(axis=1)
        if not self.labelled.any():
            raise NoLabelsError(
                _("No labelled point of this audit is on a visit that counts.")
                if self.notes
                else _("No point of this audit has a label yet.")
            )
        if blank := [row for row, visit in enumerate(self.picked) if visit and not filled[row]]:
            left_out["no_figure"] = blank
        self.notes += counted(left_out) + self._doubts() + several_years(wanted.period, self.visits)
        self.design = plots.design(asked, self.notes)
        self.weighed = plots.weigh(self.design, self.picked, self.rows, self.notes)
        known, vegetation = self.labelled > 0, [each.vegetation for each in self.classes]
        self._hits = np.c_[self.tally[:, :-2], self.tally[:, :-2] @ vegetation]
        self._points, self._shares = (
            self.labelled[known],
            self._hits[known] / self.labelled[known, None],
        )
        self.audited, self._plot = np.unique(self.plot_of[known], return_inverse=True)
        self._sample = self._subsample()

    def whole(self) -> Rows:
        return self._grouped([None], np.zeros(len(self.rows), int))

    def by(self, column: str) -> Rows:
        labels = self.plots.labels(self.plots.find(column), self.picked, self.rows, self.notes)
        return self._grouped(*numbered(labels))

    def by_plot(self) -> Rows:
        """The clusters are the plot's photos, and its stations."""
        inside = shares.estimate(_within(self._plot), self._shares, self._points, self._plot)
        count, photos = self.stations[self.audited], self.photos[self.audited]
        plot = np.repeat(np.arange(len(count)), count)
        has_photo = np.concatenate([np.arange(n) < k for n, k in zip(count, photos, strict=True)])
        reach = shares.estimate(_within(plot), has_photo[:, None] * 1.0, np.ones(len(plot)), plot)
        names = [
            {"code": self.plots.codes[self.rows[at]], "date": self.visits[at].date}
            for at in self.audited.tolist()
        ]
        groups = np.full(len(self.rows), len(names))
        groups[self.audited] = np.arange(len(names))
        return self._as_rows(names, groups, inside, reach)

    def _tally(self) -> tuple[np.ndarray, np.ndarray]:
        """Each photo's plot, and its points in each class, then unsure, then with no label."""
        survey, plot = self.plots.survey, {visit.id: n for n, visit in enumerate(self.visits)}
        every = audit_classes.photos(survey, self.audit["id"])
        kept = [photo for photo in every if photo["in_use"] and photo["visit_id"] in plot]
        shots = {photo["shot_id"]: plot[photo["visit_id"]] for photo in kept}
        number = {shot: n for n, shot in enumerate(shots)}
        row_of = {photo["id"]: number[photo["shot_id"]] for photo in kept}
        answers = audit_classes.numbers(self.audit)
        tally = np.zeros((len(shots), len(answers) + 1), int)
        for each in audit_classes.tally(survey, self.audit["id"]):
            if (row := row_of.get(each["audit_photo_id"])) is not None:
                tally[row, answers.get((each["label"], each["class_name"]), -1)] += each["points"]
        if len(kept) < len(every):
            self.notes.append(
                _(
                    "Photos left out, since they were replaced or their visit is not the one that "
                    "counts: {n}. If they are unlike the rest, the figures lean.",
                    n=len(every) - len(kept),
                )
            )
        return np.array(list(shots.values()), int), tally

    def _doubts(self) -> list[str]:
        unsure, unlabelled = self.tally[:, -2:].sum(axis=0).tolist()
        disputed = audit_classes.disputed(self.plots.survey, self.audit["id"])
        period = Scope.of(self.audit).period
        missed = self.photos.sum() > (self.audit["drawn_from"] or np.inf) or not all(
            period.holds(visit.date) for visit in self.visits
        )
        said = {
            _("Points with no label yet, left out: {n}.", n=unlabelled): unlabelled,
            _("Points that could not be told, left out: {n}.", n=unsure): unsure,
            _(
                "Points that two devices labelled differently: {n}. See Review.", n=disputed
            ): disputed,
            _(
                "Some photos that count could not be drawn for this audit. If they are unlike the "
                "rest, the figures lean. Add photos to it, or start a new one."
            ): missed,
            _(
                "The audit began before some of these visits, so its figures do not speak for them."
            ): not self.audit["drawn_from"]
            and any(v.date > self.audit["date"] for v in self.visits),
        }
        return [note for note, applies in said.items() if applies]

    def _subsample(self) -> Sample:
        """The audited plots, each weighed by the design and by its chance of being drawn."""
        design, at = self.weighed.sample, self.audited
        stands_for = design.weights * self.photos / self.stations
        drawn = 1 if self.audit["per_plot"] else min(1, len(self._points) / self.photos.sum())
        weights = stands_for[at] / (1 - (1 - drawn) ** self.photos[at])
        due = np.bincount(design.strata, self.photos > 0)
        got = np.bincount(design.strata[at], minlength=len(due))
        if missed := [
            self.weighed.strata[h]["stratum"] for h in np.flatnonzero((due > 0) & (got == 0))
        ]:
            self.notes.append(
                _(
                    "These strata have no labelled photo, so the others stand in for them: "
                    "{names}. Add photos to the audit.",
                    names=some(missed),
                )
            )
        if (got < np.minimum(due, 2)).any():
            return Sample(weights, np.zeros(len(at), int))
        present, strata = np.unique(design.strata[at], return_inverse=True)
        scale = np.bincount(design.strata, stands_for)[present] / np.bincount(strata, weights)
        return Sample(weights * scale[strata], strata)

    def _grouped(self, names: Sequence[str | None], groups: np.ndarray) -> Rows:
        """The clusters are plots."""
        photos = np.bincount(self._plot)
        means = np.zeros((len(photos), self._shares.shape[1]))
        np.add.at(means, self._plot, self._shares)
        points = photos**2 / np.bincount(self._plot, 1 / self._points)
        present, own = np.unique(groups[self.audited], return_inverse=True)
        found = shares.estimate(self._sample, means / photos[:, None], points, own)
        inside = Shares(*(np.full((len(names), means.shape[1]), end) for end in (0.0, 0.0, 1.0)))
        for every, part in zip(inside, found, strict=True):
            every[present] = part
        has_photo = (self.photos / self.stations)[:, None]
        reach = shares.estimate(self.weighed.sample, has_photo, self.stations, groups)
        unseen = {names[n] for n in np.setdiff1d(groups[self.photos > 0], present).tolist()}
        note = _(
            "These groups have no labelled photo, and so no figure: {names}.",
            names=some(name or _("Not given") for name in unseen),
        )
        self.notes += [note] * bool(unseen and note not in self.notes)
        rows = self._as_rows([{"group": name} for name in names], groups, inside, reach)
        return [row for row in rows if row["group"] not in unseen]

    def _as_rows(self, names: Rows, groups: np.ndarray, inside: Shares, reach: Shares) -> Rows:
        """`inside` is the classes' shares of the photos, and `reach` the photos' of the stations.

        `groups` has each plot's, numbered as `names` are. One beyond them is left out.
        """
        size, of_photo = len(names) + 1, groups[self.plot_of]
        observed = np.bincount(groups, self.stations - self.photos, size)[:-1, None] > 0
        reach = Shares(*(np.where(observed, each, 1) for each in reach))
        bare = Shares(1 - reach.mean, 1 - reach.high, 1 - reach.low)
        figures = np.stack(
            [np.c_[a * b, c] for a, b, c in zip(inside, reach, bare, strict=True)], -1
        )
        hits = np.zeros((size, self._hits.shape[1] + 1), int)
        np.add.at(hits[:, :-1], of_photo, self._hits)
        counts = {
            "points": np.bincount(of_photo, self.labelled, size),
            "unsure": np.bincount(of_photo, self.tally[:, -2], size),
            "unlabelled": np.bincount(of_photo, self.tally[:, -1], size),
            "photos": np.bincount(of_photo, self.labelled > 0, size),
            "plots": np.bincount(groups[self.audited], minlength=size),
        }
        no_photo = _("{what}, observed with no photo", what=_(NO_COVER_WORDS[self.audit["view"]]))
        kinds = [
            *((each.name, "class", each.vegetation) for each in self.classes),
            (_("All vegetation"), "sum", True),
            (no_photo, "observed", False),
        ]
        rows = []
        for n, about in enumerate(names):
            behind = {key: int(each[n]) for key, each in counts.items()}
            for (name, kind, vegetation), (mean, low, high), hit in zip(
                kinds, figures[n].tolist(), hits[n].tolist(), strict=True
            ):
                if kind == "class" or (
                    observed[n, 0] if kind == "observed" else self.audit["classes"]
                ):
                    what = {"class": name, "kind": kind, "vegetation": vegetation}
                    rows.append(
                        about
                        | what
                        | {"mean": mean, "low": low, "high": high, "hits": hit}
                        | behind
                    )
        return rows


def _within(plots: np.ndarray) -> Sample:
    return Sample(np.ones(len(plots)), plots)

"""How often a survey's interval holds the truth, plain and corrected by an audit."""

from collections.abc import Callable

import numpy as np
from common import DATA, require_data
from reference import print_table, true_mask

from fieldcam import measure_photo
from fieldcam.cover.pixels import resample
from fieldcam.cover.strata import total_cover
from fieldcam.stats import correction, sampling
from fieldcam.stats.correction import Errors
from fieldcam.stats.sampling import Sample

SURVEYS, STATIONS, SEED = 4000, 21, 18
AREAS, EFFORT = np.array([0.6, 0.3, 0.1]), np.array([0.3, 0.3, 0.4])
MEANS = {"nadir": np.array([0.2, 0.45, 0.7]), "zenith": np.array([0.1, 0.4, 0.7])}
CLASSIFIERS = {"misses a third": (0.33, 0.01), "adds soil": (0.03, 0.15), "right": (0.03, 0.02)}
"""The shares of vegetation and of the rest that each gets wrong, on average."""
Draw = Callable[[np.random.Generator], tuple[Sample, list[np.ndarray]]]
"""A survey, and for each view (plots, stations, 4): the shares of a photo that are other or
vegetation, and classed as other; and then the same, classed as vegetation."""


def synthetic(plots: int, classifier: str, views: list[str]) -> tuple[Draw, float]:
    """Three strata, the smallest sampled most. A classifier errs by plot, and by photo."""
    counts = np.round(EFFORT * plots).astype(int)
    strata = np.repeat(np.arange(3), counts)

    def draw(rng: np.random.Generator) -> tuple[Sample, list[np.ndarray]]:
        def about(mean: np.ndarray) -> np.ndarray:
            own = np.clip(rng.beta(8 * mean, 8 * (1 - mean)), 1e-4, 1 - 1e-4)[:, None]
            return rng.beta(6 * own, 6 * (1 - own), (len(strata), STATIONS))

        found = []
        for view in views:
            cover = about(MEANS[view][strata])
            missed, added = (about(np.full(len(strata), rate)) for rate in CLASSIFIERS[classifier])
            rest = 1 - cover
            cells = rest * (1 - added), cover * missed, rest * added, cover * (1 - missed)
            found.append(np.stack(cells, axis=-1))
        return Sample((AREAS / counts)[strata], strata), found

    return draw, float(AREAS @ _figure([MEANS[view] for view in views]))


def real(folder: str, plots: int = 30, stations: int = 5) -> tuple[Draw, float]:
    """Neighbouring photos of a set make a plot, and a survey draws plots with replacement."""
    shares = []
    for path in sorted((DATA / folder / "images").iterdir()):
        truth = true_mask(path)
        said = resample(measure_photo(path, "nadir", method="canopeo").mask > 0, truth.shape)
        shares.append(np.bincount((2 * said + truth).ravel(), minlength=4) / truth.size)
    every = np.array(shares[: len(shares) // stations * stations]).reshape(-1, stations, 4)

    def draw(rng: np.random.Generator) -> tuple[Sample, list[np.ndarray]]:
        return Sample.simple(plots), [every[rng.integers(len(every), size=plots)]]

    return draw, float(every[..., 1::2].sum(axis=-1).mean())


def _figure(covers: list[np.ndarray]) -> np.ndarray:
    return covers[0] if len(covers) == 1 else total_cover(covers[1], covers[0])


def trial(draw: Draw, truth: float, photos: int, points: int) -> list[str]:
    """With no points, the audit has whole masks."""
    rng, found = np.random.default_rng(SEED), []
    for _ in range(SURVEYS):
        sample, views = draw(rng)
        machine, (plots, stations) = [v[..., 2:].sum(axis=-1) for v in views], views[0].shape[:2]
        audits = []
        for number, cells in enumerate(views):
            at = np.divmod(rng.choice(plots * stations, photos, replace=False), stations)
            seen = rng.multinomial(points, cells[at]) / points if points else cells[at]
            effects = 1 - machine[1 - number][at] if len(views) == 2 else np.ones(photos)
            each = np.ones(photos), np.full(photos, points or np.inf), np.ones(plots)
            audits.append(Errors(at[0], seen[:, 1] - seen[:, 2], effects, *each))
        values = _figure(machine).mean(axis=1)
        (mended,) = correction.corrected(sample, values, audits)
        both = sampling.means(sample, values)[0], mended.figure
        found.append([(f.value - truth, abs(f.value - truth) <= f.margin, f.margin) for f in both])
    return [
        text
        for error, held, margin in 100 * np.mean(found, axis=0)
        for text in (f"{error:+.1f} ± {margin:.1f}", f"{held:.1f}%")
    ]


def main() -> None:
    figures = ["Plain error", "Holds", "Corrected error", "Holds"]
    rows = []
    for plots, classifier, views, photos, points in (
        (30, "misses a third", ["nadir"], 30, 20),
        (100, "misses a third", ["nadir"], 50, 20),
        (754, "misses a third", ["nadir"], 200, 10),
        (100, "misses a third", ["nadir"], 30, 0),
        (100, "adds soil", ["nadir"], 50, 20),
        (754, "adds soil", ["nadir"], 50, 20),
        (100, "right", ["nadir"], 50, 20),
        (100, "misses a third", ["nadir", "zenith"], 50, 20),
    ):
        name = f"{classifier}{', in both views' * (len(views) == 2)}"
        audit = f"{photos} × {points}" if points else f"{photos} masks"
        outcome = trial(*synthetic(plots, classifier, views), photos, points)
        rows.append([name, str(plots), audit, *outcome])
    print_table(["Classifier", "Plots", "Photos × points", *figures], rows)
    require_data()
    rows = []
    for folder in ("nadir/wheat", "nadir/peanut"):
        survey = real(folder)
        for points in (20, 0):
            audit = f"40 × {points}" if points else "40 masks"
            rows.append([folder, f"{survey[1]:.1%}", audit, *trial(*survey, 40, points)])
    print_table(["Photos", "True cover", "Photos × points", *figures], rows)


if __name__ == "__main__":
    main()

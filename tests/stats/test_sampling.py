import csv

import numpy as np
import pytest

from fieldcam.stats.intervals import estimate
from fieldcam.stats.sampling import Sample, means, totals, units_needed
from tests.support import DATA, needs_data


def numbered(labels):
    return np.unique(labels, return_inverse=True)[1]


@needs_data
def test_the_figures_of_the_r_package_survey():
    with (DATA / "accuracy/apistrat.csv").open() as file:
        rows = list(csv.DictReader(file))
    now, before, weights = (np.array([float(r[k]) for r in rows]) for k in ("api00", "api99", "pw"))
    sample = Sample(weights, numbered([row["stype"] for row in rows]))
    found = [
        *means(sample, now),
        *means(sample, now, numbered([row["awards"] for row in rows])),
        *means(sample, now - before),
    ]
    wanted = [(662.287, 9.5361), (633.735, 15.557), (678.422, 12.008), (32.8925, 2.0782)]
    for figure, pair in zip(found, wanted, strict=True):
        assert (figure.value, figure.se) == pytest.approx(pair, abs=6e-4)
    assert found[0].freedom == 197


@pytest.mark.parametrize("seed", range(20))
def test_the_textbook_formulas(seed):
    rng = np.random.default_rng(seed)
    sizes, areas = rng.integers(2, 9, 4), rng.uniform(1, 90, 4)
    strata, values = np.repeat(range(4), sizes), rng.random(sizes.sum())
    parts, shares = [values[strata == h] for h in range(4)], areas / areas.sum()
    sample = Sample((areas / sizes)[strata], strata)
    (whole,), (total,) = means(sample, values), totals(sample, values)
    assert whole.value == pytest.approx(shares @ [part.mean() for part in parts])
    assert whole.se**2 == pytest.approx(shares**2 @ [p.var(ddof=1) / len(p) for p in parts])
    assert (total.value, total.se) == pytest.approx(areas.sum() * np.array([whole.value, whole.se]))
    for each in (sample, Sample.simple(len(values))):
        for figure, part in zip(means(each, values, strata), parts, strict=True):
            student = estimate(part.tolist())
            assert figure.interval(0, 1) == pytest.approx((student.low, student.high))


def test_one_plot_has_no_error_and_a_stratum_of_one_still_adds_to_it():
    assert means(Sample.simple(1), np.ones(1))[0].interval() == (None, None)
    sample = Sample(np.array([1.0, 1, 2]), np.array([0, 0, 1]))
    assert means(sample, np.array([0.2, 0.2, 0.8]))[0].se == pytest.approx(0.2)


def test_plots_needed_is_the_fewest_that_reach_the_margin():
    values = np.tile([0.3, 0.7], 5)
    (figure,) = means(Sample.simple(10), values)
    assert units_needed(figure, figure.margin * 1.0001) == 10
    assert units_needed(figure, 0.05) == 71  # 1.994 × 0.2108 / √71 is 0.0499.


def test_a_heavy_stratum_of_one_cannot_hide_its_error():
    values = np.array([0.3, 0.1, 0.2, 0.4, 0.5])
    (found,) = means(Sample(np.array([960.0, 10, 10, 10, 10]), np.array([0, 1, 1, 1, 1])), values)
    assert found.se > 0.96 * values.std(ddof=1)

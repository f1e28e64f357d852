import numpy as np
import pytest

from fieldcam.stats import sampling, shares
from fieldcam.stats.sampling import Sample

SURVEYS = 2000


@pytest.mark.parametrize(
    ("clusters", "cover", "patchiness", "most"),
    [
        (1, 0.3, 0.3, 1),
        (3, 0.05, 0.3, 1),
        (20, 0.01, 0.3, 0.99),
        (20, 0.3, 0.2, 0.97),
        (100, 0.05, 0.2, 0.97),
        (100, 0.3, 0.5, 0.97),
    ],
)
def test_the_interval_holds_the_truth_in_synthetic_surveys(clusters, cover, patchiness, most):
    rng, size, count = np.random.default_rng(0), 1 / patchiness - 1, clusters * SURVEYS
    seen = rng.binomial(20, rng.beta(cover * size, (1 - cover) * size, count)) / 20
    surveys = np.repeat(np.arange(SURVEYS), clusters)
    sample = Sample(rng.uniform(1, 3, count), surveys)
    found = shares.estimate(sample, seen[:, None], np.full(count, 20), surveys)
    assert 0.93 <= np.mean((found.low <= cover) & (cover <= found.high)) <= most


def test_a_common_class_has_the_designs_error_and_a_missing_one_is_not_ruled_out():
    strata = np.arange(200) % 2
    common = np.random.default_rng(0).normal(0.3 + 0.4 * strata, 0.1)
    sample, every = Sample(1.0 + 3 * strata, strata), np.c_[common, 0 * common, 0 * common + 1]
    found = shares.estimate(sample, every, np.full(200, 100), np.zeros(200, int))
    (plain,) = sampling.means(sample, common)
    assert (found.low[0, 0], found.high[0, 0]) == pytest.approx(plain.interval(), abs=0.001)
    assert found.low[0, 1] == 0 and 0.005 < found.high[0, 1] < 0.02
    assert (found.low[0, 2], found.high[0, 2]) == pytest.approx((1 - found.high[0, 1], 1))


def test_the_interval_holds_when_a_few_plots_carry_most_of_the_weight():
    rng, count = np.random.default_rng(0), 40 * SURVEYS
    seen, surveys = rng.binomial(20, rng.beta(1.2, 2.8, count)) / 20, np.arange(count) // 40
    sample = Sample(rng.choice([1, 1, 2, 2, 4, 4, 8, 16.0], count), surveys)
    found = shares.estimate(sample, seen[:, None], np.full(count, 20), surveys)
    assert 0.94 <= np.mean((found.low <= 0.3) & (found.high >= 0.3)) <= 0.98

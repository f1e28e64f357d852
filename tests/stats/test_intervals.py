import pytest

from fieldcam.stats.intervals import Estimate, estimate, t_95


@pytest.mark.parametrize(
    ("freedom", "t"),
    [(1, 12.7062), (2, 4.3027), (3, 3.1824), (20, 2.0860), (200, 1.9719), (1000, 1.9623)],
)
def test_t_table(freedom, t):
    assert t_95(freedom) == pytest.approx(t, abs=1e-4)


def test_estimate():
    found = estimate([0.4, 0.5, 0.6])
    assert (found.mean, found.sd, found.cv) == pytest.approx((0.5, 0.1, 0.2))
    assert (found.low, found.high) == pytest.approx((0.25159, 0.74841), abs=1e-5)


def test_what_is_unknown_is_none():
    assert estimate([]) == Estimate()
    assert estimate([0.3]) == Estimate(1, 0.3)
    assert estimate([0, 0]).cv is None
    assert (estimate([0, 1]).low, estimate([0, 1]).high) == (0, 1)

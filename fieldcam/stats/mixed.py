"""Linear models with nested random intercepts (Niederheiser et al. 2021, 2.7 and 2.8)."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from fieldcam.extras import lab

_SINGULAR = 1e-4
"""A group's variance below this share of the residual one counts as zero."""


@dataclass(frozen=True, eq=False)
class Fit:
    coefficients: np.ndarray
    standard_errors: np.ndarray
    variances: np.ndarray
    """Of each level of groups from the outermost, and last of the residuals."""
    fixed_variance: float
    log_likelihood: float
    converged: bool
    freedoms: np.ndarray
    """Satterthwaite's, for each coefficient. NaN where the likelihood gives none."""
    residuals: np.ndarray
    """What is left after the predictors and each group's own intercept."""

    @property
    def aic(self) -> float:
        return 2 * (len(self.coefficients) + len(self.variances) - self.log_likelihood)

    @property
    def r2(self) -> tuple[float, float]:
        """Marginal and conditional (Nakagawa and Schielzeth 2013)."""
        total = self.fixed_variance + float(self.variances.sum())
        return self.fixed_variance / total, 1 - float(self.variances[-1]) / total

    @property
    def singular(self) -> np.ndarray:
        """For each level of groups."""
        return self.variances[:-1] < _SINGULAR * self.variances[-1]

    def tests(self) -> list[dict[str, float | None]]:
        """Each coefficient's 95% interval, and its two-sided t test against 0."""
        from scipy.special import stdtr, stdtrit

        t = self.coefficients / self.standard_errors
        margin = stdtrit(self.freedoms, 0.975) * self.standard_errors
        ends = self.coefficients - margin, self.coefficients + margin
        rows = np.column_stack([*ends, t, self.freedoms, 2 * stdtr(self.freedoms, -np.abs(t))])
        return [
            {
                key: value if math.isfinite(value) else None
                for key, value in zip(("low", "high", "t", "df", "p"), row, strict=True)
            }
            for row in rows.tolist()
        ]


class _Solved(NamedTuple):
    log_likelihood: float
    coefficients: np.ndarray
    covariance: np.ndarray
    residual_variance: float
    residuals: np.ndarray


def fit(y: np.ndarray, design: np.ndarray, groups: Sequence[np.ndarray], *, ml: bool) -> Fit:
    """`design` is (n, p) of full rank, with ones first. `groups` number each level from 0.

    statsmodels fits the variances, from a start found on the profile likelihood. Its optimisers can
    stop short without saying so, so each is tried until no small change would raise the likelihood.
    """
    centre = np.r_[0, design[:, 1:].mean(axis=0)]
    spread = np.r_[1, design[:, 1:].std(axis=0)]
    z, x = (y - y.mean()) / y.std(), (design - centre) / spread

    def likelihood(ratios: np.ndarray) -> float:
        return _solve(z, x, groups, ratios, ml).log_likelihood

    ratios, converged = _start(likelihood, len(groups)), not groups
    model = _model(z, x, groups) if groups else None
    for method in ("bfgs", "powell", "nm") if model else ():
        ratios = max(ratios, _optimise(model, method, ml, ratios), key=likelihood)
        for level in range(len(groups)):  # Zero itself is out of the optimisers' reach.
            ratios = max(ratios * (np.arange(len(groups)) != level), ratios, key=likelihood)
        converged = max(map(likelihood, _neighbours(ratios))) < likelihood(ratios) + 1e-3
        if converged:
            break
    found, beta, covariance, residual, residuals = _solve(z, x, groups, ratios, ml)
    back = np.diag(1 / spread)
    back[0] -= centre / spread
    back *= y.std()
    free = len(y) - (0 if ml else design.shape[1])

    def logarithms(at: np.ndarray) -> np.ndarray:
        solved = _solve(z, x, groups, at, ml)
        return np.r_[solved.log_likelihood, np.log(np.diag(back @ solved.covariance @ back.T))]

    return Fit(
        coefficients=back @ beta + np.eye(len(beta))[0] * y.mean(),
        standard_errors=np.sqrt(np.diag(back @ covariance @ back.T)),
        variances=np.r_[ratios, 1] * residual * y.var(),
        fixed_variance=float(np.var(x @ beta, ddof=1) * y.var()) if len(beta) > 1 else 0.0,
        log_likelihood=found - free * math.log(y.std()) - (0 if ml else np.log(spread).sum()),
        converged=converged,
        freedoms=_satterthwaite(logarithms, ratios, free),
        residuals=residuals * y.std(),
    )


def inflation(terms: Sequence[np.ndarray]) -> list[float]:
    """Each term's variance inflation: for k columns, the k-th root of the generalised one."""
    if len(terms) < 2:
        return [1.0] * len(terms)
    correlation = np.corrcoef(np.hstack(terms).T)
    owner = np.repeat(np.arange(len(terms)), [term.shape[1] for term in terms])
    inverse = np.linalg.inv(correlation + 1e-12 * np.eye(len(owner)))
    blocks = [np.ix_(owner == k, owner == k) for k in range(len(terms))]
    return [
        math.exp(
            (np.linalg.slogdet(correlation[b])[1] + np.linalg.slogdet(inverse[b])[1]) / b[0].size
        )
        for b in blocks
    ]


def _model(y: np.ndarray, x: np.ndarray, groups: Sequence[np.ndarray]) -> Any:
    """Built from arrays: a formula would evaluate the columns' names."""
    library = lab("statsmodels.regression.mixed_linear_model")
    members = [np.nonzero(groups[0] == top)[0] for top in range(groups[0].max() + 1)]
    inner = [
        [(level[rows, None] == np.unique(level[rows])).astype(float) for rows in members]
        for level in groups[1:]
    ]
    names = [[list(map(str, range(m.shape[1]))) for m in level] for level in inner]
    components = library.VCSpec(list(map(str, range(len(inner)))), names, inner)
    return library.MixedLM(y, x, groups[0], np.ones((len(y), 1)), components)


def _start(likelihood: Callable[[np.ndarray], float], levels: int) -> np.ndarray:
    """A step of statsmodels costs hundreds of these."""
    from scipy.optimize import minimize

    if not levels:
        return np.zeros(0)
    bounds = [(0, 25)] * levels
    return np.expm1(minimize(lambda u: -likelihood(np.expm1(u)), np.ones(levels), bounds=bounds).x)


def _optimise(model: Any, method: str, ml: bool, start: np.ndarray) -> np.ndarray:
    """Each level's variance as a ratio to the residual one."""
    with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
        try:
            begin = np.sqrt(start + 1e-8)
            found = model.fit(
                begin, reml=not ml, method=method, maxiter=10 if method == "bfgs" else 500
            )
        except (np.linalg.LinAlgError, ValueError, OverflowError):
            return start
        ratios = np.r_[np.ravel(found.cov_re), found.vcomp] / found.scale
    return ratios.clip(0, 1e10) if np.isfinite(ratios).all() else start


def _neighbours(ratios: np.ndarray) -> list[np.ndarray]:
    return [
        ratios + step * max(ratio, 1e-3) * axis * (ratio > 0 or step > 0)
        for ratio, axis in zip(ratios, np.eye(len(ratios)), strict=True)
        for step in (-0.5, -0.1, -0.02, 0.02, 0.1, 1, 10)
    ]


def _satterthwaite(
    logarithms: Callable[[np.ndarray], np.ndarray], ratios: np.ndarray, free: int
) -> np.ndarray:
    """Each coefficient's degrees of freedom: 2 over the variance of the log of its variance.

    `logarithms` gives the profile log-likelihood, then the log of each coefficient's variance. The
    residual variance adds 2 / `free`, and the ratios theirs by the delta method. As in lmerTest, a
    level whose variance is zero adds nothing.
    """
    size = 0.01
    steps = size * np.eye(len(ratios))[ratios >= _SINGULAR]

    def moved(step: np.ndarray) -> np.ndarray:
        return logarithms(ratios * np.exp(step))

    if not len(steps):
        return np.full(len(logarithms(ratios)) - 1, float(free))
    slopes = np.array([(moved(step) - moved(-step))[1:] / (2 * size) for step in steps])
    information = np.empty((len(steps), len(steps)))
    for (i, a), (j, b) in combinations_with_replacement(enumerate(steps), 2):
        bend = (moved(a - b) + moved(b - a) - moved(a + b) - moved(-a - b))[0] / (2 * size) ** 2
        information[i, j] = information[j, i] = bend
    # On the scale of logs, an optimum that is a little off would bend the likelihood too.
    information += np.diag([(moved(step) - moved(-step))[0] / (2 * size) for step in steps])
    if np.linalg.eigvalsh(information)[0] <= 0:
        return np.full(slopes.shape[1], np.nan)
    return 2 / (2 / free + (slopes * np.linalg.solve(information, slopes)).sum(axis=0))


def _solve(
    y: np.ndarray, x: np.ndarray, groups: Sequence[np.ndarray], ratios: np.ndarray, ml: bool
) -> _Solved:
    """The fit at given ratios.

    The covariance is lme4's, which exists for a singular fit too. Nesting lets each level be
    inverted in turn, from the innermost (Sherman and Morrison).
    """
    both = np.column_stack([x, y])
    weighed, log_det = both.copy(), 0.0
    for level, ratio in zip(groups[::-1], ratios[::-1], strict=True):
        sums = np.column_stack([np.bincount(level, column) for column in weighed.T])
        growth = 1 + ratio * sums[:, 0]
        weighed -= weighed[:, :1] * (ratio * sums / growth[:, None])[level]
        log_det += np.log(growth).sum()
    products = both.T @ weighed
    inverse = np.linalg.inv(products[:-1, :-1])
    beta = inverse @ products[:-1, -1]
    free = len(y) - (0 if ml else x.shape[1])
    residual = max(products[-1, -1] - beta @ products[:-1, -1], 1e-300) / free
    log_det += 0 if ml else np.linalg.slogdet(products[:-1, :-1])[1]
    found = -0.5 * (log_det + free * (1 + math.log(2 * math.pi * residual)))
    left = weighed[:, -1] - weighed[:, :-1] @ beta
    return _Solved(float(found), beta, residual * inverse, float(residual), left)

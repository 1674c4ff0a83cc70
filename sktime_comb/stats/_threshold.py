"""Hansen's bootstrap test of the number of regimes in a threshold autoregression."""

from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sktime_comb._arguments import (
    Seed,
    check_flag,
    check_integer,
    check_number,
    check_size,
    seed_from,
)
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, lag_matrix, least_squares, with_intercept
from sktime_comb.exceptions import ApproximationWarning
from sktime_comb.stats._linearity import _standardised
from sktime_comb.stats._nested import HypothesisTest

_COMPARISONS = ((1, 2), (1, 3), (2, 3))
_HIGHEST_ORDER = 100
_MOST_REPLICATIONS = 1_000_000
_MOST_CELLS = 100_000_000
#: Some tens of minutes of one core.
_MOST_OPERATIONS = 2 * 10**12


class _BestFits(NamedTuple):
    #: By number of regimes. It is infinite if the rows cannot be split, or were not searched.
    sse: dict[int, float]
    #: Of the best model with two regimes.
    delay: int
    threshold: float


@dataclass(frozen=True)
class _Search:
    """How the data and every simulated series are searched."""

    order: int
    delays: range
    #: The values held back as lags.
    depth: int
    #: The fewest rows in a regime.
    least: int
    null: int
    alternative: int

    def best_fits(self, z: Array, target: Array) -> _BestFits:
        """Explain `target` by the lags of `z`, with every delay and threshold, or pair of them."""
        from sktime_comb.stats import _threshold_kernel as kernel

        n_rows, least = len(z) - self.depth, self.least
        factor = np.empty((self.order + 2, self.order + 2))
        two, three, best_delay, threshold = np.inf, np.inf, self.delays[0], np.inf
        for delay in self.delays:
            times = z[self.depth - delay : -delay].argsort() + self.depth
            sums = kernel.cumulative_products(z, target, times, self.order)
            values = z[times - delay]
            gaps = values[least : n_rows - least + 1] - values[least - 1 : n_rows - least]
            cuts = least + np.flatnonzero(gaps > 1e-11)
            if not len(cuts):
                continue
            below, above = kernel.outer_sse(sums, cuts, factor)
            best = (below + above).argmin()
            if below[best] + above[best] < two:
                two, best_delay = below[best] + above[best], delay
                threshold = values[cuts[best] - 1]
            if self.alternative == 3:
                three = kernel.three_regime_sse(sums, cuts, below, above, least, three, factor)
        one = kernel.range_sse(sums, 0, n_rows, factor)
        return _BestFits({1: one, 2: two, 3: three}, best_delay, threshold)

    def statistic(self, z: Array, target: Array) -> float:
        """F. It is NaN if `z` is not finite, cannot be split, or the null model fits it exactly."""
        centred = z - z.mean()
        spread = np.sqrt(centred @ centred / len(z))
        if not 0 < spread < np.inf:
            return np.nan
        sse = self.best_fits(centred / spread, (target - z.mean()) / spread).sse
        n_rows = len(z) - self.depth
        before, after = sse[self.null], sse[self.alternative]
        rounding = 1e-12 * n_rows
        if after == np.inf or before <= rounding:
            return np.nan
        # With a wide trim, the best two regimes may be no special case of three.
        return float(n_rows * max(before - after, 0) / max(after, rounding))


def _checked_comparison(n_regimes: Any) -> tuple[int, int]:
    is_listed = isinstance(n_regimes, tuple | list | np.ndarray) and np.ndim(n_regimes) == 1
    if not is_listed or tuple(n_regimes) not in _COMPARISONS:
        raise ValueError(
            "n_regimes must be (1, 2), (1, 3) or (2, 3): the number of regimes under the null "
            f"hypothesis, then under the alternative; got {n_regimes!r}."
        )
    return int(n_regimes[0]), int(n_regimes[1])


def _check_sizes(search: _Search, n_points: int, n_bootstrap: int) -> None:
    n_rows, width = n_points - search.depth, search.order + 2
    if n_rows < search.alternative * search.least:
        raise ValueError(
            f"y has {n_points} points, too few for {search.depth} lags and then "
            f"{search.alternative} regimes of at least {search.least} rows. Lower the order, the "
            "delay or trim, or pass a longer series."
        )
    fix = "Lower the order, or use a shorter series."
    check_size("The number of rows times coefficients squared", n_rows * width**2, _MOST_CELLS, fix)
    per_delay = n_rows * (width**3 + 100) + (n_rows**2 if search.alternative == 3 else 0)
    check_size(
        "The number of operations in the bootstrap",
        n_bootstrap * len(search.delays) * per_delay,
        _MOST_OPERATIONS,
        "Lower n_bootstrap or the order, give a delay, or use a shorter series.",
    )


def _simulated_statistics(
    z: Array, search: _Search, fits: _BestFits, n_bootstrap: int, seed: int, robust: bool
) -> Array:
    """F for series that start as `z` does, and go on by the null model with resampled residuals.

    If `robust`, the lags stay those of `z`, and each residual keeps its place and size.
    """
    from sktime_comb.stats._threshold_kernel import simulate

    lags, target = lag_matrix(z, search.depth), z[search.depth :]
    design = with_intercept(lags[:, : search.order])
    threshold = fits.threshold if search.null == 2 else np.inf
    regime = (lags[:, fits.delay - 1] > threshold).astype(int)
    coefs = np.array(
        [least_squares(design[regime == i], target[regime == i])[0] for i in range(search.null)]
    )
    residuals = target - (design * coefs[regime]).sum(axis=1)

    rng, statistics = np.random.default_rng(seed), np.empty(n_bootstrap)
    # An explosive model overflows, which gives a statistic of NaN.
    with np.errstate(over="ignore", invalid="ignore"):
        for i in range(n_bootstrap):
            if robust:
                flipped = target - 2 * residuals * rng.integers(2, size=len(residuals))
                statistics[i] = search.statistic(z, np.append(z[: search.depth], flipped))
            else:
                shocks = residuals[rng.integers(len(residuals), size=len(residuals))]
                series = simulate(z[: search.depth], coefs, fits.delay, threshold, shocks)
                statistics[i] = search.statistic(series, series)
    return statistics


def _usable(statistics: Array) -> Array:
    usable = statistics[~np.isnan(statistics)]
    problem = (
        f"{len(statistics) - len(usable)} of {len(statistics)} series simulated under the null "
        "hypothesis exploded, or had too many ties to split"
    )
    fix = "Test a stationary series, such as the differences of y, or lower the order."
    if len(usable) < len(statistics) / 2:
        raise ValueError(f"{problem}, so there is no p-value. {fix}")
    if len(usable) < len(statistics):
        report(ApproximationWarning, f"{problem}. The p-value rests on the others. {fix}")
    return usable


def threshold_test(
    y: ArrayLike,
    order: int,
    delay: int | None = None,
    n_regimes: tuple[int, int] = (1, 2),
    trim: float = 0.1,
    n_bootstrap: int = 1000,
    random_state: Seed = None,
    robust: bool = False,
) -> HypothesisTest:
    """Hansen's (1999) test of the number of regimes in a threshold autoregression.

    For i against j regimes, F = rows (S_i - S_j) / S_j, where S is the lowest sum of squared errors
    over all thresholds and delays. The p-value comes from series simulated by the fitted model of i
    regimes with resampled residuals, each searched in the same way. It assumes that the errors
    have one variance, unless `robust`.

    Parameters
    ----------
    y : array-like of shape (n,)
        A stationary series.
    order : int
        Lags in every regime.
    delay : int, optional
        Lag of the threshold variable. None searches 1 to `order`, and the p-value allows for that.
    n_regimes : {(1, 2), (1, 3), (2, 3)}, default=(1, 2)
        The number of regimes under the null hypothesis, and under the alternative.
    trim : float, default=0.1
        Least share of the rows in each regime. A regime also has at least `order` + 2 rows.
    n_bootstrap : int, default=1000
        Series simulated. The smallest possible p-value is 1 / (`n_bootstrap` + 1).
    random_state : int or RandomState, optional
        Seed of the simulation. None is a fixed seed.
    robust : bool, default=False
        Allow the errors' variance to change. The p-value then comes from the data's own lags, with
        the signs of the residuals flipped at random (Hansen 1996).

    Returns
    -------
    HypothesisTest
        Its df is None.

    See Also
    --------
    tar_f_test : A test against a threshold that needs no simulation.
    sktime_comb.SETARForecaster : Estimates the model.

    References
    ----------
    Hansen, B. E. (1999). Testing for linearity. *Journal of Economic Surveys*.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb.stats import threshold_test
    >>> result = threshold_test(np.log10(load_lynx()), order=2)
    >>> round(result.statistic, 2), round(result.pvalue, 3)
    (36.95, 0.001)
    """
    check_integer("order", order, limit=_HIGHEST_ORDER)
    check_integer("delay", delay, optional=True)
    null, alternative = _checked_comparison(n_regimes)
    check_number("trim", trim, 0, 1 / alternative, "[)")
    check_integer("n_bootstrap", n_bootstrap, limit=_MOST_REPLICATIONS)
    check_flag("robust", robust)
    seed, z = seed_from(random_state), _standardised(y)

    order, n_bootstrap = int(order), int(n_bootstrap)
    delays = range(1, order + 1) if delay is None else range(delay, delay + 1)
    depth = max(order, delays[-1])
    least = max(ceil(trim * (len(z) - depth) - 1e-9), order + 2)
    search = _Search(order, delays, depth, least, null, alternative)
    _check_sizes(search, len(z), n_bootstrap)

    fits, statistic = search.best_fits(z, z), search.statistic(z, z)
    if fits.sse[alternative] == np.inf:
        raise ValueError(
            f"y has too many equal values to form {alternative} regimes of at least {least} rows. "
            "Lower trim or the order."
        )
    if np.isnan(statistic):
        raise ValueError(
            "y leaves nothing to test: the model of the null hypothesis fits it exactly. Lower the "
            "order, or pass a series with noise."
        )
    simulated = _usable(_simulated_statistics(z, search, fits, n_bootstrap, seed, robust))
    # The data count as one more draw, so that the p-value is never 0.
    pvalue = (1 + np.count_nonzero(simulated >= statistic)) / (1 + len(simulated))
    return HypothesisTest(statistic, float(pvalue), None)

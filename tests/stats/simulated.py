"""Forecasts of which a test's null hypothesis is known to be true, or false."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm

from sktime_comb import stats

LEVELS = np.arange(1, 10) / 10


def rejections(simulate, n_runs):
    """The share of the runs with a p-value of at most 5%."""
    return np.mean([simulate(np.random.default_rng(seed)).pvalue <= 0.05 for seed in range(n_runs)])


def errors(rng, n, horizon):
    """Standard normal, and overlapping as those of the best forecasts of a random walk do."""
    return np.convolve(rng.normal(size=n + horizon - 1), np.ones(horizon), "valid") / horizon**0.5


def signal(rng, n, persistence=0.5):
    return lfilter([(1 - persistence**2) ** 0.5], [1, -persistence], rng.normal(size=n + 50))[50:]


def garch(rng, n, alpha, beta, threshold_effect=0.0):
    """An AR(1) with GARCH(1, 1) errors, whose slope may be lower above zero."""
    y, variance, shock = [0.0], 1.0, 0.0
    for draw in rng.normal(size=n + 100).tolist():
        variance = 1 - alpha - beta + alpha * shock**2 + beta * variance
        shock = draw * variance**0.5
        y.append((0.5 - threshold_effect * (y[-1] > 0)) * y[-1] + shock)
    return np.array(y[-n:])


def diebold_mariano(rng, n, horizon, is_false, **options):
    shared, first, second = (errors(rng, n, horizon) for _ in range(3))
    table = {"a": shared + first, "b": shared + (1 + 0.5 * is_false) * second}
    return stats.diebold_mariano_test(table, horizon=horizon, power=2, **options)


def diebold_mariano_on_all_steps(rng, n, horizon, is_false):
    walks = rng.normal(size=(n + horizon, 2)).cumsum(axis=0) * [1, 1 + 0.3 * is_false]
    index = pd.MultiIndex.from_product([range(n), range(1, horizon + 1)], names=["origin", "step"])
    origin, step = (index.get_level_values(k) for k in range(2))
    table = pd.DataFrame(walks[origin + step] - walks[origin], index)
    return stats.diebold_mariano_test(table, power=2)


def clark_west(rng, n, horizon, is_false, n_first=400):
    """A mean against a regression, both estimated again at each origin from `n_first` rows on."""
    x = signal(rng, n + n_first + horizon)
    y = 0.3 * is_false * x + errors(rng, len(x), horizon)
    counts = np.arange(1, len(x) + 1)
    mx, my, xx, xy = ((np.cumsum(one) / counts)[n_first:][:n] for one in (x, y, x * x, x * y))
    large = my + (xy - mx * my) / (xx - mx**2) * (x[-n:] - mx)
    return stats.clark_west_test(y[-n:], my, large, horizon)


def giacomini_white(rng, n, horizon, is_false):
    """If it is false, the two take turns to be better, for 50 origins each."""
    tilt = 0.5 * is_false * np.resize(np.repeat([1, -1], 50), n)
    table = {
        name: (1 + sign * tilt) * errors(rng, n, horizon) for name, sign in [("a", 1), ("b", -1)]
    }
    return stats.giacomini_white_test(table, horizon=horizon, power=1)


def encompassing(rng, n, horizon, is_false):
    first, more = signal(rng, n), signal(rng, n)
    y = first + 0.3 * is_false * more + errors(rng, n, horizon)
    return stats.encompassing_test(y, first, first + more, horizon)


def mincer_zarnowitz(rng, n, horizon, is_false):
    forecast = signal(rng, n)
    y = (1 - 0.4 * is_false) * forecast + errors(rng, n, horizon)
    return stats.mincer_zarnowitz_test(y, forecast, horizon)


def of_quantiles(test, rng, n, horizon, is_false, **options):
    """If it is false, the outcomes spread half as far again as the quantiles say."""
    table = pd.DataFrame(np.tile(norm.ppf(LEVELS), (n, 1)), columns=LEVELS)
    table["actual"] = (1 + 0.5 * is_false) * errors(rng, n, horizon)
    return test(table, horizon=horizon, **options)


FORECAST_TESTS = {
    "Diebold-Mariano, one-sided": partial(diebold_mariano, alternative="less"),
    "Diebold-Mariano, cosine": partial(diebold_mariano, variance="cosine"),
    "Diebold-Mariano, all steps": diebold_mariano_on_all_steps,
    "Diebold-Mariano, bartlett": diebold_mariano,
    "Clark-West, from 400 rows": clark_west,
    "Clark-West, from 100 rows": partial(clark_west, n_first=100),
    "Giacomini-White": giacomini_white,
    "Encompassing": encompassing,
    "Mincer-Zarnowitz": mincer_zarnowitz,
    "PIT": partial(of_quantiles, stats.pit_test),
    "Coverage": partial(of_quantiles, stats.coverage_test),
    "Conditional coverage": partial(of_quantiles, stats.coverage_test, conditional=True),
}

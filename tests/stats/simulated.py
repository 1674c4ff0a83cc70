"""Forecasts of which a test's null hypothesis is known to be true, or false."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm

from sktime_comb import rules, stats
from sktime_comb._backtest.table import Backtest
from sktime_comb._report.comparison import pvalue_of
from sktime_comb._weighting.by_rule import Weighting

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


def all_steps(n, horizon, n_series=1):
    """The series, origin and step of each row of a backtest."""
    series, origin, step = np.indices((n_series, n, horizon)).reshape(3, -1)
    return series, origin, step + 1


def confidence_set(rng, n, horizon, is_false):
    """Whether any of five methods is excluded. If it is false, one has twice the others' MSE."""
    index = pd.MultiIndex.from_product([range(n), [horizon]], names=["origin", "step"])
    losses = {k: errors(rng, n, horizon) ** 2 * (1 + is_false * (k == 0)) for k in range(5)}
    # With 19 replications, a p-value of at most 5% has a chance of exactly 1 in 20.
    table = stats.model_confidence_set(
        pd.DataFrame(losses, index), n_bootstrap=19, random_state=int(rng.integers(2**31))
    )
    return SimpleNamespace(pvalue=table["pvalue"].min())


def evidence(rng, n, horizon, is_false):
    """The test behind `evidence_` and the warning of a weak forecast."""
    series, origin, step = all_steps(n, horizon)
    walks = rng.normal(size=(n + horizon, 2)).cumsum(axis=0) * [1 + 0.3 * is_false, 1]
    losses = np.abs(walks[origin + step] - walks[origin])
    rows = Backtest(series, origin, step, losses[:, 0], losses)
    return SimpleNamespace(pvalue=pvalue_of(losses[:, 0] - losses[:, 1], rows))


def t_test_of_second(*columns):
    """Of its weight, as `RegressionCombiner` learns it from the columns of a backtest."""
    weights = Weighting(rules.Regression()).fit(["a", "b"], np.ones(2, bool), Backtest(*columns))
    return SimpleNamespace(pvalue=2 * norm.sf(abs(weights.rules[0].t_values_[1])))


def regression(rng, n, horizon, is_false, persistence=0.5, varies=False, n_series=1, shared=0.0):
    """Two members follow signals. `shared` is the correlation of signals and shocks over series."""

    def draw(persistence):
        common, *own = (signal(rng, n + horizon, persistence) for _ in range(n_series + 1))
        return shared**0.5 * common + (1 - shared) ** 0.5 * np.array(own)

    series, origin, step = all_steps(n, horizon, n_series)
    first, second, shocks = draw(persistence), draw(persistence), draw(0)
    walks = np.cumsum(shocks * (np.abs(second) if varies else 1), axis=1)
    F = np.column_stack([first[series, origin + step], second[series, origin + step]])
    y = F @ [1, 0.3 * is_false] + walks[series, origin + step] - walks[series, origin]
    return t_test_of_second(series, origin, step, y, F)


def regression_on_own_past(rng, n, horizon, is_false):
    """Of an AR(1), the second member is the best forecast. If it is true, y has that taken off."""
    series, origin, step = all_steps(n, horizon)
    y, other = signal(rng, n + horizon, 0.9), signal(rng, n)
    F = np.column_stack([other[origin], 0.9**step * y[origin]])
    return t_test_of_second(series, origin, step, y[origin + step] - (1 - is_false) * F[:, 1], F)


FORECAST_TESTS = {
    "Diebold-Mariano, one-sided": partial(diebold_mariano, alternative="less"),
    "Diebold-Mariano, two-sided": diebold_mariano,
    "Diebold-Mariano, all steps": diebold_mariano_on_all_steps,
    "Diebold-Mariano, bartlett": partial(diebold_mariano, variance="bartlett"),
    "Clark-West, from 400 rows": clark_west,
    "Clark-West, from 100 rows": partial(clark_west, n_first=100),
    "Giacomini-White": giacomini_white,
    "Encompassing": encompassing,
    "Mincer-Zarnowitz": mincer_zarnowitz,
    "PIT": partial(of_quantiles, stats.pit_test),
    "Coverage": partial(of_quantiles, stats.coverage_test),
    "Conditional coverage": partial(of_quantiles, stats.coverage_test, conditional=True),
    "Model confidence set": confidence_set,
    "evidence_": evidence,
    "Regression": regression,
    "Regression, persistent": partial(regression, persistence=0.9),
    "Regression, changing variance": partial(regression, varies=True),
    "Regression, 10 independent series": partial(regression, n_series=10),
    "Regression, 10 related series": partial(regression, n_series=10, shared=0.5),
    "Regression, own past": regression_on_own_past,
}

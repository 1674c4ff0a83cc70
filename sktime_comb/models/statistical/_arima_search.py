"""The search for the form of an ARIMA model."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from sktime_comb._data.holes import interpolated
from sktime_comb._numeric import Array, least_squares, with_intercept
from sktime_comb._seasons.seasonality import without_outliers
from sktime_comb.models.statistical._arima_form import Form, is_constant
from sktime_comb.models.statistical._arima_likelihood import estimate

_SEARCH_POINTS = 500
#: For a longer season, the decomposition's trend is smoothed at every so many points only.
_LONGEST_SHORT_SEASON = 24
#: Above this `Form.work`, candidates are compared by their conditional likelihood.
_MOST_EXACT_WORK = 2_000_000


def _has_unit_root(values: Array) -> bool:
    """The KPSS test at 5%, with the short window of Hyndman and Khandakar's search."""
    from statsmodels.tsa.stattools import kpss

    return bool(kpss(values, nlags=int(3 * np.sqrt(len(values)) / 13))[0] > 0.463)


def _has_strong_season(values: Array, sp: int) -> bool:
    """By the seasonal strength of Wang, Smith and Hyndman (2006)."""
    from statsmodels.tsa.seasonal import STL

    is_observed, filled = ~np.isnan(values), interpolated(values)
    jump = 1 if sp <= _LONGEST_SHORT_SEASON else sp // 10
    for _ in range(1 if is_observed.all() else 4):
        parts = STL(filled, period=sp, seasonal=11, trend_jump=jump, low_pass_jump=jump).fit()
        filled = np.where(is_observed, values, parts.trend + parts.seasonal)
    rest, season = parts.resid[is_observed], parts.seasonal[is_observed]
    return bool(np.var(rest) < 0.36 * np.var(rest + season))


def _count_differences(errors: Array, D: int, sp: int) -> tuple[int, bool]:
    """The ordinary differences needed after the seasonal ones, and whether they are constant."""

    def changes(d: int) -> Array:
        form = Form((0, d, 0), (0, D, 0, sp), False)
        observed = form.differenced(errors)
        observed = observed[~np.isnan(observed)]
        return observed if len(observed) >= 4 else form.differenced(interpolated(errors))

    d = 0
    while d + D < 2 and not is_constant(changes(d)):
        if not (is_constant(changes(d + 1)) or _has_unit_root(changes(d))):
            break
        d += 1
    return d, is_constant(changes(d))


def _stepwise(form: Form, z: Array, exog: Array, highest: int, seasonal: bool) -> Form:
    """Hyndman and Khandakar's search: move to the best neighbour until none is better."""
    values = (z / form.unit_for(z)).round(8)
    P, _, Q, _ = form.seasonal_order
    largest = form.with_orders(highest, highest, P or seasonal, Q or seasonal, True)
    is_exact = largest.work(len(z)) <= _MOST_EXACT_WORK

    @cache
    def aicc(candidate: Form) -> float:
        parameters, score = estimate(candidate, values, exog, is_exact)
        ar, ma, _, _ = candidate.split(parameters[candidate.has_mean + exog.shape[1] : -1])
        roots = np.append(np.roots(np.append(1, -ar)), np.roots(np.append(1, ma)))
        # Roots near the unit circle give erratic forecasts.
        return score if np.abs(roots).max(initial=0) <= 0.99 else np.inf

    def neighbours(centre: Form) -> list[Form]:
        (p, _, q), (P, _, Q, _), has_mean = centre.order, centre.seasonal_order, centre.has_mean
        moves = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (1, 1), (-1, 1), (1, -1)]
        found = [
            centre.with_orders(p + i, q + j, P, Q, has_mean)
            for i, j in moves
            if 0 <= p + i <= highest and 0 <= q + j <= highest
        ]
        if seasonal:
            found += [centre.with_orders(p, q, i, j, has_mean) for i in (0, 1) for j in (0, 1)]
        if form.has_mean and form.warm_up:
            found.append(replace(centre, has_mean=not has_mean))
        return found

    one = min(1, highest)
    starts = [(one, 0, P or int(seasonal), Q), (0, one, P, Q or int(seasonal))]
    best = min([form, *(form.with_orders(*start, form.has_mean) for start in starts)], key=aicc)
    while (better := min([best, *neighbours(best)], key=aicc)) != best:
        best = better
    return best


def search_form(
    z: Array,
    exog: Array,
    sp: int,
    seasonal_order: tuple[int, ...] | None,
    shows_season: Callable[[], bool],
) -> Form:
    """Choose differences by tests and the other orders by a stepwise AICc search.

    `shows_season` runs the test for a season, which decides where there are too few
    cycles to measure its strength.
    """
    observed = np.flatnonzero(~np.isnan(z))[-max(_SEARCH_POINTS, 5 * sp) :]
    window = slice(observed[0], observed[-1] + 1)
    z, exog = z[window], exog[window]
    is_observed, exog = ~np.isnan(z), exog[:, exog.any(axis=0)]
    errors = z - exog @ least_squares(with_intercept(exog)[is_observed], z[is_observed])[0][1:]
    P, D, Q = seasonal_order[:3] if seasonal_order else (0, 0, 0)
    is_open = seasonal_order is None and sp > 1
    seasonal = is_open and len(observed) >= 2 * sp + 4
    if is_open and not is_constant(np.diff(interpolated(errors))):
        if seasonal:
            cleaned = without_outliers(errors, sp)
            D = int(_has_strong_season(errors, sp) or _has_strong_season(cleaned, sp))
        else:
            D = int(shows_season() and np.count_nonzero(~np.isnan(z[sp:] - z[:-sp])) >= 4)
    d, is_deterministic = _count_differences(errors, D, sp)
    form = Form((0, d, 0), (P, D, Q, sp), is_deterministic or d + D < 2)
    if is_deterministic:
        return form
    highest = min(3, max(len(observed) - form.warm_up, 0) // 8, sp - 1 if seasonal or P or Q else 3)
    return _stepwise(form, z, exog, highest, seasonal)

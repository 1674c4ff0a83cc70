"""Choose the forms that suit a series, and estimate them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb.models.statistical._ets_fit import AveragedETSFit, ETSFit
from sktime_comb.models.statistical._ets_forms import ALPHA, BETA, GAMMA, SEASON, Form
from sktime_comb.models.statistical._ets_screening import Decomposition, decompose, outliers

#: Initial states of a longer season come from the decomposition: there are too many to estimate.
_LONGEST_ESTIMATED_SEASON = 12
#: Lowest and highest alpha, beta / alpha, gamma / (1 - alpha) and phi.
_BOUNDS = np.array([[1e-4, 1e-4, 1e-4, 0.8], [0.9999, 0.9999, 0.9999, 0.98]])
#: The same with a slope that an outlier cannot tilt.
_STEADY_BOUNDS = np.array([[1e-4, 1e-4, 1e-4, 0.8], [0.9999, 0.01, 0.9999, 0.98]])
#: Alpha, beta / alpha, gamma / (1 - alpha), and how many points set the level and slope.
_STARTS = np.array(
    [
        [0.02, 0.02, 0.01, 1e9],
        [0.15, 0.05, 0.01, 16],
        [0.4, 0.05, 0.01, 8],
        [0.4, 0.05, 0.4, 8],
        [0.9, 0.05, 0.01, 4],
        [0.9, 0.4, 0.01, 4],
    ]
)
#: With a neutral season, this keeps every fitted value of a positive series positive.
_SAFE_START = np.array([[0.5, 0.0, 0.0, 1]])
#: A form whose AICc is this far above the lowest has a weight under 0.1%.
_HOPELESS = 14.0
#: A form with less than this share of the heaviest one's weight is dropped.
_NEGLIGIBLE = 0.01
#: A value or a slot this far below its surroundings is too near zero to divide by.
_NEAR_ZERO = 0.05


class Estimate(NamedTuple):
    """One form's parameters, laid out for the kernel."""

    form: Form
    parameters: Array
    aicc: float


class Search:
    """The estimation of one series, which is not constant.

    Gross outliers are left out, so that they decide neither the form nor its parameters.
    """

    def __init__(self, y: Array, sp: int) -> None:
        observed = np.flatnonzero(~np.isnan(y))
        self.sp, self.first, self.n_observed = sp, int(observed[0]), len(observed)
        self.unit = centre_and_spread(y[observed])[1]
        self.scaled = y / self.unit
        self.cleaned = self.scaled[self.first : observed[-1] + 1].copy()
        left_out = outliers(self.cleaned, sp)
        self.cleaned[left_out] = np.nan
        self.n_used = self.n_observed - len(left_out)
        self.ends_in_outlier = bool(np.isnan(self.cleaned[-1]))

    def estimates(self, forms: Sequence[Form]) -> list[Estimate]:
        """Estimate those of `forms` that suit the series, in their order."""
        season = None
        if self.n_observed >= 2 * self.sp and any(form.seasonal for form in forms):
            season = decompose(self.cleaned, self.sp)
        forms = self._suitable(forms, season)
        lowest = lowest_additive = np.inf
        found = {}
        # The largest forms come first, since they most often show the others to be hopeless.
        for form in reversed(forms):
            # The best additive forms are wanted even if they lose, as a reserve.
            rival = lowest if form.needs_positive else lowest_additive
            found[form] = estimate = self._estimate(form, season, rival + _HOPELESS)
            lowest = min(lowest, estimate.aicc)
            if not form.needs_positive:
                lowest_additive = min(lowest_additive, estimate.aicc)
        return [found[form] for form in forms]

    def _suitable(self, forms: Sequence[Form], season: Decomposition | None) -> Sequence[Form]:
        """Narrow `forms` down, as far as there is any choice."""
        if season and season.is_clear:
            # AICc judges one step ahead, where a quick level can stand in for a smooth season.
            forms = [form for form in forms if form.seasonal]
        forms = [form for form in forms if self.n_observed >= form.points_needed] or [
            form for form in forms if form.n_parameters == forms[0].n_parameters
        ]
        if self.ends_in_outlier or self._comes_near_zero():
            return [form for form in forms if not form.needs_positive] or forms
        if season and season.ratios.min() < 2 * _NEAR_ZERO:
            return [form for form in forms if form.seasonal != "mul"] or forms
        return forms

    def _comes_near_zero(self) -> bool:
        seen = self.scaled[~np.isnan(self.scaled)]
        low, high = np.minimum(seen[1:], seen[:-1]), np.maximum(seen[1:], seen[:-1])
        return bool((low < _NEAR_ZERO * high).any())

    def _estimate(self, form: Form, season: Decomposition | None, hopeless: float) -> Estimate:
        from sktime_comb.models.statistical._ets_kernel import best_start, minimise

        y, code, k = self.cleaned, form.code, form.n_parameters
        penalty = 2 * k * self.n_used / max(self.n_used - k - 1, 0.5)
        bounds = _STEADY_BOUNDS if self.ends_in_outlier else _BOUNDS
        pattern, n_free = np.zeros(1), SEASON
        if form.seasonal and season:
            pattern = season.ratios if form.seasonal == "mul" else season.differences
            n_free += self.sp if self.sp <= _LONGEST_ESTIMATED_SEASON else 0
        point = best_start(y, code, pattern, _STARTS, bounds)
        deviance = minimise(y, code, point, bounds, n_free, hopeless - penalty)
        if deviance == np.inf:
            neutral = pattern if form.seasonal == "mul" else np.zeros(len(pattern))
            point = best_start(y, code, neutral, _SAFE_START, bounds)
            deviance = minimise(y, code, point, bounds, n_free, hopeless - penalty)
        point[BETA] *= point[ALPHA]
        point[GAMMA] *= 1 - point[ALPHA]
        if self.first:
            point[SEASON:] = np.roll(point[SEASON:], self.first)
        return Estimate(form, point, deviance + penalty)

    def fit(self, estimate: Estimate) -> ETSFit:
        """The fit to keep. The size of its errors counts the outliers too."""
        from sktime_comb.models.statistical._ets_kernel import run_filter

        form, parameters, aicc = estimate
        no_origins = np.empty(0, np.int64)
        fitted = run_filter(self.scaled, form.code, parameters, no_origins, no_origins)[0]
        errors = self.scaled - fitted
        if form.error == "mul":
            errors /= fitted
        errors = errors[~np.isnan(errors)]
        sigma = float(np.sqrt(errors @ errors / max(len(errors) - form.n_parameters + 1, 1)))
        return ETSFit.of(form, self.unit, parameters, sigma, aicc)

    def average(self, estimates: list[Estimate]) -> AveragedETSFit:
        """The mean of the forms by Akaike weights, with the additive ones in reserve."""
        # Rounded, so that ties go to the simplest form in any unit.
        ranked = sorted(estimates, key=lambda estimate: round(estimate.aicc, 6))
        # The lowest AICc is infinite if no form could keep its fitted values positive.
        odds = [1.0] + [math.exp((ranked[0].aicc - other.aicc) / 2) for other in ranked[1:]]
        odds = [value for value in odds if value >= _NEGLIGIBLE]
        parts = tuple(self.fit(estimate) for estimate in ranked[: len(odds)])
        additive = [estimate for estimate in ranked if not estimate.form.needs_positive]
        needs_reserve = additive and any(part.form.needs_positive for part in parts)
        reserve = self.average(additive) if needs_reserve else None
        return AveragedETSFit(parts, tuple(value / sum(odds) for value in odds), reserve)

"""Choose the forms that suit a series, and estimate them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb.models.statistical._ets_fit import AveragedETSFit, ETSFit
from sktime_comb.models.statistical._ets_forms import Form, kernel
from sktime_comb.models.statistical._ets_screening import decompose, outliers

#: Initial states of a longer season come from the decomposition: there are too many to estimate.
_LONGEST_ESTIMATED_SEASON = 12
#: Lowest and highest alpha, beta / alpha, gamma / (1 - alpha) and phi.
_BOUNDS = np.array([[1e-4, 1e-4, 1e-4, 0.8], [0.9999, 0.9999, 0.9999, 0.98]])
#: The same with a slope that changes slowly. A quick one often wins by chance, and forecasts badly.
_STEADY_BOUNDS = np.array([[1e-4, 1e-4, 1e-4, 0.8], [0.9999, 0.1, 0.9999, 0.98]])
#: The same for a series that ends in an outlier, which must not tilt the slope.
_RIGID_BOUNDS = np.array([[1e-4, 1e-4, 1e-4, 0.8], [0.9999, 0.01, 0.9999, 0.98]])
#: How much a quick slope must lower the deviance.
_EVIDENCE_FOR_QUICK_SLOPE = 10.0
#: Added to the AICc of an undamped trend, which costs most when it is wrong: prior odds of 1 to 7.
_EVIDENCE_FOR_UNDAMPED_TREND = 4.0
#: Alpha, beta / alpha, gamma / (1 - alpha), and how many points set the level and slope.
_STARTS = np.array(
    [
        [0.02, 0.02, 0.01, 1e9],
        [0.15, 0.05, 0.01, 16],
        [0.4, 0.05, 0.01, 8],
        [0.3, 0.02, 0.9, 8],
        [0.9, 0.05, 0.01, 4],
    ]
)
#: A season that changes quickly has its own minimum, which can look poor from the start.
_CHANGING_SEASON_START = np.array([[0.3, 0.02, 0.9, 8]])
#: With a neutral season, this keeps every fitted value of a positive series positive.
_SAFE_START = np.array([[0.5, 0.0, 0.0, 1]])
#: A form whose score is this far above the lowest has a weight under 0.1%.
_HOPELESS = 14.0
#: A form with less than this share of the heaviest one's weight is dropped.
_NEGLIGIBLE = 0.01
#: A value below this share of its neighbour is too near zero for a multiplicative form.
_NEAR_ZERO = 0.05
#: A multiplicative season divides by its slots, so a small one magnifies noise.
_SMALLEST_SEASONAL_RATIO = 0.1


class Estimate(NamedTuple):
    """One form's parameters, laid out for the kernel."""

    form: Form
    parameters: Array
    aicc: float

    @property
    def score(self) -> float:
        """What forms are compared by. Lower is better."""
        return self.aicc + _handicap(self.form)


def _handicap(form: Form) -> float:
    return _EVIDENCE_FOR_UNDAMPED_TREND if form.trend and not form.damped_trend else 0.0


class Search:
    """The choice among `forms`, simplest first, for one series that is not constant.

    Gross outliers are left out, so that they decide neither the form nor its parameters. Forms are
    compared with the decomposition's pattern as their initial season, which is quicker than
    estimating it and forecasts as well.
    """

    def __init__(self, y: Array, sp: int, forms: Sequence[Form]) -> None:
        positions = np.flatnonzero(~np.isnan(y))
        self.sp, self.first = sp, int(positions[0])
        self.unit = centre_and_spread(y[positions])[1]
        self.scaled = y / self.unit
        self.observed = self.scaled[positions]
        self.cleaned = self.scaled[self.first : positions[-1] + 1].copy()
        left_out = outliers(self.cleaned, sp)
        self.cleaned[left_out] = np.nan
        self.n_used = len(positions) - len(left_out)
        self.ends_in_outlier = math.isnan(self.cleaned[-1])
        has_season = len(positions) >= 2 * sp and any(form.seasonal for form in forms)
        self.season = decompose(self.cleaned, sp) if has_season else None
        self.forms = self._suitable(forms)

    def best(self) -> ETSFit:
        """The form with the lowest score, with its initial season estimated too if it is short."""
        if len(self.forms) == 1:
            return self._fit(self._estimate(self.forms[0], is_final=True))
        winner = self._ranked(wants_reserve=False)[0]
        if winner.form.seasonal and self.sp <= _LONGEST_ESTIMATED_SEASON:
            winner = self._estimate(winner.form, is_final=True)
        return self._fit(winner)

    def average(self) -> ETSFit | AveragedETSFit:
        """The mean of the forms by Akaike weights, with the additive ones in reserve."""
        if len(self.forms) == 1:
            return self.best()
        return self._average(self._ranked(wants_reserve=True))

    def _suitable(self, forms: Sequence[Form]) -> Sequence[Form]:
        """Narrow `forms` down, as far as there is any choice."""
        if self.season and self.season.is_clear:
            # AICc judges one step ahead, where a quick level can stand in for a smooth season.
            forms = [form for form in forms if form.seasonal]
        simplest = [form for form in forms if form.n_parameters == forms[0].n_parameters]
        forms = [form for form in forms if len(self.observed) >= form.points_needed] or simplest
        if self.ends_in_outlier or self._comes_near_zero():
            forms = [form for form in forms if not form.needs_positive] or forms
        if self.season and self.season.ratios.min() < _SMALLEST_SEASONAL_RATIO:
            forms = [form for form in forms if form.seasonal != "mul"] or forms
        return forms

    def _comes_near_zero(self) -> bool:
        earlier, later = self.observed[:-1], self.observed[1:]
        return bool((np.minimum(earlier, later) < _NEAR_ZERO * np.maximum(earlier, later)).any())

    def _ranked(self, wants_reserve: bool) -> list[Estimate]:
        """An estimate of each form, the best first. The hopeless ones are left unfinished."""
        lowest = lowest_additive = np.inf
        estimates: list[Estimate] = []
        # The largest forms come first, since they most often show the others to be hopeless.
        for form in reversed(self.forms):
            rival = lowest_additive if wants_reserve and not form.needs_positive else lowest
            estimate = self._estimate(form, hopeless_aicc=rival + _HOPELESS - _handicap(form))
            estimates.insert(0, estimate)
            lowest = min(lowest, estimate.score)
            if not form.needs_positive:
                lowest_additive = min(lowest_additive, estimate.score)
        # Rounded, so that ties go to the simplest form in any unit.
        return sorted(estimates, key=lambda estimate: round(estimate.score, 4))

    def _penalty(self, form: Form) -> float:
        """What AICc adds to the deviance."""
        charged = form.n_parameters
        if self.season and self.season.is_clear:
            # Every form has this season. Charging for it would rule out a trend on few cycles.
            charged -= self.sp - 1
        return 2 * charged * self.n_used / max(self.n_used - form.n_parameters - 1, 0.5)

    def _estimate(
        self, form: Form, is_final: bool = False, hopeless_aicc: float = np.inf
    ) -> Estimate:
        from sktime_comb.models.statistical._ets_kernel import ALPHA, BETA, GAMMA, SEASON

        y, code, penalty = self.cleaned, form.code, self._penalty(form)
        hopeless = hopeless_aicc - penalty
        pattern, n_free = np.zeros(1), SEASON
        if form.seasonal and self.season:
            pattern = self.season.ratios if form.seasonal == "mul" else self.season.differences
            if is_final and self.sp <= _LONGEST_ESTIMATED_SEASON:
                n_free += self.sp

        bounds = _RIGID_BOUNDS if self.ends_in_outlier else _STEADY_BOUNDS

        def descend(pattern: Array, starts: Array) -> tuple[Array, float]:
            point = kernel().best_start(y, code, pattern, starts)
            point[BETA] = min(point[BETA], bounds[1, BETA])
            return point, kernel().minimise(y, code, point, bounds, n_free, hopeless)

        point, deviance = descend(pattern, _STARTS)
        if is_final and form.seasonal:
            other, other_deviance = descend(pattern, _CHANGING_SEASON_START)
            if other_deviance < deviance - 0.01:
                point, deviance = other, other_deviance
        if deviance == np.inf:
            safe_pattern = pattern if form.seasonal == "mul" else np.zeros(len(pattern))
            point, deviance = descend(safe_pattern, _SAFE_START)
        if point[BETA] == _STEADY_BOUNDS[1, BETA]:
            quick, target = point.copy(), deviance - _EVIDENCE_FOR_QUICK_SLOPE
            lowered = kernel().minimise(y, code, quick, _BOUNDS, n_free, min(target, hopeless))
            if lowered < target:
                point, deviance = quick, lowered

        point[BETA] *= point[ALPHA]
        point[GAMMA] *= 1 - point[ALPHA]
        if self.first:
            point[SEASON:] = np.roll(point[SEASON:], self.first)
        return Estimate(form, point, deviance + penalty)

    def _fit(self, estimate: Estimate) -> ETSFit:
        """The fit to keep. The size of its errors counts the outliers too."""
        form, parameters, aicc = estimate
        no_origins = np.empty(0, np.int64)
        fitted = kernel().run_filter(self.scaled, form.code, parameters, no_origins, no_origins)[0]
        errors = self.scaled - fitted
        if form.error == "mul":
            errors /= fitted
        errors = errors[~np.isnan(errors)]
        sigma = float(np.sqrt(errors @ errors / max(len(errors) - form.n_parameters + 1, 1)))
        return ETSFit.of(form, self.unit, parameters, sigma, aicc)

    def _average(self, ranked: list[Estimate]) -> AveragedETSFit:
        # The first is set apart because its score is infinite if no form could stay positive.
        odds = [1.0] + [math.exp((ranked[0].score - other.score) / 2) for other in ranked[1:]]
        odds = [value for value in odds if value >= _NEGLIGIBLE]
        parts = tuple(self._fit(estimate) for estimate in ranked[: len(odds)])
        additive = [estimate for estimate in ranked if not estimate.form.needs_positive]
        needs_reserve = additive and any(part.form.needs_positive for part in parts)
        reserve = self._average(additive) if needs_reserve else None
        return AveragedETSFit(parts, tuple(value / sum(odds) for value in odds), reserve)

"""Prediction with expert advice."""

import numpy as np

from sktime_comb._arguments import check_flag, check_integer, check_number, check_option
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.rules._base import LOSSES_WITH_PINBALL, normalised
from sktime_comb.rules._sequential import SequentialRule


def _log_sum_exp(values: Array) -> float:
    # scipy's version costs twenty times as much per row.
    return float(np.logaddexp.reduce(values))


@saved("mlpol")
class _MLPol:
    """Polynomial weights with a rate per member (Gaillard, Stoltz and van Erven 2014)."""

    def __init__(self, k: int) -> None:
        self.regret, self.squares, self.largest = np.zeros(k), np.zeros(k), 0.0

    def learn(self, regret: Array) -> Array:
        self.regret += regret
        self.squares += regret**2
        self.largest = max(self.largest, float(np.max(regret**2)))
        if self.regret.max() <= 0:
            return normalised(np.ones(len(regret)))
        return normalised(np.maximum(self.regret, 0) / (self.squares + self.largest))


@saved("boa")
class _BOA:
    """Bernstein online aggregation (Wintenberger 2017), with the range left unrounded."""

    def __init__(self, k: int) -> None:
        self.score, self.squares, self.largest = np.zeros(k), np.zeros(k), np.zeros(k)

    def reserve_range(self, absent: Array, regret: Array) -> None:
        """Give members that have yet to appear the others' range, which sets their rate.

        With no range, a newcomer's rate would be so high that it took all the weight.
        """
        self.largest[absent & (self.squares == 0)] = max(self.largest.max(), np.abs(regret).max())

    def learn(self, regret: Array) -> Array:
        k = len(regret)
        self.squares += regret**2
        self.largest = np.maximum(self.largest, np.abs(regret))
        if k == 1 or not self.largest.any():
            return normalised(np.ones(k))
        # A member with no regret yet would get an infinite rate.
        bound = np.maximum(self.largest, 1e-6 * self.largest.max())
        rate = 1 / np.maximum(bound, np.sqrt(self.squares / np.log(k)))
        self.score += (regret - rate * regret**2 + bound * (rate * regret > 0.5 + 1e-9)) / 2
        exponent = rate * self.score
        return normalised(rate * np.exp(exponent - exponent.max()))


@saved("exponential weights")
class _Exponential:
    """Exponential weights with fixed share. Without eta the rate is AdaHedge's."""

    def __init__(self, k: int, eta: float | None, alpha: float | None) -> None:
        self.eta, self.alpha = eta, alpha
        self.log_weights = np.full(k, -np.log(k))
        self.gap, self.n_rows = 0.0, 0

    def _adapt_rate(self, regret: Array) -> float:
        """Add this row's mixability gap, temper the weights to match, and return the rate."""
        log_k, previous = np.log(len(regret)), self.gap
        best = regret.max()
        if previous > 0:
            best = _log_sum_exp(self.log_weights + regret * (log_k / previous)) * previous / log_k
        self.gap += max(best - np.exp(self.log_weights) @ regret, 0.0)
        if self.gap == 0:
            return 0.0
        self.log_weights = self.log_weights * (previous / self.gap)
        return log_k / self.gap

    def learn(self, regret: Array) -> Array:
        self.n_rows += 1
        rate = self._adapt_rate(regret) if self.eta is None else self.eta
        self.log_weights = self.log_weights + rate * regret
        self.log_weights -= _log_sum_exp(self.log_weights)
        weights = np.exp(self.log_weights)
        share = 1 / (self.n_rows + 1) if self.alpha is None else self.alpha
        if share:
            weights = share / len(regret) + (1 - share) * weights
            self.log_weights = np.log(weights)
        return weights


class Online(SequentialRule):
    """Convex weights revised after each outcome, with a bound on regret.

    A member that is NaN in a row counts as having forecast what the combination did, so its regret
    stays still. If the members present have no weight between them, they count equally.

    Parameters
    ----------
    method : {"mlpol", "ewa", "fixed_share", "boa"}, default="mlpol"
        Polynomial weights, exponential weights, exponential weights that can follow a change of
        leader, or Bernstein online aggregation.
    eta : float, optional
        Learning rate of "ewa" and "fixed_share", per unit of the loss. None tunes it online,
        so that the unit of y does not matter. The other methods set their own rates.
    alpha : float in [0, 1], optional
        Share that "fixed_share" spreads evenly after each row. None is 1 / (rows seen + 1).
    gradient : bool, default=True
        Linearise the loss, to compete with the best convex mix and not just the best member.
    step : int, default=1
        How far ahead the forecasts were made. Row t uses outcomes up to row t - step.
    loss : {"squared", "absolute", "pinball"}, default="squared"
        What the weights minimise. They are convex, so "pinball" reaches its quantile only if that
        lies between the members' forecasts.
    quantile : float in (0, 1), default=0.5
        The quantile of the outcome that "pinball" forecasts. The other losses ignore it.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        The weights after the last row, which `predict` uses. They sum to one and are not negative.
    intercept_ : float
        Always zero.
    weights_path_ : ndarray of shape (n_times, n_members)
        The weights applied at each row, set before its outcome was seen; zero for the absent.
    intercept_path_ : ndarray of shape (n_times,)
        All zero, because the rule has no intercept.
    predictions_ : ndarray of shape (n_times,)
        The combined forecast of each row, made before its outcome was seen.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.OnlineCombiner : The forecaster that applies this rule.
    TimeVarying : Regression weights that drift over time.

    Examples
    --------
    >>> from sktime_comb.rules import Online
    >>> rule = Online().fit([[1, 5], [2, 6]], [1, 2])
    >>> rule.predictions_
    array([3., 2.])
    >>> rule.partial_fit([[3, 7]], [3]).weights_
    array([1., 0.])
    """

    def __init__(
        self,
        method: str = "mlpol",
        eta: float | None = None,
        alpha: float | None = None,
        gradient: bool = True,
        step: int = 1,
        loss: str = "squared",
        quantile: float = 0.5,
    ) -> None:
        self.method = method
        self.eta = eta
        self.alpha = alpha
        self.gradient = gradient
        self.step = step
        self.loss = loss
        self.quantile = quantile

    @property
    def accepts_absent_members(self) -> bool:
        """True: each row's weights are renormalised over the members present."""
        return True

    def check_arguments(self, n_members: int) -> None:
        """Require a known method and loss, valid rates and a quantile in (0, 1)."""
        check_option("method", self.method, ("mlpol", "ewa", "fixed_share", "boa"))
        check_number("eta", self.eta, 0, optional=True)
        check_number("alpha", self.alpha, 0, 1, "[]", optional=True)
        check_flag("gradient", self.gradient)
        check_integer("step", self.step)
        check_option("loss", self.loss, LOSSES_WITH_PINBALL)
        check_number("quantile", self.quantile, 0, 1)

    def _start(self, F: Array, y: Array) -> Array:
        k = F.shape[1]
        self._learner: _MLPol | _BOA | _Exponential
        if self.method == "mlpol":
            self._learner = _MLPol(k)
        elif self.method == "boa":
            self._learner = _BOA(k)
        else:
            self._learner = _Exponential(k, self.eta, self.alpha if self.method != "ewa" else 0.0)
        return np.append(0.0, np.full(k, 1 / k))

    def _learn_row(self, forecasts: Array, outcome: float, prediction: float) -> Array:
        distance, error = prediction - forecasts, prediction - outcome
        # These methods have no scale of their own, so they would learn from rounding noise.
        rounding = 1e-14 * abs(prediction)
        absent = np.isnan(forecasts)
        distance[absent | (np.abs(distance) <= rounding)] = 0
        if abs(error) <= rounding:
            error = 0.0
        regret = self._regret(distance, error)
        if isinstance(self._learner, _BOA) and absent.any():
            self._learner.reserve_range(absent, regret)
        return np.concatenate([[0.0], self._learner.learn(regret)])

    def _regret(self, distance: Array, error: float) -> Array:
        """The combination's loss less each member's.

        The combination lies `distance` above the members and `error` above the outcome.
        """
        if self.loss == "squared":
            return distance * (2 * error if self.gradient else 2 * error - distance)
        slope = self._slope(error)
        if self.gradient:
            return distance * slope
        # Written so that a member on the same side of the outcome adds no rounding noise.
        member_errors = error - distance
        return distance * slope + member_errors * (slope - self._slope(member_errors))

    def _slope(self, error: Array | float) -> Array:
        """Of the absolute or pinball loss, for a forecast that is `error` too high."""
        side = np.sign(error)
        return side if self.loss == "absolute" else (side > 0) - self.quantile * np.abs(side)

"""Rules that learn nothing. They use the members present in each row."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from sklearn.base import clone

from sktime_comb._arguments import Seed, check_number, seed_from
from sktime_comb._numeric import Array
from sktime_comb.rules._base import Rule, normalised

Weights = Sequence[float] | Mapping[str, float] | None


def _masked_mean(F: Array, weights: Array) -> Array:
    """Weighted row means over the values present; NaN for a row with none."""
    weights = np.where(np.isnan(F), 0.0, weights)
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(F) * weights).sum(axis=1) / weights.sum(axis=1)


def _row_mean(F: Array) -> Array:
    return _masked_mean(F, np.ones(F.shape[1]))


def _n_present(F: Array) -> Array:
    return (~np.isnan(F)).sum(axis=1, keepdims=True)


def _inner_mean(F: Array, cut: Array) -> Array:
    """Row means without the `cut` lowest and highest values."""
    rank = np.arange(F.shape[1])
    return _masked_mean(np.sort(F, axis=1), (rank >= cut) & (rank < _n_present(F) - cut))


def _row_median(F: Array) -> Array:
    return _inner_mean(F, (_n_present(F) - 1) // 2)


class _Average(Rule):
    @property
    def learns(self) -> bool:
        """False: averages need no past outcomes."""
        return False

    def _fit(self, F: Array, y: Array) -> None:
        pass


class Mean(_Average):
    """The simple average, or an average with weights that you give.

    Parameters
    ----------
    weights : sequence of float or dict of str to float, optional
        One non-negative weight per member, in order or by name. Scaled to sum to one.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        The weight of each member. The weights sum to one.
    intercept_ : float
        Always zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.MeanCombiner : The forecaster that applies this rule.
    Median : The median, which ignores extreme forecasts.
    BatesGranger : Weights from the size of the members' errors.

    References
    ----------
    Clemen, R. T. (1989). Combining forecasts: A review and annotated bibliography. *International
    Journal of Forecasting*.

    Examples
    --------
    >>> from sktime_comb.rules import Mean
    >>> Mean(weights=[3, 1]).fit([[10, 14]]).predict([[10, 14]])
    array([11.])
    """

    def __init__(self, weights: Weights = None) -> None:
        self.weights = weights

    def check_arguments(self, n_members: int) -> None:
        """Require one non-negative weight per member."""
        if self.weights is None:
            return
        given = list(self.weights.values()) if isinstance(self.weights, Mapping) else self.weights
        if np.ndim(given) != 1 or len(given) != n_members:
            raise ValueError(
                f"weights needs one number for each of the {n_members} members; "
                f"got {self.weights!r}."
            )
        for weight in given:
            check_number("each of weights", weight, 0, ends="[)")
        if not sum(given) > 0:
            raise ValueError("weights are all zero for the members in use; make one positive.")

    def for_members(self, kept: Array, names: list[str] | None = None) -> Self:
        """Return an unfitted copy with the weights of the members kept."""
        if self.weights is None:
            return clone(self)
        return clone(self).set_params(weights=self._in_order(names)[kept].tolist())

    def _in_order(self, names: list[str] | None) -> Array:
        # keys() also catches a pandas Series, which must be matched by name too.
        labels = set(getattr(self.weights, "keys", tuple)())
        if not any(isinstance(label, str) for label in labels):
            return np.asarray(self.weights, dtype=float)
        if names is None or labels != set(names):
            raise ValueError(
                f"weights names {sorted(labels)}, but the members are {names or 'unnamed'}. "
                "Use the same names, or give a list."
            )
        by_name = dict(self.weights)  # type: ignore[arg-type]
        return np.array([by_name[name] for name in names], dtype=float)

    def _fit(self, F: Array, y: Array) -> None:
        given = np.ones(F.shape[1]) if self.weights is None else self._in_order(self._names())
        self.weights_ = normalised(given)

    def _predict(self, F: Array) -> Array:
        return _masked_mean(F, self.weights_)


class Median(_Average):
    """The median of each row.

    Attributes
    ----------
    weights_ : None
        There are no fixed weights, because a member's share depends on the row.
    intercept_ : float
        Always zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.MedianCombiner : The forecaster that applies this rule.
    Mean : The simple average.
    TrimmedMean : Drops the extreme forecasts before it averages.

    References
    ----------
    Stock, J. H. and Watson, M. W. (2004). Combination forecasts of output growth in a seven-country
    data set. *Journal of Forecasting*.

    Examples
    --------
    >>> from sktime_comb.rules import Median
    >>> Median().fit([[1, 2, 9]]).predict([[1, 2, 9]])
    array([2.])
    """

    def _predict(self, F: Array) -> Array:
        return _row_median(F)


class _Trimming(_Average):
    def __init__(self, trim: float = 0.2) -> None:
        self.trim = trim

    def check_arguments(self, n_members: int) -> None:
        """Require trim in [0, 0.5)."""
        check_number("trim", self.trim, 0, 0.5, "[)")

    def _cut(self, F: Array) -> Array:
        present = _n_present(F)
        # The nudge keeps 100 * 0.29 at 29.
        return np.minimum(np.floor(present * self.trim + 1e-9).astype(int), (present - 1) // 2)


class TrimmedMean(_Trimming):
    """The mean without the floor(k * trim) lowest and highest of k forecasts.

    Parameters
    ----------
    trim : float in [0, 0.5), default=0.2
        Share dropped at each end.

    Attributes
    ----------
    weights_ : None
        There are no fixed weights, because a member's share depends on the row.
    intercept_ : float
        Always zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.TrimmedMeanCombiner : The forecaster that applies this rule.
    WinsorizedMean : Pulls the extreme forecasts in before it averages.
    Median : The median, which ignores extreme forecasts.

    References
    ----------
    Jose, V. R. R. and Winkler, R. L. (2008). Simple robust averages of forecasts: Some empirical
    results. *International Journal of Forecasting*.

    Examples
    --------
    >>> from sktime_comb.rules import TrimmedMean
    >>> F = [[0, 2, 3, 7, 99]]
    >>> TrimmedMean().fit(F).predict(F)
    array([4.])
    """

    def _predict(self, F: Array) -> Array:
        return _inner_mean(F, self._cut(F))


class WinsorizedMean(_Trimming):
    """The mean after the floor(k * trim) extremes at each end take the next value in.

    Parameters
    ----------
    trim : float in [0, 0.5), default=0.2
        Share replaced at each end.

    Attributes
    ----------
    weights_ : None
        There are no fixed weights, because a member's share depends on the row.
    intercept_ : float
        Always zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.WinsorizedMeanCombiner : The forecaster that applies this rule.
    TrimmedMean : Drops the extreme forecasts before it averages.
    Median : The median, which ignores extreme forecasts.

    References
    ----------
    Jose, V. R. R. and Winkler, R. L. (2008). Simple robust averages of forecasts: Some empirical
    results. *International Journal of Forecasting*.

    Examples
    --------
    >>> from sktime_comb.rules import WinsorizedMean
    >>> F = [[0, 2, 3, 7, 99]]
    >>> WinsorizedMean().fit(F).predict(F)
    array([4.2])
    """

    def _predict(self, F: Array) -> Array:
        ordered, cut = np.sort(F, axis=1), self._cut(F)
        low = np.take_along_axis(ordered, cut, axis=1)
        high = np.take_along_axis(ordered, _n_present(F) - 1 - cut, axis=1)
        return _row_mean(np.clip(ordered, low, high))


class MeanMedian(_Average):
    """alpha * mean + (1 - alpha) * median, after Adhikari and Agrawal.

    Parameters
    ----------
    alpha : float in [0, 1], default=0.5
        Weight of the mean. Below 0.5 is the median-dominating form.
    noise : float, default=0.0
        Adds Gaussian noise whose standard deviation is `noise` times that of the members in
        the row. The draw for a row depends on its position.
    random_state : int or RandomState, optional
        Seed of the noise. None is a fixed seed.

    Attributes
    ----------
    weights_ : None
        There are no fixed weights, because a member's share depends on the row.
    intercept_ : float
        Always zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.MeanMedianCombiner : The forecaster that applies this rule.
    Consensus : A mix of the mean and the median that adapts to each forecast.

    References
    ----------
    Adhikari, R. and Agrawal, R. K. (2014). A linear hybrid methodology for improving accuracy of
    time series forecasting. *Neural Computing and Applications*.

    Aras, S. and Gülay, E. (2017). A new consensus between the mean and median combination methods
    to improve forecasting accuracy. *Serbian Journal of Management*.

    Examples
    --------
    >>> from sktime_comb.rules import MeanMedian
    >>> MeanMedian().fit([[1, 2, 9]]).predict([[1, 2, 9]])
    array([3.])
    """

    def __init__(self, alpha: float = 0.5, noise: float = 0.0, random_state: Seed = None) -> None:
        self.alpha = alpha
        self.noise = noise
        self.random_state = random_state

    def check_arguments(self, n_members: int) -> None:
        """Require alpha in [0, 1] and non-negative noise."""
        check_number("alpha", self.alpha, 0, 1, "[]")
        check_number("noise", self.noise, 0, ends="[)")
        seed_from(self.random_state)

    def _predict(self, F: Array) -> Array:
        mean = _row_mean(F)
        blend = self.alpha * mean + (1 - self.alpha) * _row_median(F)
        if not self.noise:
            return blend
        spread = np.sqrt(_row_mean((F - mean[:, None]) ** 2))
        draws = np.random.default_rng(seed_from(self.random_state)).standard_normal(len(F))
        return blend + self.noise * spread * draws


class Consensus(_Average):
    """A mix of mean and median that leans on the median as the two part (Aras and Gülay 2017).

    With each row scaled to [0, 1], g = abs(mean - median) is at most B = floor((k - 1) / 2) / k.
    The mean gets the weight exp(-g / (B - g)).

    Attributes
    ----------
    weights_ : None
        There are no fixed weights, because a member's share depends on the row.
    intercept_ : float
        Always zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.ConsensusCombiner : The forecaster that applies this rule.
    MeanMedian : A fixed mix of the mean and the median.

    References
    ----------
    Aras, S. and Gülay, E. (2017). A new consensus between the mean and median combination methods
    to improve forecasting accuracy. *Serbian Journal of Management*.

    Examples
    --------
    >>> from sktime_comb.rules import Consensus
    >>> F = [[10, 11, 12, 13, 20]]
    >>> Consensus().fit(F).predict(F).round(6)
    array([12.781727])
    """

    def _predict(self, F: Array) -> Array:
        mean, median, k = _row_mean(F), _row_median(F), _n_present(F)[:, 0]
        span = np.fmax.reduce(F, axis=1) - np.fmin.reduce(F, axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            gap = np.abs(mean - median) / span
            alpha = np.exp(-gap / np.maximum((k - 1) // 2 / k - gap, 0))
        alpha = np.where((k <= 2) | (span == 0), 1.0, alpha)
        return alpha * mean + (1 - alpha) * median

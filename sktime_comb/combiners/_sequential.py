"""Combiners whose weights move over time."""

from collections.abc import Sequence
from dataclasses import KW_ONLY

from sktime_comb import rules
from sktime_comb._base import with_arguments
from sktime_comb.combiners._base import BaseCombiner


@with_arguments
class TimeVaryingCombiner(BaseCombiner):
    """Regression weights that follow a random walk.

    The formula is that of :class:`sktime_comb.rules.TimeVarying`.

    Parameters
    ----------
    {members}
    fit_intercept : bool, default=True
        Whether to add a constant.
    state_variance : float or sequence of float, optional
        Variance of each coefficient's step. None estimates it; zero gives least squares.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    RegressionCombiner : Constant weights from one regression.
    OnlineCombiner : Convex weights that are revised after each outcome.

    References
    ----------
    Terui, N. and van Dijk, H. K. (2000). Combined forecasts from linear and nonlinear time series
    models. Tinbergen Institute Discussion Paper 00-003/4.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, TimeVaryingCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = TimeVaryingCombiner(members, state_variance=0.05).fit(load_lynx())
    >>> combiner.rule_.smoothed_weights_[0].round(1).tolist()  # at the first origin
    [0.3, 0.8, 0.3]
    >>> combiner.weights_.round(1).tolist()  # after the last origin
    [0.0, 0.4, 0.6]
    """

    _rule_class = rules.TimeVarying

    _: KW_ONLY
    fit_intercept: bool = True
    state_variance: float | Sequence[float] | None = None


@with_arguments
class OnlineCombiner(BaseCombiner):
    """Convex weights revised after each outcome.

    The formula is that of :class:`sktime_comb.rules.Online`.

    Parameters
    ----------
    {members}
    method : {"mlpol", "ewa", "fixed_share", "boa"}, default="mlpol"
        The aggregation algorithm.
    eta : float, optional
        Learning rate of "ewa" and "fixed_share". None tunes it online.
    alpha : float in [0, 1], optional
        Share that "fixed_share" spreads evenly after each row.
    gradient : bool, default=True
        Compete with the best convex mix, not just the best member.
    loss : {"squared", "absolute", "pinball"}, default="squared"
        What the weights minimise.
    quantile : float in (0, 1), default=0.5
        The quantile that the point forecast aims at with "pinball". The other losses ignore it.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    TimeVaryingCombiner : Regression weights that drift over time.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, OnlineCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = OnlineCombiner(members).fit(load_lynx())
    >>> combiner.rule_.weights_path_[0].round(2).tolist()  # before any outcome
    [0.33, 0.33, 0.33]
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.1, 'ar2': 0.23, 'ar8': 0.67}
    """

    _rule_class = rules.Online

    _: KW_ONLY
    method: str = "mlpol"
    eta: float | None = None
    alpha: float | None = None
    gradient: bool = True
    loss: str = "squared"
    quantile: float = 0.5

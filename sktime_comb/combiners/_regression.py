"""Combiners that regress the outcome on the members' forecasts."""

from dataclasses import KW_ONLY

from sktime_comb import rules
from sktime_comb._arguments import Seed
from sktime_comb._base import with_arguments
from sktime_comb.combiners._base import BaseCombiner


@with_arguments
class RegressionCombiner(BaseCombiner):
    """Regression weights: free, summing to one, or convex.

    The formula is that of :class:`sktime_comb.rules.Regression`.

    Parameters
    ----------
    {members}
    constraint : {None, "sum_to_one", "convex"}, default=None
        "convex" weights sum to one and are not negative.
    fit_intercept : bool, default=True
        Whether to add a constant.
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
    SubsetRegressionCombiner : An average of regressions on subsets of the members.
    TimeVaryingCombiner : Regression weights that drift over time.

    References
    ----------
    Granger, C. W. J. and Ramanathan, R. (1984). Improved methods of combining forecasts. *Journal
    of Forecasting*.

    Terui, N. and van Dijk, H. K. (2000). Combined forecasts from linear and nonlinear time series
    models. Tinbergen Institute Discussion Paper 00-003/4.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, RegressionCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = RegressionCombiner(members, constraint="convex").fit(load_lynx())
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.04, 'ar2': 0.16, 'ar8': 0.8}
    """

    _rule_class = rules.Regression

    _: KW_ONLY
    constraint: str | None = None
    fit_intercept: bool = True
    loss: str = "squared"
    quantile: float = 0.5


@with_arguments
class SubsetRegressionCombiner(BaseCombiner):
    """The average of regressions on subsets of the members.

    The formula is that of :class:`sktime_comb.rules.SubsetRegression`.

    Parameters
    ----------
    {members}
    size : int, optional
        Members per subset. None uses every size.
    criterion : {None, "aic", "aicc", "bic", "hq"}, default=None
        Weights the regressions. None averages equally.
    max_subsets : int, default=2000
        With more subsets than this, so many are drawn at random.
    random_state : int or RandomState, optional
        Seed of that draw. None is a fixed seed.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    RegressionCombiner : Constant weights from one regression.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, SubsetRegressionCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = SubsetRegressionCombiner(members, size=2).fit(load_lynx())
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.05, 'ar2': 0.38, 'ar8': 0.58}
    """

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}
    _rule_class = rules.SubsetRegression

    _: KW_ONLY
    size: int | None = None
    criterion: str | None = None
    max_subsets: int = 2000
    random_state: Seed = None

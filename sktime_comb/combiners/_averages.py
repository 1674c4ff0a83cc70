"""Combiners whose rule learns nothing, so that `fit` runs no backtest."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY

from sktime_comb import rules
from sktime_comb._arguments import Seed
from sktime_comb._base import with_arguments
from sktime_comb.combiners._base import BaseCombiner


@with_arguments
class MeanCombiner(BaseCombiner):
    """The simple average of the members, or an average with weights that you give.

    The formula is that of :class:`sktime_comb.rules.Mean`.

    Parameters
    ----------
    {members}
    weights : sequence of float or dict of str to float, optional
        One non-negative weight per member, in order or by name.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    MedianCombiner : The median, which ignores extreme forecasts.
    BatesGrangerCombiner : Weights from the size of the members' errors.

    References
    ----------
    Clemen, R. T. (1989). Combining forecasts: A review and annotated bibliography. *International
    Journal of Forecasting*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, MeanCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = MeanCombiner(members, weights=[1, 1, 2]).fit(load_lynx())
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.25, 'ar2': 0.25, 'ar8': 0.5}
    >>> combiner.predict(fh=[1, 2]).round().tolist()
    [2991.0, 2173.0]
    """

    _rule_class = rules.Mean

    _: KW_ONLY
    weights: Sequence[float] | Mapping[str, float] | None = None


class MedianCombiner(BaseCombiner):
    """The median of the members.

    The formula is that of :class:`sktime_comb.rules.Median`.

    Parameters
    ----------
    {members}
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    MeanCombiner : The simple average.
    TrimmedMeanCombiner : Drops the extreme forecasts before it averages.

    References
    ----------
    Stock, J. H. and Watson, M. W. (2004). Combination forecasts of output growth in a seven-country
    data set. *Journal of Forecasting*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, MedianCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (0, 1, 2, 8, 11)]
    >>> combiner = MedianCombiner(members).fit(load_lynx())
    >>> combiner.predict_members(fh=[1]).iloc[0].round().tolist()
    [1538.0, 2898.0, 3013.0, 3026.0, 3125.0]
    >>> combiner.predict(fh=[1]).round().tolist()
    [3013.0]
    """

    _rule_class = rules.Median


@with_arguments
class TrimmedMeanCombiner(BaseCombiner):
    """The mean of the members without the extremes.

    The formula is that of :class:`sktime_comb.rules.TrimmedMean`.

    Parameters
    ----------
    {members}
    trim : float in [0, 0.5), default=0.2
        Share dropped at each end.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    WinsorizedMeanCombiner : Pulls the extreme forecasts in before it averages.
    MedianCombiner : The median, which ignores extreme forecasts.

    References
    ----------
    Jose, V. R. R. and Winkler, R. L. (2008). Simple robust averages of forecasts: Some empirical
    results. *International Journal of Forecasting*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, TrimmedMeanCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (0, 1, 2, 8, 11)]
    >>> combiner = TrimmedMeanCombiner(members, trim=0.2).fit(load_lynx())
    >>> combiner.predict_members(fh=[1]).iloc[0].round().tolist()
    [1538.0, 2898.0, 3013.0, 3026.0, 3125.0]
    >>> combiner.predict(fh=[1]).round().tolist()
    [2979.0]
    """

    _rule_class = rules.TrimmedMean

    _: KW_ONLY
    trim: float = 0.2


@with_arguments
class WinsorizedMeanCombiner(BaseCombiner):
    """The mean of the members with the extremes pulled in.

    The formula is that of :class:`sktime_comb.rules.WinsorizedMean`.

    Parameters
    ----------
    {members}
    trim : float in [0, 0.5), default=0.2
        Share replaced at each end.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    TrimmedMeanCombiner : Drops the extreme forecasts before it averages.
    MedianCombiner : The median, which ignores extreme forecasts.

    References
    ----------
    Jose, V. R. R. and Winkler, R. L. (2008). Simple robust averages of forecasts: Some empirical
    results. *International Journal of Forecasting*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, WinsorizedMeanCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (0, 1, 2, 8, 11)]
    >>> combiner = WinsorizedMeanCombiner(members, trim=0.2).fit(load_lynx())
    >>> combiner.predict_members(fh=[1]).iloc[0].round().tolist()
    [1538.0, 2898.0, 3013.0, 3026.0, 3125.0]
    >>> combiner.predict(fh=[1]).round().tolist()
    [2972.0]
    """

    _rule_class = rules.WinsorizedMean

    _: KW_ONLY
    trim: float = 0.2


@with_arguments
class MeanMedianCombiner(BaseCombiner):
    """A fixed mix of the members' mean and median.

    The formula is that of :class:`sktime_comb.rules.MeanMedian`.

    Parameters
    ----------
    {members}
    alpha : float in [0, 1], default=0.5
        Weight of the mean.
    noise : float, default=0.0
        Size of an added Gaussian noise, relative to the members' standard deviation.
    random_state : int or RandomState, optional
        Seed of the noise. None is a fixed seed.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    ConsensusCombiner : A mix of the mean and the median that adapts to each forecast.

    References
    ----------
    Adhikari, R. and Agrawal, R. K. (2014). A linear hybrid methodology for improving accuracy of
    time series forecasting. *Neural Computing and Applications*.

    Aras, S. and Gülay, E. (2017). A new consensus between the mean and median combination methods
    to improve forecasting accuracy. *Serbian Journal of Management*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, MeanMedianCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (0, 1, 2, 8, 11)]
    >>> combiner = MeanMedianCombiner(members, alpha=0.25).fit(load_lynx())
    >>> combiner.predict_members(fh=[1]).iloc[0].round().tolist()
    [1538.0, 2898.0, 3013.0, 3026.0, 3125.0]
    >>> combiner.predict(fh=[1]).round().tolist()
    [2940.0]
    """

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}
    _rule_class = rules.MeanMedian

    _: KW_ONLY
    alpha: float = 0.5
    noise: float = 0.0
    random_state: Seed = None


class ConsensusCombiner(BaseCombiner):
    """A mix of mean and median that leans on the median when the members disagree.

    The formula is that of :class:`sktime_comb.rules.Consensus`.

    Parameters
    ----------
    {members}
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    MeanMedianCombiner : A fixed mix of the mean and the median.

    References
    ----------
    Aras, S. and Gülay, E. (2017). A new consensus between the mean and median combination methods
    to improve forecasting accuracy. *Serbian Journal of Management*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, ConsensusCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (0, 1, 2, 8, 11)]
    >>> combiner = ConsensusCombiner(members).fit(load_lynx())
    >>> combiner.predict_members(fh=[1]).iloc[0].round().tolist()
    [1538.0, 2898.0, 3013.0, 3026.0, 3125.0]
    >>> combiner.predict(fh=[1]).round().tolist()
    [2889.0]
    """

    _rule_class = rules.Consensus

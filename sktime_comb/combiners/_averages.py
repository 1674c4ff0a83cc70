"""Combiners whose rule learns nothing, so that `fit` runs no backtest."""

from collections.abc import Mapping, Sequence
from typing import Any

from sktime_comb import rules
from sktime_comb._arguments import Seed
from sktime_comb._members.naming import Forecasters
from sktime_comb.combiners._base import BaseCombiner


class MeanCombiner(BaseCombiner):
    """The simple average of the members, or an average with weights that you give.

    The formula is that of :class:`sktime_comb.rules.Mean`.

    Parameters
    ----------
    {members}
    weights : sequence of float or dict of str to float, optional
        One non-negative weight per member, in order or by name.
    {shared}

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, MeanCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = MeanCombiner(members, weights=[1, 1, 2]).fit(load_lynx())
    >>> combiner.weights_.tolist()
    [0.25, 0.25, 0.5]
    """

    _rule_class = rules.Mean

    def __init__(
        self,
        forecasters: Forecasters,
        *,
        weights: Sequence[float] | Mapping[str, float] | None = None,
        cv: Any = None,
        by_horizon: bool = False,
        pooling: str = "series",
        keep_best: int | None = None,
        intervals: str = "calibrated",
        on_error: str = "warn",
        verbose: bool = False,
    ) -> None:
        self.weights = weights
        super().__init__(
            forecasters,
            cv=cv,
            by_horizon=by_horizon,
            pooling=pooling,
            keep_best=keep_best,
            intervals=intervals,
            on_error=on_error,
            verbose=verbose,
        )


class MedianCombiner(BaseCombiner):
    """The median of the members.

    The formula is that of :class:`sktime_comb.rules.Median`.

    Parameters
    ----------
    {members}
    {shared}

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, MedianCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = MedianCombiner(members).fit(load_lynx())
    >>> combiner.predict(fh=[1, 2]).shape
    (2,)
    """

    _rule_class = rules.Median


class TrimmedMeanCombiner(BaseCombiner):
    """The mean of the members without the extremes.

    The formula is that of :class:`sktime_comb.rules.TrimmedMean`.

    Parameters
    ----------
    {members}
    trim : float in [0, 0.5), default=0.2
        Share dropped at each end.
    {shared}

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, TrimmedMeanCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = TrimmedMeanCombiner(members, trim=0.4).fit(load_lynx())
    >>> combiner.predict(fh=[1, 2]).shape
    (2,)
    """

    _rule_class = rules.TrimmedMean

    def __init__(
        self,
        forecasters: Forecasters,
        *,
        trim: float = 0.2,
        cv: Any = None,
        by_horizon: bool = False,
        pooling: str = "series",
        keep_best: int | None = None,
        intervals: str = "calibrated",
        on_error: str = "warn",
        verbose: bool = False,
    ) -> None:
        self.trim = trim
        super().__init__(
            forecasters,
            cv=cv,
            by_horizon=by_horizon,
            pooling=pooling,
            keep_best=keep_best,
            intervals=intervals,
            on_error=on_error,
            verbose=verbose,
        )


class WinsorizedMeanCombiner(BaseCombiner):
    """The mean of the members with the extremes pulled in.

    The formula is that of :class:`sktime_comb.rules.WinsorizedMean`.

    Parameters
    ----------
    {members}
    trim : float in [0, 0.5), default=0.2
        Share replaced at each end.
    {shared}

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, WinsorizedMeanCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = WinsorizedMeanCombiner(members, trim=0.4).fit(load_lynx())
    >>> combiner.predict(fh=[1, 2]).shape
    (2,)
    """

    _rule_class = rules.WinsorizedMean

    def __init__(
        self,
        forecasters: Forecasters,
        *,
        trim: float = 0.2,
        cv: Any = None,
        by_horizon: bool = False,
        pooling: str = "series",
        keep_best: int | None = None,
        intervals: str = "calibrated",
        on_error: str = "warn",
        verbose: bool = False,
    ) -> None:
        self.trim = trim
        super().__init__(
            forecasters,
            cv=cv,
            by_horizon=by_horizon,
            pooling=pooling,
            keep_best=keep_best,
            intervals=intervals,
            on_error=on_error,
            verbose=verbose,
        )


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

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, MeanMedianCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = MeanMedianCombiner(members, alpha=0.25).fit(load_lynx())
    >>> combiner.predict(fh=[1, 2]).shape
    (2,)
    """

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}
    _rule_class = rules.MeanMedian

    def __init__(
        self,
        forecasters: Forecasters,
        *,
        alpha: float = 0.5,
        noise: float = 0.0,
        random_state: Seed = None,
        cv: Any = None,
        by_horizon: bool = False,
        pooling: str = "series",
        keep_best: int | None = None,
        intervals: str = "calibrated",
        on_error: str = "warn",
        verbose: bool = False,
    ) -> None:
        self.alpha = alpha
        self.noise = noise
        self.random_state = random_state
        super().__init__(
            forecasters,
            cv=cv,
            by_horizon=by_horizon,
            pooling=pooling,
            keep_best=keep_best,
            intervals=intervals,
            on_error=on_error,
            verbose=verbose,
        )


class ConsensusCombiner(BaseCombiner):
    """A mix of mean and median that leans on the median when the members disagree.

    The formula is that of :class:`sktime_comb.rules.Consensus`.

    Parameters
    ----------
    {members}
    {shared}

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, ConsensusCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = ConsensusCombiner(members).fit(load_lynx())
    >>> combiner.predict(fh=[1, 2]).shape
    (2,)
    """

    _rule_class = rules.Consensus

"""Gradient-boosted trees trained across all series of a panel."""

from dataclasses import KW_ONLY
from typing import Any

from sktime_comb._arguments import Seed, seed_from
from sktime_comb._base import Run, with_arguments
from sktime_comb._base.past_only import PastOnly
from sktime_comb._data import Panel
from sktime_comb._forecast import Task
from sktime_comb._seasons.finding import Periods
from sktime_comb._seasons.seasonality import Seasons
from sktime_comb.models.pooled._base import PooledModel
from sktime_comb.models.pooled.rows._boosting import Boosting
from sktime_comb.models.pooled.rows._fit import RowFit

_MOST_ROWS = 25_000


@with_arguments
class PooledTreesForecaster(PooledModel):
    """Gradient-boosted trees for a whole panel, with X and the calendar.

    One model serves all series and all steps. It starts from a linear blend of simple forecasts,
    such as recent levels, earlier cycles of each season, and each series' own response to X.
    LightGBM trees then correct the blend, and learn how large the errors to each side are. Series
    may differ in size, length, season and frequency, and may have holes. One long series will do.

    The horizon of training is the furthest step of `fh` in `fit`, and at least 6. Further steps
    follow the seasons and X, but no longer a trend. A series that was never below zero gets no
    forecast below zero.

    Parameters
    ----------
    sp : int, float or tuple, optional
        Points per season, such as 12, 52.18 or (24, 168). None takes them from the values and
        the calendar.
    random_state : int or RandomState, optional
        Seed of the training. None is a fixed seed.
    point : {"median", "mean"}, default="median"
        What `predict` gives. Means add up to unbiased totals, which suits sparse counts.
    {past_only}

    Attributes
    ----------
    seasons_ : tuple, or dict of tuples by series
        The seasons whose earlier cycles the model reads.
    fallbacks_ : list of (category, message)
        Every warning given since `fit`.

    See Also
    --------
    PooledNeuralForecaster : Neural networks for a whole panel.
    AutoCombiner : Combines this model with others and calibrates the intervals.

    References
    ----------
    Ke, G. et al. (2017). LightGBM: a highly efficient gradient boosting decision tree. Advances
    in Neural Information Processing Systems 30.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import PooledTreesForecaster
    >>> model = PooledTreesForecaster().fit(load_airline(), fh=[2, 4, 8])
    >>> model.seasons_
    (12,)
    >>> model.predict().round(-2).tolist()  # to the nearest hundred
    [400.0, 500.0, 700.0]
    """

    _tags = {"category": ["machine_learning"]}

    sp: Periods = None
    random_state: Seed = None
    _: KW_ONLY
    point: str = "median"
    past_only: PastOnly = None

    _TEST_ARGUMENTS = [{}, {"sp": 4, "random_state": 1, "point": "mean"}]

    def _train(self, panel: Panel, tasks: list[Task], run: Run, with_relatives: bool) -> RowFit:
        self._check_length(panel)
        seed = seed_from(self.random_state)
        features = self._features(panel, tasks, self._seasons(panel, tasks), with_relatives)
        share = tasks[0].training
        features, examples = self._examples(features, panel, _MOST_ROWS, seed, share)
        learner = Boosting.learn(examples, seed, share, run) if len(examples) else None
        return RowFit(features, learner, self.point == "mean", len(examples))

    def _add_series(
        self, fit: RowFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> RowFit:
        return fit.add_series(panel[n_old:], self._seasons(panel[n_old:], tasks[n_old:]))

    @property
    def seasons_(self) -> Seasons | dict[Any, Seasons]:
        """The seasons whose earlier cycles the model reads."""
        self._require_fitted()
        features = self._learned.features
        return self._by_series([seasons[: features.n_seasons] for seasons in features.seasons])

    def _summary_lines(self) -> list[str]:
        lines = [f"PooledTreesForecaster, {len(self._panel)} series"]
        lines += [f"  {line}" for line in self._learned.describe("trees")]
        return lines

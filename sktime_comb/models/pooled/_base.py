"""What the forecasters that are trained on a whole panel have in common."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from sktime_comb._arguments import Seed, check_option, check_seasons, seed_from
from sktime_comb._base import Fit, Run, Traits
from sktime_comb._base.pretraining import PretrainableForecaster
from sktime_comb._data import Panel
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Task, horizon_of
from sktime_comb._seasons.finding import Periods
from sktime_comb._seasons.seasonality import Seasons
from sktime_comb.exceptions import FallbackWarning
from sktime_comb.models.pooled._batches import FIRST_ORIGIN
from sktime_comb.models.pooled.rows._examples import Examples
from sktime_comb.models.pooled.rows._features import Features
from sktime_comb.models.pooled.rows._linear import held_out_error
from sktime_comb.models.pooled.rows._relatives import Relatives

SHORTEST_HORIZON = 6
#: Without a horizon in `fit`, training reaches one season ahead, or at least this far.
_DEFAULT_HORIZON = 12
_FEWEST_POINTS = FIRST_ORIGIN + 1
#: What all series share is seen once at each time, and so is soon learned by heart. It is kept only
#: if it removes this share of a linear model's held-out error.
_LEAST_GAIN_OF_RELATIVES = 0.04


class PooledModel(PretrainableForecaster):
    """One model for all series. A single series is a panel of one."""

    _tags = {
        "capability:exogenous": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    sp: Periods
    random_state: Seed
    point: str

    def _check_arguments(self) -> None:
        seed_from(self.random_state)
        check_seasons(self.sp)
        check_option("point", self.point, ("median", "mean"))

    def _traits(self) -> Traits:
        return Traits(
            sees_panel=True,
            gives_medians=self.point == "median",
            points_needed=lambda n_regressors, horizon: _FEWEST_POINTS,
        )

    def _train(self, panel: Panel, tasks: list[Task], run: Run, with_relatives: bool) -> Any:
        """The fit of a model that was not pretrained."""
        raise NotImplementedError

    def _learn(self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None) -> Fit:
        if (pretraining := self._pretraining) is None:
            return self._train(panel, tasks, run, with_relatives=True)
        pretraining.check_suits(panel)
        if panel[0].X is not None and pretraining.panel[0].X is None:
            report(
                FallbackWarning,
                f"{type(self).__name__} was pretrained without X, and so ignores it. Pass X to "
                "pretrain too.",
            )
        return self._add_series(pretraining.learned, panel, tasks, 0, run)

    def _learn_ahead(self, panel: Panel, tasks: list[Task], run: Run) -> Any:
        # The series that come later may come alone.
        return self._train(panel, tasks, run, with_relatives=False).take(np.empty(0, dtype=int))

    def _check_length(self, panel: Panel) -> None:
        longest = max(series.n_observed for series in panel)
        if longest < _FEWEST_POINTS:
            raise ValueError(
                f"{type(self).__name__} needs at least {_FEWEST_POINTS} points in some series, but "
                f"the longest has {longest}. Pass a longer series."
            )

    def _seasons(self, panel: Panel, tasks: list[Task]) -> list[Seasons]:
        return [task.seasons_in(series, self.sp) for series, task in zip(panel, tasks, strict=True)]

    def _features(
        self, panel: Panel, tasks: list[Task], found: list[Seasons], with_relatives: bool
    ) -> Features:
        unasked = max(self._commonest_season(found), _DEFAULT_HORIZON)
        horizon = max(horizon_of(tasks) or unasked, SHORTEST_HORIZON)
        features = Features.of(panel, tasks, found, self.sp, horizon)
        return replace(features, relatives=Relatives.of(panel)) if with_relatives else features

    def _examples(
        self, features: Features, panel: Panel, most_rows: int, seed: int, share: float
    ) -> tuple[Features, Examples]:
        """The rows to train on, and the features less the related series if those do not help."""
        examples = Examples.of(features, panel, most_rows, seed, share)
        if features.relatives is None or not len(examples):
            return features, examples
        shifts = examples.rows.shifts[:, : -features.relatives.n_columns]
        without = replace(examples, rows=replace(examples.rows, shifts=shifts))
        if held_out_error(examples) < (1 - _LEAST_GAIN_OF_RELATIVES) * held_out_error(without):
            return features, examples
        return replace(features, relatives=None), without

    def _commonest_season(self, found: list[Seasons]) -> int:
        """`sp` if it is an integer, or else the shortest season of most series."""
        if isinstance(self.sp, int):
            return self.sp
        votes = Counter(round(seasons[0]) for seasons in found if seasons)
        return max(sorted(votes), key=votes.__getitem__, default=1)

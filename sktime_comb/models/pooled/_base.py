"""What the forecasters that are trained on a whole panel have in common."""

from collections import Counter

from sktime_comb._arguments import Seed, check_option, check_seasons, seed_from
from sktime_comb._base import PanelForecaster, Traits
from sktime_comb._data import Panel
from sktime_comb._forecast import Task, horizon_of
from sktime_comb._seasons.finding import Periods
from sktime_comb._seasons.seasonality import Seasons
from sktime_comb.models.pooled._batches import FIRST_ORIGIN
from sktime_comb.models.pooled.rows._features import Features

SHORTEST_HORIZON = 6
#: Without a horizon in `fit`, training reaches one season ahead, or at least this far.
_DEFAULT_HORIZON = 12
_FEWEST_POINTS = FIRST_ORIGIN + 1


class PooledModel(PanelForecaster):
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

    def _check_length(self, panel: Panel) -> None:
        longest = max(series.n_observed for series in panel)
        if longest < _FEWEST_POINTS:
            raise ValueError(
                f"{type(self).__name__} needs at least {_FEWEST_POINTS} points in some series, but "
                f"the longest has {longest}. Pass a longer series."
            )

    def _seasons(self, panel: Panel, tasks: list[Task]) -> list[Seasons]:
        return [task.seasons_in(series, self.sp) for series, task in zip(panel, tasks, strict=True)]

    def _features(self, panel: Panel, tasks: list[Task], found: list[Seasons]) -> Features:
        unasked = max(self._commonest_season(found), _DEFAULT_HORIZON)
        horizon = max(horizon_of(tasks) or unasked, SHORTEST_HORIZON)
        return Features.of(panel, tasks, found, self.sp, horizon)

    def _commonest_season(self, found: list[Seasons]) -> int:
        """`sp` if it is an integer, or else the shortest season of most series."""
        if isinstance(self.sp, int):
            return self.sp
        votes = Counter(round(seasons[0]) for seasons in found if seasons)
        return max(sorted(votes), key=votes.__getitem__, default=1)

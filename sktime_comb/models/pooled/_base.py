"""What the forecasters that are trained on a whole panel have in common."""

from collections import Counter

from sktime_comb._arguments import Seed, check_option, check_seasons, seed_from
from sktime_comb._base.forecaster import PanelForecaster
from sktime_comb._data import Panel, Steps, horizon_of
from sktime_comb._data.seasonality import Seasons
from sktime_comb._data.seasons import Periods, seasons_of
from sktime_comb.models.pooled._origin_fit import FIRST_ORIGIN

SHORTEST_HORIZON = 6
#: Without a horizon in `fit`, training reaches one season ahead, or at least this far.
_DEFAULT_HORIZON = 12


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

    def _learns_across_series(self) -> bool:
        return True

    def _points_needed(self, n_exogenous: int) -> int:
        return FIRST_ORIGIN + 1

    def _check_length(self, panel: Panel) -> None:
        longest, needed = max(series.n_observed for series in panel), self._points_needed(0)
        if longest < needed:
            raise ValueError(
                f"{type(self).__name__} needs at least {needed} points in some series, but the "
                f"longest has {longest}. Pass a longer series."
            )

    def _seasons(self, panel: Panel) -> list[Seasons]:
        return [seasons_of(series, self.sp) for series in panel]

    def _commonest_season(self, found: list[Seasons]) -> int:
        """`sp` if it is an integer, or else the shortest season of most series."""
        if isinstance(self.sp, int):
            return self.sp
        votes = Counter(round(seasons[0]) for seasons in found if seasons)
        return max(votes, key=votes.__getitem__, default=1)

    def _horizon(self, steps: Steps, found: list[Seasons]) -> int:
        """The furthest step on which rows are trained."""
        unasked = max(self._commonest_season(found), _DEFAULT_HORIZON)
        return max(horizon_of(steps) or unasked, SHORTEST_HORIZON)

"""Neural networks trained across all series of a panel."""

from dataclasses import KW_ONLY, dataclass, replace
from itertools import compress

import numpy as np

from sktime_comb._arguments import Seed, check_flag, check_integer, seed_from
from sktime_comb._base import Fit, Run, with_arguments
from sktime_comb._base.past_only import PastOnly
from sktime_comb._data import Clock, Panel
from sktime_comb._forecast import Forecast, Request, Task, horizon_of
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.cycles import days_per_step
from sktime_comb._seasons.finding import Periods
from sktime_comb._seasons.seasonality import Seasons
from sktime_comb.models.pooled._base import SHORTEST_HORIZON, PooledModel
from sktime_comb.models.pooled._batches import FIRST_ORIGIN
from sktime_comb.models.pooled._window_fit import WindowFit
from sktime_comb.models.pooled.rows._features import Features
from sktime_comb.models.pooled.rows._fit import RowFit
from sktime_comb.models.pooled.rows._networks import RowNetworks

_MOST_ROWS = 30_000
#: Windows suit yearly to monthly data: short seasons, and short horizons.
_LONGEST_WINDOW_SEASON = 13
_LONGEST_WINDOW_HORIZON = 36
#: Closer stamps show where they lie in the week, which only rows can read.
_FEWEST_DAYS_PER_STEP = 3.5


@saved("pooled networks fit")
@dataclass(frozen=True, eq=False)
class NetworksFit(Fit):
    """Window networks, row networks, or both, each for the series that it suits."""

    sp: int
    windows: WindowFit | None
    rows: RowFit | None
    #: For each series, whether it is forecast from windows.
    on_windows: Array

    def take(self, kept: Array) -> "NetworksFit":
        windows, rows = self.windows and self.windows.take(kept), self.rows and self.rows.take(kept)
        return NetworksFit(self.sp, windows, rows, self.on_windows[kept])

    def advance(self, panel: Panel, run: Run) -> "NetworksFit":
        if self.windows:
            self.windows.advance(panel, run)
        return self

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        forecast, on_windows = Forecast.blank(request), self.on_windows[request.series]
        for fit, rows in ((self.windows, on_windows), (self.rows, ~on_windows)):
            if fit is not None:
                forecast.put(rows, fit.forecast(panel, request.take(rows), run))
        return forecast


@with_arguments
class PooledNeuralForecaster(PooledModel):
    """Neural networks for a whole panel, with X and the calendar.

    Series may differ in size, length, season and frequency, and may have holes. One long series
    will do. There are two kinds of network, and each series gets the kind that suits it.

    *Window networks* serve yearly to monthly data without X. Four networks read windows of 1,
    1.5, 2 and 3 horizons and forecast all steps at once; their median is the forecast. Windows are
    in logs where a series is positive. Intervals come from the training errors, and are too narrow
    on small panels: wrap the model in a combiner to calibrate them.

    *Row networks* serve all other data, and all mean forecasts. They read the features of
    :class:`PooledTreesForecaster` for one step at a time, and give quantiles and a mean.

    The horizon of training is the furthest step of `fh` in `fit`, and at least 6. Beyond it,
    window networks are fed their own forecasts, and row networks no longer follow a trend.

    Parameters
    ----------
    random_state : int or RandomState, optional
        Seed of the training. None is a fixed seed.
    sp : int, float or tuple, optional
        Points per season, such as 12, 52.18 or (24, 168). None takes them from the values and
        the calendar.
    deseasonalize : bool, default=True
        Remove a fixed seasonal pattern before windows are cut, from the series that have one.
        Without this the networks learn the season, which suits patterns that change. Row networks
        always learn it, and this only changes their seed.
    hidden : int, default=128
        Units in each of the two hidden layers of a window network, up to 4096. Row networks, and
        window networks on small panels, have half as many.
    max_steps : int, default=3000
        Most steps of training per network, up to a million. Small panels take fewer.
    point : {"median", "mean"}, default="median"
        What `predict` gives. Means add up to unbiased totals, which suits sparse counts.
    {past_only}

    Attributes
    ----------
    sp_ : int
        `sp` if that is an integer, or else the shortest season of most series; 1 for none.
    fallbacks_ : list of (category, message)
        Every warning given since `fit`.

    See Also
    --------
    PooledTreesForecaster : Gradient-boosted trees for a whole panel.
    NeuralARForecaster : Small neural networks fitted to each series separately.
    AutoCombiner : Combines this model with others and calibrates the intervals.

    References
    ----------
    Montero-Manso, P. and Hyndman, R. J. (2021). Principles and algorithms for forecasting groups
    of time series: locality and globality. International Journal of Forecasting 37, 1632-1653.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import PooledNeuralForecaster
    >>> model = PooledNeuralForecaster(random_state=0).fit(load_airline(), fh=[2, 4, 6])
    >>> model.predict().round(-2).tolist()  # to the nearest hundred
    [400.0, 500.0, 600.0]
    """

    _tags = {"category": ["deep_learning"]}

    random_state: Seed = None
    _: KW_ONLY
    sp: Periods = None
    deseasonalize: bool = True
    hidden: int = 128
    max_steps: int = 3000
    point: str = "median"
    past_only: PastOnly = None

    _TEST_ARGUMENTS = [
        {"hidden": 4, "max_steps": 2, "random_state": 1},
        {"hidden": 4, "max_steps": 2, "sp": 4, "deseasonalize": False, "point": "mean"},
    ]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_flag("deseasonalize", self.deseasonalize)
        check_integer("hidden", self.hidden, limit=4096)
        check_integer("max_steps", self.max_steps, limit=1_000_000)

    def _removed(self, found: list[Seasons]) -> list[Seasons]:
        return found if self.deseasonalize else [()] * len(found)

    def _suit_windows(self, features: Features, panel: Panel) -> Array:
        """For each series, whether windows suit it. That depends on those spaced alike alone."""
        is_far = features.horizon > _LONGEST_WINDOW_HORIZON
        if is_far or self.point == "mean" or features.regressors:
            return np.zeros(len(panel), dtype=bool)
        given = self.sp if isinstance(self.sp, int) else 1
        ticks = {series.clock: series.ticks[0] for series in panel}

        def suits(clock: Clock) -> bool:
            reads_week = {"day", "week"} & set(features.cycles)
            if reads_week and days_per_step(clock, ticks[clock]) < _FEWEST_DAYS_PER_STEP:
                return False
            seasons = features.shared_seasons.get(clock) or (given,)
            return max(seasons) <= _LONGEST_WINDOW_SEASON

        suited = set(filter(suits, ticks))
        mask = np.array([series.clock in suited for series in panel])
        # They need a value to learn from, beyond the first few.
        return mask & any(len(series) > FIRST_ORIGIN for series in compress(panel, mask))

    def _seed(self) -> list[int]:
        return [seed_from(self.random_state), int(self.deseasonalize)]

    def _learn_rows(self, features: Features, panel: Panel, share: float, run: Run) -> RowFit:
        features, examples = self._examples(features, panel, _MOST_ROWS, sum(self._seed()), share)
        settings = self.hidden, self.max_steps, self._seed(), share, run
        learner = RowNetworks.learn(examples, *settings) if len(examples) else None
        return RowFit(features, learner, self.point == "mean", len(examples))

    def _train(
        self, panel: Panel, tasks: list[Task], run: Run, with_relatives: bool
    ) -> NetworksFit:
        self._check_length(panel)
        found = self._seasons(panel, tasks)
        features = self._features(panel, tasks, found, with_relatives)
        is_suited = self._suit_windows(features, panel)
        on_windows = is_suited & [not task.wants_mean for task in tasks]
        windows, rows, share = None, None, tasks[0].training
        if on_windows.any():
            sp = self._commonest_season(list(compress(found, is_suited)))
            horizon = max(horizon_of(tasks), sp, SHORTEST_HORIZON)
            settings = sp, horizon, self.hidden, self.max_steps, self._seed(), share, run
            windows = WindowFit.learn(panel, self._removed(found), is_suited, *settings)
        if not on_windows.all():
            rows = self._learn_rows(features, panel, share, run)
        return NetworksFit(self._commonest_season(found), windows, rows, on_windows)

    def _add_series(
        self, fit: NetworksFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> NetworksFit:
        new = panel[n_old:]
        found = self._seasons(new, tasks[n_old:])
        rows = fit.rows and fit.rows.add_series(new, found)
        # Where both kinds were trained, a new series goes with those that are spaced alike.
        clocks = {series.clock for series in compress(panel, fit.on_windows)}
        on_windows = [
            not task.wants_mean and (rows is None or series.clock in clocks)
            for series, task in zip(new, tasks[n_old:], strict=True)
        ]
        if rows is None and not all(on_windows):
            # Windows give no mean. The series that they serve are not affected by this.
            features = self._features(
                panel, tasks, self._seasons(panel, tasks), with_relatives=False
            )
            rows = self._learn_rows(features, panel, tasks[0].training, run)
        return replace(
            fit,
            windows=fit.windows and fit.windows.add_series(new, self._removed(found)),
            rows=rows,
            on_windows=np.append(fit.on_windows, on_windows),
        )

    @property
    def sp_(self) -> int:
        """Points per season, given or found."""
        self._require_fitted()
        return self._learned.sp

    def _summary_lines(self) -> list[str]:
        fit, body = self._learned, []
        if windows := fit.windows:
            removed = ", removed where present" if self.deseasonalize and fit.sp > 1 else ""
            body += [
                f"networks on the last {list(windows.networks)} values, {windows.horizon} steps at "
                f"once, from {windows.n_windows} windows",
                f"season of {fit.sp}{removed}",
            ]
        if fit.rows:
            body += fit.rows.describe("networks")
        lines = [f"PooledNeuralForecaster, {len(self._panel)} series"]
        return lines + [f"  {line}" for line in body]

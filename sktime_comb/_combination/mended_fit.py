"""A combiner that learns from mended histories, and forecasts the series as they are."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._backtest.table import Backtest
from sktime_comb._base import Fit, Run, origin_by_origin
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._data import Panel
from sktime_comb._data.holes import carried_forward
from sktime_comb._events.mending import Mended, mend
from sktime_comb._fallbacks import gathering, report, report_all
from sktime_comb._forecast import NO_LEVELS, Failure, Forecast, Request
from sktime_comb._forecast.bounds import within
from sktime_comb._joint.paths import Dependence
from sktime_comb._numeric import Array, pick
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import Periods
from sktime_comb.exceptions import ExtrapolationWarning, ShortSeriesWarning


def histories(mended: list[Mended]) -> Panel:
    """What the members see."""
    return [series.history for series in mended]


def learn_mended(
    combine: Callable[[Panel], CombinerFit], panel: Panel, sp: Periods
) -> "MendedFit | CombinerFit":
    """Combine on the mended panel or, if too little is left for that, on the panel as it is."""
    with gathering() as fallbacks:
        mended = mend(panel, sp)
        try:
            fit = MendedFit(combine(histories(mended)), sp, mended, mended)
        # Members from other packages raise all kinds of errors for a short series.
        except Exception as error:
            if not any(series.events for series in mended):
                raise
            cause = f"{type(error).__name__}: {error}"
        else:
            cause = ""
    if not cause:
        report_all(fallbacks)
        return fit
    unmended = combine(panel)
    report(
        ShortSeriesWarning,
        "Events were left in the history, because too little was left without them. Use members "
        f"and a cv that need fewer values, or repair=False. The error was: {cause}",
    )
    return unmended


@saved("mended fit")
@dataclass(frozen=True, eq=False)
class MendedFit(Fit):
    """Events are found anew in every update, so that the end of a series is judged again."""

    combiner: CombinerFit
    sp: Periods
    #: As the combiner learned from them, and as they are since the latest update.
    learned: list[Mended]
    current: list[Mended]

    def failures(self) -> dict[int, Failure]:
        return self.combiner.failures()

    def advance(self, panel: Panel, run: Run) -> "MendedFit":
        current = mend(panel, self.sp, self.learned)
        for then, now in zip(self.learned, current, strict=True):
            if _opened_slots(now) - _opened_slots(then):
                report(
                    ExtrapolationWarning,
                    f"A slot of the season that used to be zero now has values{now.history.where}, "
                    "which frozen members do not follow. Use update_params=True.",
                )
        combiner = self.combiner.advance(histories(current), run)
        return replace(self, combiner=combiner, current=current)

    def add_series(self, combine_more: Callable[[Panel], CombinerFit], panel: Panel) -> "MendedFit":
        """Extend to the series that `panel` has at its end."""
        new = mend(panel, self.sp)[len(self.current) :]
        combiner = combine_more(histories(self.current + new))
        return MendedFit(combiner, self.sp, self.learned + new, self.current + new)

    def take(self, kept: Array) -> "MendedFit":
        learned, current = pick(self.learned, kept), pick(self.current, kept)
        return MendedFit(self.combiner.take(kept), self.sp, learned, current)

    def _as_mended(self, panel: Panel, request: Request) -> tuple[Panel, Request, Array]:
        """The panel and the request for the combiner, and the mask of the rows that it has."""
        origin = request.origin - np.array([s.start for s in self.current])[request.series]
        is_live = origin >= (0 if request.in_sample else 1)
        live = replace(request, origin=origin).take(is_live)
        return list(map(Mended.with_X_of, self.current, panel)), live, is_live

    def _restored(
        self, values: Array, levels: Array, panel: Panel, request: Request, is_live: Array
    ) -> Array:
        """From the live rows to all, with the events put back. The columns are as in a Forecast."""
        table = np.zeros((len(request), values.shape[1]))
        table[is_live] = values
        for i, rows in request.by_series():
            series, wants_mean = self.current[i], self.combiner.training.tasks[i].wants_mean
            origins, steps = request.origin[rows], request.step[rows]
            last = np.maximum(origins - 1, 0)
            own = series.restored(table[rows] + series.from_spikes(levels, wants_mean), last)
            own *= series.share_alive(origins, steps, levels, wants_mean)
            # Before a launch there is nothing to forecast from but the zeros.
            before = carried_forward(panel[i].y)[last, None]
            table[rows] = np.where(is_live[rows, None], own, before)
        return table

    def member_points(self, panel: Panel, request: Request, run: Run) -> Array:
        """Shape (rows, members)."""
        mended, live, is_live = self._as_mended(panel, request)
        points = self.combiner.member_points(mended, live, run)
        return self._restored(points, NO_LEVELS, panel, request, is_live)

    def forecast(
        self, panel: Panel, request: Request, run: Run, moves: Array | float = 0.0
    ) -> Forecast:
        """`moves` is added to each row's point, before the quantiles are put around it."""
        if not request.is_from_ends(panel):
            return origin_by_origin(self, panel, request, run)
        mended, live, is_live = self._as_mended(panel, request)
        scales = np.array([series.scales[-1] for series in self.current])[request.series]
        found = self.combiner.forecast(mended, live, run, (moves / scales)[is_live])
        table = self._restored(found.columns, request.levels, panel, request, is_live)
        return found.with_columns(within(self.combiner.settings.bounds, panel, request, table))

    def dependence(self, panel: Panel, request: Request, run: Run) -> Dependence:
        return self.combiner.dependence(panel, request, run)

    def at_true_levels(self, rows: Backtest) -> Backtest:
        """A backtest with each outcome as it was, and each forecast at the level of its origin."""
        actual, forecasts = rows.actual[:, None].copy(), rows.forecasts.copy()
        for i, where in rows.by_series():
            series = self.learned[i]
            actual[where] = series.restored(actual[where], series.start + rows.target[where])
            last = series.start + rows.origin[where] - 1
            forecasts[where] = series.restored(forecasts[where], last)
        return replace(rows, actual=actual[:, 0], forecasts=forecasts)


def _opened_slots(series: Mended) -> set[int]:
    return {event.start % event.every for event in series.events if event.every > 1}

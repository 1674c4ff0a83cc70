"""Run a forecaster from outside the package, through its public methods."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from sktime.forecasting.base import BaseForecaster

from sktime_comb._base import Fit, Run, origin_by_origin
from sktime_comb._base.answers import blank_warm_up
from sktime_comb._base.updating import untracked
from sktime_comb._data import History, Pandas, Panel
from sktime_comb._data.writing import X_from, index_at, y_from
from sktime_comb._fallbacks import gathering, report, report_all
from sktime_comb._forecast import NO_LEVELS, Forecast, Request
from sktime_comb._members.outside_inputs import can_be_cleaner, prepared, with_naive_future
from sktime_comb._members.outside_labels import Labelling, labellings, relabelled
from sktime_comb._members.stock import (
    follows_frozen,
    has_sound_fitted_values,
    shortest_horizon,
    traits_of,
    warm_up,
)
from sktime_comb._numeric import Array
from sktime_comb._quiet import quietly
from sktime_comb._saving import saved
from sktime_comb.exceptions import AdaptedMemberWarning, StaleMemberWarning

T = TypeVar("T")

_MOST_REFITS = 200


class _NotFinite(Exception):
    """Forecasts that deserve another try, and are the answer if none does better."""

    def __init__(self, values: Array) -> None:
        super().__init__("It returned non-finite values.")
        self.values = values


@saved("outside")
@dataclass(frozen=True, eq=False)
class Outside(Fit):
    """A fitted outside forecaster, and the series it has seen. Errors are raised."""

    name: str
    template: BaseForecaster
    #: Without keys if it was fitted to one series by itself.
    learned: Panel
    #: The horizon that it was fitted with.
    steps: Array
    labelling: Labelling
    #: As `fit` left it, and after any update.
    fitted: Any = None
    current: Any = None
    #: Whether holes are filled and text is encoded whatever its tags claim.
    cleans_all: bool = False
    #: What it was before an update made it refit, since a correction may let that serve again.
    before_refit: "Outside | None" = None

    # What it sees

    def _keyed_as_learned(self, panel: Panel) -> Panel:
        return panel if self.learned[0].key else [replace(panel[0], key=())]

    def _as_seen(self, panel: Panel) -> Panel:
        panel = prepared(self.template, panel, self.learned, self.cleans_all)
        return relabelled(panel, self.learned, self.labelling)

    # Retries

    def _alternatives(self, panel: Panel) -> Iterator[tuple["Outside", str]]:
        """Other ways to show it the data, least change first, each with its description."""
        cleaning = "with holes filled and X encoded"
        can_clean = not self.cleans_all and can_be_cleaner(self.template, panel)
        if can_clean:
            yield replace(self, cleans_all=True), cleaning
        for labelling in labellings(self.template, self.learned):
            if labelling != self.labelling:
                other = replace(self, labelling=labelling)
                change = f"with {labelling} as its time index"
                yield other, change
                if can_clean:
                    yield replace(other, cleans_all=True), f"{change}, and {cleaning}"

    def _with_retries(
        self, panel: Panel, usual: Callable[[], T], retry: Callable[["Outside"], T]
    ) -> T:
        """Call `usual`, or else `retry` on each alternative, refitted. The first error counts."""
        try:
            return usual()
        except Exception as error:
            for alternative, change in self._alternatives(panel):
                try:
                    with gathering() as fallbacks:
                        result = retry(alternative._refit())
                except Exception:
                    continue
                report_all(fallbacks)
                is_nan = isinstance(error, _NotFinite)
                fault = "returned non-finite values" if is_nan else f"raised {type(error).__name__}"
                report(
                    AdaptedMemberWarning,
                    f"Member {self.name!r} {fault} on the data as it was, so it was run again "
                    f"{change}. Fit it alone to see the fault.",
                )
                return result
            raise

    # Fit and update

    @classmethod
    def learn(cls, name: str, template: BaseForecaster, panel: Panel, steps: Array) -> "Outside":
        """Fit a clone of `template`."""
        blank = cls(name, template, panel, steps, labellings(template, panel)[0])
        clock = panel[0].clock
        # Integers that are merely shifted lose nothing.
        if blank.labelling == "positions" and (clock.has_calendar or clock.skips):
            report(
                AdaptedMemberWarning,
                f"Member {name!r} miscounts the steps of this time index, so it was given the "
                "positions 0, 1, 2, ... instead, and cannot see the calendar. To avoid that, use "
                "a PeriodIndex without gaps, or a model of sktime_comb.",
            )
        return blank._with_retries(panel, blank._refit, lambda refitted: refitted)

    @property
    def _is_tied_to_horizon(self) -> bool:
        return bool(self.template.get_tag("requires-fh-in-fit"))

    def _refit(self) -> "Outside":
        seen, starts = self._as_seen(self.learned), [0] * len(self.learned)
        steps = self.steps[self.steps > 0]
        if self._is_tied_to_horizon:
            steps = steps if len(steps) else np.ones(1, int)
            if shortest := shortest_horizon(self.template):
                steps = np.arange(1, max(steps[-1], shortest) + 1)
        with quietly():
            model = self.template.clone()
            model.fit(y_from(seen, starts), X_from(seen, starts), steps if len(steps) else None)
        return replace(self, steps=steps, fitted=model, current=model)

    def advance(self, panel: Panel, run: Run) -> "Outside":
        """Follow `panel` with frozen parameters if that is sound, and else refit."""
        panel, first = self._keyed_as_learned(panel), self.before_refit
        if first and not first._obstacle_to_update(panel):
            return first.advance(panel, run)
        if obstacle := self._obstacle_to_update(panel):
            self._report_refit(obstacle)
            refitted = Outside.learn(self.name, self.template, panel, self.steps)
            may_serve_again = follows_frozen(self.template) and len(panel) >= len(self.learned)
            return replace(refitted, before_refit=first or self) if may_serve_again else refitted
        return self._with_retries(
            panel, lambda: self._updated(panel), lambda refitted: refitted._caught_up(panel)
        )

    def take(self, kept: Array) -> "Outside":
        # `advance` finds that the series are others, and refits. No correction can undo that.
        return replace(self, before_refit=None)

    def _caught_up(self, panel: Panel) -> "Outside":
        """As `advance`, but without trying other ways."""
        if obstacle := self._obstacle_to_update(panel):
            self._report_refit(obstacle)
            return replace(self, learned=panel)._refit()
        return self._updated(panel)

    def _report_refit(self, obstacle: str) -> None:
        report(
            StaleMemberWarning,
            f"Member {self.name!r} {obstacle}, so it was refitted although update_params=False. "
            "The models of sktime_comb, such as ARIMAForecaster and ETSForecaster, stay frozen.",
        )

    def _updated(self, panel: Panel) -> "Outside":
        starts = list(map(len, self.learned))
        if starts == list(map(len, panel)):
            return replace(self, current=self.fitted)
        seen = self._as_seen(panel)
        with quietly(), untracked():
            # From the state after `fit`, so that no earlier update or filled hole lingers.
            model = copy.deepcopy(self.fitted)
            model.update(y_from(seen, starts), X_from(seen, starts), update_params=False)
        return replace(self, current=model)

    def _obstacle_to_update(self, panel: Panel) -> str | None:
        """Why a frozen update to `panel` cannot be trusted, if it cannot."""
        if len(panel) != len(self.learned):
            return "cannot take in new series, or forget any"
        if not all(map(History.continues, panel, self.learned)):
            return "cannot forget or revise the data it was fitted on"
        added = {len(now) - len(then) for now, then in zip(panel, self.learned, strict=True)}
        if added == {0}:
            return None
        if not follows_frozen(self.template):
            return "is not known to follow new data when its parameters are frozen"
        if len(added) > 1:
            return "cannot take an update that extends the series unequally"
        if not all(map(History.continues, self._as_seen(panel), self._as_seen(self.learned))):
            return "was fitted on guesses for the last missing values, which the new data changes"
        return None

    # Predict

    def _ask(self, panel: Panel, steps: Array, levels: Array) -> Array:
        """Shape (series, steps, columns), for steps that are all past or all future.

        The columns are the quantiles at `levels` or, if there are none, the point.
        """
        ahead = max(int(steps[-1]), 0)
        seen = self._as_seen([with_naive_future(series, ahead) for series in panel])
        shortest = shortest_horizon(self.current)
        if self._is_tied_to_horizon:
            if not np.isin(steps, self.steps).all():
                refitted = replace(self, steps=steps)._refit()
                return refitted._caught_up(panel)._ask(panel, steps, levels)
            asked = self.steps
        elif ahead and (shortest or _have_future_X(seen, ahead)):
            # A part that adds up its steps is right only for an unbroken horizon.
            asked = np.arange(1, max(ahead, shortest) + 1)
        else:
            asked = steps
        starts = [0 if asked[0] <= 0 else len(series) for series in panel]
        furthest = max(int(asked[-1]), ahead)
        X = X_from([_with_X_until(series, ahead, furthest) for series in seen], starts, furthest)
        # sktime remembers the horizon that it is asked for.
        model = copy.copy(self.current)
        with quietly():
            if not len(levels):
                result = model.predict(fh=asked, X=X)
            else:
                alpha, columns = np.unique(levels, return_inverse=True)
                result = model.predict_quantiles(fh=asked, X=X, alpha=alpha.tolist())
                result = result.iloc[:, columns]
        values = _values_of(result, seen, asked)[:, np.searchsorted(asked, steps)]
        if ahead and self._has_failed(values):
            raise _NotFinite(values)
        return values

    def _has_failed(self, values: Array) -> bool:
        return not np.isfinite(values).all() and not traits_of(self.template).forecast_columns

    def _ask_with_retries(self, panel: Panel, steps: Array, levels: Array) -> Array:
        try:
            return self._with_retries(
                panel,
                lambda: self._ask(panel, steps, levels),
                lambda refitted: refitted._caught_up(panel)._ask(panel, steps, levels),
            )
        except _NotFinite as outcome:
            return outcome.values

    def _forecasts(self, panel: Panel, steps: Array, levels: Array) -> Array:
        values = _blanks(panel, steps, levels)
        try:
            values = self._ask_with_retries(panel, steps, levels)
        finally:
            # Only a failure shows that a member needs the future X that it was not given.
            if self._has_failed(values) and self.template.get_tag("capability:exogenous"):
                for series in panel:
                    series.require_X(len(series), len(series) + steps[-1])
        return values

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        if not request.is_from_ends(panel):
            return origin_by_origin(self, panel, request, run)
        panel = self._keyed_as_learned(panel)
        # sktime counts steps from the end, and has one horizon for all series.
        from_end = request.target + 1 - np.array(list(map(len, panel)))[request.series]
        steps, column = np.unique(from_end, return_inverse=True)

        def answer(levels: Array) -> Array:
            if request.in_sample:
                values = self._fitted_values(panel, steps, levels, request.allows_refits)
            else:
                values = self._forecasts(panel, steps, levels)
            return values[request.series, column]

        point = answer(NO_LEVELS)[:, 0]
        if not len(request.levels):
            return Forecast.of_points(point)
        return Forecast(point, answer(request.levels))

    # Fitted values

    def _fitted_values(
        self, panel: Panel, steps: Array, levels: Array, allows_refits: bool
    ) -> Array:
        """One-step forecasts of past steps: its own where they are sound, and else by refits."""
        values = _blanks(panel, steps, levels)
        needs_refit = np.ones(values.shape[:2], bool)
        cause = "has no fitted values that are known to be one-step forecasts"
        if has_sound_fitted_values(self.template):
            cause = "sees filled holes, which give away the value after them"
            n = min(map(len, panel))
            # Stock ARIMA misplaces a partial in-sample horizon, so ask for all of it.
            past, seen = self._with_retries(
                panel,
                lambda: self._all_fitted_values(panel, n, levels),
                lambda refitted: refitted._caught_up(panel)._all_fitted_values(panel, n, levels),
            )
            values[:, steps > -n] = past[:, steps[steps > -n] - 1]
            needs_refit = np.array(
                [_follows_fill(*pair, steps) for pair in zip(panel, seen, strict=True)]
            )
        if needs_refit.any() and not allows_refits:
            report(
                AdaptedMemberWarning,
                f"Member {self.name!r} {cause}, so one-step forecasts of refits stand in, at "
                f"{_MOST_REFITS} of the latest origins at most. Earlier steps count as warm-up. "
                "The models of sktime_comb have fitted values throughout.",
            )
        if needs_refit.any():
            values[needs_refit] = self._by_refits(panel, steps, needs_refit, levels)[needs_refit]
        return values

    def _all_fitted_values(self, panel: Panel, n: int, levels: Array) -> tuple[Array, Panel]:
        """Those of the last n steps, and the data that they come from."""
        with blank_warm_up():
            values = self._ask(panel, np.arange(1 - n, 1), levels)
        values[:, : warm_up(self.current)] = np.nan
        return values, self._as_seen(panel)

    def _by_refits(self, panel: Panel, steps: Array, wanted: Array, levels: Array) -> Array:
        """Refit just before each of the latest steps that the mask `wanted` marks for a series."""
        lengths = np.array(list(map(len, panel)))[:, None]
        origins = lengths + steps - 1
        earliest = np.maximum(lengths // 3, traits_of(self.template).points_needed(0, 1))
        is_due = (origins >= earliest) & (steps > -_MOST_REFITS)
        values, one_step = _blanks(panel, steps, levels), np.ones(1, int)
        for j in np.flatnonzero((is_due & wanted).any(axis=0)):
            rows = np.flatnonzero(is_due[:, j])
            known = [panel[i].cut(0, origins[i, j], 1) for i in rows]
            try:
                refitted = Outside.learn(self.name, self.template, known, one_step)
                values[rows, j] = refitted._ask_with_retries(known, one_step, levels)[:, 0]
            except Exception:
                # A window that is too short for it is warm-up. The longest has no such excuse.
                if steps[j] == 0:
                    raise
        return values


def _blanks(panel: Panel, steps: Array, levels: Array) -> Array:
    return np.full((len(panel), len(steps), max(len(levels), 1)), np.nan)


def _follows_fill(series: History, seen: History, steps: Array) -> Array:
    """For each step, whether the value before it was filled in, perhaps from this one."""
    filled = np.flatnonzero(np.isnan(series.y) & ~np.isnan(seen.y))
    return np.isin(len(series) + steps - 2, filled)


def _have_future_X(panel: Panel, horizon: int) -> bool:
    """Whether X, if there is any, covers every step up to `horizon`."""
    return all(s.X is None or s.X.has_rows(len(s), len(s) + horizon) for s in panel)


def _with_X_until(series: History, ahead: int, furthest: int) -> History:
    """X up to step `ahead`, and that row again up to `furthest`, whose forecasts are not used."""
    series, last = series.cut(0, len(series), ahead), len(series) + ahead - 1
    if series.X is None or not series.X.has_rows(last, last + 1):
        return series
    return replace(series, X=series.X.take(np.arange(len(series) + furthest).clip(max=last)))


def _values_of(result: Pandas, panel: Panel, steps: Array) -> Array:
    """A member's answer for `steps`, in the shape (series, steps, columns)."""
    if panel[0].key:
        expected = index_at(panel, [steps] * len(panel))
        if not expected.isin(result.index).all():
            raise ValueError("It did not forecast each series from that series' own end.")
        result = result.reindex(expected)
    return result.to_numpy(dtype=float).reshape(len(panel), len(steps), -1)

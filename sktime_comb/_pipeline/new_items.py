"""Forecast series that have no history, from the forecasts of those that have their attributes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sktime_comb._base import Fit, Run
from sktime_comb._data import Panel
from sktime_comb._data.hierarchy import TOTAL, live_parts_of_totals
from sktime_comb._data.history import key_order
from sktime_comb._effects.of_X import CLOSED, lift_of
from sktime_comb._forecast import NO_LEVELS, Forecast, Request
from sktime_comb._forecast.bounds import Bounds, within
from sktime_comb._forecast.distribution import TABLE_LEVELS
from sktime_comb._joint.drift import Drift
from sktime_comb._joint.over_series import Links
from sktime_comb._joint.paths import Joint
from sktime_comb._numeric import Array
from sktime_comb._peers.attributes import by_attributes, groupings_of
from sktime_comb._peers.borrowing import Borrowed
from sktime_comb._peers.effects import shared_effects
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._pipeline.reconciled import put_quantiles_of_totals
from sktime_comb._seasons.returns import without_returns

#: The levels at which the doubt about an item's size is combined with the errors of its steps.
_GRID = (np.arange(50) + 0.5) / 50
#: The doubt about an item's size, in logs, if there is only one other series to go by.
_LONE_DOUBT = 1.0
#: No new item is taken to be larger than so many times the largest old one. Without a limit, the
#: tail of that doubt has no mean.
_LARGEST_SIZE = 2
#: So many series show how large the errors of the steps are.
_MOST_ASKED = 200


class _Outlook(NamedTuple):
    """For each row of the new items. All is for the series plus `lift`."""

    #: The point, at the size that the attributes make likeliest.
    point: Array
    #: The standard deviation of the log of that size, and the degrees of freedom of its estimate.
    doubt: Array
    freedom: int
    #: The largest size that it can have, over the likeliest.
    headroom: Array
    #: Shape (rows, _GRID): the quantiles of an item of known size, over its point.
    ratios: Array
    lift: float


@dataclass(frozen=True, eq=False)
class NewItemsFit(Fit):
    """Serves a panel in which the series after the first `n_old` have one hole for a history."""

    fit: PipelineFit
    n_old: int
    bounds: Bounds

    def _outlook(self, panel: Panel, request: Request, run: Run, with_ratios: bool) -> _Outlook:
        """`request` has only rows of new items."""
        old, first = panel[: self.n_old], panel[self.n_old]
        peers = np.array(
            [
                i
                for i in key_order(old)
                if (old[i].clock, old[i].ticks[-1]) == (first.clock, first.ticks[-1])
                and (TOTAL not in old[i].key or len(old) == 1)
            ]
        )
        steps, column = np.unique(request.step, return_inverse=True)
        sales = list(map(without_returns, panel))
        lift = lift_of(np.concatenate([sales[i].y for i in peers]))

        def forecasts(asked: Array, levels: Array) -> Array:
            """Shape (series, steps, 1 + levels)."""
            series, n = np.sort(asked).repeat(len(steps)), len(asked)
            origins = np.array(list(map(len, old)))[series]
            rows = Request(
                series, origins, np.tile(steps, n), request.wants_mean[: len(old)], levels
            )
            table = self.fit.forecast(old, rows, run).columns.reshape(n, len(steps), -1)
            return (table[np.argsort(np.argsort(asked))] + lift).clip(0)

        attributes = groupings_of(panel)
        effects = [None] * len(panel) if lift else shared_effects(sales, peers, attributes)

        def factors(i: int, ahead: Array) -> Array:
            return Borrowed(effects[i], []).at(panel[i], len(panel[i]) - 1 + ahead)

        of_X = np.array([factors(i, steps) for i in peers])
        paths = forecasts(peers, NO_LEVELS)[:, :, 0] / of_X.clip(CLOSED)
        is_live = paths.sum(axis=1) > 0
        if not is_live.any():
            zeros = np.zeros(len(request))
            return _Outlook(zeros, zeros, 1, zeros + 1, np.ones((len(request), len(_GRID))), 0)
        peers, paths = peers[is_live], paths[is_live]
        sizes, equal = paths.mean(axis=1, keepdims=True), np.ones(len(peers))
        log_size = by_attributes(attributes, peers, np.log(sizes), equal)
        shapes = by_attributes(attributes, peers, paths / sizes, equal)
        point = (np.exp(log_size.values) * shapes.values.clip(0))[request.series, column]
        for i, rows in request.by_series():
            point[rows] *= factors(i, request.step[rows])
        doubt = np.sqrt(log_size.variances + shapes.variances)[request.series]
        doubt = doubt if len(peers) > 1 else np.full(len(request), _LONE_DOUBT)
        ratios = np.ones((len(steps), len(_GRID)))
        if with_ratios:
            table = forecasts(peers[:: 1 + len(peers) // _MOST_ASKED], _GRID)
            sums = (table / table[:, :, :1].mean(axis=1, keepdims=True)).sum(axis=0)
            ratios = sums[:, 1:] / sums[:, :1].clip(1e-9)
        headroom = _LARGEST_SIZE * sizes.max() / np.exp(log_size.values[request.series, 0])
        return _Outlook(point, doubt, max(len(peers) - 1, 2), headroom, ratios[column], lift)

    def _of_new(self, panel: Panel, request: Request, run: Run) -> Array:
        """The point and the quantiles of rows of new items."""
        levels = request.levels
        outlook = self._outlook(panel, request, run, len(levels) > 0)
        point, doubt, freedom, headroom, ratios, lift = outlook
        table, sizes = np.empty((len(request), 1 + len(levels))), stdtrit(freedom, _GRID)
        for k, wants_mean in enumerate(request.wants_mean[request.series]):
            of_size = np.exp(doubt[k] * sizes).clip(max=headroom[k])
            draws = np.outer(of_size, ratios[k])
            middle = 1.0 if wants_mean else np.median(draws) or 1.0
            table[k] = of_size.mean() if wants_mean else 1, *np.quantile(draws, levels) / middle
        return point[:, None] * table - lift

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        is_old, forecast = request.series < self.n_old, Forecast.blank(request)
        if is_old.any():
            own = request.narrowed(np.arange(self.n_old), is_old)
            found = self.fit.forecast(panel[: self.n_old], own, run)
            forecast.put(is_old, found)
            forecast.failures.update(found.failures)
        if not is_old.all():
            table = self._of_new(panel, request.take(~is_old), run)
            if self.bounds is not None and not isinstance(self.bounds, str):
                table = within(self.bounds, panel, request.take(~is_old), table)
            forecast.put(~is_old, Forecast.of_columns(table))
            self._add_to_totals(forecast, panel, request, run)
        return forecast

    def _reconciled_totals(self, panel: Panel, request: Request) -> dict[int, list[int]]:
        """The parts of those that are asked for, new items included."""
        totals = live_parts_of_totals(panel).items() if self.fit.hierarchy else ()
        return {
            total: [i for i in parts if i in request.series]
            for total, parts in totals
            if total in request.series
        }

    def _add_to_totals(self, forecast: Forecast, panel: Panel, request: Request, run: Run) -> None:
        totals = self._reconciled_totals(panel, request)
        totals = {
            total: parts for total, parts in totals.items() if max(parts, default=0) >= self.n_old
        }
        for total, parts in totals.items():
            is_new = np.isin(request.series, parts) & (request.series >= self.n_old)
            by_step = np.bincount(request.step[is_new], forecast.point[is_new], request.horizon + 1)
            forecast.point[request.rows_of(total)] += by_step[request.step[request.rows_of(total)]]
        if totals and len(request.levels):
            put_quantiles_of_totals(forecast, request, self.joint(panel, request, run), totals)

    def joint(self, panel: Panel, request: Request, run: Run) -> Joint:
        is_old, n_new = request.series < self.n_old, len(panel) - self.n_old
        old = self.fit.joint(
            panel[: self.n_old], request.narrowed(np.arange(self.n_old), is_old), run
        )
        new = request.take(~is_old)
        outlook = self._outlook(panel, new, run, with_ratios=True)
        # An item's size is one doubt for all its steps, and its other errors are as its peers'.
        lasting = outlook.doubt**2 / (
            outlook.doubt**2 + np.log1p(outlook.ratios.var(axis=1)) + 1e-12
        )
        shares = (
            np.bincount(new.series, lasting)[self.n_old :] / np.bincount(new.series)[self.n_old :]
        )
        links, responses, drift, _ = old.dependence
        drift = drift or Drift(Links.none(self.n_old), np.zeros(self.n_old))
        dependence = old.dependence._replace(
            links=links.with_independent(n_new),
            responses=np.vstack([responses, np.tile(responses.mean(axis=0), (n_new, 1))]),
            drift=Drift(drift.links.with_independent(n_new), np.append(drift.shares, shares)),
        )

        def quantiles(rows: Array) -> Array:
            parts = [old.quantiles(rows[is_old])] if rows[is_old].any() else []
            if rows[~is_old].any():
                asked = replace(request.take(rows & ~is_old), levels=TABLE_LEVELS)
                parts.append(self.forecast(panel, asked, run).quantiles)
            return np.concatenate(parts)

        totals = self._reconciled_totals(panel, request)
        sums_of = {total: totals[total] for total in old.sums_of}
        return Joint(panel, request, dependence, quantiles, sums_of=sums_of)

"""The work of a backtest that goes to a worker in one piece: fit a member, and forecast from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_comb._arguments import LONGEST_GRID
from sktime_comb._backtest.plan import MemberFolds
from sktime_comb._base.failures import Failure, first_failure
from sktime_comb._base.fits import Results
from sktime_comb._base.run import Run
from sktime_comb._data import History, Panel
from sktime_comb._fallbacks import gathering, report
from sktime_comb._members.member import Member, MemberFit
from sktime_comb._numeric import Array
from sktime_comb.exceptions import ExtrapolationWarning, ShortSeriesWarning, WeakForecastWarning

#: A pooled member is not trained on a series that is cut shorter than this. It joins later.
_FEWEST_POOLED_POINTS = 4
# Early windows are short, and lack values that come later. That says nothing of the series.
_EXPECTED_IN_FOLDS = (ShortSeriesWarning, ExtrapolationWarning, WeakForecastWarning)


class Block(NamedTuple):
    """One fit of a member, and the folds that it serves.

    A member that is refitted to one series at each origin gets many folds in a block, since a
    block each would take as long to send to a worker as to fit. The window is then the first.
    """

    #: For each series that the fit sees, its position in the panel and the start and end it sees.
    windows: tuple[tuple[int, int, int], ...]
    #: For each of those series, the folds to forecast; perhaps none.
    folds: list[MemberFolds]
    #: The fit, if an earlier backtest has made it.
    fit: MemberFit | None = None


class BlockResult(NamedTuple):
    """For each series of a block, a row per fold and step: the forecast, then any quantiles."""

    values: Results
    fit: MemberFit | None
    #: Why some folds of a lone series are NaN, where the others stand.
    gap: Failure | None = None


@contextmanager
def _in_folds_of(member: Member) -> Iterator[None]:
    with gathering() as fallbacks:
        yield
    for category, message in fallbacks:
        if category not in _EXPECTED_IN_FOLDS:
            report(category, f"In a backtest fold of {member.name!r}: {message}")


def _refitted(
    member: Member, panel: Panel, folds: list[MemberFolds], alpha: Array, run: Run
) -> Results:
    """Each series has one fold, and is cut at its origin."""
    pairs = zip(panel, folds, strict=True)
    known = [
        series.cut(int(f.start[0]), int(f.origin[0]), int(f.n_steps[0])) for series, f in pairs
    ]
    steps = [np.arange(1, f.n_steps[0] + 1) for f in folds]
    fit = member.learn(known, steps, run)
    parts = [list(fit.predict(known, steps, run).values())]
    if len(alpha):
        # A member whose quantiles fail still takes part, as one that has none does.
        quantiles = fit.predict(known, steps, run, alpha).values()
        parts.append(
            [
                np.full((len(wanted), len(alpha)), np.nan) if isinstance(q, Failure) else q
                for q, wanted in zip(quantiles, steps, strict=True)
            ]
        )
    return [
        first_failure(results) or np.column_stack(results) for results in zip(*parts, strict=True)
    ]


def _refitted_alone(
    member: Member, series: History, folds: MemberFolds, alpha: Array, run: Run
) -> BlockResult:
    """Fit one series anew for each fold."""
    results = [
        _refitted(member, [series], [folds.take([k])], alpha, run)[0]
        for k in range(len(folds.origin))
    ]
    values = [
        np.full((n_steps, 1 + len(alpha)), np.nan) if isinstance(result, Failure) else result
        for result, n_steps in zip(results, folds.n_steps, strict=True)
    ]
    return BlockResult([np.concatenate(values)], None, first_failure(results))


def _up_to_last_origin(series: History, folds: MemberFolds) -> History:
    """Cut so that not even a faulty model could see beyond the folds' origins. X stays whole."""
    return series.cut(0, int(folds.origin[-1]), LONGEST_GRID)


def _frozen_alone(
    member: Member, series: History, block: Block, horizon: int, alpha: Array, run: Run
) -> BlockResult:
    """Fit one series where its window ends, and advance to each origin."""
    (folds,), lenient = block.folds, replace(run, tolerant=True)
    window = series.cut(0, block.windows[0][2], horizon)
    fit = block.fit or member.learn([window], [np.arange(1, horizon + 1)], lenient)
    known = _up_to_last_origin(series, folds)
    values = fit.forecast_from([known], [folds.origin], [folds.n_steps], alpha, lenient)
    if first_failure(values) is None:
        return BlockResult(values, fit)
    # The frozen model could not follow the data, as a multiplicative one cannot follow a zero.
    return _refitted_alone(member, series, folds, alpha, run)


def _frozen_together(
    member: Member, panel: Panel, block: Block, horizon: int, alpha: Array, run: Run
) -> BlockResult:
    """Fit a pooled member where the windows end, and advance it to each origin of each series."""
    windows = {
        i: panel[i].cut(0, max(end, 0), horizon) for i, (*_, end) in enumerate(block.windows)
    }
    trained = {i: w for i, w in windows.items() if w.n_observed >= _FEWEST_POOLED_POINTS}
    late = {
        i: panel[i].cut(0, int(folds.origin[0]), horizon)
        for i, folds in enumerate(block.folds)
        if len(folds.origin) and i not in trained
    }
    values: Results = [np.empty((0, 1 + len(alpha)))] * len(panel)
    if not trained:
        return BlockResult(
            [np.full((f.n_steps.sum(), 1 + len(alpha)), np.nan) for f in block.folds], None
        )
    seen = trained | late
    steps = [np.arange(1, horizon + 1)] * len(seen)
    fit = block.fit or member.learn(list(trained.values()), steps[: len(trained)], run)
    joined = fit.with_new_series(
        list(seen.values()), steps, np.arange(len(seen)) >= len(trained), run
    )
    folds = [block.folds[i] for i in seen]
    known = [
        _up_to_last_origin(panel[i], f) if len(f.origin) else seen[i]
        for i, f in zip(seen, folds, strict=True)
    ]
    results = joined.forecast_from(
        known, [f.origin for f in folds], [f.n_steps for f in folds], alpha, run
    )
    for i, result in zip(seen, results, strict=True):
        values[i] = result
    return BlockResult(values, fit)


def run_blocks(
    member: Member,
    panel: Panel,
    blocks: list[Block],
    is_frozen: bool,
    horizon: int,
    alpha: Array,
    run: Run,
) -> list[BlockResult]:
    """Carry out blocks that all concern the series in `panel`."""
    with _in_folds_of(member):
        if is_frozen and member.is_pooled:
            return [_frozen_together(member, panel, b, horizon, alpha, run) for b in blocks]
        if is_frozen:
            return [_frozen_alone(member, panel[0], b, horizon, alpha, run) for b in blocks]
        if member.is_pooled:
            return [
                BlockResult(_refitted(member, panel, b.folds, alpha, run), None) for b in blocks
            ]
        return [_refitted_alone(member, panel[0], b.folds[0], alpha, run) for b in blocks]

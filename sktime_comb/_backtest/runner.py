"""Run the members over the folds, reusing what an earlier backtest has done."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sktime_comb._backtest.jobs import Block, BlockResult, run_blocks
from sktime_comb._backtest.plan import BacktestPlan, MemberFolds
from sktime_comb._backtest.table import LEVELS, Backtest, empty_rows
from sktime_comb._base.failures import Failure, MemberFailures
from sktime_comb._base.run import Run
from sktime_comb._data import Panel
from sktime_comb._members.member import Member, MemberFit
from sktime_comb._numeric import Array
from sktime_comb._saving import saved

#: With fewer series than this, the folds of one are split into batches for the workers.
_FEWEST_BATCHES = 16

Windows = tuple[tuple[int, int, int], ...]


@saved("member backtest")
@dataclass(frozen=True, eq=False)
class MemberBacktest:
    """What one member did in a backtest, kept so that an update need not do it again."""

    member: Member
    #: By the position of the series.
    folds: dict[int, MemberFolds]
    #: Likewise. Shape (folds, steps, 1 + quantiles); NaN where there is nothing.
    values: dict[int, Array]
    #: Each fit by what it saw. Only those that may serve further folds are kept; else None.
    fits: dict[Windows, MemberFit | None]


@saved("backtest record")
@dataclass(frozen=True, eq=False)
class BacktestRecord:
    """The same for all members, with the data that they saw."""

    panel: Panel
    horizon: int
    members: list[MemberBacktest]

    def still_valid(self, member: Member, unchanged: set[int]) -> MemberBacktest | None:
        """What an equal member did on the `unchanged` series."""
        for done in self.members:
            if member.is_same_as(done.member):
                return MemberBacktest(
                    member,
                    {i: folds for i, folds in done.folds.items() if i in unchanged},
                    done.values,
                    {w: fit for w, fit in done.fits.items() if all(i in unchanged for i, *_ in w)},
                )
        return None


class BacktestResult(NamedTuple):
    """What `run_backtest` gives."""

    rows: Backtest
    failures: MemberFailures
    record: BacktestRecord | None


class _MemberRun:
    """Fills in the forecasts of one member: first from an earlier backtest, then by new work."""

    def __init__(
        self, member: Member, panel: Panel, plan: BacktestPlan, j: int, alpha: Array
    ) -> None:
        self.member, self.panel, self.horizon, self.alpha = member, panel, plan.horizon, alpha
        self.is_frozen, self.folds = plan.frozen[j], plan.by_member[j]
        uses_X = panel[0].X is not None and member.forecaster.get_tag("capability:exogenous")
        if not self.is_frozen and not uses_X:
            # Forecasts past the end of the data spare these folds a refit after an update.
            self.folds = {
                i: folds._replace(n_steps=np.maximum(folds.n_steps, plan.horizon))
                for i, folds in self.folds.items()
            }
        self.values = {
            i: np.full((len(f.origin), f.n_steps.max(initial=0), 1 + len(alpha)), np.nan)
            for i, f in self.folds.items()
        }
        self.fits: dict[Windows, MemberFit | None] = {}
        self.failures: dict[int, Failure] = {}
        self.batches_per_series = -(-_FEWEST_BATCHES // len(panel))

    def _groups(self) -> dict[Windows, list[Array]]:
        """For each fit, the numbers of the folds that it serves in each series that it sees."""
        if not self.member.is_pooled and not self.is_frozen:
            return {
                ((i, int(folds.start[k[0]]), int(folds.origin[k[0]])),): [k]
                for i, folds in self.folds.items()
                for k in np.array_split(np.arange(len(folds.origin)), self.batches_per_series)
                if len(k)
            }
        if not self.member.is_pooled:
            groups: dict[Windows, list[list[int]]] = {}
            for i, folds in self.folds.items():
                for k, window in enumerate(
                    zip(folds.start.tolist(), folds.fitted_at.tolist(), strict=True)
                ):
                    groups.setdefault(((i, *window),), [[]])[0].append(k)
            return {windows: [np.array(numbers[0])] for windows, numbers in groups.items()}
        if self.is_frozen:
            ages = {i: len(self.panel[i]) - folds.fitted_at for i, folds in self.folds.items()}
            return {
                tuple((i, 0, len(self.panel[i]) - age) for i in ages): [
                    np.flatnonzero(a == age) for a in ages.values()
                ]
                for age in np.unique(np.concatenate([[0], *ages.values()]))[:0:-1].tolist()
            }
        # Refitted, it gets each series cut so many folds before its own end.
        together: dict[Windows, list[Array]] = {}
        for back in range(max((len(f.origin) for f in self.folds.values()), default=0), 0, -1):
            having = {i: f for i, f in self.folds.items() if len(f.origin) >= back}
            windows = tuple(
                (i, int(f.start[-back]), int(f.origin[-back])) for i, f in having.items()
            )
            together[windows] = [np.array([len(f.origin) - back]) for f in having.values()]
        return together

    def _copy_from(self, earlier: MemberBacktest, i: int) -> Array:
        """Take over the forecasts of series i that were made in the same way; return which."""
        now, then = self.folds[i], earlier.folds.get(i)
        if (
            then is None
            or not len(then.origin)
            or earlier.values[i].shape[2] != 1 + len(self.alpha)
        ):
            return np.zeros(len(now.origin), dtype=bool)
        k = np.minimum(np.searchsorted(then.origin, now.origin), len(then.origin) - 1)
        match = then.take(k)
        is_same = (match.origin == now.origin) & (match.start == now.start)
        is_same &= (match.fitted_at == now.fitted_at) & (match.n_steps >= now.n_steps)
        is_same &= np.isfinite(earlier.values[i][k, 0, 0])
        width = min(self.values[i].shape[1], earlier.values[i].shape[1])
        self.values[i][is_same, :width] = earlier.values[i][k[is_same], :width]
        return is_same

    def _remaining(self, earlier: MemberBacktest | None) -> list[tuple[Block, list[Array]]]:
        """The blocks that have folds left to forecast, with the numbers of those folds."""
        copied = {i: self._copy_from(earlier, i) for i in self.folds} if earlier else {}
        remaining = []
        for windows, numbers in self._groups().items():
            series = [i for i, *_ in windows]
            # A pooled member's forecasts also depend on the other series that it saw.
            if earlier and (windows in earlier.fits or not self.member.is_pooled):
                numbers = [k[~copied[i][k]] for i, k in zip(series, numbers, strict=True)]
            fit = earlier.fits.get(windows) if earlier else None
            if self.is_frozen or self.member.is_pooled:
                self.fits[windows] = fit
            if any(map(len, numbers)):
                folds = [self.folds[i].take(k) for i, k in zip(series, numbers, strict=True)]
                remaining.append((Block(windows, folds, fit), numbers))
        return remaining

    def _store(self, block: Block, numbers: list[Array], result: BlockResult) -> None:
        for (i, *_), k, folds, values in zip(
            block.windows, numbers, block.folds, result.values, strict=True
        ):
            if isinstance(values, Failure):
                if len(k):
                    self.failures.setdefault(i, values)
                    self.values[i][k] = np.nan
            else:
                fold, step = _places(folds.n_steps)
                self.values[i][k[fold], step] = values
        if result.gap:
            self.failures.setdefault(block.windows[0][0], result.gap)
        if self.is_frozen:
            self.fits[block.windows] = result.fit

    def run(self, earlier: MemberBacktest | None, run: Run) -> MemberBacktest:
        remaining = self._remaining(earlier)
        batches: dict[tuple[int, ...], list[tuple[Block, list[Array]]]] = {}
        for number, (block, numbers) in enumerate(remaining):
            share = number * self.batches_per_series // len(remaining)
            part = number if self.member.is_pooled else share
            batches.setdefault((part, block.windows[0][0]), []).append((block, numbers))
        # A pooled member spreads its own work, since its few fits cannot fill the workers.
        outer, inner = (run.serial, run.silent) if self.member.is_pooled else (run, run.inner)
        jobs = [
            (
                self.member,
                [self.panel[i] for i, *_ in batch[0][0].windows],
                [block for block, _ in batch],
                self.is_frozen,
                self.horizon,
                self.alpha,
                inner,
            )
            for batch in batches.values()
        ]
        results = outer.named(f"backtest {self.member.name}").map(run_blocks, jobs)
        for batch, batch_results in zip(batches.values(), results, strict=True):
            for (block, numbers), result in zip(batch, batch_results, strict=True):
                self._store(block, numbers, result)
        fits = {
            windows: fit if self._is_open(windows) else None for windows, fit in self.fits.items()
        }
        return MemberBacktest(self.member, self.folds, self.values, fits)

    def _is_open(self, windows: Windows) -> bool:
        """Whether a fit serves folds that the end of the data cuts short, or the latest one."""
        for i, _, end in windows:
            folds = self.folds[i]
            is_recent = folds.origin >= len(self.panel[i]) - self.horizon
            if (folds.fitted_at[is_recent] == end).any():
                return True
        return False


def _places(n_steps: Array) -> tuple[Array, Array]:
    """For rows that run through each fold's steps: the number of the fold, and the step from 0."""
    fold = np.repeat(np.arange(len(n_steps)), n_steps)
    return fold, np.arange(len(fold)) - (np.cumsum(n_steps) - n_steps)[fold]


def run_backtest(
    members: list[Member],
    panel: Panel,
    plan: BacktestPlan,
    run: Run,
    earlier: BacktestRecord | None = None,
    with_quantiles: tuple[str, ...] = (),
) -> BacktestResult:
    """Carry out `plan`. The members named in `with_quantiles` also give those at LEVELS."""
    unchanged: set[int] = set()
    if earlier is not None and earlier.horizon == plan.horizon:
        pairs = enumerate(zip(panel, earlier.panel, strict=False))
        unchanged = {
            i for i, (now, then) in pairs if now.continues(then) and now.is_seen_like(then)
        }
    rows = empty_rows(panel, plan.folds, len(members))
    if with_quantiles:
        rows = replace(
            rows, offsets=np.full((len(rows), len(LEVELS), len(members)), np.nan, np.float32)
        )
    bounds = np.searchsorted(rows.series, np.arange(len(panel) + 1))
    done, failures = [], []
    for j, member in enumerate(members):
        work = _MemberRun(
            member, panel, plan, j, LEVELS if member.name in with_quantiles else LEVELS[:0]
        )
        done.append(work.run(earlier.still_valid(member, unchanged) if earlier else None, run))
        failures.append(work.failures)
        for i, folds in work.folds.items():
            where = np.arange(bounds[i], bounds[i + 1])
            if len(folds.origin) == len(plan.folds[i]):
                fold = np.cumsum(rows.step[where] == 1) - 1
            else:
                where = where[np.isin(rows.origin[where], folds.origin)]
                fold = np.searchsorted(folds.origin, rows.origin[where])
            values = work.values[i][fold, rows.step[where] - 1]
            rows.forecasts[where, j] = values[:, 0]
            if rows.offsets is not None and len(work.alpha):
                rows.offsets[where, :, j] = values[:, 1:] - values[:, :1]
    return BacktestResult(rows, failures, BacktestRecord(panel, plan.horizon, done))

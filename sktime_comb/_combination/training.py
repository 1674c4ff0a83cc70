"""What a combiner's weights were learned from, and the backtests made on that data."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._arguments import LONGEST_GRID
from sktime_comb._backtest.in_sample import fitted_values
from sktime_comb._backtest.runner import BacktestRecord, BacktestResult
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.failures import Failure, MemberFailures, leave_out
from sktime_comb._base.run import Run
from sktime_comb._cache import cache_of, cached
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._data import Panel
from sktime_comb._members.member import MemberFit
from sktime_comb._numeric import Array
from sktime_comb._saving import saved


@saved("training")
@dataclass(frozen=True, eq=False)
class Training:
    """What the weights were learned from. A frozen update leaves it as it is."""

    settings: CombinerSettings
    panel: Panel
    horizon: int
    #: Shape (series, members): who was chosen and had not failed.
    active: Array
    #: None if the rule learns nothing.
    rows: Backtest | None
    #: How the rows came about, for an update to reuse.
    record: BacktestRecord | None = None

    def first_origins(self) -> list[int]:
        """Each series' first origin in the backtest; a huge number if it had none."""
        if self.rows is None or self.settings.is_in_sample:
            return []
        origins = self.rows.origin
        return [
            int(origins[self.rows.rows_of(i)].min(initial=LONGEST_GRID))
            for i in range(len(self.panel))
        ]

    def reusable(self, horizon: int) -> BacktestRecord | None:
        """The latest backtest to that horizon, be it one that was made on demand or handed on."""
        if self.record is not None and self.record.horizon == horizon:
            return self.record
        return cache_of(self).get("records", {}).get(horizon)

    def hand_on(self, later: "Training") -> None:
        """Let the backtests that `later` makes on demand start from those made for this one."""
        cache_of(later)["records"] = dict(cache_of(self).get("records", {}))

    def on_demand(self, horizon: int, run: Run) -> BacktestResult:
        """A backtest that `fit` had no need of. It is made once."""

        def compute() -> BacktestResult:
            result = self.settings.backtest(
                self.panel, self.active, horizon, run, self.reusable(horizon)
            )
            cache_of(self).setdefault("records", {})[horizon] = result.record
            return result

        return cached(self, ("backtest", horizon), compute)


def _split_failures(
    settings: CombinerSettings, rows: Backtest, failed: MemberFailures
) -> tuple[MemberFailures, MemberFailures]:
    """Those that leave a member too few rows of a series to be judged by, and the others."""
    fatal: MemberFailures = [{} for _ in failed]
    gaps: MemberFailures = [{} for _ in failed]
    for j, failures in enumerate(failed):
        for i, failure in failures.items():
            is_present = np.isfinite(rows.forecasts[rows.rows_of(i), j])
            # A rule that needs complete rows would lose every row that this member lacks.
            needed = 1 if settings.weighting.accepts_absent_members else max(len(is_present) / 2, 1)
            (gaps if is_present.sum() >= needed else fatal)[j][i] = failure
    return fatal, gaps


def after_backtest(
    settings: CombinerSettings, panel: Panel, rows: Backtest, failed: MemberFailures, active: Array
) -> tuple[Array, tuple[Failure, ...], tuple[Failure, ...]]:
    """Who stays active, the failures of those who do not, and the failures that only leave gaps."""
    fatal, gaps = _split_failures(settings, rows, failed)
    remaining, left_out = leave_out(fatal, "backtest", active, settings.names, panel)
    return remaining, left_out, leave_out(gaps, "backtest", active, settings.names, panel)[1]


def learning_rows(
    settings: CombinerSettings,
    members: list[MemberFit],
    panel: Panel,
    active: Array,
    horizon: int,
    run: Run,
    earlier: Training | None = None,
) -> BacktestResult:
    """The rows that weights are learned from: fitted values, or a backtest."""
    if settings.is_in_sample:
        return BacktestResult(*fitted_values(members, panel, run), None)
    if earlier is None:
        return settings.backtest(panel, active, horizon, run)
    return settings.backtest(
        panel, active, horizon, run, earlier.reusable(horizon), earlier.first_origins()
    )

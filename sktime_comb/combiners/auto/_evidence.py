"""How AutoCombiner learns its weights, and how it checks them against simpler forecasts."""

import numpy as np
import pandas as pd

from sktime_comb._backtest.scales import row_scales, seasonal_naive
from sktime_comb._base import Run
from sktime_comb._cache import cached
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._fallbacks import report
from sktime_comb._report.comparison import compare_with_first, pvalue_of, relative_error
from sktime_comb._weighting.by_evidence import EvidenceWeighting
from sktime_comb._weighting.by_rule import RuleWeights, Weighting
from sktime_comb.exceptions import WeakForecastWarning
from sktime_comb.rules import BatesGranger, BestOf, Greedy, Mean, Median

#: How far one independent outcome may move weights. A lone series has no panel to lean on.
_TRUST, _LONE_TRUST = 0.3, 0.5
#: Series share their shocks, so that no panel is worth more than so many independent ones.
_MOST_INDEPENDENT_SERIES = 10
#: The pretrained members' weight before any evidence. Their few origins seldom move it far, and
#: 0.4 lost 1% on validation windows.
_PRETRAINED_SHARE = 0.3
#: On a random walk, any forecast loses to the naive one half the time. So a warning needs a loss
#: of one of these sizes, at the p-value beside it.
_CLEAR_LOSSES = {1.05: 0.001, 2.0: 0.15}


def weighting(by_horizon: bool, keep_best: int | None, pretrained: list[str]) -> EvidenceWeighting:
    """Equal weights at first, but for the pretrained members of these names."""
    priors = {name: _PRETRAINED_SHARE / len(pretrained) for name in pretrained}
    return EvidenceWeighting(
        by_horizon, keep_best, priors, _TRUST, _LONE_TRUST, _MOST_INDEPENDENT_SERIES
    )


def warn_if_beaten(fit: CombinerFit, run: Run) -> None:
    """Warn if the combination clearly lost to seasonal naive in its backtest."""
    if not fit.training.rows or fit.settings.is_in_sample:
        return
    panel, tasks, rows, combined = fit.held_out(fit.horizon, run)
    naive = seasonal_naive(rows, panel, tasks)
    ratio = relative_error(combined, naive, rows, tasks)
    if not ratio > min(_CLEAR_LOSSES):
        return
    _, scale = row_scales(rows, panel)
    losses = (np.abs(rows.actual - combined) - np.abs(rows.actual - naive)) / scale
    is_known = np.isfinite(losses)
    pvalue = pvalue_of(losses[is_known], rows.take(is_known)) if is_known.any() else 1
    if any(ratio > size and pvalue < level for size, level in _CLEAR_LOSSES.items()):
        report(
            WeakForecastWarning,
            f"In the backtest, the combination's error was {ratio:.3g} times that of the seasonal "
            "naive forecast. See summary(). Check sp, and any members that you chose.",
        )


def evidence_table(fit: CombinerFit, run: Run) -> pd.DataFrame:
    """The held-out error of simpler rules and of the weights in use, beside that of the mean."""
    rivals = {
        "mean": Mean(),
        "median": Median(),
        "inverse MSE": BatesGranger(),
        "greedy": Greedy(20, "absolute"),
        "best member": BestOf(Mean(), 1),
    }

    def compute() -> pd.DataFrame:
        panel, tasks, rows = fit.training.panel, fit.training.tasks, fit.backtest(run)
        settings, scale = fit.settings, row_scales(rows, panel)[1]
        candidates = {
            label: RuleWeights(Weighting(rule), settings.names, settings.shares_weights, None)
            for label, rule in rivals.items()
        }
        errors = {
            label: (rows.actual - weights.held_out(rows, panel, tasks, fit.active, run)) / scale
            for label, weights in (candidates | {"evidence": fit.weights}).items()
        }
        table = compare_with_first(errors, rows)
        return table.assign(chosen=table.index == "evidence")

    return cached(fit, "evidence", compute).copy()

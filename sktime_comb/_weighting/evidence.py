"""Choose among rules, leaving the first only on real evidence."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from sktime_comb._backtest.held_out import origin_blocks
from sktime_comb._backtest.scales import in_scaled_units, row_scales
from sktime_comb._backtest.table import Backtest
from sktime_comb._base.run import Run
from sktime_comb._data import Panel
from sktime_comb._numeric import Array, first_minimum
from sktime_comb._weighting.panel_weights import PanelWeights
from sktime_comb._weighting.weights import Weighting

#: A rival must cut the error by this share, be significant, and win most blocks of origins.
LEAST_GAIN = 0.02
#: Strict, because neighbouring errors are not as independent as the test assumes.
SIGNIFICANCE = 0.001
_LEAST_SHARE_OF_BLOCKS = 0.8
_FEWEST_SERIES = 8


def _pvalue(gains: Array, rows: Backtest) -> float:
    """One-sided t test of the mean gain, over clusters that are close to independent."""
    clusters = rows.series
    if len(np.unique(clusters)) < _FEWEST_SERIES:
        # Errors at nearby times share their shocks, so cluster by stretch of time.
        stretch = (rows.target.max() - rows.target) // max(rows.step.max() // 2, 1)
        clusters = rows.series * (stretch.max() + 1) + stretch
    sums = np.bincount(np.unique(clusters, return_inverse=True)[1], gains)
    if len(sums) < 3 or sums.mean() <= 0:
        return 1.0
    with np.errstate(divide="ignore"):
        return float(stdtr(len(sums) - 1, -sums.mean() / sums.std(ddof=1) * np.sqrt(len(sums))))


def weigh_evidence(errors: dict[str, Array], rows: Backtest) -> pd.DataFrame:
    """Compare the scaled held-out errors of rules with those of the first.

    Returns a row per rule: error, gain, pvalue (adjusted for the number of rivals), blocks_won
    and chosen.
    """
    losses = np.abs(np.column_stack(list(errors.values())))
    complete = np.isfinite(losses).all(axis=1)
    table = pd.DataFrame(np.nan, list(errors), ["error", "gain", "pvalue", "blocks_won"])
    if complete.any():
        blocks = np.unique(origin_blocks(rows)[complete], return_inverse=True)[1]
        losses, rows = losses[complete], rows.take(complete)
        # Rounded, so that no rule wins on floating-point noise.
        gains = (losses[:, :1] - losses).round(9).T
        table["error"] = losses.mean(axis=0)
        table["gain"] = gains.mean(axis=1) / max(losses[:, 0].mean(), 1e-9)
        table["pvalue"] = [min(_pvalue(gain, rows) * (len(errors) - 1), 1) for gain in gains]
        table["blocks_won"] = [np.mean(np.bincount(blocks, gain) > 0) for gain in gains]
    convincing = (
        (table["gain"] >= LEAST_GAIN)
        & (table["pvalue"] < SIGNIFICANCE)
        & (table["blocks_won"] >= _LEAST_SHARE_OF_BLOCKS)
    )
    best = first_minimum(np.where(convincing, -table["gain"], 0))
    return table.assign(chosen=np.arange(len(table)) == best)


def choose_weights(
    weightings: dict[str, Weighting],
    names: list[str],
    panel: Panel,
    rows: Backtest | None,
    active: Array,
    run: Run,
    *,
    pooled: bool,
) -> tuple[PanelWeights, pd.DataFrame | None]:
    """Fit the only weighting, or the best of several. The evidence is None if there was one."""
    if rows is not None and pooled:
        rows = in_scaled_units(rows, panel)
    candidates = {
        label: PanelWeights(weighting, names, pooled, rows)
        for label, weighting in weightings.items()
    }
    if rows is None or len(candidates) == 1:
        return next(iter(candidates.values())).fit(active, run), None
    scale = np.ones(len(rows)) if pooled else row_scales(rows, panel)[1]
    errors = {
        label: candidate.held_out_errors(rows, active, run) / np.where(scale > 0, scale, np.nan)
        for label, candidate in candidates.items()
    }
    evidence = weigh_evidence(errors, rows)
    return candidates[evidence["chosen"].idxmax()].fit(active, run), evidence

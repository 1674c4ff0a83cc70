"""A fitted combiner as pandas objects and text."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._base import Run
from sktime_comb._combination.fit import Combination
from sktime_comb._data import Panel
from sktime_comb._data.writing import key_index
from sktime_comb._numeric import Array
from sktime_comb._pipeline.fit import PipelineFit
from sktime_comb._report.scores import backtest_scores
from sktime_comb._weighting.weights import Weights
from sktime_comb.rules import Rule
from sktime_comb.rules._regressor import RegressorRule


def _shown_weights(fit: Combination) -> dict[int | None, Weights]:
    return fit.weights.shown(fit.active, is_panel=bool(fit.training.panel[0].key))


def _n_steps(fit: Combination) -> int | None:
    """How many steps have their own weights; None if all share them."""
    if not fit.weights.weighting.by_horizon:
        return None
    return max(fit.horizon, *(len(b.rules) for b in _shown_weights(fit).values()))


def weight_table(fit: Combination) -> pd.Series | pd.DataFrame | None:
    """By member, with a row for each series and step that has weights of its own."""
    shown, n_steps = _shown_weights(fit), _n_steps(fit)
    tables: list[Any] = [one.as_array() for one in shown.values()]
    if any(table is None for table in tables):
        return None
    table = _stacked(fit, tables, [i for i in shown if i is not None])
    return table.iloc[0].rename("weight") if None in shown and not n_steps else table


def series_weight_table(fit: Combination, places: Array) -> pd.DataFrame | None:
    """By member, with a row for each series at these places, or for each of its steps."""
    by_series, no_members = fit.weights.tables(fit.active), np.zeros((1, len(fit.members)))
    tables: list[Any] = [by_series.get(i, no_members) for i in places.tolist()]
    if any(table is None for table in tables):
        return None
    return _stacked(fit, tables, places.tolist() if fit.training.panel[0].key else [])


def _stacked(fit: Combination, tables: list[Array], series: list[int]) -> pd.DataFrame:
    """Tables by step, of the series at these positions; or, without any, the only table."""
    n_steps = _n_steps(fit)
    steps = np.arange(n_steps or 1)
    values = np.concatenate([table[np.minimum(steps, len(table) - 1)] for table in tables])
    levels = []
    if series:
        keys = key_index([fit.training.panel[i] for i in series]).repeat(len(steps))
        levels = [keys.get_level_values(i) for i in range(keys.nlevels)]
    if n_steps:
        levels.append(pd.Index(np.tile(steps + 1, len(tables)), name="step"))
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else next(iter(levels), None)
    return pd.DataFrame(values, index=index, columns=fit.settings.names)


def from_rules(fit: Combination, read: Callable[[Rule], Any]) -> Any:
    """`read` of the fitted rule; in dictionaries by series and by step where there are several."""
    shown, n_steps = _shown_weights(fit), _n_steps(fit)

    def by_step(weights: Weights) -> Any:
        if n_steps is None:
            return read(weights.rules[0])
        return {i + 1: read(weights.rules[min(i, len(weights.rules) - 1)]) for i in range(n_steps)}

    if None in shown:
        return by_step(shown[None])
    return {fit.training.panel[i].name: by_step(one) for i, one in shown.items()}  # type: ignore[index]


def unwrapped(rule: Rule) -> Any:
    """The fitted form of what the user passed."""
    return rule.regressor_ if isinstance(rule, RegressorRule) else rule


def member_table(pipeline: PipelineFit, panel: Panel, run: Run) -> pd.DataFrame:
    """Each member's weight and use; with a backtest, its errors and the combination's."""
    fit = pipeline.combination
    table = pd.DataFrame(index=fit.settings.names)
    shares = weight_table(fit)
    if isinstance(shares, pd.Series):
        table["weight"] = shares
        rule = _shown_weights(fit)[None].rules[0]
        if np.isfinite(getattr(rule, "standard_errors_", np.nan)).any():
            table["std error"] = pd.Series(rule.standard_errors_, rule.feature_names_in_)
            table["t"] = pd.Series(rule.t_values_, rule.feature_names_in_)
    elif shares is not None:
        table["mean weight"] = shares.mean()
    table["series used"] = fit.active.sum(axis=0)
    if not fit.training.rows:
        return table
    return pd.concat([table, backtest_scores(pipeline, panel, run)], axis=1)


def summary_lines(pipeline: PipelineFit, panel: Panel, run: Run) -> list[str]:
    """What was combined, how, and how well it did."""
    fit = pipeline.combination
    settings, rows = fit.settings, fit.training.rows
    traits = ["by horizon"] if fit.weights.weighting.by_horizon else []
    if settings.shares_weights:
        traits.append("pooled over series")
    lines = [*settings.reasons, ", ".join([fit.weights.describe(), *traits])]
    if rows is not None:
        source = "in-sample fitted values" if settings.is_in_sample else "backtest"
        lines.append(
            f"Errors: {source}, {np.sum(rows.step == 1)} origins, up to "
            f"{rows.step.max(initial=0)} steps ahead"
        )
    table = member_table(pipeline, panel, run)
    if (stacked := fit.quantile_weights(run.aside)) is not None:
        of_calibrated, *own = stacked[fit.active.any(axis=1)].mean(axis=0).round(4)
        lines.append(f"Quantiles: stacked, with {of_calibrated:.2f} on the calibrated ones")
        gives = [member.gives_quantiles for member in settings.members]
        table.insert(1, "in quantiles", pd.Series(own, settings.names).where(gives))
    lines += ["", table.to_string(float_format="{:.4g}".format, na_rep="")]
    intercept = from_rules(fit, lambda fitted: fitted.intercept_)
    if isinstance(intercept, float) and intercept:
        unit = " (in scaled units)" if settings.shares_weights else ""
        lines.append(f"Intercept: {intercept:.5g}{unit}")
    if rows and table["vs seasonal naive"].iloc[-1] > 1:
        lines.append("The combination lost to the seasonal naive forecast in this backtest.")
    return lines

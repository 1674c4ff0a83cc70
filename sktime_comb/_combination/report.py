"""A fitted combiner as pandas objects and text."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._backtest.scales import in_scaled_units
from sktime_comb._combination.fit import CombinerFit
from sktime_comb._data import key_index
from sktime_comb._weighting.evidence import LEAST_GAIN, SIGNIFICANCE
from sktime_comb._weighting.weights import Weights
from sktime_comb.rules import Rule
from sktime_comb.rules._regressor import RegressorRule


def _shown_weights(fit: CombinerFit) -> dict[int | None, Weights]:
    """The weights of each series; under None, the only one or the one that most series share."""
    groups = fit.weights.serving(fit.active)
    if fit.settings.pooled or not fit.training.panel[0].key:
        return {None: max(groups, key=lambda group: len(group[1]))[0]}
    return dict(sorted((i, one) for one, series in groups for i in series))


def _n_steps(fit: CombinerFit) -> int | None:
    """How many steps have their own weights; None if all share them."""
    if not fit.weights.weighting.by_horizon:
        return None
    return max(fit.horizon, *(len(b.rules) for b in _shown_weights(fit).values()))


def weight_table(fit: CombinerFit) -> pd.Series | pd.DataFrame | None:
    """By member, with a row for each series and step that has weights of its own."""
    shown, n_steps = _shown_weights(fit), _n_steps(fit)
    tables: list[Any] = [one.as_array() for one in shown.values()]
    if any(table is None for table in tables):
        return None
    steps = np.arange(n_steps or 1)
    values = np.concatenate([table[np.minimum(steps, len(table) - 1)] for table in tables])
    levels = {}
    if None not in shown:
        keys = key_index([fit.training.panel[i] for i in shown]).repeat(len(steps))  # type: ignore[index]
        levels = {i: keys.get_level_values(i) for i in range(keys.nlevels)}
    if n_steps:
        levels[-1] = pd.Index(np.tile(steps + 1, len(shown)), name="step")
    if not levels:
        return pd.Series(values[0], index=fit.settings.names, name="weight")
    arrays = list(levels.values())
    index = pd.MultiIndex.from_arrays(arrays) if len(arrays) > 1 else arrays[0]
    return pd.DataFrame(values, index=index, columns=fit.settings.names)


def from_rules(fit: CombinerFit, read: Callable[[Rule], Any]) -> Any:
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


def _member_table(fit: CombinerFit) -> pd.DataFrame:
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
    rows, is_panel = fit.training.rows, len(fit.training.panel) > 1
    if rows is not None and len(rows):
        rows = in_scaled_units(rows, fit.training.panel) if is_panel else rows
        errors = pd.DataFrame(rows.actual[:, None] - rows.forecasts, columns=table.index)
        if is_panel:
            table["scaled MAE"] = errors.abs().mean()
        else:
            table["MAE"], table["RMSE"] = errors.abs().mean(), np.sqrt((errors**2).mean())
    table["series used"] = fit.active.sum(axis=0)
    return table


def _verdict(evidence: pd.DataFrame) -> str:
    chosen, default = evidence["chosen"].idxmax(), evidence.index[0]
    if evidence["error"].isna().all():
        return f"Chose {default}: there were no held-out errors to compare."
    if chosen == default:
        return (
            f"Chose {default}: no other rule cut the held-out error by {LEAST_GAIN:.0%}, "
            f"at p < {SIGNIFICANCE}, in most blocks of origins."
        )
    gain, pvalue = evidence.loc[chosen, ["gain", "pvalue"]]
    return (
        f"Chose {chosen}: it cut the held-out error of {default} by {gain:.1%} (p = {pvalue:.2g})."
    )


def summary_lines(fit: CombinerFit) -> list[str]:
    """What was combined, how, and on what evidence."""
    settings, rows, weighting = fit.settings, fit.training.rows, fit.weights.weighting
    rule = getattr(weighting.rule, "regressor", weighting.rule)
    traits = ["by horizon"] if weighting.by_horizon else []
    if settings.pooled:
        traits.append("pooled over series")
    lines = [*settings.reasons, ", ".join([f"Rule: {rule!r}", *traits])]
    if rows is not None:
        source = "in-sample fitted values" if settings.is_in_sample else "backtest"
        lines.append(
            f"Errors: {source}, {np.sum(rows.step == 1)} origins, up to "
            f"{rows.step.max(initial=0)} steps ahead"
        )
    lines += ["", _member_table(fit).to_string(float_format="{:.4g}".format)]
    intercept = from_rules(fit, lambda fitted: fitted.intercept_)
    if isinstance(intercept, float) and intercept:
        lines.append(
            f"Intercept: {intercept:.5g}" + (" (in scaled units)" if settings.pooled else "")
        )
    if fit.evidence is not None:
        table = fit.evidence.to_string(float_format="{:.3g}".format)
        lines += ["", _verdict(fit.evidence), table]
    return lines

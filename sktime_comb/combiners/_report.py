"""A fitted combination as pandas objects and text."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._engine.run import Run
from sktime_comb._history import key_index
from sktime_comb.combiners._blend import Blend
from sktime_comb.combiners._choice import LEAST_GAIN, SIGNIFICANCE
from sktime_comb.combiners._combination import Combination
from sktime_comb.combiners._scale import in_scaled_units
from sktime_comb.rules import Rule
from sktime_comb.rules._regressor import RegressorRule


def _shown_blends(combination: Combination) -> dict[int | None, Blend]:
    """The blend of each series; under None, the only one or the one that most series share."""
    groups = combination.weighting.blends(combination.active, Run())
    if combination.recipe.pooled or not combination.panel[0].key:
        return {None: max(groups, key=lambda group: len(group[1]))[0]}
    return dict(sorted((i, blend) for blend, series in groups for i in series))


def _n_steps(combination: Combination) -> int | None:
    """How many steps have their own weights; None if all share them."""
    if not combination.weighting.policy.by_horizon:
        return None
    return max(combination.horizon, *(len(b.rules) for b in _shown_blends(combination).values()))


def weights(combination: Combination) -> pd.Series | pd.DataFrame | None:
    """By member, with a row for each series and step that has weights of its own."""
    blends, n_steps = _shown_blends(combination), _n_steps(combination)
    tables: list[Any] = [blend.weights() for blend in blends.values()]
    if any(table is None for table in tables):
        return None
    steps = np.arange(n_steps or 1)
    values = np.concatenate([table[np.minimum(steps, len(table) - 1)] for table in tables])
    levels = {}
    if None not in blends:
        keys = key_index([combination.panel[i] for i in blends]).repeat(len(steps))  # type: ignore[index]
        levels = {i: keys.get_level_values(i) for i in range(keys.nlevels)}
    if n_steps:
        levels[-1] = pd.Index(np.tile(steps + 1, len(blends)), name="step")
    if not levels:
        return pd.Series(values[0], index=combination.recipe.names, name="weight")
    arrays = list(levels.values())
    index = pd.MultiIndex.from_arrays(arrays) if len(arrays) > 1 else arrays[0]
    return pd.DataFrame(values, index=index, columns=combination.recipe.names)


def from_rules(combination: Combination, read: Callable[[Rule], Any]) -> Any:
    """`read` of the fitted rule; in dictionaries by series and by step where there are several."""
    blends, n_steps = _shown_blends(combination), _n_steps(combination)

    def by_step(blend: Blend) -> Any:
        if n_steps is None:
            return read(blend.rules[0])
        return {i + 1: read(blend.rules[min(i, len(blend.rules) - 1)]) for i in range(n_steps)}

    if None in blends:
        return by_step(blends[None])
    return {combination.panel[i].name: by_step(blend) for i, blend in blends.items()}  # type: ignore[index]


def unwrapped(rule: Rule) -> Any:
    """The fitted form of what the user passed."""
    return rule.regressor_ if isinstance(rule, RegressorRule) else rule


def _member_table(combination: Combination) -> pd.DataFrame:
    table = pd.DataFrame(index=combination.recipe.names)
    shares = weights(combination)
    if isinstance(shares, pd.Series):
        table["weight"] = shares
        rule = _shown_blends(combination)[None].rules[0]
        if np.isfinite(getattr(rule, "standard_errors_", np.nan)).any():
            table["std error"] = pd.Series(rule.standard_errors_, rule.feature_names_in_)
            table["t"] = pd.Series(rule.t_values_, rule.feature_names_in_)
    elif shares is not None:
        table["mean weight"] = shares.mean()
    rows, is_panel = combination.rows, len(combination.panel) > 1
    if rows is not None and len(rows):
        rows = in_scaled_units(rows, combination.panel) if is_panel else rows
        errors = pd.DataFrame(rows.actual[:, None] - rows.forecasts, columns=table.index)
        if is_panel:
            table["scaled MAE"] = errors.abs().mean()
        else:
            table["MAE"], table["RMSE"] = errors.abs().mean(), np.sqrt((errors**2).mean())
    table["series used"] = combination.active.sum(axis=0)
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


def summary_lines(combination: Combination) -> list[str]:
    """What was combined, how, and on what evidence."""
    recipe, rows, policy = combination.recipe, combination.rows, combination.weighting.policy
    rule = getattr(policy.rule, "regressor", policy.rule)
    traits = ["by horizon"] * policy.by_horizon + ["pooled over series"] * recipe.pooled
    lines = [*recipe.reasons, ", ".join([f"Rule: {rule!r}", *traits])]
    if rows is not None:
        source = "in-sample fitted values" if recipe.is_in_sample else "backtest"
        lines.append(
            f"Errors: {source}, {np.sum(rows.step == 1)} origins, up to "
            f"{rows.step.max(initial=0)} steps ahead"
        )
    lines += ["", _member_table(combination).to_string(float_format="{:.4g}".format)]
    intercept = from_rules(combination, lambda fitted: fitted.intercept_)
    if isinstance(intercept, float) and intercept:
        lines.append(f"Intercept: {intercept:.5g}" + " (in scaled units)" * recipe.pooled)
    if combination.evidence is not None:
        table = combination.evidence.to_string(float_format="{:.3g}".format)
        lines += ["", _verdict(combination.evidence), table]
    return lines

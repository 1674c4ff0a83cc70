"""Score members and rules on one backtest, each on origins after those it learned from."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb import rules as all_rules
from sktime_comb._arguments import check_integer
from sktime_comb._backtest.held_out import held_out_forecasts
from sktime_comb._backtest.table import Backtest
from sktime_comb._numeric import Array
from sktime_comb._weighting.weights import Weighting
from sktime_comb.rules import Rule
from sktime_comb.rules._regressor import as_rule

_ROW_LABELS = ["origin", "step", "actual"]


def _read(backtest: Any) -> tuple[pd.DataFrame, list[Any], list[Any]]:
    """The complete rows, the columns that identify a series, and the members."""
    table = backtest.backtest() if hasattr(backtest, "backtest") else backtest
    if not isinstance(table, pd.DataFrame) or not set(_ROW_LABELS) <= set(table.columns):
        raise TypeError(
            "backtest must be a fitted combiner, or a DataFrame with the columns origin, step and "
            "actual followed by one per member."
        )
    columns = list(table.columns)
    keys = [name for name in columns[: columns.index("origin")] if name not in _ROW_LABELS]
    members = [n for n in columns if n not in keys + _ROW_LABELS and table[n].notna().any()]
    table = table.dropna(subset=["actual", *members]).sort_values([*keys, "origin", "step"])
    if table.empty or not members:
        raise ValueError("backtest has no complete rows. Backtest a longer series.")
    return table, keys, members


def _positions(origins: pd.Series) -> Array:
    """Origins as counts of steps. Dates are numbered in order, which overstates no distance."""
    if isinstance(origins.dtype, pd.PeriodDtype):
        return origins.array.asi8 // origins.dtype.freq.n
    return pd.factorize(origins)[0] if origins.dtype.kind not in "iu" else origins.to_numpy()


def _named_rules(rules: Any, consecutive: bool) -> dict[str, Rule]:
    if rules is None:
        classes = [getattr(all_rules, name) for name in all_rules.__all__]
        skipped = (Rule, all_rules.BestOf)
        found = [
            c() for c in classes if isinstance(c, type) and issubclass(c, Rule) and c not in skipped
        ]
        rules = {type(r).__name__: r for r in found if consecutive or not r.needs_consecutive_rows}
        rules["ConvexRegression"] = all_rules.Regression("convex", fit_intercept=False)
    if not isinstance(rules, Mapping):
        rules = dict(r if isinstance(r, tuple) else (repr(r).removesuffix("()"), r) for r in rules)
    checked = {name: as_rule(rule) for name, rule in rules.items()}
    for name, rule in checked.items():
        if rule.needs_consecutive_rows and not consecutive:
            raise ValueError(
                f"Rule {name!r} needs consecutive origins. Backtest with step_length=1."
            )
    return checked


def _one_series(
    rows: pd.DataFrame,
    members: list[Any],
    rules: dict[str, Rule],
    n_train: int | None,
    n_refits: int,
) -> pd.DataFrame:
    position, step = _positions(rows["origin"]), rows["step"].to_numpy()
    F, y = rows[members].to_numpy(dtype=float), rows["actual"].to_numpy(dtype=float)
    zeros = np.zeros(len(rows), dtype=int)
    backtest = Backtest(zeros, zeros, position + 1, step, y, F)
    origins = np.unique(backtest.origin)
    first = max(len(origins) // 2, 1) if n_train is None else n_train
    blocks = np.full(len(rows), -1)
    for number, block in enumerate(np.array_split(origins[first:], n_refits)):
        if len(block) and (not rules or backtest.target.min() < block[0]):
            blocks[np.isin(backtest.origin, block)] = number
    names, everyone = list(map(str, members)), np.ones(len(members), dtype=bool)
    combined = [
        held_out_forecasts(
            backtest, blocks, partial(Weighting(rule).fit, names, everyone), only_past=True
        )
        for rule in rules.values()
    ]
    errors = y[:, None] - np.column_stack([F, *combined])
    scored = (blocks >= 0) & np.isfinite(errors).all(axis=1)
    return pd.DataFrame(errors, rows.index, [*members, *rules])[scored]


def _held_out(
    backtest: Any, rules: Any, n_train: int | None, n_refits: int
) -> tuple[pd.DataFrame, list[Any], list[Any]]:
    check_integer("n_train", n_train, optional=True)
    check_integer("n_refits", n_refits)
    table, keys, members = _read(backtest)
    table = table.set_index([*keys, "origin", "step"], drop=False).rename_axis(
        [None] * (len(keys) + 2)
    )
    parts = [rows for _, rows in table.groupby(keys, observed=True)] if keys else [table]
    consecutive = all((np.diff(_positions(rows["origin"])) <= 1).all() for rows in parts)
    named = _named_rules(rules, consecutive)
    if clashes := [name for name in named if name in members]:
        raise ValueError(f"rules and members share the names {clashes}. Rename those rules.")
    errors = pd.concat([_one_series(rows, members, named, n_train, n_refits) for rows in parts])
    if errors.empty:
        raise ValueError("backtest leaves no origin to score. Add origins, or lower n_train.")
    return errors.rename_axis([*keys, "origin", "step"]), keys, members


def held_out_errors(
    backtest: Any, rules: Any = None, *, n_train: int | None = None, n_refits: int = 10
) -> pd.DataFrame:
    """The errors behind :func:`compare_combiners`, for tests of significance.

    Parameters
    ----------
    backtest : fitted combiner or DataFrame
        As for :func:`compare_combiners`.
    rules : list or dict of rules, optional
        As for :func:`compare_combiners`.
    n_train : int, optional
        As for :func:`compare_combiners`.
    n_refits : int, default=10
        As for :func:`compare_combiners`.

    Returns
    -------
    DataFrame
        Actual minus forecast, with a column per member and rule, indexed by origin and step.
    """
    return _held_out(backtest, rules, n_train, n_refits)[0]


def compare_combiners(
    backtest: Any, rules: Any = None, *, n_train: int | None = None, n_refits: int = 10
) -> pd.DataFrame:
    """A leaderboard of members and rules, from one backtest of the members.

    All are scored on the same rows. A rule learns, for each series, only from outcomes that were
    known at the origins it is scored on.

    Parameters
    ----------
    backtest : fitted combiner or DataFrame
        A combiner, or the result of its ``backtest()``. Rows that lack a member are dropped.
    rules : list or dict of rules, optional
        Rules or scikit-learn regressors. None is every rule with its defaults, and convex
        regression.
    n_train : int, optional
        Number of first origins that are only learned from. None is half of them.
    n_refits : int, default=10
        How many times the rules are refitted along the other origins.

    Returns
    -------
    DataFrame
        Best first: ``kind`` ("member" or "rule"), ``rmse``, ``mae``, ``relative_rmse`` and
        ``n``. ``relative_rmse`` is over that of the members' simple average; on a panel, the
        geometric mean of this ratio across series.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, MeanCombiner
    >>> from sktime_comb.rules import BatesGranger, Median
    >>> from sktime_comb.stats import compare_combiners
    >>> combiner = MeanCombiner([(f"ar{p}", ARForecaster(p)) for p in (0, 1, 2)]).fit(load_lynx())
    >>> compare_combiners(combiner, [Median(), BatesGranger()]).index[-1]
    'ar0'
    """
    errors, keys, members = _held_out(backtest, rules, n_train, n_refits)
    series = errors.groupby(keys, observed=True).ngroup() if keys else np.zeros(len(errors))
    mse = (errors**2).groupby(series).mean()
    baseline = (errors[members].mean(axis=1) ** 2).groupby(series).mean()
    with np.errstate(divide="ignore"):
        relative = np.exp(np.log(mse.div(baseline, axis=0)[baseline > 0]).mean() / 2)
    board = pd.DataFrame(
        {
            "kind": ["member" if name in members else "rule" for name in errors],
            "rmse": np.sqrt((errors**2).mean()),
            "mae": errors.abs().mean(),
            "relative_rmse": relative,
            "n": len(errors),
        }
    )
    return board.sort_values(["relative_rmse", "rmse"])

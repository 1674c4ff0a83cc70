"""Score members and rules on one backtest, each on origins after those it learned from."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb import rules as all_rules
from sktime_comb._arguments import check_integer
from sktime_comb._backtest.held_out import held_out_forecasts
from sktime_comb._backtest.table import Backtest
from sktime_comb._labelled import check_numeric_columns
from sktime_comb._numeric import Array
from sktime_comb._weighting.weights import Weighting
from sktime_comb.exceptions import ShortSeriesWarning
from sktime_comb.rules import Rule
from sktime_comb.rules._regressor import as_rule
from sktime_comb.stats._origins import origin_positions, recorded_positions

_ROW_LABELS = ["origin", "step", "actual"]


@dataclass(frozen=True, eq=False)
class _Series:
    """The rows of one series that are complete for the members it has."""

    key: tuple[Any, ...]
    #: The keys, origin and step of each row.
    labels: pd.MultiIndex
    rows: Backtest
    has_member: Array
    is_consecutive: bool


def _read(backtest: Any) -> tuple[pd.DataFrame, list[Any], list[Any]]:
    """The table, the columns that identify a series, and the members."""
    table = backtest.backtest() if hasattr(backtest, "backtest") else backtest
    if not isinstance(table, pd.DataFrame) or not set(_ROW_LABELS) <= set(table.columns):
        raise TypeError(
            "backtest must be a fitted combiner, or a DataFrame with the columns origin, step and "
            "actual followed by one per member."
        )
    # read_csv gives this name to the row numbers that to_csv writes.
    columns = [name for name in table.columns if name != "Unnamed: 0"]
    keys = [name for name in columns[: columns.index("origin")] if name not in _ROW_LABELS]
    members = [n for n in columns if n not in keys + _ROW_LABELS and table[n].notna().any()]
    check_numeric_columns(table[members], "backtest", "before origin, if it identifies a series")
    return table.dropna(subset=["origin", "step"]), keys, members


def _split(table: pd.DataFrame, keys: list[Any], members: list[Any]) -> list[_Series]:
    recorded, panel = recorded_positions(table), []
    groups = table.groupby(keys, observed=True, dropna=False) if keys else [((), table)]
    for key, part in groups if len(table) else []:
        # Incomplete rows go only afterwards, because they too show how far apart origins are.
        position, trust_distance_of_one = origin_positions(part, key, recorded)
        step, y = part["step"].to_numpy(dtype=int), part["actual"].to_numpy(dtype=float)
        F = part[members].to_numpy(dtype=float, na_value=np.nan)
        has_member = ~np.isnan(F[~np.isnan(y)]).all(axis=0)
        complete = ~np.isnan(y) & ~np.isnan(F[:, has_member]).any(axis=1) & has_member.any()
        order = np.lexsort((step, position))
        kept = order[complete[order]]
        zeros = np.zeros(len(part), dtype=int)
        rows = Backtest(zeros, zeros, position + 1, step, y, F).take(kept)
        labels = pd.MultiIndex.from_frame(part[[*keys, "origin", "step"]].iloc[kept])
        gaps = np.diff(np.unique(rows.origin))
        is_consecutive = bool(((gaps == 1) & trust_distance_of_one).all())
        panel.append(_Series(key, labels, rows, has_member, is_consecutive))
    return panel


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
                f"Rule {name!r} needs consecutive origins. Backtest with step_length=1, "
                "and pass the combiner, or a table whose origins count steps: 0, 1, 2 and so on."
            )
    return checked


def _one_series(
    series: _Series,
    members: list[Any],
    rules: dict[str, Rule],
    n_train: int | None,
    n_refits: int,
) -> pd.DataFrame:
    backtest = series.rows
    origins = np.unique(backtest.origin)
    first = max(len(origins) // 2, 1) if n_train is None else n_train
    blocks = np.full(len(backtest), -1)
    for number, block in enumerate(np.array_split(origins[first:], n_refits)):
        if len(block) and (not rules or backtest.target.min() < block[0]):
            blocks[np.isin(backtest.origin, block)] = number
    names = list(map(str, members))
    learners = [partial(Weighting(rule).fit, names, series.has_member) for rule in rules.values()]
    combined = [held_out_forecasts(backtest, blocks, learn, only_past=True) for learn in learners]
    errors = backtest.actual[:, None] - np.column_stack([backtest.forecasts, *combined])
    expected = np.append(series.has_member, np.ones(len(rules), dtype=bool))
    scored = (blocks >= 0) & np.isfinite(errors[:, expected]).all(axis=1)
    return pd.DataFrame(errors, series.labels, [*members, *rules])[scored]


def _warn_of_unscored(keys: list[tuple[Any, ...]]) -> None:
    names = [key if len(key) > 1 else key[0] for key in keys]
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    warnings.warn(
        f"The series {names[:10]}{more} were left out, because they have too few complete "
        "origins to score. Backtest more origins, lower n_train, or drop members with gaps.",
        ShortSeriesWarning,
        stacklevel=4,
    )


def _held_out(
    backtest: Any, rules: Any, n_train: int | None, n_refits: int
) -> tuple[pd.DataFrame, list[Any], list[Any]]:
    check_integer("n_train", n_train, optional=True)
    check_integer("n_refits", n_refits)
    table, keys, members = _read(backtest)
    panel = _split(table, keys, members)
    if not any(len(series.rows) for series in panel):
        raise ValueError("backtest has no complete rows. Backtest a longer series.")
    named = _named_rules(rules, all(series.is_consecutive for series in panel))
    if clashes := [name for name in named if name in members]:
        raise ValueError(f"rules and members share the names {clashes}. Rename those rules.")
    parts = [_one_series(series, members, named, n_train, n_refits) for series in panel]
    unscored = [series.key for series, part in zip(panel, parts, strict=True) if part.empty]
    if len(unscored) == len(panel):
        raise ValueError("backtest leaves no origin to score. Add origins, or lower n_train.")
    if unscored:
        _warn_of_unscored(unscored)
    return pd.concat([part for part in parts if not part.empty]), keys, members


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
        On a panel, a member is NaN for the series that lack it.
    """
    return _held_out(backtest, rules, n_train, n_refits)[0]


def compare_combiners(
    backtest: Any, rules: Any = None, *, n_train: int | None = None, n_refits: int = 10
) -> pd.DataFrame:
    """A leaderboard of members and rules, from one backtest of the members.

    All are scored on the same rows. A rule learns, for each series, only from outcomes that were
    known at the origins it is scored on. On a panel, each series is scored on the members that it
    has, so a member that some series lack has a smaller ``n``.

    Parameters
    ----------
    backtest : fitted combiner or DataFrame
        A combiner, or the result of its ``backtest()``. Rows that lack the outcome, or one of
        their series' members, are dropped.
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
    series = (
        errors.groupby(keys, observed=True, dropna=False).ngroup()
        if keys
        else np.zeros(len(errors))
    )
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
            "n": errors.count(),
        }
    )
    return board.sort_values(["relative_rmse", "rmse"])

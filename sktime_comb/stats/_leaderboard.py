"""Score members and rules on past forecasts, each on origins after those it learned from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb import rules as all_rules
from sktime_comb._fallbacks import report
from sktime_comb._weighting.walking import Scheme
from sktime_comb.exceptions import MissingDataWarning, ShortSeriesWarning
from sktime_comb.rules import Rule
from sktime_comb.rules._base import RULES_FOR_ABSENT_MEMBERS
from sktime_comb.rules._regressor import as_rule
from sktime_comb.stats._past_forecasts import PastForecasts, PastSeries, read_past_forecasts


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
    series: PastSeries, members: list[Any], rules: dict[str, Rule], scheme: Scheme
) -> pd.DataFrame:
    rows, names = series.rows, list(map(str, members))
    blocks = scheme.blocks(rows, must_learn=bool(rules))
    combined = [scheme.forecasts(r, names, series.has_member, rows, blocks) for r in rules.values()]
    errors = rows.actual[:, None] - np.column_stack([rows.forecasts, *combined])
    errors[np.isinf(errors)] = np.nan
    return pd.DataFrame(errors, series.labels, [*members, *rules])[blocks >= 0]


def _warn_of_unscored(keys: list[tuple[Any, ...]]) -> None:
    names = [key if len(key) > 1 else key[0] for key in keys]
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    report(
        ShortSeriesWarning,
        f"The series {names[:10]}{more} were left out, because they have too few origins with an "
        "outcome and a forecast to score. Backtest more origins, or lower n_train.",
    )


def _warn_of_rows_that_rules_missed(
    panel: list[PastSeries], rules: dict[str, Rule], errors: pd.DataFrame, left_out: list[str]
) -> None:
    incomplete = np.concatenate(
        [np.isnan(series.rows.forecasts[:, series.has_member]).any(axis=1) for series in panel]
    )
    unable = [name for name, rule in rules.items() if not rule.accepts_absent_members]
    n_scored = errors[list(rules)].count().drop(left_out)
    sentences = []
    if unable and incomplete.any():
        sentences.append(
            f"{incomplete.sum()} of {len(incomplete)} rows have absent members, and were dropped "
            f"for the rules {unable}. Fill the gaps, drop the members that have them, or take "
            f"{RULES_FOR_ABSENT_MEMBERS}."
        )
    if fewer := n_scored[n_scored < len(errors)].to_dict():
        sentences.append(f"Of {len(errors)} held-out rows, some rules forecast fewer: {fewer}.")
    if left_out:
        sentences.append(
            f"The rules {left_out} were left out, because they could forecast under half of the "
            f"{len(errors)} held-out rows."
        )
    if sentences:
        report(MissingDataWarning, " ".join(sentences))


def _held_out(past: PastForecasts, rules: Any, scheme: Scheme) -> pd.DataFrame:
    panel, members = past.panel, past.members
    if scheme.by_horizon is None:
        scheme = replace(scheme, by_horizon=past.by_horizon)
    named = _named_rules(rules, all(series.is_consecutive for series in panel))
    if clashes := [name for name in named if name in members]:
        raise ValueError(
            f"rules and members share the names {clashes}. Rename those members, or give rules as "
            "a dictionary with other names."
        )
    parts = [_one_series(series, members, named, scheme) for series in panel]
    unscored = [series.key for series, part in zip(panel, parts, strict=True) if part.empty]
    if len(unscored) == len(panel):
        raise ValueError("backtest leaves no origin to score. Add origins, or lower n_train.")
    if unscored:
        _warn_of_unscored(unscored)
    errors = pd.concat([part for part in parts if not part.empty])
    # A rule scored on a few rows could top the list by luck.
    left_out = [name for name in named if errors[name].count() < len(errors) / 2]
    _warn_of_rows_that_rules_missed(panel, named, errors, left_out)
    return errors.drop(columns=left_out)


def held_out_errors(
    backtest: Any,
    rules: Any = None,
    *,
    n_train: int | None = None,
    n_refits: int | None = 10,
    y: Any = None,
    step: int | None = None,
    window: int | None = None,
    by_horizon: bool | None = None,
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
    n_refits : int or None, default=10
        As for :func:`compare_combiners`.
    y : Series, array or column name, optional
        As for :func:`compare_combiners`.
    step : int, optional
        As for :func:`compare_combiners`.
    window : int, optional
        As for :func:`compare_combiners`.
    by_horizon : bool, optional
        As for :func:`compare_combiners`.

    Returns
    -------
    DataFrame
        Actual minus forecast, with a column per member and rule, indexed by origin and step, or as
        a plain table was. It is NaN where a member was absent or a rule could not forecast.
    """
    scheme = Scheme(n_train, n_refits, window, by_horizon)
    return _held_out(read_past_forecasts(backtest, y, step), rules, scheme)


def compare_combiners(
    backtest: Any,
    rules: Any = None,
    *,
    n_train: int | None = None,
    n_refits: int | None = 10,
    y: Any = None,
    step: int | None = None,
    window: int | None = None,
    by_horizon: bool | None = None,
) -> pd.DataFrame:
    """A leaderboard of members and rules, from one backtest or one table of past forecasts.

    A rule learns, for each series, only from outcomes that were known at the origins it is scored
    on. A member is scored where it was present, against the simple average in the same rows. A rule
    that cannot use rows with absent members gets the complete ones, and is left out if it then
    forecasts under half of the held-out rows. A ``MissingDataWarning`` says so, and counts the rows
    that lack the outcome or every forecast, which are never scored.

    Parameters
    ----------
    backtest : fitted combiner or DataFrame
        A combiner, the result of its ``backtest()``, or a plain table with a row per time and a
        column per forecaster. Its rows are oldest first, unless the index holds dates or periods.
    rules : list or dict of rules, optional
        Rules or scikit-learn regressors. None is every rule with its defaults, and convex
        regression.
    n_train : int, optional
        Number of first origins that are only learned from. None is half of them.
    n_refits : int or None, default=10
        How many times the rules are refitted along the other origins. None refits at each. In
        between, `Online` and `TimeVarying` learn from every outcome as it becomes known.
    y : Series, array or column name, optional
        The outcomes of a plain table. A Series is matched by label, or by position if it shares no
        label with the table. None is the column ``actual``.
    step : int, optional
        How many rows ahead a plain table's forecasts were made: row t may use the outcomes up to
        row t - step. None is 1.
    window : int, optional
        Refit on the latest so many known outcomes only. None takes all.
    by_horizon : bool, optional
        Learn weights for each step ahead. None does as the combiner behind `backtest` does.

    Returns
    -------
    DataFrame
        Best first: ``kind`` ("member" or "rule"), ``rmse``, ``mae``, ``relative_rmse`` and
        ``n``. ``relative_rmse`` is over that of the members' simple average in the same ``n``
        rows; on a panel, the geometric mean of this ratio across series.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, MeanCombiner
    >>> from sktime_comb.rules import BatesGranger, Median
    >>> from sktime_comb.stats import compare_combiners
    >>> combiner = MeanCombiner([(f"ar{p}", ARForecaster(p)) for p in (0, 1, 2)]).fit(load_lynx())
    >>> compare_combiners(combiner, [Median(), BatesGranger()]).index[-1]
    'ar0'
    >>> import pandas as pd
    >>> table = pd.DataFrame({"bank": [2, 3, 4, 5], "survey": [4, 5, 6, 7], "sales": [1, 2, 3, 4]})
    >>> compare_combiners(table, [BatesGranger()], y="sales")["rmse"].round(2).to_dict()
    {'bank': 1.0, 'BatesGranger': 1.2, 'survey': 3.0}
    """
    scheme = Scheme(n_train, n_refits, window, by_horizon)
    past = read_past_forecasts(backtest, y, step)
    errors, keys, members = _held_out(past, rules, scheme), past.keys, past.members
    series = np.zeros(len(errors))
    if keys:
        series = errors.groupby(keys, observed=True, dropna=False).ngroup()
    mse = (errors**2).groupby(series).mean()
    # Each column meets the average in its rows only, because some periods are easier than others.
    loss_of_average = errors[members].mean(axis=1).to_numpy()[:, None] ** 2
    baseline = (errors.notna() * loss_of_average).where(errors.notna()).groupby(series).mean()
    with np.errstate(divide="ignore"):
        relative = np.exp(np.log(mse / baseline.where(baseline > 0)).mean() / 2)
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

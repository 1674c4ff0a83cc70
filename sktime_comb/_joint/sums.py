"""Tables of what paths say together: the distributions of their sums, and their covariances."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._data.hierarchy import TOTAL, Key, keys_of, parts_of_totals
from sktime_comb._joint.paths import PATHS_FOR_CORRELATIONS, Joint
from sktime_comb._numeric import Array


def _kept_levels(by: Any, names: list[Hashable]) -> list[int]:
    """Positions among the index levels `names`, of which time is the last."""
    if by is None:
        return list(range(len(names) - 1))
    kept = []
    for level in by if pd.api.types.is_list_like(by) else [by]:
        if level not in names and level not in range(len(names)):
            raise ValueError(
                f"by must list levels of y's index, which are {names}, or their positions; got "
                f"{level!r}. To group by a column, put it into the index before fit."
            )
        kept.append(names.index(level) if level in names else level)
    return list(dict.fromkeys(kept))


def _binned(times: pd.Index, frequency: Any) -> pd.Index:
    bins = pd.Series(0, times).groupby(pd.Grouper(freq=frequency)).size()
    return bins.index.repeat(bins.to_numpy())


def _periods(times: pd.Index, per: Any) -> pd.Index:
    """For each of the increasing `times`, the label that pandas' resample would give it."""
    if per is None:
        return pd.Index([TOTAL] * len(times))
    if isinstance(per, str) and per == "step":
        return times
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError(
            f"per={per!r} needs dates, but y is indexed by numbers. Use None or 'step'."
        )
    try:
        # pandas spells a month "M" for periods and "MS" or "ME" for dates. Here all three serve.
        if isinstance(times, pd.DatetimeIndex):
            return _binned(times, per)
        if pd.PeriodDtype(per).freq.n == 1:
            return times.asfreq(per, "start")
    except (TypeError, ValueError):
        pass
    try:
        if isinstance(times, pd.DatetimeIndex):
            return times.tz_localize(None).to_period(per)
        return _binned(times.to_timestamp(), per)
    except (TypeError, ValueError):
        raise ValueError(
            f"per must be None, 'step' or a pandas frequency such as 'W' or 'MS'; got {per!r}."
        ) from None


def _groups(joint: Joint, kept: list[int]) -> dict[Key, list[int]]:
    """The series to sum for each label. A total is never counted beside its parts."""
    panel = joint.panel
    is_each = len(kept) == len(panel[0].key)
    totals = parts_of_totals(keys_of(panel))
    groups: dict[Key, list[int]] = defaultdict(list)
    for i, _ in joint.request.by_series():
        if is_each or i not in totals:
            groups[tuple(panel[i].key[k] for k in kept)] += joint.sums_of.get(i, [i])
    return groups


def totals_table(joint: Joint, index: pd.Index, by: Any, per: Any, levels: Array) -> pd.DataFrame:
    """The mean and quantiles of sums of the rows that `index` labels."""
    kept, time = _kept_levels(by, list(index.names)), index.nlevels - 1
    if time in kept:
        kept.remove(time)
        per = "step" if per is None else per
    time_of_row, times = index.get_level_values(-1).factorize(sort=True)
    period_of_time, periods = _periods(times, per).factorize()
    groups, labels, rows = _groups(joint, kept), [], []
    sums = joint.sums(list(groups.values()), period_of_time[time_of_row])
    for label, (numbers, paths) in zip(groups, sums, strict=True):
        labels += [(*label, number) for number in numbers]
        rows.append(np.column_stack([paths.mean(axis=1), np.quantile(paths, levels, axis=1).T]))
    *keys, in_period = map(list, zip(*labels, strict=True))
    columns = [pd.Index(key, name=index.names[k]) for key, k in zip(keys, kept, strict=True)]
    if per is not None or not kept:
        columns.append(periods[in_period].rename(None if per is None else index.names[-1]))
    index = pd.MultiIndex.from_arrays(columns) if len(columns) > 1 else columns[0]
    return pd.DataFrame(np.concatenate(rows), index, ["mean", *levels.tolist()])


def covariance_table(joint: Joint, index: pd.Index, variances: Array) -> pd.DataFrame:
    """For each row its covariance with each time of its own series, given its variance."""
    time_of_row, times = index.get_level_values(-1).factorize(sort=True)
    places, table = dict(joint.request.by_series()), np.full((len(index), len(times)), np.nan)
    groups = [joint.sums_of.get(i, [i]) for i in places]
    sums = joint.sums(groups, time_of_row, PATHS_FOR_CORRELATIONS)
    for rows, (columns, paths) in zip(places.values(), sums, strict=True):
        centred = paths - paths.mean(axis=1, keepdims=True)
        spreads = np.linalg.norm(centred, axis=1)
        scaled = centred * (np.sqrt(variances[rows]) / np.where(spreads, spreads, 1))[:, None]
        table[rows, columns] = scaled @ scaled.T
    table[np.arange(len(index)), time_of_row] = variances
    return pd.DataFrame(table, index, times)

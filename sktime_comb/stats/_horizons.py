"""The table of a paper: losses by horizon, beside those of a benchmark."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from sktime_comb._arguments import check_number, check_option
from sktime_comb._numeric import unit_of
from sktime_comb.stats._forecast_tests import gain_from_adding
from sktime_comb.stats._moments import ALTERNATIVES, mean_test
from sktime_comb.stats._tables import warn_if_signed


def horizon_table(
    results: pd.DataFrame,
    benchmark: Hashable,
    *,
    power: float | None = 2,
    nesting: Collection[Hashable] = (),
    alternative: str = "less",
) -> pd.DataFrame:
    """Each method's loss at each step ahead, over a benchmark's, with the p-value of the gap.

    Parameters
    ----------
    results : DataFrame
        A column per method, and the index levels ``origin`` and ``step``, as
        :func:`held_out_errors` and :func:`crps_table` give. A method is compared with the benchmark
        in the rows that both have. The series of a panel are averaged as they are, so scale them.
    benchmark : column name
        The method to compare with.
    power : float or None, default=2
        `results` holds errors, and 2 gives RMSE and 1 MAE. None means that it holds losses.
    nesting : list of column names, optional
        The methods of which the benchmark is a special case. They get :func:`clark_west_test`, and
        the others :func:`diebold_mariano_test`.
    alternative : {"less", "greater", "two-sided"}, default="less"
        What a small p-value says of a method's loss beside the benchmark's.

    Returns
    -------
    DataFrame
        A row per method and step: ``loss``, ``ratio`` (NaN unless the benchmark's loss is
        positive), ``pvalue`` and ``n``. The p-values are not adjusted for their number.
        ``table["ratio"].unstack()`` has a column per step.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_comb.stats import horizon_table
    >>> index = pd.MultiIndex.from_product([range(4), [1]], names=["origin", "step"])
    >>> errors = pd.DataFrame({"naive": [2, -2, 2, -2], "ours": [1, -1, 1, 1]}, index)
    >>> horizon_table(errors, "naive")["ratio"].to_dict()
    {('naive', 1): 1.0, ('ours', 1): 0.5}
    """
    if not isinstance(results, pd.DataFrame) or not {"origin", "step"} <= set(results.index.names):
        raise ValueError(
            "results must be a DataFrame with the index levels origin and step. Use "
            "held_out_errors on a combiner or its backtest, or set_index(['origin', 'step'])."
        )
    check_number("power", power, 0, optional=True)
    check_option("alternative", alternative, ALTERNATIVES)
    nesting = [nesting] if isinstance(nesting, str) else list(nesting)
    for argument, name in [("benchmark", benchmark), *(("nesting", name) for name in nesting)]:
        check_option(argument, name, list(results.columns))
    if nesting and (power != 2 or alternative != "less"):
        raise ValueError("nesting needs power=2 and alternative='less', as Clark and West's test.")
    if power is None:
        warn_if_signed(results)

    def compared(method: Hashable, at_step: pd.DataFrame) -> list[Any]:
        pair = at_step[[method, benchmark]].astype(float).dropna()
        unit = unit_of(pair.to_numpy())
        ours, theirs = (pair.iloc[:, k] / unit for k in range(2))
        losses = [one if power is None else one.abs() ** power for one in (ours, theirs)]
        loss, base = (one.mean() ** (1 / (power or 1)) for one in losses)
        n_origins, pvalue = len(pair.index.unique("origin")), np.nan
        if method != benchmark and n_origins > at_step.index.unique("step")[0]:
            if method in nesting:
                pvalue = gain_from_adding(theirs, ours, 1).pvalue
            else:
                pvalue = mean_test(losses[0] - losses[1], 1, alternative).pvalue
        return [unit * loss, loss / base if base > 0 else np.nan, pvalue, len(pair)]

    steps = dict(list(results.groupby(level="step")))
    # With its codes in order, pandas keeps the order of the methods, and selects without a warning.
    codes = np.indices((results.shape[1], len(steps))).reshape(2, -1)
    index = pd.MultiIndex([results.columns, list(steps)], codes, names=["method", "step"])
    rows = [compared(method, steps[step]) for method, step in index]
    return pd.DataFrame(rows, index, ["loss", "ratio", "pvalue", "n"])

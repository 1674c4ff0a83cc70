"""The usual value of each column of X, and a quick guess at what leaving it does."""

from dataclasses import replace

import numpy as np

from sktime_comb._data import History
from sktime_comb._data.encoding import Encoding
from sktime_comb._effects.of_X import (
    in_logs_if_possible,
    standardised,
)
from sktime_comb._effects.regression import Background, n_phases
from sktime_comb._lags.leads import Leads
from sktime_comb._numeric import Array, zero_filled
from sktime_comb._seasons.info import info_of

#: As many rows of prior belief that a regressor has no effect, so that any history gives slopes.
_RIDGE = 1.0
#: A slope is shrunk by how doubtful it is, and to this share of itself at a t statistic below 2.
_CLEAR, _LEAST_SHARE = 2.0, 0.01


def usual_values(series: History) -> Array:
    """For each column of X, the lower median of its past, or its commonest category."""
    if series.X is None:
        return np.empty(0)
    usual = np.full(len(series.X.schema.columns), np.nan)
    for j, column in enumerate(series.X.schema.columns):
        past = series.X.values[: len(series), j]
        values, counts = np.unique(past[~np.isnan(past)], return_counts=True)
        if not len(values):
            # Without a past there is nothing to compare with, so the column stays as it starts.
            usual[j] = series.X.values[len(series) :, j][:1].sum()
        elif column.categories is None:
            usual[j] = values[np.cumsum(counts).searchsorted(counts.sum() / 2)]
        else:
            names = np.array([str(column.categories[int(code)]) for code in values])
            usual[j] = values[np.lexsort((names, -counts))[0]]
    return usual


def _slopes(x: Array, z: Array) -> Array:
    inverse = np.linalg.inv(x.T @ x + _RIDGE * np.eye(x.shape[1]))
    slopes = inverse @ x.T @ z
    variances = inverse.diagonal() * np.sum((z - x @ slopes) ** 2) / max(len(z) - len(slopes), 1)
    return slopes * np.maximum(1 - _CLEAR**2 * variances / (slopes**2 + 1e-300), _LEAST_SHARE)


def likely_effects(series: History, seen: History, sources: Array, steps: Array) -> Array:
    """Shape (steps, columns of X), in no particular unit, by a regression on the history `seen`.

    That has X for these steps, and `sources` has the column of `series` for each of its own.
    """
    assert series.X is not None and seen.X is not None
    effects = np.zeros((len(steps), len(series.X.schema.columns)))
    t = np.flatnonzero(~np.isnan(seen.y))
    if len(t) < 3 or not np.ptp(seen.y[t]):
        return effects
    encoding = Encoding.of(seen)
    usual = replace(seen.X.take(slice(1)), values=usual_values(series)[None, sources])
    x, at_usual = (zero_filled(standardised(encoding, X)) for X in (seen.X, usual))
    # The bends catch an effect that rises on both sides, as a temperature's does.
    is_curved = np.array([len(np.unique(column)) > 2 for column in x[t].T], dtype=bool)
    x, at_usual = (np.hstack([one, np.hypot(1, one[:, is_curved])]) for one in (x, at_usual))
    phases = n_phases(len(t), info_of(seen).period)
    z = in_logs_if_possible(seen.y[t], phases)[0]
    table = Background.of(t, phases).removed(np.column_stack([z, x[t]]))
    terms = (x[len(seen) - 1 + steps] - at_usual) * _slopes(table[:, 1:], table[:, 0])
    columns = sources[np.array(encoding.sources, dtype=int)]
    np.add.at(effects.T, np.append(columns, columns[is_curved]), terms.T)
    if leads := Leads.of(seen, int(steps.max())):
        # A past-only column that leads is rare, and sure to matter.
        effects[:, [leads.encoding.sources[j] for j in leads.lags]] = np.ptp(z)
    return effects

"""The effects of X that a series can expect, from those in the series that have its attributes."""

from dataclasses import replace

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.encoding import Encoding
from sktime_comb._effects.of_X import (
    Effects,
    in_logs_if_possible,
    standardised,
)
from sktime_comb._effects.regression import Background, n_phases
from sktime_comb._numeric import Array
from sktime_comb._peers.attributes import by_attributes
from sktime_comb._seasons.info import info_of

_FEWEST_ROWS, _MOST_ROWS = 12, 2000
#: A column such as a price is taken relative to each series' own size if the logs of those sizes
#: have a larger standard deviation than this.
_OTHER_SIZES = 0.3
#: A slope is dropped below this t statistic of the series together.
_CLEAR = 3.0
#: Series share their shocks, so that no panel is worth more than so many independent ones.
_MOST_INDEPENDENT_SERIES = 10


def _encodings(panel: Panel, donors: Array) -> list[Encoding]:
    """One for each series, under which a slope means the same in all."""
    tables = [series.X for series in panel if series.X is not None]
    is_used = tables[0].schema.having("known", "added")
    plain = Encoding.of_rows([tables[i].take(slice(len(panel[i]))) for i in donors], 1, is_used)
    raw = [np.nan_to_num(np.abs(plain.raw_rows(X))) for X in tables]
    # A series without a past is judged by its future.
    raw = [x[: len(s)] if s.n_observed else x for x, s in zip(raw, panel, strict=True)]
    sizes = np.array([x.sum(axis=0) / np.count_nonzero(x, axis=0).clip(1) for x in raw])
    logs = np.ma.log(sizes)
    is_relative = np.ma.filled(logs[donors].std(axis=0) > _OTHER_SIZES, False)
    units = np.where(is_relative, np.exp(np.ma.filled(logs - logs[donors].mean(axis=0), 0)), 1)
    x = np.concatenate([plain.raw_rows(tables[i])[: len(panel[i])] / units[i] for i in donors])
    common = Encoding.of_regressors(plain.categories, x, 1)
    return [replace(common, centre=common.centre * u, spread=common.spread * u) for u in units]


def _slopes(series: History, encoding: Encoding) -> tuple[Array, Array, float] | None:
    """Those of the logs of y on the regressors, their precisions, and the offset over the level."""
    assert series.X is not None
    period = info_of(series).period
    is_live = np.logical_or.accumulate(series.y > 0)
    t = np.flatnonzero(is_live & ~np.isnan(series.y))[-_MOST_ROWS:]
    if len(t) < _FEWEST_ROWS + len(encoding.centre) or not np.ptp(series.y[t]):
        return None
    phases = n_phases(len(t), period)
    z, offset = in_logs_if_possible(series.y[t], phases)
    x = np.nan_to_num(standardised(encoding, series.X.take(t)))
    table = Background.of(t, period).removed(np.column_stack([z, x]))
    z, x = table[:, 0], table[:, 1:]
    inverse = np.linalg.inv(x.T @ x + 1e-3 * np.eye(x.shape[1]))
    slopes = inverse @ (x.T @ z)
    noise = np.sum((z - x @ slopes) ** 2) / max(len(t) - phases - x.shape[1], 1) + 1e-9
    return slopes, 1 / (noise * inverse.diagonal()), (offset or 0) / series.y[t].mean()


def shared_effects(panel: Panel, donors: Array, attributes: list[Array]) -> list[Effects | None]:
    """For every series, from the `donors`, which are never negative. None if none is clear."""
    X, nothing = panel[0].X, [None] * len(panel)
    if X is None or any(column.holds_times for column in X.schema.columns):
        return list(nothing)
    encodings = _encodings(panel, donors)
    found = {i: own for i in donors if (own := _slopes(panel[i], encodings[i]))}
    if not found or not encodings[0].names:
        return list(nothing)
    known = np.array(list(found))
    slopes, precisions, offsets = map(np.array, zip(*found.values(), strict=True))
    coef = np.zeros((len(panel), slopes.shape[1]))
    for j, (own, precision) in enumerate(zip(slopes.T, precisions.T, strict=True)):
        # No series counts for more than the variety among them allows.
        weights = 1 / (1 / precision + np.cov(own, aweights=precision, ddof=0))
        guess = by_attributes(attributes, known, own[:, None], weights).values[:, 0]
        doubt = 1 / (precision.mean() * min(len(known), _MOST_INDEPENDENT_SERIES))
        coef[:, j] = guess * (1 - _CLEAR**2 * doubt / np.maximum(guess**2, 1e-300)).clip(0)
    pasts = [(encodings[i], X.take(slice(len(panel[i])))) for i in known if (X := panel[i].X)]
    rows = np.concatenate([standardised(*past) for past in pasts])
    usual, offset = np.median(np.nan_to_num(rows), axis=0), float(np.median(offsets))
    return [
        Effects(encoding, own, usual, offset) if own.any() else None
        for encoding, own in zip(encodings, coef, strict=True)
    ]

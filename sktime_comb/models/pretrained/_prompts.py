"""What a pretrained network reads to forecast some series from one origin."""

from typing import NamedTuple

import numpy as np

from sktime_comb._data import History
from sktime_comb._data.encoding import Encoding
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb.exceptions import MissingDataWarning


class Kind(NamedTuple):
    """What a column of a prompt is."""

    is_category: bool = False
    is_past_only: bool = False


class Prompt(NamedTuple):
    #: Shape (series, points): those that are read together. A shorter one starts with NaN.
    contexts: Array
    #: Numbers and codes of categories, with a row for each point and each step.
    x: Array
    kinds: tuple[Kind, ...]

    @classmethod
    def together(cls, prompts: list["Prompt"]) -> "Prompt":
        """From those of single series. The first has the regressors and horizon of all."""
        x, kinds = prompts[0].x, prompts[0].kinds
        n = prompts[0].n_points if kinds else max(prompt.n_points for prompt in prompts)
        contexts = np.full((len(prompts), n), np.nan)
        for row, prompt in zip(contexts, prompts, strict=True):
            row[-prompt.n_points :] = prompt.contexts[0, -n:]
        return cls(contexts, x if kinds else np.empty((n + prompts[0].horizon, 0)), kinds)

    @property
    def n_points(self) -> int:
        return self.contexts.shape[1]

    @property
    def horizon(self) -> int:
        return len(self.x) - self.n_points

    def equals(self, other: "Prompt") -> bool:
        pairs = (self.contexts, other.contexts), (self.x, other.x)
        return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    def standardised(self) -> "Prompt":
        """The network works in float32, which would lose small changes around a large level."""
        x = self.x.copy()
        for j, kind in enumerate(self.kinds):
            if not kind.is_category:
                centre, spread = moments_of(x[: self.n_points, j])
                x[:, j] = (x[:, j] - centre) / (spread or 1)
        centres, spreads = self.moments()[:, :, None]
        contexts = (self.contexts - centres) / np.where(spreads > 0, spreads, 1)
        return self._replace(contexts=contexts, x=x)

    def moments(self) -> Array:
        """Shape (2, series): the centres and the spreads."""
        return np.array(list(map(moments_of, self.contexts))).T


def moments_of(values: Array) -> tuple[float, float]:
    """The centre and spread of the known values; the last of them and 0 if they are constant."""
    known = values[~np.isnan(values)]
    if not len(known) or np.ptp(known) <= 1e-13 * abs(known[-1]):
        return known[-1] if len(known) else np.nan, 0.0
    centre, spread = centre_and_spread(known)
    # Chronos-3 treats a floor at zero specially, so that stays where it is.
    return centre if known.min() else 0.0, spread


def split_columns(series: History) -> tuple[Encoding, tuple[int, ...]]:
    """The encoding of the known numbers in X, and the places of the other columns that vary."""
    if series.X is None:
        return Encoding.of(series), ()
    schema, past = series.X.schema, series.X.values[: len(series)]
    is_number = np.array([column.categories is None for column in schema.columns])
    is_encoded = is_number & schema.having("known")
    varies = np.fmax.reduce(past) > np.fmin.reduce(past)
    is_passed = varies & ~is_encoded & ~schema.having("forecast", "added")
    return Encoding.of(series, is_encoded), tuple(np.flatnonzero(is_passed).tolist())


def _columns(
    series: History, encoding: Encoding | None, passed: tuple[int, ...], end: int
) -> tuple[Array, tuple[Kind, ...]]:
    if encoding is None or series.X is None or not end:
        return np.empty((end, 0)), ()
    # Capped and filled, but in their own units, so that later rows change no earlier prompt.
    numbers = encoding.standard(series, 0, end) * encoding.spread + encoding.centre
    numbers = numbers[:, encoding.high > encoding.low]
    columns = [series.X.schema.columns[j] for j in passed]
    kinds = [Kind(column.categories is not None, column.role == "past only") for column in columns]
    return np.hstack([numbers, series.X.values[:end, passed]]), (
        *[Kind()] * numbers.shape[1],
        *kinds,
    )


def prompts_of(
    series: History,
    encoding: Encoding | None,
    passed: tuple[int, ...],
    longest: int,
    origins: Array,
    n_steps: Array,
) -> list[Prompt]:
    """One for each origin, with a context of the `longest` latest values at most."""
    x, kinds = _columns(series, encoding, passed, int((origins + n_steps).max(initial=0)))
    prompts = []
    for origin, n in zip(origins.tolist(), n_steps.tolist(), strict=True):
        start = max(origin - longest, 0)
        context = series.y[start:origin]
        if start and np.isnan(context).all():
            report(
                MissingDataWarning,
                f"All {longest} points before a forecast are missing{series.where}, so the last "
                "value seen was repeated. Raise context, or end y at its last value.",
            )
            earlier = series.y[:start]
            context = np.append(earlier[~np.isnan(earlier)][-1], context[1:])
        prompts.append(Prompt(context[None], x[start : origin + n], kinds))
    return prompts

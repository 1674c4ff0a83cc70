"""The sample of a panel's past on which a pooled model is trained."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._numeric import Array
from sktime_comb.models.pooled._origin_fit import FIRST_ORIGIN, batches
from sktime_comb.models.pooled.rows._features import Features, Rows, rounded

_FOLDS = 5
#: More rows than this with one target would only teach a model that value by heart.
_ROWS_PER_TARGET = 8
#: The oldest target of a series is drawn exp(-this) times as often as the newest.
_RECENCY = 2.0
_LARGEST_TARGET = 60


def _drawn(
    candidates: Array, count: int, horizon: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Increasing origins, and steps, for so many draws from the positions `candidates`."""
    evenly = (np.arange(count) + rng.random()) / max(count, 1)
    shares = np.log1p(evenly * np.expm1(_RECENCY)) / _RECENCY
    targets = candidates[np.minimum(shares * len(candidates), len(candidates) - 1).astype(int)]
    steps = rng.integers(np.minimum(targets - FIRST_ORIGIN + 1, horizon)) + 1
    origins = targets - steps + 1
    order = np.argsort(origins, kind="stable")
    return origins[order], steps[order]


@dataclass(frozen=True, eq=False)
class Examples:
    """Rows with their outcomes."""

    rows: Rows
    #: y less the centre, over the scale.
    targets: Array
    weights: Array
    #: Stretches of time take turns, so that a fold left out tests a model on targets new to it.
    folds: Array
    #: How many rows share a target, on average.
    rows_per_target: float

    def __len__(self) -> int:
        return len(self.targets)

    def held_out(self, fold: int) -> Array:
        """A mask of the rows in a fold; of none if that would leave nothing to train on."""
        mask = self.folds == fold
        return ~mask if mask.all() else mask

    @classmethod
    def of(cls, features: Features, panel: Panel, most_rows: int, seed: int) -> "Examples":
        """Draw rows from every series, favouring recent targets."""
        rng = np.random.default_rng(seed)
        candidates = [np.flatnonzero(~np.isnan(series.y))[FIRST_ORIGIN:] for series in panel]
        sizes = np.array(list(map(len, candidates)))
        # A long series gets more rows than a short one, but not in proportion.
        shares = most_rows * np.sqrt(sizes) / np.sqrt(sizes).sum()
        wanted = np.minimum(shares, sizes * min(_ROWS_PER_TARGET, features.horizon))
        counts = np.diff(np.cumsum([0, *wanted]).round()).astype(int).tolist()

        parts, values, stretches, n_distinct = [], [], [], 0
        for batch in batches(counts, list(map(len, panel))):
            drawn = [_drawn(candidates[i], counts[i], features.horizon, rng) for i in batch]
            origins, steps = map(list, zip(*drawn, strict=True))
            parts.append(features.rows(panel, batch, origins, steps))
            for i, (seen, ahead) in zip(batch, drawn, strict=True):
                targets = seen + ahead - 1
                values.append(panel[i].y[targets])
                length = max(min(features.horizon, sizes[i] // (2 * _FOLDS)), 1)
                stretches.append((len(panel[i]) - 1 - targets) // length + 1)
                n_distinct += min(counts[i], sizes[i])

        rows = Rows.joined(parts)
        is_useful = rows.scale > 0
        rows, y = rows[is_useful], np.concatenate(values)[is_useful]
        targets = ((y - rows.centre) / rows.scale).clip(-_LARGEST_TARGET, _LARGEST_TARGET)
        # An error counts against the series' usual scale, as in MASE.
        weights = np.minimum(rows.scale / rows.usual_scale, 3)
        folds = np.concatenate(stretches)[is_useful] % _FOLDS
        return cls(rows, rounded(targets), rounded(weights), folds, sum(counts) / n_distinct)

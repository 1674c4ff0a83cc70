"""The sample of a panel's past on which a pooled model is trained."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._data.history import key_order, key_ranks
from sktime_comb._forecast import Request, Task
from sktime_comb._numeric import Array
from sktime_comb.models.pooled._batches import FIRST_ORIGIN, batches
from sktime_comb.models.pooled.rows._features import FeatureRows, Features, rounded

_FOLDS = 5
#: More rows than this with one target would only teach a model that value by heart.
_ROWS_PER_TARGET = 8
#: However little training is wanted, a small panel gives so many.
_FEWEST_ROWS_PER_TARGET = 2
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

    rows: FeatureRows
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
    def of(
        cls, features: Features, panel: Panel, most_rows: int, seed: int, share: float = 1.0
    ) -> "Examples":
        """Draw rows from every series, favouring recent targets; `share` of the usual number."""
        rng = np.random.default_rng(seed)
        candidates = [np.flatnonzero(~np.isnan(series.y))[FIRST_ORIGIN:] for series in panel]
        order, sizes = key_order(panel), np.array(list(map(len, candidates)))
        # A long series gets more rows than a short one, but not in proportion.
        allotted = most_rows * np.sqrt(sizes) / np.sqrt(sizes[order]).sum()
        per_target = min(max(share * _ROWS_PER_TARGET, _FEWEST_ROWS_PER_TARGET), features.horizon)
        wanted = np.minimum(share * allotted, sizes * per_target)
        counts = np.empty(len(panel), dtype=int)
        counts[order] = np.diff(np.cumsum([0, *wanted[order]]).round())

        origins, steps = [[np.empty(0, dtype=int)] * len(panel) for _ in range(2)]
        for i in order:
            if counts[i]:
                origins[i], steps[i] = _drawn(candidates[i], counts[i], features.horizon, rng)
        request = Request.of(origins, steps, [Task(wanted) for wanted in steps])
        read = features.reader(panel)
        parts = [read(request.take(rows)) for rows in batches(panel, request)]
        rows, series, positions = FeatureRows.joined(parts), request.series, request.target
        lengths = np.array(list(map(len, panel)))
        firsts = np.cumsum(lengths) - lengths
        y = np.concatenate([one.y for one in panel])[firsts[series] + positions]
        stretch_lengths = (sizes // (2 * _FOLDS)).clip(1, features.horizon)
        stretches = (lengths[series] - 1 - positions) // stretch_lengths[series] + 1

        # Training depends on the order of the rows, so they go by the keys of their series.
        kept = np.argsort(key_ranks(panel)[series], kind="stable")
        kept = kept[rows.scale[kept] > 0]
        rows, y = rows[kept], y[kept]
        targets = ((y - rows.centre) / rows.scale).clip(-_LARGEST_TARGET, _LARGEST_TARGET)
        # An error counts against the series' usual scale, as in MASE.
        weights = np.minimum(rows.scale / rows.usual_scale, 3)
        rows_per_target = counts.sum() / np.minimum(counts, sizes).sum()
        folds = stretches[kept] % _FOLDS
        return cls(rows, rounded(targets), rounded(weights), folds, rows_per_target)

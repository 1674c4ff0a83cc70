"""How the shocks of different series at one time go together.

A shock is the sum of those of the series' groups, of a few factors, and of one of its own. The
groups follow from the index. The factors carry what else the past errors show beyond chance.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.sparse import csr_array
from sklearn.utils.extmath import randomized_svd

from sktime_comb._data import Panel
from sktime_comb._data.hierarchy import keys_of, parts_of_totals
from sktime_comb._data.history import key_order
from sktime_comb._joint.errors import PastErrors
from sktime_comb._numeric import Array

#: These three keep time and memory linear in the number of series.
_MOST_FACTORS, _MOST_ERRORS, _MOST_COMPARED_SERIES = 10, 4_000_000, 300

#: The index levels whose labels the series of a group have in common.
Levels = tuple[int, ...]


def _aligned(panel: Panel, errors: PastErrors, series: list[int]) -> tuple[Array, Array]:
    """A column for each of `series`, and a row for each time and step; also each row's time."""
    firsts = np.cumsum([0, *map(len, panel)])
    times = np.concatenate([one.ticks for one in panel])[firsts[errors.series] + errors.target]
    times = np.unique(times, return_inverse=True)[1]
    stride = errors.step.max() + 1
    cells, row, counts = np.unique(
        times * stride + errors.step, return_inverse=True, return_counts=True
    )
    fullest = np.argsort(-counts, kind="stable")[: max(_MOST_ERRORS // len(panel), 1)]
    table = csr_array((errors.values, (row, errors.series)))
    table.resize(len(cells), len(panel))
    return table[fullest][:, series].toarray(), cells[fullest] // stride


def _pair_sum(table: Array, groups: Array) -> float:
    """The sum of the products of all pairs of different columns that are in one group."""
    in_group = csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
    return float(((table @ in_group) ** 2).sum() - (table**2).sum())


class Groups:
    """The series of a panel that are no totals, and the ways in which its index groups them."""

    def __init__(self, panel: Panel) -> None:
        totals, n_levels = parts_of_totals(keys_of(panel)), len(panel[0].key)
        self.panel, self.series = panel, [i for i in key_order(panel) if i not in totals]
        self._keys = pd.DataFrame([panel[i].key for i in self.series])
        #: The whole panel, each node of the hierarchy, and each later level alone, such as an item.
        self.groupings: list[Levels] = [tuple(range(n)) for n in range(n_levels)]
        self.groupings += [(k,) for k in range(1, n_levels)]

    def numbers(self, levels: Levels) -> Array:
        """The group of each of the series."""
        by = list(set(levels)) or np.zeros(len(self._keys))
        return self._keys.groupby(by, sort=False, dropna=False).ngroup().to_numpy()

    def shares(self, errors: PastErrors) -> Array:
        """For each grouping, the share of the variance that gives its pairs their correlation."""
        if not len(errors):
            return np.zeros(len(self.groupings))
        table, ways = _aligned(self.panel, errors, self.series)[0], self.groupings
        is_there = (table != 0).astype(float)
        table /= np.sqrt((table**2).sum(axis=0) / is_there.sum(axis=0).clip(1)).clip(1e-12)
        products = np.array([_pair_sum(table, self.numbers(levels)) for levels in ways])
        n_pairs = np.array([[_pair_sum(is_there, self.numbers(a + b)) for a in ways] for b in ways])
        scales = n_pairs.diagonal().clip(1)
        shares = nnls(n_pairs / scales[:, None], products / scales)[0]
        return shares / max(shares.sum(), 1)


def _trust(table: Array, expected: Array, n_times: int) -> float:
    """How much of the gap between the columns' correlations and those expected is not chance."""
    found = table.T @ table
    # Rows for one time hold much the same errors.
    chance = ((table**2).T @ table**2 - found**2 / len(table)) * len(table) / max(n_times - 1, 1)
    is_pair = ~np.eye(len(found), dtype=bool) & (found != 0)
    gap = ((found - expected)[is_pair] ** 2).sum()
    return max(1 - chance[is_pair].sum() / gap, 0) if gap and n_times > 2 else 0.0


@dataclass(frozen=True, eq=False)
class Links:
    """What the shocks of a panel's series have in common."""

    groupings: list[Levels]
    #: Shape (series, groupings) and (series, factors). The squares of a row sum to 1 at most.
    on_groups: Array
    on_factors: Array

    @classmethod
    def none(cls, n_series: int) -> "Links":
        """Independent series."""
        return cls([], np.empty((n_series, 0)), np.empty((n_series, 0)))

    @classmethod
    def learn(cls, panel: Panel, errors: PastErrors) -> "Links":
        """A series that has no errors goes with its groups as the others do."""
        groups = Groups(panel)
        series, groupings = groups.series, groups.groupings
        if len(series) < 2 or not len(errors):
            return cls.none(len(panel))
        (table, times), shares = _aligned(panel, errors, series), groups.shares(errors)
        table = table / np.linalg.norm(table, axis=0).clip(1e-12)
        sample = slice(None, None, -(-len(series) // _MOST_COMPARED_SERIES))
        sampled = [groups.numbers(levels)[sample] for levels in groupings]
        expected = np.tensordot(shares, [np.equal.outer(group, group) for group in sampled], 1)
        trust = _trust(table[:, sample], expected, len(np.unique(times)))
        _, strengths, factors = randomized_svd(table, _MOST_FACTORS, random_state=0)
        on_factors = np.zeros((len(panel), len(factors)))
        on_factors[series] = np.sqrt(trust) * factors.T * strengths
        left_to_groups = 1 - trust * on_factors.any(axis=1)
        return cls(groupings, np.sqrt(np.outer(left_to_groups, shares)), on_factors)

    def take(self, series: Array) -> "Links":
        """For some of the series."""
        return Links(self.groupings, self.on_groups[series], self.on_factors[series])

    def with_independent(self, n_series: int) -> "Links":
        """With so many more series, which share nothing."""
        on_groups, on_factors = (
            np.pad(on, [(0, n_series), (0, 0)]) for on in (self.on_groups, self.on_factors)
        )
        return Links(self.groupings, on_groups, on_factors)

    def sampler(
        self, panel: Panel, shape: tuple[int, int], seeds: tuple[int, ...]
    ) -> Callable[[int], Array]:
        """A function from a series' position to its standard normal shocks, by step and path."""

        def noise(*name: Hashable) -> Array:
            # Seeds follow from names, so that a series' shocks do not depend on the order of work.
            entropy = int.from_bytes("\t".join(map(str, name)).encode())
            return np.random.default_rng([*seeds, entropy]).standard_normal(shape, np.float32)

        group_noise = lru_cache(len(self.groupings) + 1)(noise)
        factors = [noise("factor", k) for k in range(self.on_factors.shape[1])]
        stacked = np.array(factors, dtype=np.float32).reshape(len(factors), *shape)
        stamps = np.unique(np.concatenate([series.ticks for series in panel]))

        def shocks(i: int) -> Array:
            key, on_groups, on_factors = panel[i].key, self.on_groups[i], self.on_factors[i]
            shared = np.tensordot(on_factors.astype(np.float32), stacked, 1)
            for levels, loading in zip(self.groupings, on_groups, strict=True):
                if loading:
                    shared += loading * group_noise(levels, *(key[k] for k in levels))
            # Series that end at different times still share the shock of each date.
            behind = len(stamps) - 1 - stamps.searchsorted(panel[i].ticks[-1])
            own = np.sqrt(max(1 - on_groups @ on_groups - on_factors @ on_factors, 0))
            return np.roll(shared, behind, axis=0) + own * noise("series", *key)

        return shocks

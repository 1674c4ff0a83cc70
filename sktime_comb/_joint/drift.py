"""A slow move that many series share, and that lasts for the whole horizon.

A backtest of a panel spans few horizons, so it seldom sees such a move, and sums over series and
steps would seem too certain. The whole history shows how much the levels wander together.
"""

from statistics import median_high
from typing import NamedTuple

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.history import starts_in_time
from sktime_comb._forecast import Task
from sktime_comb._joint.errors import PastErrors
from sktime_comb._joint.over_series import Groups, Links
from sktime_comb._joint.over_steps import implied_ratios
from sktime_comb._numeric import Array, trailing_mean
from sktime_comb._seasons.seasonality import Seasonality

#: The history is cut into blocks of one horizon, or shorter ones to give so many.
_FEWEST_BLOCKS = 12
#: A block's surprise is its mean less that of so many blocks before it.
_BLOCKS_IN_LEVEL = 8
#: In standard deviations.
_LARGEST_SURPRISE = 3
#: The drift has at most this share of an error's variance.
_LARGEST_SHARE = 0.5


def _surprises(series: History, task: Task, first: int, block: int) -> tuple[Array, Array]:
    """Where the blocks from position `first` on start, and their standardised surprises."""
    y = Seasonality.of(series.y, task.seasons_in(series)).remove(series.y)[first:]
    y = y[: len(y) // block * block].reshape(-1, block)
    counts = np.isfinite(y).sum(axis=1)
    known = np.flatnonzero(counts)
    if len(known) < 3:
        return np.empty(0, dtype=int), np.empty(0)
    means = np.nansum(y, axis=1)[known] / counts[known]
    changes = means - means[0]
    surprises = changes[1:] - trailing_mean(changes[:-1], _BLOCKS_IN_LEVEL)
    # A steady trend is no surprise to the members. It adds in proportion to the level's age.
    ages = (np.minimum(np.arange(1, len(known)), _BLOCKS_IN_LEVEL) + 1) / 2
    surprises -= ages * (ages @ surprises) / (ages @ ages)
    scaled = surprises / (surprises.std() or 1)
    return first + block * known[1:], scaled.clip(-_LARGEST_SURPRISE, _LARGEST_SURPRISE)


def _past_surprises(panel: Panel, tasks: list[Task], block: int) -> PastErrors:
    """In blocks that start at the same times in all series."""
    firsts = (-starts_in_time(panel) % block).tolist()
    found = [_surprises(*job, block) for job in zip(panel, tasks, firsts, strict=True)]
    series = np.repeat(np.arange(len(panel)), [len(starts) for starts, _ in found])
    starts, values = map(np.concatenate, zip(*found, strict=True))
    return PastErrors(series, starts, np.ones_like(series), values)


class Drift(NamedTuple):
    """One shock for each path, which all its steps have."""

    links: Links
    #: For each series, its share of the variance of an error.
    shares: Array

    @classmethod
    def learn(
        cls, panel: Panel, tasks: list[Task], errors: PastErrors, responses: Array
    ) -> "Drift | None":
        """As much as makes sums over a horizon go together as the history's levels did."""
        groups = Groups(panel)
        if len(groups.series) < 2:
            return None
        block = min(responses.shape[1], max(median_high(map(len, panel)) // _FEWEST_BLOCKS, 1))
        in_history = groups.shares(_past_surprises(panel, tasks, block))
        unseen = np.maximum(in_history - groups.shares(errors), 0)
        if not unseen.any():
            return None
        # The mean of a block keeps all of the drift's variance, but only this share of the rest.
        kept = implied_ratios(responses[:, :block], np.array([block]))[:, 0] / block
        shares = kept * unseen.sum() / (kept * unseen.sum() + max(1 - in_history.sum(), 0))
        on_groups = np.tile(np.sqrt(unseen / unseen.sum()), (len(panel), 1))
        links = Links(groups.groupings, on_groups, np.empty((len(panel), 0)))
        return cls(links, np.minimum(shares, _LARGEST_SHARE))

    def take(self, series: Array) -> "Drift":
        """For some of the series."""
        return Drift(self.links.take(series), self.shares[series])

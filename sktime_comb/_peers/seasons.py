"""The seasons that a young series can expect, from the older ones that have its attributes."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from sktime_comb._data import History, Panel
from sktime_comb._data.holes import interpolated
from sktime_comb._numeric import Array
from sktime_comb._peers.attributes import by_attributes
from sktime_comb._saving import saved
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.cycles import days_per_step, local_times, share_elapsed
from sktime_comb._seasons.finding import Periods, seasons_of
from sktime_comb._seasons.info import info_of
from sktime_comb._seasons.seasonality import centred_mean, phase_means

#: A year is cut into weeks at most, and a week into hours.
_MOST_SLOTS = {"year": 52, "week": 168}
#: Without a calendar, the seasons are those that most of so many of the longest series show.
_VOTERS = 20
#: A season is borrowed if its variance is at least this share of what it leaves unexplained.
_LEAST_STRENGTH = 0.15
#: No value counts as more than so many times its level.
_WILD = 8
#: The standard deviation of a young series' own growth over a cycle.
_GROWTH = 0.3
#: That of its season's height, as a share of the older series', even if those all agree. So a few
#: steady values can refute a strong season. More costs accuracy on real young items.
_AMPLITUDE = 0.1


@saved("cycle")
class Cycle(NamedTuple):
    """A season whose slots follow from the time stamps alone, and so are alike in all series."""

    #: "week" or "year"; or "" for one that is counted in steps.
    name: str
    points: float
    n_slots: int

    def slots(self, series: History, positions: Array) -> Array:
        """The slot of each position."""
        clock, ticks = series.clock, series.ticks_at(positions + 1 - len(series))
        if not self.name:
            shares = ticks // clock.step / self.points % 1
        else:
            times = local_times(clock, ticks)
            shares = share_elapsed(times, self.name)
            if self.name == "week":
                shares = shares + share_elapsed(times, "day") / 7
        return np.floor(shares * self.n_slots + 1e-6).astype(int) % self.n_slots


def cycles_of(panel: Panel, sp: Periods) -> list[Cycle]:
    """Those worth trying in series that are spaced alike, shortest first."""
    clock = panel[0].clock
    given = None if sp is None else sorted(p for p in np.ravel(sp).tolist() if p > 1)
    if not clock.has_calendar:
        if given is None:
            voters = sorted(panel, key=len)[-_VOTERS:]
            votes = Counter(period for series in voters for period in seasons_of(series))
            given = sorted(period for period, n in votes.items() if 2 * n > len(voters))
        return [Cycle("", period, min(round(period), _MOST_SLOTS["week"])) for period in given]
    if given == [] or not calendar_seasons(clock):
        return []
    step = days_per_step(clock, panel[0].ticks[0])
    year = info_of(panel[0], sp).year
    cycles = [Cycle("year", year, min(round(year), _MOST_SLOTS["year"]))]
    if step < 3:
        cycles.insert(0, Cycle("week", round(7 / step), 7 if step >= 1 else _MOST_SLOTS["week"]))
    return cycles


def _profile(y: Array, slots: Array, cycle: Cycle) -> tuple[Array, float]:
    """An older series' mean in each slot over its level, and the variance that this leaves."""
    level = interpolated(centred_mean(interpolated(y), min(round(cycle.points), len(y) - 1)))
    ratios = (y / np.where(level > 0, level, np.nan)).clip(max=_WILD)
    is_seen = np.isfinite(ratios)
    counts = np.bincount(slots[is_seen], minlength=cycle.n_slots)
    means = np.bincount(slots[is_seen], ratios[is_seen], cycle.n_slots) / np.where(
        counts, counts, np.nan
    )
    profile = phase_means(means, cycle.n_slots, 1.0)
    freedom = max(is_seen.sum() - np.count_nonzero(counts), 1)
    return profile, float(np.nansum((ratios - profile[slots]) ** 2) / freedom)


def _own_part(
    y: Array, slots: Array, guess: Array, variety: Array, noise: float, cycle: Cycle
) -> Array:
    """How a young series' values move the guess, given the covariance `variety` around it."""
    t = np.flatnonzero(~np.isnan(y))
    if len(t) < 2 or not y[t].any():
        return 0 * guess
    expected = guess[slots[t]]
    misses = y[t] * expected.mean() / y[t].mean() - expected
    # Its level and its growth are unknown too, and must not be taken for a season.
    growth = _GROWTH * expected * (t - t.mean()) / cycle.points
    design = np.column_stack([slots[t, None] == np.arange(len(guess)), expected, growth])
    prior = np.eye(len(guess) + 2)
    prior[:-2, :-2] = variety + _AMPLITUDE**2 * np.outer(guess - 1, guess - 1)
    # Many values in a slot share much of their noise.
    noise = noise * np.sqrt(max(cycle.points / cycle.n_slots, 1)) + 1e-6
    system = prior @ design.T @ design + noise * np.eye(len(prior))
    found = np.linalg.solve(system, prior @ design.T @ misses)
    # The moves were estimated beside a change of level, which must stay positive.
    return found[:-2] / max(1 + found[-2], 0.1)


class Profiles(NamedTuple):
    """One season in all series."""

    #: Shape (series, slots).
    factors: Array
    #: A mask of the recipients for which it is worth having.
    is_worthwhile: Array
    #: The variance, in levels, of what it leaves unexplained in an older series.
    unexplained: float


def borrowed_profiles(
    cycle: Cycle,
    values: list[Array],
    slots: list[Array],
    attributes: list[Array],
    donors: Array,
    recipients: Array,
) -> Profiles:
    """For all series, from the values of the `donors`, and then from the `recipients`' own."""
    profiles, noises = map(
        np.array, zip(*(_profile(values[i], slots[i], cycle) for i in donors), strict=True)
    )
    misses = ((profiles - np.median(profiles, axis=0)) ** 2).mean(axis=1)
    weights = 1 / (misses + np.median(misses) + 1e-9)
    guess = by_attributes(attributes, donors, profiles, weights)
    left = profiles - guess.values[donors]
    variety, noise = (left.T * weights) @ left / weights.sum(), float(np.median(noises))
    own = variety.diagonal().mean()
    # The mean of a few unrelated profiles varies too.
    strength = guess.values.var(axis=1) - 2 * own / max(len(donors) - 1, 1)
    is_worthwhile = np.zeros(len(values), dtype=bool)
    is_worthwhile[recipients] = strength[recipients] > _LEAST_STRENGTH * (noise + own) + 1e-6
    factors = guess.values.clip(0)
    factors[donors] = profiles
    for i in np.flatnonzero(is_worthwhile):
        factors[i] += _own_part(values[i], slots[i], factors[i], variety, noise, cycle)
    return Profiles(factors.clip(0), is_worthwhile, noise + own)

"""The feature builder of the pooled models: a row for each series, origin and step."""

from collections import Counter
from dataclasses import dataclass, fields, replace

import numpy as np

from sktime_comb._data import Clock, History, Panel
from sktime_comb._data.calendar import calendar_seasons
from sktime_comb._data.cycles import CYCLE_DAYS, days_per_step, local_times, share_elapsed
from sktime_comb._data.seasonality import Seasons
from sktime_comb._data.seasons import Periods, has_two_cycles
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.models.pooled.rows._regressors import Regressors

#: With fewer values in the panel, the calendar says no more than the phase of a season does.
_CALENDAR_POINTS = 300
#: A cycle of the calendar is used once the data holds so many of it.
_FEWEST_CYCLES = {"day": 2, "week": 2, "month": 12, "year": 2}
_MOST_SEASONS = 3
#: A season that this share of the series show is tried on all that are spaced alike.
_COMMON_SHARE = 0.2
#: So many series of so many cycles show what the last cycle tells, though none could alone.
_MANY_SERIES, _FEWEST_SHARED_CYCLES = 20, 1.25
_LARGEST_FEATURE = 30


def rounded(values: Array) -> Array:
    """As float32 on a fixed grid, so that the unit of y changes no digit.

    The odd offset keeps simple fractions, which counts give, away from the edges of the cells.
    """
    return (np.floor(values * 4096 + 0.4142) / 4096).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Rows:
    """What is known of some targets at their origins: y = centre + scale * what a model learns."""

    #: Simple forecasts of the target, less the centre and over the scale.
    guesses: Array
    #: What X is expected to add to them, over the scale.
    shifts: Array
    #: The log of the step first; then how the series behaves.
    context: Array
    regressors: Array
    #: Where the target lies in each cycle, from 0 to 1.
    phases: Array
    centre: Array
    #: 0 where the past is flat.
    scale: Array
    #: The scale of the whole past, and its lowest value.
    usual_scale: Array
    lowest: Array

    def __len__(self) -> int:
        return len(self.centre)

    def __getitem__(self, chosen: Array | slice) -> "Rows":
        return Rows(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def height_of(self, scaled: Array) -> Array:
        """How far a column of scaled values lies above zero, compressed as in `context`."""
        return np.arcsinh(np.sinh(self.context[:, 1:2]) + scaled / 4)

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        """The rows of all parts, in order."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def _by_clock(panel: Panel) -> dict[Clock, list[int]]:
    groups: dict[Clock, list[int]] = {}
    for i, series in enumerate(panel):
        groups.setdefault(series.clock, []).append(i)
    return groups


def _informative_cycles(panel: Panel) -> tuple[str, ...]:
    """The cycles of the calendar that the data repeats, and in which its stamps differ."""
    found = set()
    for clock, members in _by_clock(panel).items():
        longest = max((panel[i] for i in members), key=len)
        spacing = days_per_step(clock, longest.ticks[0])
        for cycle, days in CYCLE_DAYS.items():
            if 2 * spacing < days <= spacing * len(longest) / _FEWEST_CYCLES[cycle]:
                found.add(cycle)
    return tuple(cycle for cycle in CYCLE_DAYS if cycle in found)


def _with_found(shared: Seasons, found: Seasons) -> Seasons:
    """The shared seasons, then those of one series that they do not cover."""
    extra = [p for p in found if not any(round(q) % round(p) == 0 for q in shared)]
    return (*shared, *extra)[:_MOST_SEASONS]


def _can_learn(panel: Panel, period: float) -> bool:
    """Whether enough values come a cycle after another."""
    n_long = sum(len(series) >= _FEWEST_SHARED_CYCLES * period for series in panel)
    return n_long >= _MANY_SERIES or has_two_cycles(max(panel, key=len), period)


def _shared_seasons(
    panel: Panel, found: list[Seasons], sp: Periods, uses_calendar: bool
) -> Seasons:
    """The seasons to read in all of some series spaced alike, even where a test misses them."""
    if sp is not None:
        candidates = tuple(sorted({p for p in np.ravel(sp).tolist() if p > 1}))
    else:
        # A combiner's decision holds in its backtest too, where the series are shorter.
        decided = [series.seasons or seasons for series, seasons in zip(panel, found, strict=True)]
        votes = Counter(period for seasons in decided for period in seasons)
        common = [p for p in sorted(votes) if votes[p] >= _COMMON_SHARE * len(panel)]
        expected = calendar_seasons(panel[0].clock) if uses_calendar else ()
        candidates = tuple(sorted(_with_found(expected, tuple(common))))
    return tuple(p for p in candidates if _can_learn(panel, p))[:_MOST_SEASONS]


@saved("pooled features")
@dataclass(frozen=True, eq=False)
class Features:
    """What was decided in training about the columns of the rows."""

    horizon: int
    #: The seasons that all series on a clock share, and those that are read in each series.
    shared_seasons: dict[Clock, Seasons]
    seasons: list[Seasons]
    n_seasons: int
    #: Cycles of the calendar. Without any, the phases of the seasons stand in.
    cycles: tuple[str, ...]
    regressors: Regressors | None

    @classmethod
    def of(cls, panel: Panel, found: list[Seasons], sp: Periods, horizon: int) -> "Features":
        """Decide for a panel, given the seasons `found` in each of its series."""
        n_points = sum(series.n_observed for series in panel)
        uses_calendar = panel[0].clock.has_calendar and n_points >= _CALENDAR_POINTS
        cycles = _informative_cycles(panel) if uses_calendar else ()
        shared = {
            clock: _shared_seasons(
                [panel[i] for i in members], [found[i] for i in members], sp, uses_calendar
            )
            for clock, members in _by_clock(panel).items()
        }
        seasons = [_with_found(shared[s.clock], f) for s, f in zip(panel, found, strict=True)]
        # A rare extra season would cost every row its columns.
        n_seasons = max(
            *map(len, shared.values()),
            int(np.quantile(list(map(len, seasons)), 0.95, method="lower")),
            int(any(seasons)),
        )
        return cls(horizon, shared, seasons, n_seasons, cycles, Regressors.of(panel))

    def with_new_series(self, new: Panel, found: list[Seasons]) -> "Features":
        """The same columns for more series."""
        more = [
            _with_found(self.shared_seasons.get(series.clock, ()), seasons)
            for series, seasons in zip(new, found, strict=True)
        ]
        return replace(self, seasons=self.seasons + more)

    def rows(
        self, panel: Panel, which: list[int], origins: list[Array], steps: list[Array]
    ) -> Rows:
        """Rows for the series at the positions `which`: each has increasing origins, and steps."""
        from sktime_comb.models.pooled.rows import _feature_kernel as kernel

        chosen, n_seasons = [panel[i] for i in which], self.n_seasons
        targets = [seen + ahead - 1 for seen, ahead in zip(origins, steps, strict=True)]
        bounds = np.cumsum([0, *map(len, origins)])
        n_rows, n_regressors = bounds[-1], len(self.regressors or ())
        guesses = np.zeros((n_rows, kernel.N_GUESSES + n_seasons * kernel.N_SEASON_GUESSES))
        context = np.zeros((n_rows, kernel.N_CONTEXT + n_seasons * kernel.N_SEASON_CONTEXT))
        regressors = np.zeros((n_rows, n_regressors * (kernel.N_PER_REGRESSOR + n_seasons)))
        shifts = np.zeros((n_rows, 2 + n_seasons if n_regressors else 0))
        frame = np.zeros((n_rows, 4))
        periods = np.array([(*self.seasons[i], *[0] * n_seasons)[:n_seasons] for i in which], float)
        if self.regressors:
            X = self.regressors.values(chosen, [int(wanted.max()) + 1 for wanted in targets])

        for i, series in enumerate(chosen):
            part, y = slice(bounds[i], bounds[i + 1]), series.y[: origins[i][-1]].astype(float)
            where = origins[i].astype(np.int64), steps[i].astype(np.int64)
            kernel.describe_past(
                y, periods[i], self.horizon, *where, guesses[part], context[part], frame[part]
            )
            if self.regressors:
                kernel.describe_regressors(
                    y, X[i], n_regressors, periods[i], *where, regressors[part], shifts[part]
                )

        shifts /= np.where(frame[:, 1] > 0, frame[:, 1], np.inf)[:, None]
        blocks = guesses, shifts, context, regressors, self._phases(chosen, targets, periods)
        limited = [block.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE, out=block) for block in blocks]
        return Rows(*map(rounded, limited), *frame.T)

    def _phases(self, panel: Panel, targets: list[Array], periods: Array) -> Array:
        if not self.cycles:
            of_row = np.repeat(periods, list(map(len, targets)), axis=0).clip(min=1)
            return np.concatenate(targets)[:, None] % of_row / of_row
        ticks = np.concatenate(list(map(_ticks_at, panel, targets)))
        # The series of a panel share their type of stamp, so any clock can read them all.
        distinct, inverse = np.unique(ticks, return_inverse=True)
        times = local_times(panel[0].clock, distinct)
        return np.column_stack([share_elapsed(times, cycle) for cycle in self.cycles])[inverse]


def _ticks_at(series: History, positions: Array) -> Array:
    return series.ticks_at(positions - len(series) + 1)

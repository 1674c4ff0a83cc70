"""The feature builder of the pooled models: a row for each series, origin and step."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_comb._data import Clock, Panel
from sktime_comb._data.history import by_clock
from sktime_comb._forecast import Request, Task
from sktime_comb._lags.leads import Leads
from sktime_comb._numeric import Array, pick, renumbered
from sktime_comb._saving import saved
from sktime_comb._seasons.calendar import calendar_seasons
from sktime_comb._seasons.cycles import CYCLE_DAYS, days_per_step, local_times, share_elapsed
from sktime_comb._seasons.finding import Periods, has_two_cycles
from sktime_comb._seasons.seasonality import Seasons
from sktime_comb.models.pooled.rows._attributes import Attributes
from sktime_comb.models.pooled.rows._regressors import PanelEncoding
from sktime_comb.models.pooled.rows._relatives import Relatives, RelativesReader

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
class FeatureRows:
    """What is known of some targets at their origins: y = centre + scale * what a model learns."""

    #: Simple forecasts of the target, less the centre and over the scale.
    guesses: Array
    #: What X and the related series are expected to add to them, over the scale.
    shifts: Array
    #: The log of the step first; then how the series behaves, and its attributes.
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

    def __getitem__(self, chosen: Array | slice) -> "FeatureRows":
        return FeatureRows(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def height_of(self, scaled: Array) -> Array:
        """How far a column of scaled values lies above zero, compressed as in `context`."""
        return np.arcsinh(np.sinh(self.context[:, 1:2]) + scaled / 4)

    @classmethod
    def joined(cls, parts: list["FeatureRows"]) -> "FeatureRows":
        """The rows of all parts, in order."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def _informative_cycles(panel: Panel) -> tuple[str, ...]:
    """The cycles of the calendar that the data repeats, and in which its stamps differ."""
    found = set()
    for clock, members in by_clock(panel).items():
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
    panel: Panel, decided: list[Seasons], sp: Periods, uses_calendar: bool
) -> Seasons:
    """The seasons to read in all of some series spaced alike, even where a test misses them."""
    if sp is not None:
        candidates = tuple(sorted({p for p in np.ravel(sp).tolist() if p > 1}))
    else:
        votes = Counter(period for seasons in decided for period in seasons)
        common = [p for p in sorted(votes) if votes[p] >= _COMMON_SHARE * len(panel)]
        expected = calendar_seasons(panel[0].clock) if uses_calendar else ()
        candidates = tuple(sorted(_with_found(expected, tuple(common))))
    return tuple(p for p in candidates if _can_learn(panel, p))[:_MOST_SEASONS]


@saved("layout")
class Layout(NamedTuple):
    """How many columns of each kind a model was trained on. New ones come last in their kind."""

    guesses: int
    guesses_per_season: int
    context: int
    context_per_season: int
    per_regressor: int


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
    regressors: PanelEncoding | None
    layout: Layout
    attributes: Attributes | None
    relatives: Relatives | None
    #: For each series, the past-only columns that lead it, if any. None if no series had some.
    leads: list[Leads | None] | None

    @classmethod
    def of(
        cls, panel: Panel, tasks: list[Task], found: list[Seasons], sp: Periods, horizon: int
    ) -> "Features":
        """Decide for a panel, given the seasons `found` in each of its series."""
        from sktime_comb.models.pooled.rows import _feature_kernel as kernel

        # A combiner's decision holds in its backtest too, where the series are shorter.
        decided = [task.seasons or seasons for task, seasons in zip(tasks, found, strict=True)]
        n_points = sum(series.n_observed for series in panel)
        uses_calendar = panel[0].clock.has_calendar and n_points >= _CALENDAR_POINTS
        cycles = _informative_cycles(panel) if uses_calendar else ()
        shared = {
            clock: _shared_seasons(
                [panel[i] for i in members], [decided[i] for i in members], sp, uses_calendar
            )
            for clock, members in by_clock(panel).items()
        }
        seasons = [_with_found(shared[s.clock], f) for s, f in zip(panel, found, strict=True)]
        # A rare extra season would cost every row its columns.
        n_seasons = max(
            *map(len, shared.values()),
            int(np.quantile(list(map(len, seasons)), 0.95, method="lower")),
            int(any(seasons)),
        )
        layout = Layout(*kernel.LAYOUT)
        leads = [Leads.of(series, horizon) for series in panel]
        return cls(
            horizon,
            shared,
            seasons,
            n_seasons,
            cycles,
            PanelEncoding.of(panel),
            layout,
            Attributes.of(panel),
            None,
            leads if any(leads) else None,
        )

    def add_series(self, new: Panel, found: list[Seasons]) -> "Features":
        """The same columns for more series."""
        # After pretraining, the same spacing may be spelled otherwise.
        alike = {calendar_seasons(clock): shared for clock, shared in self.shared_seasons.items()}
        more = [
            _with_found(alike.get(calendar_seasons(series.clock), ()), seasons)
            for series, seasons in zip(new, found, strict=True)
        ]
        regressors = self.regressors and self.regressors.add_series(new, len(self.seasons))
        leads = self.leads
        if leads is not None:
            leads = leads + [Leads.of(series, self.horizon) for series in new]
        return replace(
            self,
            seasons=self.seasons + more,
            regressors=regressors,
            attributes=self.attributes and self.attributes.add_series(new),
            relatives=self.relatives and self.relatives.add_series(new),
            leads=leads,
        )

    def take(self, kept: Array) -> "Features":
        """The same columns for some of the series."""
        regressors, attributes = self.regressors, self.attributes
        return replace(
            self,
            seasons=pick(self.seasons, kept),
            regressors=regressors and replace(regressors, units=renumbered(regressors.units, kept)),
            attributes=attributes and replace(attributes, rows=attributes.rows[kept]),
            relatives=self.relatives and self.relatives.take(kept),
            leads=self.leads and pick(self.leads, kept),
        )

    def _periods(self, i: int) -> Array:
        """The seasons of series number i, with 0 for those that it lacks."""
        return np.array((*self.seasons[i], *[0] * self.n_seasons)[: self.n_seasons], dtype=float)

    def reader(self, panel: Panel) -> Callable[[Request], FeatureRows]:
        """A function that gives a row for each of a request's. What all share is done once."""
        return partial(self._rows, panel, self.relatives.reader(panel) if self.relatives else None)

    def _of_relatives(self, read: RelativesReader, request: Request) -> Array:
        """What the other series have just done, in the unit of y."""
        blocks = [
            read(i, request.origin[part], max(round(self._periods(i)[:1].sum()), 1))
            for i, part in request.by_series()
        ]
        return np.concatenate(blocks)

    def _of_leads(self, panel: Panel, request: Request) -> Array:
        """What the past-only columns add, in the unit of y."""
        moves = np.zeros((len(request), 1))
        for i, part in request.by_series():
            if self.leads and (leads := self.leads[i]):
                moves[part, 0] = leads.corrections(panel[i], request.take(part))[0]
        return moves

    def _rows(
        self, panel: Panel, relatives: RelativesReader | None, request: Request
    ) -> FeatureRows:
        from sktime_comb.models.pooled.rows import _feature_kernel as kernel

        n_rows, n_seasons, n_regressors = len(request), self.n_seasons, len(self.regressors or ())
        today, saved = Layout(*kernel.LAYOUT), self.layout
        guesses = np.zeros((n_rows, today.guesses + n_seasons * today.guesses_per_season))
        context = np.zeros((n_rows, today.context + n_seasons * today.context_per_season))
        regressors = np.zeros((n_rows, n_regressors * (today.per_regressor + n_seasons)))
        shifts = np.zeros((n_rows, 2 + n_seasons if n_regressors else 0))
        frame, targets = np.zeros((n_rows, 4)), request.target
        for i, part in request.by_series():
            where = request.origin[part].astype(np.int64), request.step[part].astype(np.int64)
            y, periods = panel[i].y[: where[0][-1]].astype(float), self._periods(i)
            kernel.describe_past(
                y, periods, self.horizon, *where, guesses[part], context[part], frame[part]
            )
            if self.regressors:
                X = self.regressors.values(i, panel[i], int(targets[part].max()) + 1)
                kernel.describe_regressors(
                    y, X, n_regressors, periods, *where, regressors[part], shifts[part]
                )

        if saved != today:
            guesses = _leading(guesses, today[:2], saved[:2], n_seasons)
            context = _leading(context, today[2:4], saved[2:4], n_seasons)
            added = np.arange(saved.per_regressor, today.per_regressor)
            in_regressor = np.arange(regressors.shape[1]) % (today.per_regressor + n_seasons)
            regressors = regressors[:, ~np.isin(in_regressor, added)]
        if self.leads:
            shifts = np.hstack([shifts, self._of_leads(panel, request)])
        if relatives:
            shifts = np.hstack([shifts, self._of_relatives(relatives, request)])
        if self.attributes:
            context = np.hstack([context, self.attributes.rows[request.series]])
        shifts /= np.where(frame[:, 1] > 0, frame[:, 1], np.inf)[:, None]
        blocks = guesses, shifts, context, regressors, self._phases(panel, request)
        limited = [block.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE, out=block) for block in blocks]
        return FeatureRows(*map(rounded, limited), *frame.T)

    def _phases(self, panel: Panel, request: Request) -> Array:
        targets = {i: request.origin[at] + request.step[at] - 1 for i, at in request.by_series()}
        if not self.cycles:
            periods = {i: self._periods(i).clip(min=1) for i in targets}
            return np.concatenate(
                [at[:, None] % periods[i] / periods[i] for i, at in targets.items()]
            )
        ticks = [panel[i].ticks_at(at - len(panel[i]) + 1) for i, at in targets.items()]
        # The series of a panel share their type of stamp, so any clock can read them all.
        distinct, inverse = np.unique(np.concatenate(ticks), return_inverse=True)
        times = local_times(panel[0].clock, distinct)
        return np.column_stack([share_elapsed(times, cycle) for cycle in self.cycles])[inverse]


def _leading(block: Array, has: tuple[int, ...], kept: tuple[int, ...], n_seasons: int) -> Array:
    """The first columns of each kind. `has` and `kept` count those of every row, and per season."""
    firsts = has[0] + has[1] * np.arange(n_seasons)[:, None]
    return block[:, np.append(np.arange(kept[0]), firsts + np.arange(kept[1]))]

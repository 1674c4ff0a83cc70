"""The regression of one series on the calendar, in which X and candidate events compete too.

So a lockdown is not learned as Easter, nor a promotion as a payday.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_comb._calendar import occasions as kinds
from sktime_comb._calendar.days import shows_days
from sktime_comb._calendar.occasions import Occasion
from sktime_comb._calendar.recurring import days_off, recurring
from sktime_comb._calendar.table import Table
from sktime_comb._effects.of_X import HURDLE_FOR_X, in_logs_if_possible, known_regressors
from sktime_comb._effects.regression import Regression, n_phases, noise_of
from sktime_comb._events.event import LASTING, runs, with_holes
from sktime_comb._events.finding import find_events
from sktime_comb._events.zeros import UNLIKELY, zero_runs
from sktime_comb._numeric import Array

#: The squared t statistic that the only candidate of its kind needs. One of n needs 2 log n more.
_HURDLE = 4.0
#: Most series have no effect at all, so the first must beat so many times as many candidates.
_ODDS_AGAINST_ANY = 20
#: A candidate joins the regression if by itself it reaches this share of its hurdle.
_PROMISING = 0.8
#: The most that join in a round, and the rows that each column needs.
_MOST_JOINING, _ROWS_PER_COLUMN = 40, 4
#: Seen fewer times, an occasion of these kinds could be any event.
_FEWEST_TIMES = {kinds.DAY_OF_MONTH: 6, kinds.WINDOW: 2}
#: These are expected to have an effect, which may be the shape of another weekday.
_EXPECTED = (kinds.DAYS_OFF, kinds.HOLIDAY, kinds.BESIDE_HOLIDAYS, kinds.WORKED_WEEKEND)
#: A day that goes further than this towards another weekday's shape is not like that day at all.
_FURTHEST = 1.3
#: In logs. Even a weekday that has all of a month's sales adds less when it comes a fifth time.
_MOST_PER_DAY = 0.25
#: In a shorter series, no date comes back soon.
_DAYS_FOR_DATES = 300
_ROUNDS_BEFORE_DATES, _SEARCHES_FOR_DATES, _ROUNDS_AFTER_DATES = 2, 4, 3


class Term(NamedTuple):
    """A column: an occasion that multiplies its days, or gives them another weekday's shape."""

    occasion: Occasion
    reshapes: bool = False

    @property
    def limit(self) -> float:
        """A larger coefficient can only come from chance, as among zeros."""
        if self.occasion.kind == kinds.WORKING_DAYS:
            return _MOST_PER_DAY
        return _FURTHEST if self.reshapes else np.inf


#: For each term, its effect in logs, or how far it goes towards the other shape.
Coefficients = dict[Term, float]


def _hurdle(n_candidates: float) -> float:
    """Donoho and Johnstone's universal threshold: chance seldom lifts any of so many over it."""
    return _HURDLE + 2 * np.log(max(n_candidates, 1))


def _chance_zeros(y: Array) -> tuple[float, float]:
    """How often an occasion must come, for zeros or sales on all its days to be no chance; and
    the share of the rows that are zero outside outages."""
    known = y[~np.isnan(y)]
    n_runs = len(runs(known == 0)[0])
    fewest = np.log(UNLIKELY) / np.log(n_runs / (len(known) + 1)) if n_runs else 1
    return float(fewest), float(np.sum(with_holes(known, zero_runs(known)) == 0) / len(known))


@dataclass(eq=False)
class Search:
    """Each round lets the most promising candidates join, and fits all that have joined."""

    table: Table
    #: What the panel suggests. The regression is of the series' departure from that.
    prior: Coefficients

    columns: dict[Term, Array] = field(default_factory=dict)
    own: Coefficients = field(default_factory=dict)
    #: How much more than the prior the series has, as a share of that.
    excess: float = 0.0
    #: Columns that compete, but whose effects are left to others; and their hurdles.
    rivals: list[tuple[Array, float]] = field(default_factory=list)
    has_events: bool = False
    #: Terms that went too far, and compete no longer.
    barred: set[Term] = field(default_factory=set)

    def __post_init__(self) -> None:
        table = self.table
        self.y = table.by_row(table.series.y[table.positions])
        self.n_by_kind = Counter(one.kind for one in table.grid.candidates)
        self.room = table.background.freedom(~np.isnan(self.y)) / _ROWS_PER_COLUMN
        self.columns = {term: self._column(term) for term in self.prior}
        self.fewest_times, self.zero_share = _chance_zeros(self.y)
        if (known := known_regressors(table.series)) and known[1].shape[1] < self.room:
            for x in known[1][table.positions].T:
                self.rivals.append((np.nan_to_num(table.by_row(x)), HURDLE_FOR_X))
        if shows_days(table.series):
            self._join([one for one in table.grid.candidates if one.kind in _EXPECTED])
        self.fit = Regression.without_columns(self._target(), table.background)

    @property
    def coefficients(self) -> Coefficients:
        """The prior's and the series' own together."""
        found = {term: (1 + self.excess) * coef for term, coef in self.prior.items()}
        found |= {term: found.get(term, 0) + coef for term, coef in self.own.items()}
        return {term: coef for term, coef in found.items() if coef}

    def logs(self, coefficients: Coefficients) -> Array:
        """Their effect in each row."""
        effects = (coef * self.columns[term] for term, coef in coefficients.items())
        return sum(effects, np.zeros(len(self.y)))

    def _target(self) -> Array:
        """The logs of y, less the prior.

        An offset lets zeros have logs, and damps all effects. So it is added only to what the
        effects found so far leave, which makes the rounds a Gauss-Newton method for exact factors.
        """
        logs, is_known = self.logs(self.coefficients), ~np.isnan(self.y)
        left, z = (self.y / np.exp(logs))[is_known], np.full(len(logs), np.nan)
        z[is_known], offset = in_logs_if_possible(left, n_phases(len(left), self.table.n_parts))
        return z * (1 + (offset or 0) / left.mean()) + logs - self.logs(self.prior)

    def _noise_of_zeros(self, z: Array) -> float:
        """Zeros that come by chance are noise, which a robust measure would take for outliers."""
        if not self.zero_share:
            return 0
        gap = z[self.y > 0].mean() - z[self.y == 0].mean()
        return float(gap * np.sqrt(self.zero_share * (1 - self.zero_share)))

    def _column(self, term: Term) -> Array:
        counts = self.table.counts(term.occasion)
        return counts * self.table.shape_by_row(term.occasion.kind) if term.reshapes else counts

    def _terms(self, occasion: Occasion) -> list[Term]:
        """The likelier one comes first, since it wins where both fit alike."""
        plain, reshaping = Term(occasion), Term(occasion, reshapes=True)
        if occasion.kind == kinds.FOUND_DAY_OFF:
            return [reshaping, plain]
        may_reshape = occasion.kind in (*_EXPECTED, kinds.FOUND_DATE)
        return [plain, reshaping] if may_reshape and shows_days(self.table.series) else [plain]

    def _join(self, occasions: list[Occasion]) -> None:
        for one in occasions:
            fewest = max(_FEWEST_TIMES.get(one.kind, 1), self.fewest_times)
            for term in self._terms(one):
                if term in self.columns or len(self.columns) + len(self.rivals) >= self.room:
                    continue
                column = self._column(term)
                n_times = len(runs(self.table.by_period((column != 0) * (self.y >= 0)) > 0)[0])
                if n_times >= fewest or one.kind == kinds.WORKING_DAYS:
                    self.columns[term] = column

    def _hurdles(self) -> dict[str, float]:
        """By kind. Each that has an effect makes the others of its kind likelier."""
        n_found = Counter(term.occasion.kind for term in self.own)
        odds = 1 if self.own else _ODDS_AGAINST_ANY
        found = {k: _hurdle(odds * n / (1 + n_found[k])) for k, n in self.n_by_kind.items()}
        return found | dict.fromkeys([kinds.FOUND_DATE, kinds.FOUND_DAY_OFF], _HURDLE)

    def _promising(self) -> list[Occasion]:
        table, fit = self.table, self.fit
        columns, squares = (values[table.periods] for values in table.grid.filtered)
        weights, sums = table.by_period(fit.weights), table.by_period(fit.weights * fit.misses)
        noise = noise_of(sums[weights > 0] / np.sqrt(weights[weights > 0]))
        hurdles = self._hurdles()
        needed = noise**2 * np.array([hurdles[one.kind] for one in table.grid.candidates])
        scores = (sums @ columns) ** 2 / (weights @ squares + 1e-6) / needed
        best = np.argsort(-scores.round(6), kind="stable")[:_MOST_JOINING]
        return [table.grid.candidates[k] for k in best if scores[k] > _PROMISING]

    def _add_events(self) -> None:
        """As rivals. Brief ones need none, since their rows get little weight."""
        table, self.has_events = self.table, True
        hidden, shifts = find_events([table.series])[0]
        spans = [(event.start, event.stop) for event in hidden if event.length >= LASTING]
        for start, stop in spans + [(shift.position, len(table.series)) for shift in shifts]:
            is_inside = (start <= table.positions) & (table.positions < stop)
            self.rivals.append((np.nan_to_num(table.by_row(is_inside)), _hurdle(len(table.starts))))

    def _refit(self) -> None:
        by_kind = self._hurdles()
        terms = [term for term in self.columns if term not in self.barred]
        pairs = [(self.columns[term], by_kind[term.occasion.kind]) for term in terms]
        # X comes first, so that a user's flag for holidays keeps its effect.
        columns, hurdles = zip(*self.rivals, (self.logs(self.prior), _HURDLE), *pairs, strict=True)
        z, x = self._target(), np.column_stack(columns)
        self.fit = self.fit.refitted(z, x, np.array(hurdles), self._noise_of_zeros(z))
        self.excess, *own = self.fit.coef[len(self.rivals) :].tolist()
        self.own = {term: coef for term, coef in zip(terms, own, strict=True) if coef}
        if too_far := {t for t, coef in self.own.items() if abs(coef) > t.limit}:
            self.barred |= too_far
            self._refit()

    def _run(self, n_rounds: int) -> None:
        for _ in range(n_rounds):
            n_columns, had_effects = len(self.columns), bool(self.own or self.excess)
            self._join(self._promising())
            if had_effects and not self.has_events:
                self._add_events()
            if not had_effects and len(self.columns) == n_columns:
                break
            self._refit()

    def _dates(self, is_panel: bool) -> list[Occasion]:
        """Those that are odd year after year, in what the calendar leaves."""
        table, misses = self.table, np.where(self.fit.weights > 0, self.fit.misses, 0)

        def along(shape: Array) -> tuple[pd.Series, pd.Series]:
            """For each day: how many times this shape it misses by, and the precision of that."""
            sizes = pd.Series(table.by_period(shape**2 * (self.y >= 0)), table.starts)
            slopes = (table.by_period(shape * misses) / sizes)[sizes > 1e-8]
            sizes = sizes[slopes.index]
            return slopes, sizes / noise_of((slopes * np.sqrt(sizes)).to_numpy()) ** 2

        years = table.grid.calendar.years
        # One value that looks like a Sunday's may be chance. Those of many series or hours are not.
        fewest = 1 if is_panel or table.n_parts > 1 else 2
        found = days_off(*along(table.shape_by_row(kinds.DAYS_OFF)), years, fewest)
        slopes, precisions = along(np.ones(len(misses)))
        return found + recurring(slopes * np.sqrt(precisions), years)

    def run(self, finds_dates: bool, is_panel: bool = False) -> "Search":
        """All rounds. `is_panel` says that the series is the mean of many."""
        if self.room < 1:
            return self
        if self.columns or self.rivals:
            self._refit()
        self._run(_ROUNDS_BEFORE_DATES)
        has_dates = shows_days(self.table.series) and len(self.table.starts) >= _DAYS_FOR_DATES
        # The dates that are found stop hiding others beside them.
        for _ in range(_SEARCHES_FOR_DATES if finds_dates and has_dates else 0):
            n_columns, known = len(self.columns), {term.occasion.name for term in self.columns}
            self._join([one for one in self._dates(is_panel) if one.name not in known])
            if len(self.columns) == n_columns:
                break
            self._refit()
        self._run(_ROUNDS_AFTER_DATES)
        return self

"""How much work AutoCombiner does, by its argument `effort` and the size of the panel."""

from typing import NamedTuple

from sktime_comb._backtest.default_plan import Effort

#: From so many series on, the backtest's fits of each series take most of the time. Making one
#: for each member, and not three or four, then changes no more than another seed does.
_LARGE_PANEL = 100
#: The default members, and a pretrained one, would make a full backtest slow. Pooled members keep
#: their place with a third of their training; with less, their weights suffer on hourly data.
_LEAN = Effort(refits_cheap_members=False, keeps_members_together=False, training=0.3)
_LEANEST = _LEAN._replace(training=0.5, fits_once=True, rows=0.25, most_series=200)


class Level(NamedTuple):
    """One value of `effort`."""

    #: The share of their usual training that pooled members get.
    training: float
    backtest: Effort
    #: Whether members that the user chose get that backtest too, and not a full one.
    hurries_given_members: bool
    #: Default members that join only if the user tunes, names or pretrains them.
    left_out: tuple[str, ...] = ()

    def of_backtest(self, n_series: int, has_own_members: bool) -> Effort:
        """On a panel of this size."""
        if not (has_own_members or self.hurries_given_members):
            return Effort()
        return self.backtest._replace(fits_once=self.backtest.fits_once or n_series >= _LARGE_PANEL)


#: There is no higher level, since four times the training gained under 1% on validation windows.
LEVELS = {
    # On validation windows the networks take over a quarter of its time, and gain about 1%.
    "fast": Level(0.2, _LEANEST, hurries_given_members=True, left_out=("neural", "neural_raw")),
    "normal": Level(1.0, _LEAN, hurries_given_members=False),
}

"""How much work AutoCombiner does, by its argument `effort` and the size of the panel."""

from typing import NamedTuple

from sktime_comb._backtest.default_plan import Effort


class Level(NamedTuple):
    """One value of `effort`."""

    #: The share of their usual training that pooled members get.
    training: float
    #: The share of that which they get in the backtest.
    in_backtest: float
    #: From so many series on, each member is fitted only once in the backtest.
    series_for_one_fit: int
    most_series: int | None = None
    left_out: tuple[str, ...] = ()

    def of_backtest(self, n_series: int) -> Effort:
        """For the default members, and beside a pretrained one, which make a full backtest slow."""
        return Effort(
            refits_cheap_members=False,
            keeps_members_together=False,
            training=self.in_backtest,
            fits_once=n_series >= self.series_for_one_fit,
            most_series=self.most_series,
        )


LEVELS = {
    "fast": Level(0.2, 0.5, 1, 100),
    "normal": Level(1.0, 0.3, 1000),
    "thorough": Level(4.0, 0.25, 10**9),
}

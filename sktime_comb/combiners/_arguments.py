"""The arguments that all combiners share: their defaults, their checks and their documentation."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar

from sktime_comb._arguments import check_flag, check_integer, check_option
from sktime_comb._base import PanelForecaster, with_arguments
from sktime_comb._base.past_only import PAST_ONLY_DOC, PastOnly
from sktime_comb._forecast.bounds import Bounds, check_bounds
from sktime_comb._members.naming import Forecasters

_MEMBERS_DOC = """forecasters : list of forecasters or of (name, forecaster)
        The members."""
_SHARED_DOC = f"""cv : sktime splitter or "insample", optional
        Where errors come from. None is an expanding window counted back from each series' end,
        in which costly members are fitted at a few origins only. A splitter means a refit in
        each fold. "insample" uses one-step fitted values.
    by_horizon : bool, default=False
        Learn weights for each step ahead. `fit` then needs fh.
    pooling : {"series", "panel"}
        "panel" learns one set of weights, and calibrates intervals, on the scaled errors of
        all series.
    keep_best : int, optional
        Combine only so many members, those with the lowest MSE.
    intervals : {"calibrated", "stacked", "members"}
        "calibrated" uses the combination's own held-out errors. "stacked" also draws on the
        members' quantiles, weighted by their pinball loss. "members" only averages them.
        AutoCombiner's "auto" is "stacked" for its own members, and else "calibrated".
    on_error : {"warn", "raise"}, default="warn"
        "warn" leaves out a member that raises or is not finite, for that series.
    verbose : bool, default=False
        Show progress bars.
    bounds : (low, high), "auto" or None
        Limits for forecasts and quantiles; either may be None. "auto" is (0, None) for a series
        that has never been below zero. Sales with a few returns keep that limit, but for as many
        low quantiles.
    repair : bool
        Find launches, ends, outliers, outages, dips, surges and level shifts, and let members,
        weights and intervals learn from the history without them. See `events_`.
    reconcile : bool, default=False
        On a panel, also forecast the totals of the index's hierarchy, or its "__total" rows if it
        has any, and make all levels add up. `bounds` then holds for the series at the bottom.
    {PAST_ONLY_DOC}"""
_ATTRIBUTES_DOC = """members_ : dict of str to forecaster
        The fitted members by name, less those that failed everywhere. On a panel, a member from
        another package that is fitted per series is a dictionary by series. Each holds the history
        as it saw it, so use `predict_members` for forecasts that compare with the combination's.
    weights_ : Series, DataFrame or None
        The weights by member name. Where series or steps have their own weights, it is a
        DataFrame with a row for each. It is None if the rule has no fixed weights, as with the
        median.
    series_weights_ : DataFrame or None
        A row per series, and with `by_horizon` per step, which times `predict_members` gives
        `predict`. That is before `bounds`, `reconcile` and what a regression adds as a constant.
    rule_ : rule, regressor or dict
        The fitted rule. Where series or steps have their own, it is a dictionary of them.
    events_ : DataFrame
        A row per event that `repair` found: the keys of the series, ``kind``, the first and last
        time as ``start`` and ``end``, and as ``size`` the mean excess over the usual values.
    failures_ : dict of str to list
        For each member that failed, its records (member, series, stage, error).
    fallbacks_ : list of (category, message)
        Every warning given since `fit`."""


@with_arguments
class CombinerArguments(PanelForecaster):
    """An argument that is declared here is one of every combiner."""

    forecasters: Forecasters
    _: KW_ONLY
    cv: Any = None
    by_horizon: bool = False
    pooling: str = "series"
    keep_best: int | None = None
    intervals: str = "calibrated"
    on_error: str = "warn"
    verbose: bool = False
    bounds: Bounds = None
    repair: bool = False
    reconcile: bool = False
    past_only: PastOnly = None

    _INTERVALS: ClassVar[tuple[str, ...]] = ("calibrated", "members", "stacked")
    _DOC_PARTS = {"members": _MEMBERS_DOC, "shared": _SHARED_DOC, "attributes": _ATTRIBUTES_DOC}

    def _check_shared_arguments(self) -> None:
        if isinstance(self.cv, str):
            is_valid = self.cv == "insample"
        else:
            is_valid = self.cv is None or (
                hasattr(self.cv, "split_loc") and not isinstance(self.cv, type)
            )
        if not is_valid:
            raise ValueError(
                "cv must be None, 'insample' or an sktime splitter such as "
                f"ExpandingWindowSplitter(); got {self.cv!r}."
            )
        check_flag("by_horizon", self.by_horizon)
        check_option("pooling", self.pooling, ("series", "panel"))
        check_integer("keep_best", self.keep_best, optional=True)
        check_option("intervals", self.intervals, self._INTERVALS)
        check_bounds(self.bounds)
        check_flag("repair", self.repair)
        check_flag("reconcile", self.reconcile)
        check_option("on_error", self.on_error, ("warn", "raise"))

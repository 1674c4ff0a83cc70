"""A forecaster plus a forecaster of its residuals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_comb._engine.fits import Fit, Results
from sktime_comb._engine.forecaster import PanelForecaster
from sktime_comb._engine.run import Failed, Run
from sktime_comb._history import Panel, Steps, index_of
from sktime_comb._numeric import Array
from sktime_comb.combiners._blend import Policy
from sktime_comb.combiners._combination import Combination
from sktime_comb.combiners._member import Member, check_forecaster
from sktime_comb.combiners._recipe import Recipe
from sktime_comb.combiners._residuals import Residuals
from sktime_comb.combiners._stock import (
    cost_of,
    learns_across_series,
    points_needed,
)
from sktime_comb.combiners._tags import derived_tags, has_intervals
from sktime_comb.models import ARForecaster, ARIMAForecaster, SVRForecaster
from sktime_comb.rules import Mean


@dataclass(frozen=True, eq=False)
class HybridFit(Fit):
    #: A combination of one member, which can calibrate intervals for a base that has none.
    base: Combination
    residuals: Residuals
    member: Member
    fit: Fit
    #: Whether the residual forecaster gets X.
    with_X: bool

    def residual_panel(self, panel: Panel) -> Panel:
        """The series that the second forecaster sees."""
        return self.residuals.series(panel, self.with_X)

    def failed(self) -> dict[int, Failed]:
        values = enumerate(self.residuals.values)
        return (
            self.fit.failed()
            | {i: v for i, v in values if isinstance(v, Failed)}
            | self.base.failed()
        )

    def advance(self, panel: Panel, run: Run) -> "HybridFit":
        base = self.base.advance(panel, run)
        moved = replace(self, base=base, residuals=Residuals.of(base, panel, run, self.residuals))
        return replace(moved, fit=self.member.advance(self.fit, moved.residual_panel(panel), run))

    def _corrections(self, panel: Panel, steps: Steps, run: Run) -> Results:
        residual_panel = self.residual_panel(panel)
        known = [own > -len(series) for own, series in zip(steps, residual_panel, strict=True)]
        # Steps in the warm-up are asked as the earliest there is, and then blanked.
        asked = [np.maximum(own, 1 - len(s)) for own, s in zip(steps, residual_panel, strict=True)]
        results = self.member.predict(self.fit, residual_panel, asked, run)
        failed = self.failed()
        return [
            failed.get(i) or (r if isinstance(r, Failed) else np.where(known[i], r, np.nan))
            for i, r in enumerate(results)
        ]

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        return _added(self.base.predict(panel, steps, run), self._corrections(panel, steps, run))

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        return _added(
            self.base.quantiles(panel, steps, alpha, run), self._corrections(panel, steps, run)
        )


def _added(bases: Results, corrections: Results) -> Results:
    return [
        base
        if isinstance(base, Failed)
        else more
        if isinstance(more, Failed)
        else (base.T + more).T
        for base, more in zip(bases, corrections, strict=True)
    ]


class ResidualHybridForecaster(PanelForecaster):
    """A base forecaster plus a forecast of its one-step residuals (Pai and Lin 2005).

    Residuals of the base's warm-up are dropped. A base with no usable fitted values is refitted
    at each of its latest origins to get residuals. Intervals are those of the base, calibrated
    by a backtest if it has none, moved by the residual forecast.

    Parameters
    ----------
    base : forecaster, optional
        None is ``ARIMAForecaster()``.
    residual : forecaster, optional
        Used as given. None is ``SVRForecaster()``, which tunes itself on the last residuals,
        and so for the hybrid's own error.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, ResidualHybridForecaster
    >>> hybrid = ResidualHybridForecaster(base=ARForecaster(2)).fit(load_lynx())
    >>> len(hybrid.residuals_)
    112
    """

    _learned: HybridFit

    def __init__(
        self, base: BaseForecaster | None = None, residual: BaseForecaster | None = None
    ) -> None:
        self.base = base
        self.residual = residual
        super().__init__()

    def _parts(self) -> tuple[BaseForecaster, BaseForecaster]:
        return (
            ARIMAForecaster() if self.base is None else self.base,
            SVRForecaster() if self.residual is None else self.residual,
        )

    def __dynamic_tags__(self) -> None:
        base = self._parts()[0]
        tags = derived_tags(list(self._parts()))
        if isinstance(base, BaseForecaster) and has_intervals(base):
            tags["capability:pred_int:insample"] &= has_intervals(base, in_sample=True)
        self.set_tags(**tags)

    def set_params(self, **params: Any) -> "ResidualHybridForecaster":
        """Set arguments. ``residual__C`` and the like also work on the default parts."""
        for name, part in zip(("base", "residual"), self._parts(), strict=True):
            if name not in params and any(key.startswith(f"{name}__") for key in params):
                setattr(self, name, part.clone())
        super().set_params(**params)
        # Tags must follow the parts' new arguments.
        return self.reset() if params else self

    def _check_arguments(self) -> None:
        for name, part in zip(("base", "residual"), self._parts(), strict=True):
            check_forecaster(name, part)

    def _learns_across_series(self) -> bool:
        return any(map(learns_across_series, self._parts()))

    def _points_needed(self, n_exogenous: int) -> int:
        return sum(points_needed(part, n_exogenous, 1) for part in self._parts())

    def _cost(self) -> float:
        return sum(map(cost_of, self._parts()))

    def _learn(self, panel: Panel, steps: Steps, run: Run) -> HybridFit:
        base, residual = self._parts()
        intervals = "members" if has_intervals(base) else "calibrated"
        recipe = Recipe(
            [Member.of("base", base)],
            {"mean": Policy(Mean())},
            None,
            False,
            run.tolerant,
            intervals,
        )
        combination = Combination.learn(recipe, panel, steps, run)
        residuals = Residuals.of(combination, panel, run, None)
        # The default SVR would only dilute its inputs with an X that the base has used.
        with_X = self.residual is not None or not base.get_tag("capability:exogenous")
        member = Member.of("residual", residual)
        fit = member.learn(residuals.series(panel, with_X), steps, run)
        return HybridFit(combination, residuals, member, fit, with_X)

    @property
    def base_(self) -> Any:
        """The fitted base forecaster."""
        self._require_fitted()
        base = self._learned.base
        return base.recipe.members[0].fitted(base.fits[0], self._panel, self)

    @property
    def residual_(self) -> Any:
        """The fitted forecaster of the residuals."""
        self._require_fitted()
        hybrid = self._learned
        return hybrid.member.fitted(hybrid.fit, hybrid.residual_panel(self._panel), self)

    @property
    def residuals_(self) -> pd.Series:
        """The base's one-step residuals, without its warm-up."""
        self._require_fitted()
        panel = self._learned.residual_panel(self._panel)
        index = index_of(panel, [series.ticks for series in panel])
        return pd.Series(np.concatenate([series.y for series in panel]), index, name="residual")

    def summary(self) -> str:
        """Describe both parts.

        Returns
        -------
        str
            Text to print.
        """
        lines = [type(self).__name__]
        parts = zip(("Base", "Residuals"), (self.base_, self.residual_), self._parts(), strict=True)
        for title, fitted, template in parts:
            text = fitted.summary() if isinstance(fitted, PanelForecaster) else repr(template)
            lines.append(f"{title}: {text}")
        return "\n".join(lines + self._fallback_lines())

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's checks."""
        from sktime.forecasting.trend import TrendForecaster

        return [
            {"base": ARForecaster(1, n_paths=50), "residual": ARForecaster(1)},
            {"base": ARForecaster(0, n_paths=50), "residual": TrendForecaster()},
        ]

"""A forecaster plus a forecaster of its residuals."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.trend import TrendForecaster

from sktime_comb._base import PanelForecaster, Run, Traits, with_arguments
from sktime_comb._base.past_only import PastOnly
from sktime_comb._combination.selection import GivenMembers
from sktime_comb._combination.settings import CombinerSettings
from sktime_comb._data import Panel
from sktime_comb._data.writing import index_of
from sktime_comb._forecast import Task
from sktime_comb._members.member import Member, check_forecaster
from sktime_comb._members.stock import traits_of
from sktime_comb._members.tags import derived_tags, has_intervals
from sktime_comb._pipeline.pipeline import Pipeline
from sktime_comb._weighting.by_rule import Weighting
from sktime_comb.combiners._hybrid_fit import HybridFit, Residuals
from sktime_comb.models import ARForecaster, ARIMAForecaster, SVRForecaster
from sktime_comb.rules import Mean


@with_arguments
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
    {past_only}

    Attributes
    ----------
    base_ : forecaster
        The fitted base forecaster. On a panel, a forecaster from another package that is fitted per
        series is a dictionary by series.
    residual_ : forecaster
        The fitted forecaster of the residuals, in the same form as `base_`.
    residuals_ : Series
        The base's one-step residuals, without its warm-up.
    fallbacks_ : list of (category, message)
        Every warning given since `fit`.

    See Also
    --------
    ARIMAForecaster : The default base.
    SVRForecaster : The default forecaster of the residuals.
    Combiner : Combines forecasters that each model the series itself.

    References
    ----------
    Pai, P.-F. and Lin, C.-S. (2005). A hybrid ARIMA and support vector machines model in stock
    price forecasting. *Omega*.

    Zhang, G. P. (2003). Time series forecasting using a hybrid ARIMA and neural network model.
    *Neurocomputing*.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, ResidualHybridForecaster
    >>> y = np.log10(load_lynx())
    >>> hybrid = ResidualHybridForecaster(base=ARForecaster(2)).fit(y)
    >>> hybrid.residuals_.tail(3).round(2).tolist()
    [0.1, 0.18, 0.13]
    >>> hybrid.predict(fh=[1, 2, 3]).round(1).tolist()
    [3.5, 3.1, 2.8]
    """

    _tags = {"category": ["composition"]}

    base: BaseForecaster | None = None
    residual: BaseForecaster | None = None
    _: KW_ONLY
    past_only: PastOnly = None

    def _parts(self) -> tuple[BaseForecaster, BaseForecaster]:
        base = ARIMAForecaster() if self.base is None else self.base
        return base, SVRForecaster() if self.residual is None else self.residual

    _TEST_ARGUMENTS = [
        {"base": ARForecaster(1, n_paths=50), "residual": ARForecaster(1)},
        {"base": ARForecaster(0, n_paths=50), "residual": TrendForecaster()},
    ]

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

    def _traits(self) -> Traits:
        parts = list(map(traits_of, self._parts()))
        return Traits.of_parts(parts)._replace(
            points_needed=lambda *sizes: sum(part.points_needed(*sizes) for part in parts)
        )

    def _base_pipeline(self, run: Run) -> Pipeline:
        base = self._parts()[0]
        settings = CombinerSettings(
            members=[],
            weighting=Weighting(Mean()),
            calibrates=not has_intervals(base),
            tolerant=run.tolerant,
        )
        alone = GivenMembers(settings=settings, forecasters=[("base", base)], with_quantiles=True)
        return Pipeline(selection=alone)

    def _learn(self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None) -> HybridFit:
        base, residual = self._parts()
        base_fit = self._base_pipeline(run).learn(panel, tasks, run)
        residuals = Residuals.of(base_fit, panel, run, None)
        # The default SVR would only dilute its inputs with an X that the base has used.
        with_X = self.residual is not None or not base.get_tag("capability:exogenous")
        fit = Member.of("residual", residual).learn(residuals.series(panel, with_X), tasks, run)
        return HybridFit(base_fit, residuals, fit, with_X)

    def _add_series(
        self, fit: HybridFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> HybridFit:
        is_new = np.arange(len(panel)) >= n_old
        base = self._base_pipeline(run).add_series(fit.base, panel, tasks, run)
        residuals = Residuals.of(base, panel, run, fit.residuals)
        seen = residuals.series(panel, fit.with_X)
        residual = fit.residual.add_series(seen, tasks, is_new, run)
        return HybridFit(base, residuals, residual, fit.with_X)

    @property
    def base_(self) -> Any:
        """The fitted base forecaster."""
        self._require_fitted()
        base = self._learned.base.combination
        return base.members[0].as_forecaster(self._panel, self._tasks, self)

    @property
    def residual_(self) -> Any:
        """The fitted forecaster of the residuals."""
        self._require_fitted()
        hybrid = self._learned
        return hybrid.residual.as_forecaster(hybrid.residual_panel(self._panel), self._tasks, self)

    @property
    def residuals_(self) -> pd.Series:
        """The base's one-step residuals, without its warm-up."""
        self._require_fitted()
        panel = self._learned.residual_panel(self._panel)
        index = index_of(panel, [series.ticks for series in panel])
        return pd.Series(np.concatenate([series.y for series in panel]), index, name="residual")

    def _summary_lines(self) -> list[str]:
        lines = [type(self).__name__]
        parts = zip(("Base", "Residuals"), (self.base_, self.residual_), self._parts(), strict=True)
        for title, fitted, template in parts:
            text = fitted.summary() if isinstance(fitted, PanelForecaster) else repr(template)
            lines.append(f"{title}: {text}")
        return lines

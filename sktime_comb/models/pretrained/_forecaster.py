"""Forecasts from a network that was trained on other data."""

import os
from dataclasses import KW_ONLY, replace
from typing import Any

from sktime_comb._arguments import check_integer
from sktime_comb._base import PanelForecaster, Run, Traits, with_arguments
from sktime_comb._base.past_only import PastOnly
from sktime_comb._data import Panel
from sktime_comb._data.encoding import Encoding
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Failure, Task
from sktime_comb.exceptions import FallbackWarning
from sktime_comb.models.pretrained._fit import PretrainedFit
from sktime_comb.models.pretrained._network import looks_like_bolt, network_of

_FEWEST_POINTS = 2
#: The most that Chronos-2 reads.
_LONGEST_CONTEXT = 8192


@with_arguments
class PretrainedForecaster(PanelForecaster):
    """A pretrained Chronos network, which forecasts without training on your data.

    It needs the extra ``pretrained``. The forecast is the network's median. Its quantiles are
    interpolated to any level, with exponential tails beyond its own. Holes are passed on as
    unknown. Series are run in batches, but none affects another's forecast. A save holds the name
    of the model and not its weights, so the model must be at hand wherever the save is loaded.

    Parameters
    ----------
    model : str or Path, default="amazon/chronos-2"
        The Hugging Face name of a Chronos-2 or Chronos-Bolt model, which is downloaded on first
        use, or a folder that holds one. Chronos-2 uses X, and then needs its future values. Bolt
        is quicker, and ignores X.
    context : int, default=2048
        How many of the latest points the network reads. Bolt reads at most 2,048.
    {past_only}

    Attributes
    ----------
    levels_ : list of float
        The levels of the quantiles that the network itself gives.
    fallbacks_ : list of (category, message)
        Every warning given since `fit`.

    See Also
    --------
    PooledNeuralForecaster : Small networks trained on your own panel.

    References
    ----------
    Ansari, A. F. et al. (2024). Chronos: Learning the language of time series. *Transactions on
    Machine Learning Research*.

    Ansari, A. F. et al. (2025). Chronos-2: From univariate to universal forecasting.
    arXiv:2510.15821.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_comb import PretrainedForecaster
    >>> model = PretrainedForecaster("amazon/chronos-bolt-tiny").fit(load_airline(), fh=[4, 7])
    >>> model.predict().round(-2).tolist()  # to the nearest hundred
    [500.0, 600.0]
    """

    _tags = {
        "capability:exogenous": True,
        "category": ["foundation_model"],
        "python_dependencies": ["chronos-forecasting>=2.0"],
    }

    model: str | os.PathLike[str] = "amazon/chronos-2"
    _: KW_ONLY
    context: int = 2048
    past_only: PastOnly = None

    _TEST_ARGUMENTS = [
        {"model": "amazon/chronos-bolt-tiny"},
        {"model": "amazon/chronos-bolt-tiny", "context": 8},
    ]

    def __dynamic_tags__(self) -> None:
        self.set_tags(**{"capability:exogenous": not looks_like_bolt(self.model)})

    def _check_arguments(self) -> None:
        if not isinstance(self.model, str | os.PathLike) or not self.model:
            raise ValueError(
                'model must be a hub name, such as "amazon/chronos-2", or the path of a folder; '
                f"got {self.model!r}."
            )
        check_integer("context", self.context, _FEWEST_POINTS, limit=_LONGEST_CONTEXT)

    def _traits(self) -> Traits:
        return Traits(
            # Nothing is learned, but batches need the panel whole.
            sees_panel=True,
            is_slow=True,
            gives_medians=True,
            points_needed=lambda n_regressors, horizon: _FEWEST_POINTS,
        )

    def _require_model(self) -> None:
        """Raise, saying what to do, if the package or the model cannot be had."""
        self._check_arguments()
        network_of(os.fspath(self.model))

    def _encodings(self, panel: Panel, run: Run) -> list[Encoding | Failure | None]:
        if network_of(os.fspath(self.model)).takes_X:
            return [run.attempt(Encoding.of, series) for series in panel]
        if self.get_tag("capability:exogenous") and any(s.X is not None for s in panel):
            report(
                FallbackWarning,
                f'model={self.model!r} cannot use X, so X was ignored. "amazon/chronos-2" uses it.',
            )
        return [None] * len(panel)

    def _learn(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None
    ) -> PretrainedFit:
        longest = max(series.n_observed for series in panel)
        if longest < _FEWEST_POINTS:
            raise ValueError(
                f"PretrainedForecaster needs at least {_FEWEST_POINTS} points in some series, but "
                f"the longest has {longest}. Pass a longer series."
            )
        return PretrainedFit(os.fspath(self.model), int(self.context), self._encodings(panel, run))

    def _add_series(
        self, fit: PretrainedFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> PretrainedFit:
        return replace(fit, encodings=fit.encodings + self._encodings(panel[n_old:], run))

    @property
    def levels_(self) -> list[float]:
        """The levels of the quantiles that the network itself gives."""
        self._require_fitted()
        return list(network_of(self._learned.model).levels.tolist())

    def _summary_lines(self) -> list[str]:
        fit = self._learned
        uses_X = any(isinstance(one, Encoding) and one.names for one in fit.encodings)
        lines = [
            f"PretrainedForecaster, {len(self._panel)} series",
            f"  {fit.model} on the last {fit.context} points, {'with' if uses_X else 'without'} X",
        ]
        return lines

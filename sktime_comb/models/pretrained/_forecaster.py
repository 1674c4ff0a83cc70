"""Forecasts from a network that was trained on other data."""

import os
from dataclasses import KW_ONLY, replace
from pathlib import Path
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
from sktime_comb.models.pretrained._groups import groups_of
from sktime_comb.models.pretrained._network import Network, network_of
from sktime_comb.models.pretrained._prompts import split_columns
from sktime_comb.models.pretrained._source import looks_like_bolt

_FEWEST_POINTS = 2
#: The most that Chronos-2 reads.
_LONGEST_CONTEXT = 8192
#: From so many points on, a combiner's member is slow enough to trade precision for speed.
_SLOW_POINTS = 500


@with_arguments
class PretrainedForecaster(PanelForecaster):
    """A pretrained Chronos network, which forecasts without training on your data.

    It needs the extra ``pretrained``. The forecast is the network's median. Its quantiles are
    interpolated to any level, with exponential tails beyond its own. Holes are passed on as
    unknown. No series affects another's forecast, except in an AutoCombiner with pooling="panel".
    A save holds the name and version of the model, not its weights, so it must be at hand wherever
    the save is loaded.

    Parameters
    ----------
    model : str or Path, default="amazon/chronos-2"
        The Hugging Face name of a Chronos-2, Chronos-3 or Chronos-Bolt model, which is downloaded
        on first use, or a folder that holds one or a LoRA adapter of Chronos-2. Bolt is quicker
        than the others, and ignores X.
    context : int, default=2048
        How many of the latest points the network reads. Bolt reads at most 2,048.
    {past_only}
    device : str, optional
        A device of torch, such as "cpu" or "cuda:1". None takes a GPU if there is one.
    revision : str, optional
        A branch, tag or commit of a model on the hub. None takes the latest.

    Attributes
    ----------
    levels_ : list of float
        The levels of the quantiles that the network itself gives.
    revision_ : str
        The commit that the fit keeps to or, for a folder, a digest of its files.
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
        "python_dependencies": ["chronos-forecasting>=3.0"],
    }

    model: str | os.PathLike[str] = "amazon/chronos-2"
    _: KW_ONLY
    context: int = 2048
    past_only: PastOnly = None
    device: str | None = None
    revision: str | None = None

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
        if not isinstance(self.revision, str | None):
            raise TypeError(f'revision must be text, such as "main"; got {self.revision!r}.')
        if self.revision is not None and Path(self.model).expanduser().is_dir():
            raise ValueError("revision is for a model on the hub, but model is a folder. Drop it.")

    def _traits(self) -> Traits:
        return Traits(
            # Nothing is learned, but batches need the panel whole.
            sees_panel=True,
            is_slow=True,
            gives_medians=True,
            points_needed=lambda n_regressors, horizon: _FEWEST_POINTS,
        )

    @property
    def _device(self) -> str | None:
        return None if self.device is None else str(self.device)

    def _network(self) -> Network:
        """Raises, saying what to do, if the package or the model cannot be had."""
        return network_of(os.fspath(self.model), self.revision, self._device)

    def _columns(
        self, network: Network, panel: Panel, run: Run
    ) -> list[tuple[Encoding | Failure | None, tuple[int, ...]]]:
        if network.takes_X:
            found = [run.attempt(split_columns, series) for series in panel]
            return [(one, ()) if isinstance(one, Failure) else one for one in found]
        if self.get_tag("capability:exogenous") and any(s.X is not None for s in panel):
            report(
                FallbackWarning,
                f'model={self.model!r} cannot use X, so X was ignored. "amazon/chronos-2" uses it.',
            )
        return [(None, ())] * len(panel)

    def _learn(
        self, panel: Panel, tasks: list[Task], run: Run, earlier: Any = None
    ) -> PretrainedFit:
        longest = max(series.n_observed for series in panel)
        if longest < _FEWEST_POINTS:
            raise ValueError(
                f"PretrainedForecaster needs at least {_FEWEST_POINTS} points in some series, but "
                f"the longest has {longest}. Pass a longer series."
            )
        network = self._network()
        context = min(int(self.context), network.longest_context)
        n_points = sum(min(len(series), context) for series in panel)
        may_round = tasks[0].is_pooled and n_points >= _SLOW_POINTS
        blank = PretrainedFit(*network.source, self._device, context, [], [], [], may_round)
        return self._add_series(blank, panel, tasks, 0, run)

    def _add_series(
        self, fit: PretrainedFit, panel: Panel, tasks: list[Task], n_old: int, run: Run
    ) -> PretrainedFit:
        network, first = fit.network(), max(fit.groups, default=-1) + 1
        new = self._columns(network, panel[n_old:], run)
        # New series have groups of their own, so that they change no other forecast.
        is_pooled = network.takes_X and tasks[-1].is_pooled
        groups = groups_of(panel[n_old:]) if is_pooled else range(len(new))
        # A group's holes in X must be filled alike, or its series would be read apart.
        shared = [new[first_of_group] for first_of_group in groups]
        return replace(
            fit,
            encodings=fit.encodings + [encoding for encoding, _ in shared],
            passed=fit.passed + [places for _, places in shared],
            groups=fit.groups + [first + number for number in groups],
        )

    @property
    def levels_(self) -> list[float]:
        """The levels of the quantiles that the network itself gives."""
        self._require_fitted()
        return list(self._learned.network().levels.tolist())

    @property
    def revision_(self) -> str | None:
        """The commit that the fit keeps to or, for a folder, a digest of its files."""
        self._require_fitted()
        return self._learned.version

    def _summary_lines(self) -> list[str]:
        fit = self._learned
        has_numbers = any(isinstance(one, Encoding) and one.names for one in fit.encodings)
        uses_X = has_numbers or any(fit.passed)
        lines = [
            f"PretrainedForecaster, {len(self._panel)} series",
            f"  {fit.model} on the last {fit.context} points, {'with' if uses_X else 'without'} X",
        ]
        return lines

"""Forecasts from a pretrained network, batched over series and origins."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sktime_comb._base import Fit, Run
from sktime_comb._cache import cache_of
from sktime_comb._data import History, Panel
from sktime_comb._data.encoding import Encoding
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Forecast, Request
from sktime_comb._forecast.failures import Failure, failures_in
from sktime_comb._forecast.quantiles import at_levels
from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb._saving import saved
from sktime_comb.exceptions import MissingDataWarning
from sktime_comb.models.pretrained._network import Network, network_of

#: Bounds on a batch. A series and each of its regressors is a row.
_BATCH_ROWS = 64
_BATCH_VALUES = 16_384
_MEAN_GRID = (np.arange(1000) + 0.5) / 1000


class Prompt(NamedTuple):
    """What the network reads to forecast from one origin."""

    context: Array
    #: Regressors, with a row for each value of the context and each step ahead.
    x: Array

    @property
    def horizon(self) -> int:
        return len(self.x) - len(self.context)

    def equals(self, other: "Prompt") -> bool:
        return all(np.array_equal(*pair, equal_nan=True) for pair in zip(self, other, strict=True))


def mean_of(quantiles: Array, levels: Array) -> Array:
    """The mean of each row's distribution, tails included."""
    weights = at_levels(np.eye(len(levels)), levels, _MEAN_GRID).mean(axis=1)
    lowest = quantiles[:, :1]
    return lowest[:, 0] + (quantiles - lowest) @ weights


def _batches(prompts: dict[int, Prompt]) -> Iterator[list[int]]:
    """Keys of prompts with one horizon and as many regressors; like lengths save padding."""
    groups = defaultdict(list)
    for i in sorted(prompts, key=lambda i: -len(prompts[i].context)):
        groups[prompts[i].horizon, prompts[i].x.shape[1]].append(i)
    for (_, n_regressors), keys in groups.items():
        start = 0
        while start < len(keys):
            n_rows = min(_BATCH_ROWS, _BATCH_VALUES // len(prompts[keys[start]].x))
            size = max(n_rows // (1 + n_regressors), 1)
            yield keys[start : start + size]
            start += size


def _answers(network: Network, prompts: list[Prompt]) -> list[Array]:
    """For each prompt, quantiles of shape (horizon, the network's levels)."""
    answers, varying, moments = [], {}, {}
    for i, prompt in enumerate(prompts):
        observed = prompt.context[~np.isnan(prompt.context)]
        last = observed[-1] if len(observed) else np.nan
        answers.append(np.full((prompt.horizon, len(network.levels)), last))
        if prompt.horizon and len(observed) and np.ptp(observed) > 1e-13 * abs(last):
            varying[i], moments[i] = prompt, centre_and_spread(observed)
    for batch in _batches(varying):
        # The network works in float32, which would lose small changes around a large level.
        contexts = [(prompts[i].context - moments[i][0]) / moments[i][1] for i in batch]
        regressors = [prompts[i].x for i in batch]
        found = network.quantiles(contexts, regressors, prompts[batch[0]].horizon)
        for i, standard in zip(batch, found, strict=True):
            answers[i] = moments[i][0] + moments[i][1] * standard
    return answers


@saved("pretrained fit")
@dataclass(frozen=True, eq=False)
class PretrainedFit(Fit):
    """Holds the network's name, and never its weights."""

    model: str
    context: int
    #: For each series; None where X is not used.
    encodings: list[Encoding | Failure | None]

    def failures(self) -> dict[int, Failure]:
        return failures_in(self.encodings)

    def _prompts(
        self, series: History, encoding: Encoding | None, origins: Array, n_steps: Array
    ) -> list[Prompt]:
        end = int((origins + n_steps).max(initial=0))
        x = np.empty((end, 0))
        if encoding is not None and end:
            x = encoding.standard(series, 0, end)[:, encoding.high > encoding.low]
        prompts = []
        for origin, n in zip(origins.tolist(), n_steps.tolist(), strict=True):
            start = max(origin - self.context, 0)
            context = series.y[start:origin]
            if start and np.isnan(context).all():
                report(
                    MissingDataWarning,
                    f"All {self.context} points before a forecast are missing{series.where}, so "
                    "the last value seen was repeated. Raise context, or end y at its last value.",
                )
                earlier = series.y[:start]
                context = np.append(earlier[~np.isnan(earlier)][-1], context[1:])
            prompts.append(Prompt(context, x[start : origin + n]))
        return prompts

    def _remembered_answers(self, prompts: list[Prompt]) -> list[Array]:
        """Keep the latest, since users often call `predict` and then `predict_quantiles`."""
        latest, answers = cache_of(self).get("latest", ([], []))
        if len(latest) != len(prompts) or not all(map(Prompt.equals, latest, prompts)):
            answers = _answers(network_of(self.model), prompts)
            cache_of(self)["latest"] = prompts, answers
        return answers

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        forecast, places = Forecast.blank(request, self.failures()), []
        prompts: list[Prompt] = []
        for i, rows in request.by_series():
            own, encoding = request.take(rows), self.encodings[i]
            if isinstance(encoding, Failure):
                continue
            made = run.attempt(self._prompts, panel[i], encoding, *own.folds()[:2])
            if isinstance(made, Failure):
                forecast.failures[i] = made
            else:
                places.append((i, rows, slice(len(prompts), len(prompts) + len(made)), own))
                prompts += made
        answers, levels = self._remembered_answers(prompts), network_of(self.model).levels
        if places and not request.in_sample:
            network_of(self.model).check_reach(request)
        for i, rows, answered, own in places:
            quantiles = np.concatenate(answers[answered])[own.in_joined_folds()]
            table = at_levels(quantiles, levels, np.append(0.5, request.levels))
            if request.wants_mean[i]:
                table[:, 0] = mean_of(quantiles, levels)
            forecast.put(rows, Forecast.of_columns(table))
        return forecast

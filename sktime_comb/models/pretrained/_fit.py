"""Forecasts from a pretrained network, batched over series and origins."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_comb._base import Fit, Run
from sktime_comb._cache import cache_of
from sktime_comb._data import Panel
from sktime_comb._data.encoding import Encoding
from sktime_comb._data.history import key_order
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Forecast, Request
from sktime_comb._forecast.failures import Failure, failures_in
from sktime_comb._forecast.quantiles import at_levels
from sktime_comb._numeric import Array, pick
from sktime_comb._saving import saved
from sktime_comb.exceptions import StaleMemberWarning
from sktime_comb.models.pretrained._network import Network, network_of
from sktime_comb.models.pretrained._prompts import Prompt, prompts_of

#: Bounds on a batch. A series and each of its regressors is a row.
_BATCH_ROWS = 64
_BATCH_VALUES = 16_384
_MEAN_GRID = (np.arange(1000) + 0.5) / 1000
#: The position of a series, and an origin.
_Fold = tuple[int, int]


def mean_of(quantiles: Array, levels: Array) -> Array:
    """The mean of each row's distribution, tails included."""
    weights = at_levels(np.eye(len(levels)), levels, _MEAN_GRID).mean(axis=1)
    lowest = quantiles[:, :1]
    return lowest[:, 0] + (quantiles - lowest) @ weights


def _batches(prompts: dict[int, Prompt]) -> Iterator[list[int]]:
    """Keys of prompts with one layout. Like lengths save padding."""
    layouts = defaultdict(list)
    for i in sorted(prompts, key=lambda i: -prompts[i].n_points):
        layouts[prompts[i].horizon, len(prompts[i].contexts), prompts[i].kinds].append(i)
    for (_, n_series, kinds), keys in layouts.items():
        start = 0
        while start < len(keys):
            n_rows = min(_BATCH_ROWS, _BATCH_VALUES // len(prompts[keys[start]].x))
            size = max(n_rows // (n_series + len(kinds)), 1)
            yield keys[start : start + size]
            start += size


def _answers(network: Network, prompts: list[Prompt], may_round: bool) -> list[Array]:
    """For each prompt, quantiles of shape (series, horizon, the network's levels)."""
    moments = [prompt.moments()[:, :, None, None] for prompt in prompts]
    answers, varying = [], {}
    for i, (prompt, (centres, spreads)) in enumerate(zip(prompts, moments, strict=True)):
        answers.append(centres + np.zeros((prompt.horizon, len(network.levels))))
        if prompt.horizon and spreads.any():
            varying[i] = prompt
    for batch in _batches(varying):
        found = network.quantiles([prompts[i].standardised() for i in batch], may_round)
        for i, standard in zip(batch, found, strict=True):
            answers[i] += moments[i][1] * standard
    return answers


@saved("pretrained fit")
@dataclass(frozen=True, eq=False)
class PretrainedFit(Fit):
    """Holds the network's name, and never its weights."""

    #: As in a Source. An old save has the name as it was given, and no version.
    model: str
    version: str | None
    device: str | None
    context: int
    #: For each series; None where X is not used.
    encodings: list[Encoding | Failure | None]
    #: For each series, the places of the columns of X that the network gets as they are.
    passed: list[tuple[int, ...]]
    #: For each series, a number that it shares with those that are read together with it.
    groups: list[int]
    #: Whether half precision will do. It moves a forecast by about 1% of its interval's width.
    may_round: bool

    def failures(self) -> dict[int, Failure]:
        return failures_in(self.encodings)

    def take(self, kept: Array) -> "PretrainedFit":
        encodings, passed = pick(self.encodings, kept), pick(self.passed, kept)
        return replace(self, encodings=encodings, passed=passed, groups=pick(self.groups, kept))

    def network(self) -> Network:
        """The hub keeps every version, but a folder has only its latest."""
        network = network_of(self.model, self.version, self.device)
        if self.version not in (None, network.source.version):
            report(
                StaleMemberWarning,
                f"The weights in {self.model} have changed since fit, and the new ones were used. "
                "Fit again, or put the old ones back.",
            )
        return network

    def _remembered_answers(self, network: Network, prompts: list[Prompt]) -> list[Array]:
        """Keep the latest, since users often call `predict` and then `predict_quantiles`."""
        source, latest, answers = cache_of(self).get("latest", (None, [], []))
        is_alike = source == network.source and len(latest) == len(prompts)
        if not (is_alike and all(map(Prompt.equals, latest, prompts))):
            answers = _answers(network, prompts, self.may_round)
            cache_of(self)["latest"] = network.source, prompts, answers
        return answers

    def _answers_in_groups(
        self, network: Network, panel: Panel, asked: dict[_Fold, Prompt]
    ) -> dict[_Fold, Array]:
        """`asked` has the prompts of single series.

        Each is read with the rest of its group as that was at the time, whether or not the rest
        is asked for. Only those that are asked for with another future X are read apart.
        """
        groups = defaultdict(list)
        alike: dict[tuple[Any, ...], list[_Fold]] = defaultdict(list)
        for i in key_order(panel):
            groups[self.groups[i]].append(i)
        for (i, origin), prompt in asked.items():
            # Before its first value, a series has no time to share with others.
            when = (self.groups[i], panel[i].ticks[origin - 1]) if origin else (None, i)
            alike[*when, prompt.horizon, prompt.x.tobytes()].append((i, origin))
        prompts: list[Prompt] = []
        places: dict[_Fold, tuple[int, int]] = {}
        for (group, time, _, _), folds in alike.items():
            read = [asked[fold] for fold in folds]
            for i in groups.get(group, ()):
                end = panel[i].length_at(time)
                if end and panel[i].ticks[end - 1] == time and (i, end) not in asked:
                    context = panel[i].y[None, max(end - self.context, 0) : end]
                    read.append(read[0]._replace(contexts=context))
            places.update({fold: (len(prompts), k) for k, fold in enumerate(folds)})
            prompts.append(Prompt.together(read))
        answers = self._remembered_answers(network, prompts)
        return {fold: answers[number][k] for fold, (number, k) in places.items()}

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        forecast, served = Forecast.blank(request, self.failures()), []
        asked: dict[_Fold, Prompt] = {}
        for i, rows in request.by_series():
            own, encoding = request.take(rows), self.encodings[i]
            if isinstance(encoding, Failure):
                continue
            reading = panel[i], encoding, self.passed[i], self.context
            made = run.attempt(prompts_of, *reading, *own.folds[:2])
            if isinstance(made, Failure):
                forecast.failures[i] = made
            else:
                keys = [(i, origin) for origin in own.folds[0].tolist()]
                served.append((i, rows, keys, own))
                asked.update(zip(keys, made, strict=True))
        network = self.network()
        answers, levels = self._answers_in_groups(network, panel, asked), network.levels
        if served and not request.in_sample:
            network.check_reach(request)
        for i, rows, keys, own in served:
            quantiles = np.concatenate([answers[key] for key in keys])[own.in_joined_folds]
            table = at_levels(quantiles, levels, np.append(0.5, request.levels))
            if request.wants_mean[i]:
                table[:, 0] = mean_of(quantiles, levels)
            forecast.put(rows, Forecast.of_columns(table))
        return forecast

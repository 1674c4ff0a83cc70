"""Forecasts from a pretrained network, batched over series and origins."""

import hashlib
import pickle
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from sktime_comb._base.failures import Failure, failures_in
from sktime_comb._base.fits import Fit, Results
from sktime_comb._base.run import Run
from sktime_comb._cache import cache_of
from sktime_comb._data import History, Panel, Steps
from sktime_comb._data.regressors import Encoding
from sktime_comb._fallbacks import report
from sktime_comb._numeric import Array, centre_and_spread
from sktime_comb._saving import saved
from sktime_comb.exceptions import MissingDataWarning
from sktime_comb.models.pretrained._network import Network, network_of

#: Bounds on a batch. A series and each of its regressors is a row.
_BATCH_ROWS = 64
_BATCH_VALUES = 16_384
_MEAN_GRID = (np.arange(1000) + 0.5) / 1000


class Request(NamedTuple):
    """One forecast to make."""

    context: Array
    #: Regressors, with a row for each value of the context and each step ahead.
    x: Array

    @property
    def horizon(self) -> int:
        return len(self.x) - len(self.context)


def at_levels(quantiles: Array, levels: Array, alpha: Array) -> Array:
    """From a column per level to one per alpha. Lines in the log odds give exponential tails."""
    known, wanted = logit(levels), logit(alpha.clip(1e-9, 1 - 1e-9))
    below = (np.searchsorted(known, wanted, "right") - 1).clip(0, len(known) - 2)
    share = (wanted - known[below]) / np.diff(known)[below]
    return quantiles[:, below] + share * np.diff(quantiles)[:, below]


def mean_of(quantiles: Array, levels: Array) -> Array:
    """The mean of each row's distribution, tails included."""
    weights = at_levels(np.eye(len(levels)), levels, _MEAN_GRID).mean(axis=1)
    lowest = quantiles[:, :1]
    return lowest[:, 0] + (quantiles - lowest) @ weights


def _batches(requests: dict[int, Request]) -> Iterator[list[int]]:
    """Keys of requests with one horizon and as many regressors; like lengths save padding."""
    groups = defaultdict(list)
    for i in sorted(requests, key=lambda i: -len(requests[i].context)):
        groups[requests[i].horizon, requests[i].x.shape[1]].append(i)
    for (_, n_regressors), keys in groups.items():
        start = 0
        while start < len(keys):
            n_rows = min(_BATCH_ROWS, _BATCH_VALUES // len(requests[keys[start]].x))
            size = max(n_rows // (1 + n_regressors), 1)
            yield keys[start : start + size]
            start += size


def _answers(network: Network, requests: list[Request]) -> list[Array]:
    """For each request, quantiles of shape (horizon, the network's levels)."""
    answers, varying, moments = [], {}, {}
    for i, request in enumerate(requests):
        observed = request.context[~np.isnan(request.context)]
        last = observed[-1] if len(observed) else np.nan
        answers.append(np.full((request.horizon, len(network.levels)), last))
        if request.horizon and len(observed) and np.ptp(observed) > 1e-13 * abs(last):
            varying[i], moments[i] = request, centre_and_spread(observed)
    for batch in _batches(varying):
        # The network works in float32, which would lose small changes around a large level.
        contexts = [(requests[i].context - moments[i][0]) / moments[i][1] for i in batch]
        regressors = [requests[i].x for i in batch]
        found = network.quantiles(contexts, regressors, requests[batch[0]].horizon)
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

    def _requests(
        self, series: History, encoding: Encoding | None, origins: Array, n_steps: Array
    ) -> list[Request]:
        end = int((origins + n_steps).max(initial=0))
        x = np.empty((end, 0))
        if encoding is not None and end:
            x = encoding.standard(series, 0, end)[:, encoding.high > encoding.low]
        requests = []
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
            requests.append(Request(context, x[start : origin + n]))
        return requests

    def _remembered_answers(self, requests: list[Request]) -> list[Array]:
        """Keep the latest, since a forecast and its quantiles are asked for one after the other."""
        digest = hashlib.sha256()
        for context, x in requests:
            digest.update(pickle.dumps((context.tobytes(), x.shape, x.tobytes())))
        key, answers = cache_of(self).get("latest", (None, []))
        if key != digest.digest():
            answers = _answers(network_of(self.model), requests)
            cache_of(self)["latest"] = digest.digest(), answers
        return answers

    def forecast_from(
        self, panel: Panel, origins: list[Array], n_steps: list[Array], alpha: Array, run: Run
    ) -> Results:
        asked = [
            encoding
            if isinstance(encoding, Failure)
            else run.attempt(self._requests, series, encoding, seen, n)
            for series, encoding, seen, n in zip(
                panel, self.encodings, origins, n_steps, strict=True
            )
        ]
        requests = [one for some in asked if not isinstance(some, Failure) for one in some]
        answers, levels = iter(self._remembered_answers(requests)), network_of(self.model).levels
        results: Results = []
        for series, some in zip(panel, asked, strict=True):
            if isinstance(some, Failure):
                results.append(some)
                continue
            quantiles = np.concatenate([np.empty((0, len(levels))), *(next(answers) for _ in some)])
            table = at_levels(quantiles, levels, np.append(0.5, alpha))
            if series.wants_mean:
                table[:, 0] = mean_of(quantiles, levels)
            results.append(table)
        return results

    def _at_steps(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        """A row per step: the forecast, then the quantiles. Each past step is its own origin."""
        origins, n_steps, rows = [], [], []
        for series, wanted in zip(panel, steps, strict=True):
            past, future = wanted[wanted <= 0], wanted[wanted > 0]
            origins.append(
                np.append(len(series) - 1 + past, np.full_like(future[-1:], len(series)))
            )
            n_steps.append(np.append(np.ones_like(past), future[-1:]))
            rows.append(np.append(np.arange(len(past)), len(past) - 1 + future))
        tables = self.forecast_from(panel, origins, n_steps, alpha, run)
        return [t if isinstance(t, Failure) else t[r] for t, r in zip(tables, rows, strict=True)]

    def predict(self, panel: Panel, steps: Steps, run: Run) -> Results:
        tables = self._at_steps(panel, steps, np.empty(0), run)
        return [table if isinstance(table, Failure) else table[:, 0] for table in tables]

    def quantiles(self, panel: Panel, steps: Steps, alpha: Array, run: Run) -> Results:
        tables = self._at_steps(panel, steps, alpha, run)
        return [table if isinstance(table, Failure) else table[:, 1:] for table in tables]

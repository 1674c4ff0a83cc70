"""Load and run a Chronos network. Only here are torch and chronos imported, and only on use."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sktime_comb._fallbacks import report
from sktime_comb._forecast import Request
from sktime_comb._numeric import Array
from sktime_comb._quiet import quietly
from sktime_comb.exceptions import ExtrapolationWarning

_MODEL_FIX = (
    'Pass the hub name of a Chronos-2 or Chronos-Bolt model, such as "amazon/chronos-2", or a '
    "folder with its config.json and weights. A hub name needs access to huggingface.co once."
)


@dataclass(frozen=True, eq=False)
class Network:
    pipeline: Any
    takes_X: bool

    @property
    def levels(self) -> Array:
        """Those of the quantiles that it was trained to give."""
        return np.array(self.pipeline.quantiles)

    def check_reach(self, request: Request) -> None:
        """Warn of quantiles that Chronos-Bolt gets by taking its own forecasts for data."""
        reach = self.pipeline.model_prediction_length
        if not self.takes_X and len(request.levels) and request.horizon > reach:
            report(
                ExtrapolationWarning,
                f"Chronos-Bolt was trained for {reach} steps, and its intervals beyond those are "
                "too narrow. Use Chronos-2, or calibrate them with MeanCombiner([model]).",
            )

    def quantiles(self, contexts: list[Array], regressors: list[Array], horizon: int) -> Array:
        """An array of shape (contexts, horizon, levels), uncrossed.

        Each context has as many regressors, with a row per value and per step ahead.
        """
        import torch

        inputs: list[Any] = [torch.tensor(values, dtype=torch.float32) for values in contexts]
        # Both kinds warn of a long horizon, and then roll their forecasts forward to reach it.
        with quietly():
            if not self.takes_X:
                found = self.pipeline.predict(inputs, horizon)
            else:
                if regressors[0].size:
                    inputs = list(map(_with_covariates, inputs, regressors))
                found = torch.cat(self.pipeline.predict(inputs, horizon))
        return np.sort(found.numpy().astype(float).transpose(0, 2, 1))


def _with_covariates(target: Any, regressors: Array) -> dict[str, Any]:
    columns = {f"x{j}": values for j, values in enumerate(regressors.T.astype(np.float32))}
    return {
        "target": target,
        "past_covariates": {name: x[: len(target)] for name, x in columns.items()},
        "future_covariates": {name: x[len(target) :] for name, x in columns.items()},
    }


def looks_like_bolt(model: Any) -> bool:
    """Whether a name or a folder's settings say Chronos-Bolt. Nothing is loaded or downloaded."""
    try:
        settings = json.loads((Path(model) / "config.json").read_text("utf-8"))
        return bool(settings["chronos_pipeline_class"] == "ChronosBoltPipeline")
    except (OSError, ValueError, TypeError, KeyError):
        return "chronos-bolt" in str(model)


def network_of(model: str) -> Network:
    """The network with this hub name or in this folder. A process loads each once."""
    path = Path(model).expanduser()
    if path.is_dir():
        return _load(str(path.resolve()))
    if path.is_absolute() or model.startswith(".") or len(path.parts) > 2:
        raise ValueError(f"model={model!r} is no hub name, and no such folder exists. {_MODEL_FIX}")
    return _load(model)


@cache
def _load(model: str) -> Network:
    with quietly():
        try:
            from chronos import BaseChronosPipeline, Chronos2Pipeline, ChronosBoltPipeline
        except ImportError as error:
            raise ImportError(
                "PretrainedForecaster needs the extra 'pretrained', which brings torch and "
                'chronos-forecasting. Run pip install ".[pretrained]" in the folder of sktime_comb.'
            ) from error
        try:
            pipeline = BaseChronosPipeline.from_pretrained(model)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"model={model!r} could not be loaded. {_MODEL_FIX} The cause: {error}"
            ) from error
    if not isinstance(pipeline, Chronos2Pipeline | ChronosBoltPipeline):
        kind = type(pipeline).__name__
        raise ValueError(f"model={model!r} is a {kind}, which is not supported. {_MODEL_FIX}")
    # Weights stored in half precision would round the forecasts visibly.
    pipeline.model.float()
    return Network(pipeline, takes_X=isinstance(pipeline, Chronos2Pipeline))

"""Load and run a Chronos network. Only here are torch and chronos imported, and only on use."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from sktime_comb._fallbacks import report
from sktime_comb._forecast import Request
from sktime_comb._numeric import Array
from sktime_comb._quiet import quietly
from sktime_comb.exceptions import ExtrapolationWarning
from sktime_comb.models.pretrained._prompts import Prompt
from sktime_comb.models.pretrained._source import MODEL_FIX, Source, source_of

_BOLT = "ChronosBoltPipeline"
#: The supported classes, and what their `predict` is told. A batch may hold several origins of one
#: series, which must not see one another; and the values are standardised, so they are no counts.
_OPTIONS: dict[str, dict[str, bool]] = {
    _BOLT: {},
    "Chronos2Pipeline": {},
    "Chronos3Pipeline": dict.fromkeys(
        ["cross_learning", "clip_nonnegative", "snap_integers"], False
    ),
}


@dataclass(frozen=True, eq=False)
class Network:
    pipeline: Any
    source: Source

    @property
    def takes_X(self) -> bool:
        return type(self.pipeline).__name__ != _BOLT

    @property
    def levels(self) -> Array:
        """Those of the quantiles that it was trained to give."""
        return np.array(self.pipeline.quantiles)

    @property
    def longest_context(self) -> int:
        return int(self.pipeline.model_context_length)

    def check_reach(self, request: Request) -> None:
        """Warn of quantiles that Chronos-Bolt gets by taking its own forecasts for data."""
        reach = self.pipeline.model_prediction_length
        if not self.takes_X and len(request.levels) and request.horizon > reach:
            report(
                ExtrapolationWarning,
                f"Chronos-Bolt was trained for {reach} steps, and its intervals beyond those are "
                "too narrow. Use Chronos-2, or calibrate them with MeanCombiner([model]).",
            )

    def quantiles(self, prompts: list[Prompt], may_round: bool) -> Array:
        """Shape (prompts, series, horizon, levels), uncrossed. The prompts have one layout."""
        import torch

        horizon, options = prompts[0].horizon, _OPTIONS[type(self.pipeline).__name__]
        rounds = may_round and self.pipeline.model.device.type == "cpu" and _has_bfloat16()
        # Every kind warns of a long horizon, and then rolls its forecasts forward to reach it.
        with quietly(), torch.autocast("cpu", torch.bfloat16, enabled=rounds):
            if self.takes_X:
                inputs = list(map(_with_covariates, prompts))
                found = torch.stack(self.pipeline.predict(inputs, horizon, **options))
            else:
                contexts = [torch.tensor(one.contexts[0], dtype=torch.float32) for one in prompts]
                found = self.pipeline.predict(contexts, horizon)[:, None]
        return np.sort(found.float().numpy().astype(float).swapaxes(2, 3))


def _has_bfloat16() -> bool:
    """Whether the CPU computes in it. That is three times as fast as float32, and else slower."""
    import torch

    # Older versions of torch cannot tell.
    found: dict[str, Any] = getattr(torch.cpu, "get_capabilities", dict)()
    return bool(found.get("avx512_bf16") or found.get("amx_bf16"))


def _with_covariates(prompt: Prompt) -> dict[str, Any]:
    n, past, future = prompt.n_points, {}, {}
    for j, (values, kind) in enumerate(zip(prompt.x.T, prompt.kinds, strict=True)):
        # The library takes text for categories.
        values = values.astype(str if kind.is_category else np.float32)
        past[f"x{j}"] = values[:n]
        if not kind.is_past_only:
            future[f"x{j}"] = values[n:]
    target = prompt.contexts.astype(np.float32)
    return {"target": target, "past_covariates": past, "future_covariates": future}


def network_of(model: str, revision: str | None = None, device: str | None = None) -> Network:
    """The network with this hub name or in this folder. A process loads each version once."""
    with quietly():
        try:
            import chronos  # noqa: F401
        except ImportError as error:
            raise ImportError(
                "PretrainedForecaster needs the extra 'pretrained', which brings torch and "
                'chronos-forecasting. Run pip install ".[pretrained]" in the folder of sktime_comb.'
            ) from error
        return _load(source_of(model, revision), device or _fastest_device())


def _fastest_device() -> str:
    import torch

    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"


@lru_cache(maxsize=8)
def _load(source: Source, device: str) -> Network:
    from chronos import BaseChronosPipeline, Chronos2Pipeline

    is_lora = source.is_folder and Path(source.place, "adapter_config.json").exists()
    opener = Chronos2Pipeline if is_lora else BaseChronosPipeline
    pinned = {} if source.is_folder else {"revision": source.version}
    try:
        pipeline = opener.from_pretrained(source.place, **pinned)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"model={source.place!r} could not be loaded. {MODEL_FIX} The cause: {error}"
        ) from error
    if (kind := type(pipeline).__name__) not in _OPTIONS:
        raise ValueError(f"model={source.place!r} is a {kind}, which is not supported. {MODEL_FIX}")
    try:
        # Weights stored in half precision would round the forecasts visibly.
        pipeline.model.float().to(device)
    # A build of torch without CUDA fails an assertion.
    except (RuntimeError, AssertionError) as error:
        raise ValueError(
            f'device={device!r} cannot be used. Pass "cpu", or None for a GPU if there is one. '
            f"The cause: {error}"
        ) from error
    return Network(pipeline, source)

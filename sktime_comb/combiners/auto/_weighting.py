"""How AutoCombiner learns its weights."""

from sktime_comb._weighting.by_evidence import EvidenceWeighting

#: How far one independent outcome may move weights. A lone series has no panel to lean on.
_TRUST, _LONE_TRUST = 0.3, 0.5
#: Series share their shocks, so that no panel is worth more than so many independent ones.
_MOST_INDEPENDENT_SERIES = 10
#: The pretrained members' weight before any evidence. Their few origins seldom move it far, and
#: 0.4 lost 1% on validation windows.
_PRETRAINED_SHARE = 0.3


def weighting(by_horizon: bool, keep_best: int | None, pretrained: list[str]) -> EvidenceWeighting:
    """Equal weights at first, but for the pretrained members of these names."""
    priors = {name: _PRETRAINED_SHARE / len(pretrained) for name in pretrained}
    return EvidenceWeighting(
        by_horizon, keep_best, priors, _TRUST, _LONE_TRUST, _MOST_INDEPENDENT_SERIES
    )

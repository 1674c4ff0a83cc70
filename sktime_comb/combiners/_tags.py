"""What a composite can do, given its parts."""

from typing import Any

from sktime.forecasting.base import BaseForecaster


def derived_tags(children: list[Any]) -> dict[str, bool]:
    """What a composite of these forecasters can do."""
    tags = [child.get_tags() for child in children if isinstance(child, BaseForecaster)]
    users_of_X = [own for own in tags if own["capability:exogenous"]]
    return {
        "capability:exogenous": bool(users_of_X),
        "requires-fh-in-fit": any(own["requires-fh-in-fit"] for own in tags),
        "capability:insample": all(own["capability:insample"] for own in tags),
        "capability:missing_values": all(own["capability:missing_values"] for own in tags),
        "capability:categorical_in_X": all(o["capability:categorical_in_X"] for o in users_of_X),
        "capability:non_contiguous_X": all(o["capability:non_contiguous_X"] for o in users_of_X),
        "capability:pred_int:insample": all(own["capability:insample"] for own in tags),
    }


def has_intervals(forecaster: BaseForecaster, in_sample: bool = False) -> bool:
    """Whether a forecaster gives quantiles of its own."""
    tags = ["capability:pred_int", "capability:pred_int:insample"][: 1 + in_sample]
    return all(map(forecaster.get_tag, tags))

"""What a composite can do, given its parts."""

from typing import Any

from sktime.forecasting.base import BaseForecaster


def derived_tags(children: list[Any]) -> dict[str, bool]:
    """What a composite of these forecasters can do."""
    tags = [child.get_tags() for child in children if isinstance(child, BaseForecaster)]
    users_of_X = [tag for tag in tags if tag["capability:exogenous"]]
    return {
        "capability:exogenous": bool(users_of_X),
        "requires-fh-in-fit": any(tag["requires-fh-in-fit"] for tag in tags),
        # A member without fitted values of its own gets them by refits.
        "capability:insample": True,
        "capability:non_contiguous_X": all(
            tag["capability:non_contiguous_X"] for tag in users_of_X
        ),
        "capability:pred_int:insample": True,
    }


def has_intervals(forecaster: BaseForecaster, in_sample: bool = False) -> bool:
    """Whether a forecaster gives quantiles of its own."""
    if in_sample and not forecaster.get_tag("capability:pred_int:insample"):
        return False
    return bool(forecaster.get_tag("capability:pred_int"))

"""The pretrained models that tests use, which may not be at hand."""

from functools import cache

import pytest

from sktime_comb.models.pretrained._network import network_of

TINY = "amazon/chronos-bolt-tiny"
FULL = "amazon/chronos-2"


@cache
def _obstacle(model):
    try:
        network_of(model)
    except (ImportError, ValueError) as error:
        # Only a missing package or missing files excuse a test.
        if not isinstance(error.__cause__, ImportError | OSError):
            raise
        return str(error)
    return None


def require(model):
    if reason := _obstacle(model):
        pytest.skip(reason)

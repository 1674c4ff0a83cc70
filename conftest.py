"""What the tests and the package's doctests share."""

import pytest


@pytest.fixture(autouse=True)
def skip_without_the_pretrained_model(request):
    """Covers each test that is run over all forecasters, and the class's doctest."""
    if "PretrainedForecaster" in request.node.name:
        # Not at the top: tests/conftest.py must limit threads before numpy is imported.
        from tests.pretrained import TINY, require

        require(TINY)

"""What the tests and the package's doctests share."""

import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--all-classes", action="store_true", help="also run the tests marked `repetitive`"
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "repetitive: much like another case; needs --all-classes")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all-classes"):
        left_out = [item for item in items if item.get_closest_marker("repetitive")]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if not item.get_closest_marker("repetitive")]


@pytest.fixture(autouse=True)
def skip_without_the_pretrained_model(request):
    """Covers each test that is run over all forecasters, and the class's doctest."""
    if "PretrainedForecaster" in request.node.name:
        # Not at the top: tests/conftest.py must limit threads before numpy is imported.
        from tests.pretrained import TINY, require

        require(TINY)

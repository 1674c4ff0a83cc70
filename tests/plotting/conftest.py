import pytest


@pytest.fixture(autouse=True)
def draw_and_close():
    plt = pytest.importorskip("matplotlib.pyplot")
    yield
    plt.gcf().canvas.draw()
    plt.close("all")

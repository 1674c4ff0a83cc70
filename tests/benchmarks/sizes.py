"""How often the tests of forecasts, and the robust tests of linearity, reject at 5%."""

import argparse
import sys
from functools import partial
from pathlib import Path

import pandas as pd
from common import show

from sktime_comb import stats

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
from tests.stats.simulated import FORECAST_TESTS, garch, rejections


def of_forecasts(n_runs, n_origins):
    return {
        name: {
            f"{'power' if is_false else 'size'}, {horizon} steps": rejections(
                partial(simulate, n=n_origins, horizon=horizon, is_false=is_false), n_runs
            )
            for is_false in (False, True)
            for horizon in (1, 6)
        }
        for name, simulate in FORECAST_TESTS.items()
    }


def of_linearity(n_runs, n_points):
    tests = {
        "threshold_test": partial(stats.threshold_test, order=1, n_bootstrap=99),
        "star_test": partial(stats.star_test, order=1, delay=1),
    }
    noises = {
        "constant variance": (0, 0, 0),
        "GARCH": (0.3, 0.65, 0),
        "power, GARCH": (0.3, 0.65, 0.6),
    }
    return {
        f"{name}, robust={robust}": {
            label: rejections(lambda rng: test(garch(rng, n_points, *noise), robust=robust), n_runs)  # noqa: B023
            for label, noise in noises.items()
        }
        for name, test in tests.items()
        for robust in (False, True)
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["forecasts", "linearity"])
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--length", type=int, default=200)
    given = parser.parse_args()
    rates = of_forecasts if given.what == "forecasts" else of_linearity
    show(100 * pd.DataFrame(rates(given.runs, given.length)).T)


if __name__ == "__main__":
    main()

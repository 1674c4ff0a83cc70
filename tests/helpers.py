"""Series and members that several test files share."""

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.naive import NaiveForecaster


def monthly(values, start="2001-01", name="y"):
    return pd.Series(values, pd.period_range(start, periods=len(values), freq="M"), name=name)


def simulate(step, n, seed=0, noise=1.0):
    """Iterate y[t] = step(past values) + Gaussian noise, after a burn-in."""
    y = [0.0] * 5
    for shock in noise * np.random.default_rng(seed).standard_normal(n + 100):
        y.append(step(y) + shock)
    return pd.Series(y[-n:])


def ar1(n=60, seed=0, level=50):
    return monthly(level + simulate(lambda y: 0.7 * y[-1], n, seed).to_numpy())


def panel(**series):
    return pd.concat(series, names=["id", "time"]).to_frame("y")


def naive_members():
    return [
        ("last", NaiveForecaster()),
        ("drift", NaiveForecaster("drift")),
        ("mean", NaiveForecaster("mean")),
    ]


class Spy(BaseForecaster):
    """Forecasts the last value plus `bias`, logs its calls, and fails on request.

    `fails` is (stage, condition), where the stage is "fit", "predict" or "nan", and the
    condition is a function of the last y seen. Like any user's class, it is refitted in a frozen
    update.
    """

    _tags = {"requires-fh-in-fit": False, "capability:missing_values": True}
    log = []

    def __init__(self, bias=0.0, fails=None):
        self.bias = bias
        self.fails = fails
        super().__init__()

    def _hit(self, stage):
        return self.fails is not None and self.fails[0] == stage and self.fails[1](self.y_)

    def _note(self, stage, y, X):
        Spy.log.append((stage, y.copy(), None if X is None else X.copy()))
        self.y_ = y
        if self._hit(stage):
            raise RuntimeError(f"broken in {stage}")

    def _fit(self, y, X, fh):
        self._note("fit", y, X)

    def _predict(self, fh, X):
        self._note("predict", self.y_, X)
        value = np.nan if self._hit("nan") else self.y_.dropna().iloc[-1] + self.bias
        return pd.Series(value, fh.to_absolute_index(self.cutoff), name=self.y_.name)


def calls(stage):
    return [entry[1:] for entry in Spy.log if entry[0] == stage]


def quantile_weights(combiner):
    """The column of `summary` with the weight of each member's own quantiles."""
    lines = combiner.summary().split("\n\n")[1].splitlines()
    end = lines[0].index("in quantiles") + len("in quantiles")
    cells = {line.split()[0]: line[end - len("in quantiles") : end] for line in lines[1:]}
    return pd.Series({name: float(cell) for name, cell in cells.items() if cell.strip()})

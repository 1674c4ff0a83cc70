"""The single models of Aras and Gülay's Table 1, which both of their papers use."""

import numpy as np
import pandas as pd
from study import one_step

import sktime_comb as sc

# Test points, season, ARIMA order, SETAR orders, LSTAR orders, and the network's lags and units.
# What the papers call a random walk is one in first differences.
SETTINGS = {
    "lynx": (14, 1, (12, 0, 0), (4, 3), (3, 3), 2, 6),
    "sunspots": (67, 1, (9, 0, 0), (2, 6), (6, 6), 3, 9),
    "rgnp": (15, 1, (0, 2, 0), (1, 1), (1, 5), 4, 1),
    "births": (10, 1, (0, 2, 0), (1, 2), (1, 2), 4, 2),
    "airline": (12, 12, (0, 1, 1), (1, 1), (1, 3), 12, 4),
    "plant": (8, 4, (0, 1, 1), (1, 4), (5, 2), 4, 4),
}


def forecast_matrix(name, y, fifth):
    """One-step forecasts by five models, the fifth being "LSSVM" or "ETS", and the test size.

    The papers give no delays, so they are chosen on the training part. Seasonal series are
    modelled in logs, and the nonlinear models work on differences of the trending series.
    """
    n_test, sp, arima, setar, star, lags, hidden = SETTINGS[name]
    z = np.log(y) if sp > 1 else y
    previous = z.shift(sp) if arima[1] else 0 * z
    nonlinear = {
        "SETAR": sc.SETARForecaster(setar),
        "LSTAR": sc.STARForecaster(star),
        "ANN": sc.NeuralARForecaster(lags, hidden),
        "LSSVM": sc.LSSVMForecaster(lags),
    }
    F = {"ARIMA": one_step(sc.ARIMAForecaster(arima, (0, 1, 1) if sp > 1 else None, sp), z, n_test)}
    for label, model in nonlinear.items():
        F[label] = previous + one_step(model, (z - previous).dropna(), n_test)
    F = np.exp(pd.DataFrame(F)) if sp > 1 else pd.DataFrame(F)
    if fifth == "ETS":
        F = F.drop(columns="LSSVM").assign(ETS=one_step(sc.ETSForecaster(sp=sp), y, n_test))
    return F.dropna(), n_test


def with_combinations(F, y, n_test, rules):
    """The test rows of F, and of each rule fitted on the rows before them."""
    train, test = F.iloc[:-n_test], F.iloc[-n_test:]
    return test.assign(
        **{n: rule.fit(train, y[train.index]).predict(test) for n, rule in rules.items()}
    )

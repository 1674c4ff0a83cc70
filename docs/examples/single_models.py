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
# Neither paper gives the delay of SETAR and LSTAR. None chooses it on the training part.
DELAYS = {"delay 1": 1, "delay searched": None}


def nonlinear_forecasts(model, name, y):
    """One-step forecasts, made in logs if y is seasonal and on differences if it trends."""
    n_test, sp, arima, *_ = SETTINGS[name]
    z = np.log(y) if sp > 1 else y
    previous = z.shift(sp) if arima[1] else 0 * z
    forecasts = previous + one_step(model, (z - previous).dropna(), n_test)
    return np.exp(forecasts) if sp > 1 else forecasts


def forecast_matrices(name, y):
    """For each of DELAYS, one-step forecasts by the four models that both papers use."""
    n_test, sp, arima, setar, star, lags, hidden = SETTINGS[name]
    if sp > 1:
        linear = np.exp(one_step(sc.ARIMAForecaster(arima, (0, 1, 1), sp), np.log(y), n_test))
    else:
        linear = one_step(sc.ARIMAForecaster(arima, sp=1), y, n_test)
    network = nonlinear_forecasts(sc.NeuralARForecaster(lags, hidden), name, y)
    return {
        label: pd.DataFrame(
            {
                "ARIMA": linear,
                "SETAR": nonlinear_forecasts(sc.SETARForecaster(setar, delay), name, y),
                "LSTAR": nonlinear_forecasts(sc.STARForecaster(star, delay), name, y),
                "ANN": network,
            }
        ).dropna()
        for label, delay in DELAYS.items()
    }


def with_combinations(F, y, n_test, rules):
    """The test rows of F, and of each rule fitted on the rows before them."""
    train, test = F.iloc[:-n_test], F.iloc[-n_test:]
    return test.assign(
        **{n: rule.fit(train, y[train.index]).predict(test) for n, rule in rules.items()}
    )

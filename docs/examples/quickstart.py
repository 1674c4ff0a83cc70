"""Combine five forecasters of airline passengers in several ways, and score a held-out year."""

import pandas as pd
from sktime.datasets import load_airline
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.performance_metrics.forecasting import mean_absolute_error, mean_squared_error
from sktime.split import temporal_train_test_split
from sktime.transformations.boxcox import LogTransformer

import sktime_comb as sc

train, test = temporal_train_test_split(load_airline(), test_size=12)
members = [
    ("naive", NaiveForecaster(sp=12)),
    ("theta", ThetaForecaster(sp=12)),
    ("ets", sc.ETSForecaster("mul", "add", True, "mul", sp=12)),
    ("arima", LogTransformer() * sc.ARIMAForecaster((0, 1, 1), (0, 1, 1), sp=12)),
    ("ar", LogTransformer() * sc.ARForecaster(13)),
]
combiners = {
    "mean": sc.MeanCombiner(members),
    "median": sc.MedianCombiner(members),
    "consensus": sc.ConsensusCombiner(members),
    "Bates-Granger": sc.BatesGrangerCombiner(members),
    "convex regression": sc.RegressionCombiner(members, constraint="convex", fit_intercept=False),
    "automatic, own members": sc.AutoCombiner(),
}
for combiner in combiners.values():
    combiner.fit(train, fh=range(1, 13))

forecasts = combiners["mean"].predict_members()
forecasts = forecasts.assign(**{name: combiner.predict() for name, combiner in combiners.items()})
errors = pd.DataFrame(
    {
        "kind": ["combination" if name in combiners else "member" for name in forecasts],
        "MAE": forecasts.apply(lambda column: mean_absolute_error(test, column)),
        "RMSE": forecasts.apply(lambda column: mean_squared_error(test, column, square_root=True)),
    }
)
print("Errors on the held-out year")
print(errors.sort_values("MAE").round(1).to_string())

learned = ("Bates-Granger", "convex regression")
print("\nWeights")
print(pd.DataFrame({name: combiners[name].weights_ for name in learned}).round(3).to_string())

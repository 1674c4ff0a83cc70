"""Gülay and Aras (2024): five models and seven combinations under four losses."""

import numpy as np
import pandas as pd
import study
from single_models import DELAYS, SETTINGS, forecast_matrices, with_combinations
from sktime.performance_metrics import forecasting as metrics

import sktime_comb as sc
from sktime_comb import plotting, rules, stats

RULES = {
    "Mean": rules.Mean(),
    "Median": rules.Median(),
    "Trimmed": rules.TrimmedMean(0.2),
    "MeanMedian": rules.MeanMedian(0.5),
    "InverseRank": rules.InverseRank(),
    "Direction": rules.Direction(),
    "MetaRank": rules.MetaRank(),
}
# Tables 4 to 7.
PAPER = {
    "MSE": study.published("""
        method lynx rgnp births airline plant
        ARIMA 0.0300 526.4260 136.5890 0.00175 0.6174
        SETAR 0.0276 516.0593 96.1400 0.00210 0.5740
        LSTAR 0.0268 426.1781 99.6308 0.00150 2.0475
        ANN 0.0118 422.1891 115.6045 0.00177 0.5936
        ETS 0.0477 376.0186 96.9108 0.00569 1.0485
        Mean 0.0116 402.0424 83.4850 0.00199 0.4655
        Median 0.0100 441.6993 82.4695 0.00195 0.4342
        Trimmed 0.0119 417.0290 82.1847 0.00188 0.4345
        MeanMedian 0.0104 420.2410 82.4798 0.00196 0.4105
        InverseRank 0.0147 397.3390 89.6471 0.00172 0.4513
        Direction 0.0243 385.6306 94.8965 0.00174 0.5569
        MetaRank 0.0108 385.7200 86.6891 0.00173 0.4353"""),
    "MAE": study.published("""
        method lynx rgnp births airline plant
        ARIMA 0.133 17.287 10.150 0.03113 0.670
        SETAR 0.137 18.402 7.511 0.03430 0.564
        LSTAR 0.115 17.063 8.103 0.02780 1.247
        ANN 0.093 17.317 6.941 0.03240 0.604
        ETS 0.168 15.212 7.364 0.05670 0.852
        Mean 0.090 16.217 6.093 0.03450 0.539
        Median 0.083 17.041 6.393 0.03320 0.472
        Trimmed 0.087 16.594 6.319 0.03250 0.496
        MeanMedian 0.085 16.629 6.159 0.03350 0.475
        InverseRank 0.097 16.203 5.870 0.03111 0.511
        Direction 0.119 15.895 7.310 0.03113 0.641
        MetaRank 0.084 15.900 5.910 0.03112 0.501"""),
    "gMSE": study.published("""
        method lynx rgnp births airline plant
        ARIMA 0.00620 119.563 63.391 0.00054 0.301
        SETAR 0.00780 124.001 24.780 0.00034 0.063
        LSTAR 0.00510 83.925 35.961 0.00025 0.988
        ANN 0.00580 131.377 6.374 0.00052 0.150
        ETS 0.00630 82.782 16.249 0.00134 0.370
        Mean 0.00430 106.336 6.216 0.00067 0.131
        Median 0.00363 104.329 11.652 0.00050 0.044
        Trimmed 0.00304 96.156 12.250 0.00044 0.098
        MeanMedian 0.00377 115.146 8.868 0.00053 0.078
        InverseRank 0.00372 95.226 2.510 0.00037 0.095
        Direction 0.00370 84.703 25.140 0.00053 0.293
        MetaRank 0.00364 93.307 4.425 0.00039 0.082"""),
    "MAPE": study.published("""
        method lynx rgnp births airline plant
        ARIMA 0.0440 1.2184 2.5179 0.0050 0.0236
        SETAR 0.0443 1.1371 0.8904 0.0056 0.0197
        LSTAR 0.0381 0.8498 1.7989 0.0046 0.0426
        ANN 0.0322 0.8773 1.2889 0.0053 0.0214
        ETS 0.0577 0.9813 2.2048 0.0092 0.0305
        Mean 0.0304 0.9630 1.4329 0.0056 0.0194
        Median 0.0283 1.0296 1.4927 0.0054 0.0169
        Trimmed 0.0296 0.9727 1.5693 0.0053 0.0181
        MeanMedian 0.0289 0.9963 1.4494 0.0055 0.0172
        InverseRank 0.0326 0.9108 1.1734 0.0051 0.0185
        Direction 0.0394 0.9095 0.9258 0.0051 0.0226
        MetaRank 0.0275 0.9426 1.1773 0.0050 0.0181"""),
}
LOSSES = {
    "MSE": metrics.mean_squared_error,
    "MAE": metrics.mean_absolute_error,
    "gMSE": metrics.geometric_mean_squared_error,
    "MAPE": metrics.mean_absolute_percentage_error,
}


def losses(name, y, F):
    n_test = SETTINGS[name][0]
    if name == "airline":
        F, y = np.log(F), np.log(y)
    forecasts = with_combinations(F, y, n_test, RULES)
    # The paper scores these two series on differences, which changes only MAPE.
    previous = (y.shift() if name in ("rgnp", "births") else 0 * y).iloc[-n_test:]
    actual, forecasts = y.iloc[-n_test:] - previous, forecasts.sub(previous, axis=0)
    return pd.DataFrame(
        {
            loss: {m: score(actual, forecasts[m]) for m in forecasts}
            for loss, score in LOSSES.items()
        }
    )


def losses_by_delay(name, y):
    n_test, sp, *_ = SETTINGS[name]
    smoothing = study.one_step(sc.ETSForecaster(sp=sp), y, n_test)
    return {
        delay: losses(name, y, F.assign(ETS=smoothing).dropna())
        for delay, F in forecast_matrices(name, y).items()
    }


options = study.parser(__doc__).parse_args()
series = study.load_series(options.data)
results = {name: losses_by_delay(name, series[name]) for name in PAPER["MSE"] if name in series}
tables = {
    (loss, delay): pd.DataFrame({name: results[name][delay][loss] for name in results})
    for loss in LOSSES
    for delay in DELAYS
}

standings = {}
for loss in LOSSES:
    paper = PAPER[loss][list(results)]
    ranks = {"paper": stats.rank_summary(paper.T)}
    standings[loss, "paper's table"] = study.standing(paper, "MetaRank")
    for delay in DELAYS:
        table = tables[loss, delay]
        study.side_by_side(f"Tables 4 to 7: {loss}, {delay}", paper, table)
        ranks[f"ours, {delay}"] = stats.rank_summary(table.T)
        standings[loss, delay] = study.standing(table, "MetaRank")
    study.show(f"Mean and median ranks by {loss} on these series", pd.concat(ranks, axis=1))
study.show("MetaRank among the 12 methods", pd.DataFrame.from_dict(standings, orient="index"))

for kind, plot in [
    ("heatmaps", plotting.plot_rank_heatmap),
    ("boxplots", plotting.plot_rank_boxplot),
    ("ranks", plotting.plot_mean_ranks),
]:
    figure, axes = study.grid(len(LOSSES), height=4.5)
    for ax, loss in zip(axes, LOSSES, strict=True):
        plot(tables[loss, "delay 1"].T, ax=ax).set_title(f"{loss}, delay 1")
    study.save(figure, options.figures, f"gulay_aras_2024_{kind}")

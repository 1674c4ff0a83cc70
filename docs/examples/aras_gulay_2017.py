"""Aras and Gülay (2017): five models and nine mixes of mean and median, one step ahead."""

import numpy as np
import pandas as pd
import study
from single_models import SETTINGS, forecast_matrix, with_combinations

from sktime_comb import plotting, rules, stats

RULES = {
    "Median": rules.Median(),
    "Mean": rules.Mean(),
    "Consensus": rules.Consensus(),
    "alpha=0.5": rules.MeanMedian(0.5),
    "Trimmed": rules.TrimmedMean(0.2),
    "alpha=0.25": rules.MeanMedian(0.25),
    "alpha=0.75": rules.MeanMedian(0.75),
    "Med_Dom": rules.MeanMedian(0.25, noise=0.2),
    "Mean_Dom": rules.MeanMedian(0.75, noise=0.2),
}
# Tables 2 and 3. The rows for alpha 0.25 and 0.75 are swapped in print, and put right here.
PAPER = {
    "MSE": study.published("""
        method lynx sunspots rgnp births airline plant
        ARIMA 0.030 311.97 526.43 136.59 360.03 0.617
        SETAR 0.028 402.71 516.06 96.14 455.98 0.574
        LSTAR 0.027 433.24 426.18 99.63 329.36 2.047
        ANN 0.012 389.87 422.18 115.60 429.76 0.594
        LSSVM 0.011 380.86 458.75 148.10 416.97 1.184
        Median 0.0090 325.44 426.86 86.84 407.08 0.587
        Mean 0.0108 304.44 417.70 88.63 359.09 0.477
        Consensus 0.0087 312.48 413.89 87.48 385.61 0.494
        alpha=0.5 0.0096 312.81 418.90 87.59 381.88 0.522
        Trimmed 0.0097 321.01 436.52 86.74 411.12 0.581
        alpha=0.25 0.0092 318.59 422.03 87.18 394.18 0.552
        alpha=0.75 0.0101 308.09 417.46 88.08 370.19 0.497
        Med_Dom 0.0096 334.36 432.37 89.90 446.93 0.582
        Mean_Dom 0.0107 324.59 426.70 90.98 420.69 0.532"""),
    "MAE": study.published("""
        method lynx sunspots rgnp births airline plant
        ARIMA 0.133 13.36 17.29 10.15 14.47 0.670
        SETAR 0.137 15.27 18.40 7.51 15.74 0.564
        LSTAR 0.115 15.77 17.06 8.10 12.87 1.247
        ANN 0.093 14.73 17.32 6.94 16.10 0.604
        LSSVM 0.076 14.52 17.98 9.98 15.77 0.857
        Median 0.075 13.33 17.09 6.27 14.97 0.596
        Mean 0.083 12.71 16.64 6.25 14.10 0.540
        Consensus 0.074 12.95 16.76 6.19 14.56 0.528
        alpha=0.5 0.077 12.98 16.86 6.25 14.53 0.544
        Trimmed 0.073 13.14 17.21 6.25 15.01 0.615
        alpha=0.25 0.076 13.15 16.98 6.25 14.75 0.570
        alpha=0.75 0.080 12.83 16.75 6.24 14.31 0.538
        Med_Dom 0.077 13.24 17.14 6.69 15.22 0.628
        Mean_Dom 0.082 12.92 16.77 6.66 14.79 0.576"""),
}
PAPER_FRIEDMAN = {"MSE": (41.49, 0.000079), "MAE": (44.76, 0.000023)}

options = study.parser(__doc__).parse_args()
series, errors = study.load_series(options.data), {}
for name in filter(series.__contains__, SETTINGS):
    F, n_test = forecast_matrix(name, series[name], "LSSVM")
    forecasts = with_combinations(F, series[name], n_test, RULES)
    errors[name] = forecasts.rsub(series[name].iloc[-n_test:], axis=0)

figure, axes = study.grid(2, height=5)
for ax, (loss, function) in zip(axes, [("MSE", np.square), ("MAE", np.abs)], strict=True):
    table = pd.DataFrame({name: function(own).mean() for name, own in errors.items()})
    study.side_by_side(f"Tables 2 and 3: {loss}", PAPER[loss], table)
    ranks = [stats.rank_summary(own[table.columns].T) for own in (PAPER[loss], table)]
    study.side_by_side(f"Ranks by {loss} on these series", *ranks)
    test = stats.friedman_test(table.T)
    print("Friedman, paper: chi-squared {}, p = {}".format(*PAPER_FRIEDMAN[loss]))
    print(f"Friedman, ours: chi-squared {test.statistic:.2f}, p = {test.pvalue:.2g}")
    place = ranks[1].index.get_loc("Consensus") + 1
    print(f"The paper's own rule, Consensus, comes {place} of {len(table)} here.")
    plotting.plot_mean_ranks(table.T, ax=ax).set_title(loss)
study.save(figure, options.figures, "aras_gulay_2017_ranks")

"""Aras and Gülay (2017): five models and nine mixes of mean and median, one step ahead."""

import numpy as np
import pandas as pd
import study
from single_models import (
    DELAYS,
    SETTINGS,
    forecast_matrices,
    nonlinear_forecasts,
    with_combinations,
)

import sktime_comb as sc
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
PAPER_FRIEDMAN = {"MSE": 0.000079, "MAE": 0.000023}
# Table 1's gamma and sigma2. It gives no lags or scaling: we take the network's lags and the
# standardised series.
PAPER_LSSVM = {
    "lynx": (19.86, 3.67),
    "sunspots": (246.54, 11.68),
    "rgnp": (288.91, 8176.9),
    "births": (1.199, 0.019),
    "airline": (63.96, 2793.6),
    "plant": (3.63, 1.88),
}
LOSSES = {"MSE": np.square, "MAE": np.abs}


def errors_by_setting(name, y):
    """Test errors of the 14 methods, for each choice of delay and of LSSVM's settings."""
    n_test, *_, lags, _ = SETTINGS[name]
    machines = {
        "Table 1": nonlinear_forecasts(sc.LSSVMForecaster(lags, *PAPER_LSSVM[name]), name, y),
        "tuned": nonlinear_forecasts(sc.LSSVMForecaster(lags), name, y),
    }
    errors = {}
    for delay, F in forecast_matrices(name, y).items():
        for tuning, machine in machines.items():
            forecasts = with_combinations(F.assign(LSSVM=machine).dropna(), y, n_test, RULES)
            errors[delay, tuning] = forecasts.rsub(y.iloc[-n_test:], axis=0)
    return errors


def show_births_setar(births):
    """The one published SETAR cell that reproduces, and what it takes."""
    n_test = SETTINGS["births"][0]
    mse = {"paper": PAPER["MSE"].loc["SETAR", "births"]}
    for delay in (1, 2, 3):
        # tsDyn with m=6 fits from the seventh difference, whatever lags the model needs.
        changes = births.diff().dropna().iloc[6 - max(2, delay) :]
        errors = changes - study.one_step(sc.SETARForecaster((1, 2), delay), changes, n_test)
        mse[f"delay {delay}"] = np.mean(errors.iloc[-n_test:] ** 2)
    study.show("SETAR on births, with six differences as lags only", pd.DataFrame(mse, ["MSE"]))


options = study.parser(__doc__).parse_args()
series = study.load_series(options.data)
errors = {name: errors_by_setting(name, series[name]) for name in SETTINGS if name in series}

figure, axes = study.grid(len(LOSSES) * len(DELAYS), height=5)
standings, nemenyi = {}, {}
for (loss, function), row in zip(LOSSES.items(), axes.reshape(len(LOSSES), -1), strict=True):
    tables = {
        setting: pd.DataFrame({name: function(errors[name][setting]).mean() for name in errors})
        for setting in errors["lynx"]
    }
    paper = PAPER[loss][list(errors)]
    ranks = {"paper": stats.rank_summary(paper.T)["mean_rank"]}
    for delay, ax in zip(DELAYS, row, strict=True):
        table = tables[delay, "Table 1"]
        study.side_by_side(f"Tables 2 and 3: {loss}, {delay}", paper, table)
        ranks[f"ours, {delay}"] = stats.rank_summary(table.T)["mean_rank"]
        plotting.plot_mean_ranks(table.T, ax=ax).set_title(f"{loss}, {delay}")
    study.show(f"Mean ranks by {loss} on these series", pd.concat(ranks, axis=1))
    nemenyi[loss] = stats.nemenyi_test(paper.T).pvalues["Consensus"].drop(list(RULES))
    standings[loss, "paper's table"] = study.standing(paper, "Consensus")
    for (delay, tuning), table in tables.items():
        standings[loss, f"{delay}, LSSVM {tuning}"] = study.standing(table, "Consensus")

if "births" in series:
    show_births_setar(series["births"])
study.show("Consensus among the 14 methods", pd.DataFrame.from_dict(standings, orient="index"))
print("The paper prints Friedman p = {MSE:f} by MSE and {MAE:f} by MAE.".format(**PAPER_FRIEDMAN))
study.show("Nemenyi p-values against Consensus, from the paper's tables", pd.DataFrame(nemenyi))
study.save(figure, options.figures, "aras_gulay_2017_ranks")

"""Terui and van Dijk (2000): constant and time-varying combinations of AR, TAR and ExpAR."""

import numpy as np
import pandas as pd
import study

import sktime_comb as sc
from sktime_comb import plotting, stats

PAPER_LINEARITY = study.published("""
    series tsay augmented_f tar_f new_f cusum
    RGNP 0.15517 0.27571 0.07719 0.16726 0.09241
    NGNP 0.00037 0.00527 0.02512 0.00127 0.18666
    PCRGNP 0.02689 0.25088 0.07406 0.00322 0.10078
    IP 0.29993 0.37873 0.08529 0.00655 0.31221
    EMP 0.10476 0.04953 0.02986 0.01323 0.04677
    UN 0.10010 0.08274 0.13235 0.02331 0.17948
    PRGNP 0.00011 0.00002 0.03372 0.00000 0.04200
    CPI 0.00014 0.00000 0.02116 0.00023 0.23835
    WG 0.10428 0.02679 0.09720 0.00428 0.32098
    RWG 0.09704 0.00022 0.02072 0.00980 0.15943
    M 0.02202 0.05583 0.04062 0.01178 0.01488
    VEL 0.07703 0.10706 0.02028 0.31703 0.60523
    BND 0.05406 0.15516 0.06135 0.04360 0.01565
    SP500 0.14899 0.24497 0.05048 0.03524 0.56961""")
PAPER_COEFFICIENTS = study.published("""
    series const AR TAR ExpAR
    lynx -0.0349 -0.3116 0.4743 0.8533
    sunspots -0.6526 -0.5319 0.8078 0.7328
    NGNP 0.0195 -0.2682 0.4320 0.6789
    PRGNP 0.0091 -0.2841 0.5923 0.6098
    CPI 0.0064 -0.4096 0.5225 0.9133
    SP500 0.0278 -0.6427 0.6465 0.9058
    IP 0.0085 -0.1232 0.7139 0.3520
    VEL -0.0121 -0.5131 0.7263 0.6224""")
PAPER_ERRORS = study.published("""
    series AR TAR ExpAR constant varying
    lynx 0.1918 0.1827 0.1603 0.1521 0.0761
    sunspots 14.392 12.436 13.561 11.982 10.502
    NGNP 0.1015 0.0801 0.0674 0.0604 0.0526
    PRGNP 0.0690 0.0436 0.0454 0.0344 0.0307
    CPI 0.0407 0.0377 0.0271 0.0259 0.0235
    SP500 0.1566 0.1427 0.1223 0.1156 0.1070
    IP 0.1048 0.0865 0.0893 0.0854 0.0748
    VEL 0.0729 0.0626 0.0648 0.0603 0.0450""")
# The paper's AR order; TAR orders, delay and threshold; ExpAR order, delay and gamma. None is
# estimated: the paper gives no value, or one in units that it does not state.
MODELS = {
    "lynx": (11, ((12, 3), 3, 3.328), (12, 3, 3.8)),
    "sunspots": (9, ((3, 11), 3, None), (10, 1, None)),
    "NGNP": (1, ((4, 10), 4, None), (9, 3, None)),
    "PRGNP": (1, ((10, 10), 3, None), (10, 1, None)),
    "CPI": (2, ((3, 2), 2, None), (10, 1, None)),
    "SP500": (5, ((5, 4), 1, None), (8, 1, None)),
    "IP": (5, ((10, 5), 1, None), (9, 1, None)),
    "VEL": (1, ((3, 6), 3, None), (6, 3, None)),
}


def run(name, train, test):
    ar, tar, expar = MODELS[name]
    members = [
        ("AR", sc.ARForecaster(ar)),
        ("TAR", sc.SETARForecaster(*tar)),
        ("ExpAR", sc.ExpARForecaster(*expar)),
    ]
    constant, varying = (
        cls(members, cv="insample").fit(train, fh=range(1, len(test) + 1))
        for cls in (sc.RegressionCombiner, sc.TimeVaryingCombiner)
    )
    rows, path = constant.backtest(), varying.rule_
    F = rows[["AR", "TAR", "ExpAR"]]
    smoothed = path.smoothed_intercept_ + (path.smoothed_weights_ * F).sum(axis=1)
    fitted = F.assign(constant=constant.rule_.predict(F), varying=smoothed)
    errors = np.sqrt((fitted.rsub(rows["actual"], axis=0) ** 2).mean())
    ahead = constant.predict_members().assign(
        constant=constant.predict(), varying=varying.predict()
    )
    return constant.rule_, errors, stats.cumulative_rmse(test, ahead), varying


options = study.parser(__doc__).parse_args()
loaded = study.load_series(options.data)
# Each series, the last year of its training part, and how many steps are forecast.
series = {"lynx": (loaded["lynx"], 1920, 10), "sunspots": (loaded["sunspots"], 1920, 25)}
if options.data:
    growth = np.log(study.read(options.data, "nelson_plosser")).diff()
    series |= {name: (growth[name].dropna(), 1960, 10) for name in growth}

tests = {
    name: stats.linearity_table(y, 10, 10).loc[PAPER_LINEARITY.columns]
    for name, (y, *_) in series.items()
}
smallest, adjusted = (
    pd.DataFrame({name: table[column] for name, table in tests.items()}).T
    for column in ("pvalue", "adjusted_pvalue")
)
study.side_by_side("Table 3: smallest p-values over orders and delays", PAPER_LINEARITY, smallest)
study.show("The same, adjusted for that search", adjusted)
shares = [(table < 0.05).mean(axis=None) for table in (smallest, adjusted)]
print("Below 5%: {:.0%} of cells, and {:.0%} once adjusted.".format(*shares))

names = [name for name in MODELS if name in series]
figure, axes = study.grid(len(names))
coefficients, t_values, errors, winners = {}, {}, {}, {}
for name, ax in zip(names, axes, strict=True):
    y, last, horizon = series[name]
    rule, errors[name], rmse, varying = run(name, y.loc[:last], y.loc[last + 1 : last + horizon])
    coefficients[name] = [rule.intercept_, *rule.weights_]
    t_values[name] = [rule.intercept_t_value_, *rule.t_values_]
    winners[name] = rmse.iloc[-1].idxmin()
    steps = [h for h in (1, 2, 5, 10, 25) if h <= horizon]
    study.show(f"RMSE(h) for {name}; no published figure is at hand", rmse.loc[steps])
    plotting.plot_weight_paths(varying, ax=ax).set_title(name)

coefficients, t_values = (
    pd.DataFrame(own, PAPER_COEFFICIENTS.columns).T for own in (coefficients, t_values)
)
study.side_by_side("Tables 1 and 5: constant combination", PAPER_COEFFICIENTS, coefficients)
study.show("Our t values", t_values)
study.side_by_side(
    "Tables 2 and 6: standard errors in sample", PAPER_ERRORS, pd.DataFrame(errors).T
)
print(f"\nLowest RMSE over the whole horizon: {winners}")
study.save(figure, options.figures, "terui_van_dijk_2000_paths")

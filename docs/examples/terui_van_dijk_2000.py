"""Terui and van Dijk (2000): constant and time-varying combinations of AR, TAR and ExpAR."""

from itertools import combinations

import numpy as np
import pandas as pd
import study

import sktime_comb as sc
from sktime_comb import plotting, rules, stats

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
    lynx_whole -0.0256 -0.3402 0.4302 0.9223
    lynx -0.0349 -0.3116 0.4743 0.8533
    sunspots -0.6526 -0.5319 0.8078 0.7328
    NGNP 0.0195 -0.2682 0.4320 0.6789
    PRGNP 0.0091 -0.2841 0.5923 0.6098
    CPI 0.0064 -0.4096 0.5225 0.9133
    SP500 0.0278 -0.6427 0.6465 0.9058
    IP 0.0085 -0.1232 0.7139 0.3520
    VEL -0.0121 -0.5131 0.7263 0.6224""")
PAPER_COEFFICIENT_ERRORS = study.published("""
    series const AR TAR ExpAR
    lynx_whole 0.1349 0.1556 0.1377 0.2219
    lynx 0.0908 0.1942 0.1427 0.1726
    sunspots 1.4870 0.2014 0.1088 0.1950
    NGNP 0.0129 0.2665 0.1481 0.1475
    PRGNP 0.0077 0.2391 0.1152 0.1357
    CPI 0.0030 0.2034 0.1899 0.0942
    SP500 0.0147 0.3342 0.2184 0.1457
    IP 0.0158 0.3199 0.2645 0.2506
    VEL 0.0235 1.3060 0.2134 0.2567""")
# As printed, although the constant of SP500 has a positive coefficient.
PAPER_T_VALUES = study.published("""
    series const AR TAR ExpAR
    lynx_whole -0.1899 -2.1855 3.1245 4.1567
    lynx -0.3842 -1.6044 3.3235 4.9428
    sunspots -0.4389 -2.6425 7.4267 3.7586
    NGNP 1.5091 -1.0064 2.9178 4.6031
    PRGNP 1.1841 -1.1883 5.1391 4.4951
    CPI 2.1373 -2.0137 2.7519 9.6960
    SP500 -1.8875 -1.8692 2.9603 6.2153
    IP 0.5414 -0.3851 2.6990 1.4046
    VEL -0.5145 -0.3929 3.4029 2.4248""")
PAPER_ERRORS = study.published("""
    series AR TAR ExpAR constant varying
    lynx_whole 0.2870 0.1911 0.1978 0.1748 0.0566
    lynx 0.1918 0.1827 0.1603 0.1521 0.0761
    sunspots 14.392 12.436 13.561 11.982 10.502
    NGNP 0.1015 0.0801 0.0674 0.0604 0.0526
    PRGNP 0.0690 0.0436 0.0454 0.0344 0.0307
    CPI 0.0407 0.0377 0.0271 0.0259 0.0235
    SP500 0.1566 0.1427 0.1223 0.1156 0.1070
    IP 0.1048 0.0865 0.0893 0.0854 0.0748
    VEL 0.0729 0.0626 0.0648 0.0603 0.0450""")
# The paper's AR order; TAR orders, delay and threshold; ExpAR order, delay and gamma. None is
# estimated: the paper gives no value, or a gamma in units that it does not state. It leaves the
# TAR delays of lynx_whole and sunspots to the literature.
MODELS = {
    "lynx_whole": (11, ((8, 3), 2, None), (11, 1, None)),
    "lynx": (11, ((12, 3), 3, 3.328), (12, 3, 3.8)),
    "sunspots": (9, ((3, 11), 3, None), (10, 1, None)),
    "NGNP": (1, ((4, 10), 4, 0.0855), (9, 3, None)),
    "PRGNP": (1, ((10, 10), 3, 0.0092), (10, 1, None)),
    "CPI": (2, ((3, 2), 2, 0.0098), (10, 1, None)),
    "SP500": (5, ((5, 4), 1, 0.0281), (8, 1, None)),
    "IP": (5, ((10, 5), 1, -0.0661), (9, 1, None)),
    "VEL": (1, ((3, 6), 3, -0.0134), (6, 3, None)),
}
MEMBERS = ["AR", "TAR", "ExpAR"]


def fit_combiners(name, train, horizon):
    """The constant and the time-varying combination of the paper's three models."""
    ar, tar, expar = MODELS[name]
    models = [sc.ARForecaster(ar), sc.SETARForecaster(*tar), sc.ExpARForecaster(*expar)]
    members = list(zip(MEMBERS, models, strict=True))
    return [
        combiner(members, cv="insample").fit(train, fh=range(1, horizon + 1))
        for combiner in (sc.RegressionCombiner, sc.TimeVaryingCombiner)
    ]


def orders_as_text(ar, tar, expar):
    """From an entry of MODELS, of which it leaves out the threshold and gamma."""
    return [str(ar), f"{tar[0]}, {tar[1]}", f"{expar[0]}, {expar[1]}"]


def compare_orders(name, train):
    """The paper's orders and delays, and those that AIC chooses up to the paper's highest order."""
    most = 15 if name == "lynx" else 10
    limits = {"max_order": most, "max_delay": 5}
    ar = sc.ARForecaster(max_order=most).fit(train)
    tar = sc.SETARForecaster(criterion="pooled_aic", **limits).fit(train)
    expar = sc.ExpARForecaster(**limits).fit(train)
    ours = orders_as_text(ar.order_, (tar.orders_, tar.delay_), (expar.order_, expar.delay_))
    return pd.DataFrame({"paper": orders_as_text(*MODELS[name]), "ours": ours}, MEMBERS).stack()


def standard_errors(F, actual, constant, varying):
    """Root mean squared residuals of the members and of two fitted rules, on the same rows."""
    smoothed = varying.smoothed_intercept_ + (varying.smoothed_weights_ * F).sum(axis=1)
    fitted = F.assign(constant=constant.predict(F), varying=smoothed)
    return np.sqrt((fitted.rsub(actual, axis=0) ** 2).mean())


def pair_errors(rows):
    """Standard errors of both combinations of each two models."""
    errors = {}
    for pair in combinations(MEMBERS, 2):
        F, actual = rows[list(pair)], rows["actual"]
        fitted = [rule.fit(F, actual) for rule in (rules.Regression(), rules.TimeVarying())]
        errors["+".join(pair)] = standard_errors(F, actual, *fitted)[["constant", "varying"]]
    return pd.concat(errors)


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
if options.data:
    counts = [
        (table.loc[PAPER_LINEARITY.index] < 0.05).to_numpy().sum()
        for table in (PAPER_LINEARITY, smallest, adjusted)
    ]
    print("Of Table 3's 70 cells, {} are below 5%; of ours {}, or {} adjusted.".format(*counts))

# The paper takes the sunspots' orders from the literature.
searched = [name for name in MODELS if name in series and name != "sunspots"]
orders = {name: compare_orders(name, series[name][0].loc[: series[name][1]]) for name in searched}
study.show("Orders and delays by AIC", pd.DataFrame(orders).T)

# Tables 1 and 2 also fit all of lynx, which leaves nothing to test on.
series["lynx_whole"] = (loaded["lynx"], 1934, 1)
names = [name for name in MODELS if name in series]
figure, axes = study.grid(len(names))
coefficients, coefficient_errors, t_values, errors, pairs, final_rmse = {}, {}, {}, {}, {}, {}
for name, ax in zip(names, axes, strict=True):
    y, last, horizon = series[name]
    constant, varying = fit_combiners(name, y.loc[:last], horizon)
    rows = constant.backtest()
    # On its own, the rule has the same weights and the classical standard errors.
    rule = rules.Regression().fit(rows[MEMBERS], rows["actual"])
    coefficients[name] = [rule.intercept_, *rule.weights_]
    coefficient_errors[name] = [rule.intercept_standard_error_, *rule.standard_errors_]
    t_values[name] = [rule.intercept_t_value_, *rule.t_values_]
    errors[name] = standard_errors(rows[MEMBERS], rows["actual"], rule, varying.rule_)
    # The paper combines pairs for these series only.
    if name in ("lynx_whole", "sunspots"):
        pairs[name] = pair_errors(rows)
    plotting.plot_weight_paths(varying, ax=ax).set_title(name)
    test = y.loc[last + 1 : last + horizon]
    if len(test):
        ahead = constant.predict_members().assign(
            constant=constant.predict(), varying=varying.predict()
        )
        rmse = stats.cumulative_rmse(test, ahead)
        final_rmse[name] = rmse.iloc[-1]
        steps = [h for h in (1, 2, 5, 10, 25) if h <= horizon]
        study.show(f"RMSE(h) for {name}; no published figure is at hand", rmse.loc[steps])

for title, paper, ours in [
    ("coefficients of the constant combination", PAPER_COEFFICIENTS, coefficients),
    ("their standard errors", PAPER_COEFFICIENT_ERRORS, coefficient_errors),
    ("their t values", PAPER_T_VALUES, t_values),
]:
    study.side_by_side(f"Tables 1 and 5: {title}", paper, pd.DataFrame(ours, paper.columns).T)
study.side_by_side(
    "Tables 2 and 6: standard errors in sample", PAPER_ERRORS, pd.DataFrame(errors).T
)
study.show("The same for two models; the paper prints no figures", pd.DataFrame(pairs).T)
final_rmse = pd.DataFrame(final_rmse).T
study.show("RMSE over the whole horizon", final_rmse.assign(lowest=final_rmse.idxmin(axis=1)))
study.save(figure, options.figures, "terui_van_dijk_2000_paths")

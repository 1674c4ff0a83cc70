"""Write the fixture of the current format: python -m tests.saved.write_cases FILE [CASE ...].

Each forecaster is kept as the bytes of its pickle and of sktime's zip file, beside its forecasts
before and after a frozen update. Each rule is kept beside its predictions. With names of
cases, only those and the unfitted forecasters are written.
"""

import lzma
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression, Ridge
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.transformations.boxcox import LogTransformer

import sktime_comb as sc

FH = [1, 2, 3]
RNG = np.random.default_rng(0)


def monthly(n):
    season = np.resize(RNG.normal(size=12), n)
    values = 100 * np.exp(0.02 * RNG.normal(size=n).cumsum() + 0.1 * season)
    return pd.Series(values, pd.period_range("2015-01", periods=n, freq="M"), name="y")


def panel(lengths):
    series = {f"s{i}": monthly(n) for i, n in enumerate(lengths)}
    return pd.concat(series, names=["id", "time"]).to_frame()


def case(forecaster, y, X=None, ask_for_intervals=False, fh=FH):
    """Fitted for the steps in FH, and asked for those in `fh`."""
    if y.index.nlevels > 1:
        is_new = y.groupby(level=0).cumcount(ascending=False).to_numpy() < 2
    else:
        is_new = np.arange(len(y)) >= len(y) - 2
    forecaster.fit(y[~is_new], X=None if X is None else X.loc[y.index[~is_new]], fh=FH)
    if ask_for_intervals:
        forecaster.predict_interval(X=X)
    with tempfile.TemporaryDirectory() as folder:
        forecaster.save(Path(folder) / "saved").close()
        zipped = (Path(folder) / "saved.zip").read_bytes()
    saved = {"pickle": pickle.dumps(forecaster), "zip": zipped, "new": y[is_new], "X": X, "fh": fh}
    before = forecaster.predict(fh, X).to_numpy()
    after = forecaster.update(y[is_new], X, update_params=False).predict(fh, X).to_numpy()
    return saved | {"before": before, "after": after}


def forecasters():
    y, dated = monthly(62), monthly(62).to_timestamp()
    X = pd.DataFrame({"x": RNG.normal(size=65)}, monthly(65).index)
    ar, level = ("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))
    pipeline = ("log", LogTransformer() * sc.ARForecaster(2))
    reducer = make_reduction(LinearRegression(), window_length=2, pooling="global")
    each_class = {cls.__name__: case(cls.create_test_instance(), y) for cls in sc.all_forecasters()}
    large = ("large", sc.ARForecaster(12))
    return each_class | {
        "default pool": case(sc.AutoCombiner(), y, ask_for_intervals=True),
        "default pool with X": case(sc.AutoCombiner(), y + 5 * X["x"][:62].rename("y"), X),
        "default pool on 20 series": case(sc.AutoCombiner(), panel([38] * 19 + [30])),
        "pipeline member": case(sc.BatesGrangerCombiner([pipeline, ar], by_horizon=True), y),
        "members on positions": case(sc.MeanCombiner([NaiveForecaster(sp=12), ar]), dated),
        "average with intervals": case(sc.MedianCombiner([ar, level]), y, ask_for_intervals=True),
        "outside panel member": case(sc.MeanCombiner([reducer, ar]), panel([20, 20])),
        "failed member": case(sc.BatesGrangerCombiner([large, ar, level]), panel([60, 20])),
        "pooled regressor": case(
            sc.Combiner([ar, level], rule=Ridge(), pooling="panel"), panel([30, 40])
        ),
        "in-sample weights": case(sc.RegressionCombiner([ar, level], cv="insample"), y),
        "hybrid on backtested residuals": case(
            sc.ResidualHybridForecaster(ThetaForecaster(sp=1), sc.ARForecaster(1)), y[:30]
        ),
        "multiplicative ETS": case(sc.ETSForecaster("mul", "mul", True, "mul", sp=12), y),
        "additive ETS": case(sc.ETSForecaster("add", "add", False, "add", sp=12), dated),
        "SETAR with X": case(sc.SETARForecaster(1, transition_variable="x"), y, X),
        "holes, text and bounds": case(
            sc.AutoCombiner(),
            y.mask(y.index == y.index[20]),
            X.assign(text=np.where(X["x"] > 0, "a", "b")),
        ),
        "events": case(sc.AutoCombiner(), y * np.repeat([0, 1, 9, 1, 3], [6, 20, 1, 15, 20])),
        "plain members and an event": case(sc.AutoCombiner(), y[:20] * np.repeat([1, 4], [13, 7])),
        "closures and paydays": case(sc.AutoCombiner(effort="fast"), trade()),
        "means of counts": case(sc.AutoCombiner(point="mean"), panel([42] * 12).round() % 3),
        "reconciled": case(sc.AutoCombiner([ar, level], reconcile=True), panel([30, 40])),
        "stacked intervals": case(sc.MeanCombiner([ar, level], intervals="stacked"), y),
        "pipeline around ours": case(LogTransformer() * sc.MeanCombiner([ar, level]), y),
    }


def trade():
    """Closed on Sundays and each August, and busy on the first of a month."""
    days = pd.date_range("2022-03-01", "2023-12-31")
    is_open = (days.dayofweek < 6) & (days.month != 8)
    noise = np.random.default_rng(1).lognormal(0, 0.05, len(days))
    return pd.Series(100 * noise * is_open * np.where(days.day == 1, 2, 1), days, name="y")


def hourly():
    """Across a clock change, with a temperature whose effect bends."""
    times = pd.date_range("2024-02-20", periods=1100, freq="h", tz="Europe/Vienna")
    warmth = 10 + RNG.normal(size=1100).cumsum() / 4
    pattern = 20 * np.sin(times.hour * np.pi / 12) - 15 * (times.dayofweek > 4)
    y = pd.Series(100 + pattern + 3 * np.abs(warmth - 10) + RNG.normal(size=1100), times, name="y")
    return y[:-40], pd.DataFrame({"warmth": warmth}, times)


def daily_counts():
    """With holes in X, at its start too, and a category that first comes in the future."""
    days = pd.date_range("2023-01-02", periods=200)
    index = pd.MultiIndex.from_product([["c", "a", "b"], days], names=["id", "time"])
    price, offer = (
        RNG.uniform(1, 2, 600),
        RNG.choice(["none", "flyer", "tv"], 600, p=[0.7, 0.2, 0.1]),
    )
    rate = np.repeat([0.4, 3, 9], 200) * np.resize([1, 1, 1, 1, 2, 3, 0.5], 600) / price
    y = pd.DataFrame({"y": RNG.poisson(rate * (1 + (offer != "none")))}, index, dtype=float)
    X = pd.DataFrame({"price": price, "offer": offer, "open": RNG.random(600) < 0.9}, index)
    X.iloc[[0, 1, 50, 250], 0], X.iloc[[70, 470], 1], X.iloc[163, 1] = np.nan, np.nan, "radio"
    return y[index.get_level_values("time") < days[160]], X


def weekly():
    weeks = pd.date_range("2020-01-05", periods=170, freq="W")
    wave = 10 * np.sin(np.arange(170) * 2 * np.pi / 52.18)
    series = {f"s{i}": pd.Series(50 + wave + RNG.normal(size=170), weeks) for i in range(3)}
    return pd.concat(series, names=["id", "time"]).to_frame("y"), None


def spacings():
    """The default and its models that read the calendar, beyond the horizon of their training."""
    short = pd.Series([3.0, 5, 4, 6, 5], pd.date_range("2024-05-01", periods=5, tz="Asia/Tokyo"))
    data = {
        "hourly with a time zone": hourly(),
        "daily counts with X": daily_counts(),
        "weekly": weekly(),
        "three points": (short, None),
        "three points in a panel": (panel([5, 40, 40]), None),
    }
    models = {
        "default": sc.AutoCombiner,
        "regression": sc.SeasonalRegressionForecaster,
        "networks": sc.PooledNeuralForecaster,
        "trees": sc.PooledTreesForecaster,
    }
    return {
        f"{model}, {kind}": case(make(), y, X, fh=[1, 2, 3, 7, 30])
        for kind, (y, X) in data.items()
        for model, make in models.items()
        # The pooled models need a fourth point in some series.
        if kind != "three points" or model in ("default", "regression")
    }


def knowledge():
    """With past-only and late columns, holidays, attributes, young series and pretraining."""
    rng, days = np.random.default_rng(1), pd.date_range("2023-01-02", "2023-12-26")
    X = pd.DataFrame({"lead": rng.normal(size=359), "mail": rng.random(359) < 0.1}, days) * 1.0
    y = 100 + 9 * X["lead"].shift(2) + 30 * X["mail"].shift(1) + rng.normal(size=359)
    y = (y * np.where(days.isin(["2023-05-01", "2023-08-15", "2023-12-08"]), 0.5, 1))[2:-3]
    months, items = pd.period_range("2020-01", periods=32, freq="M"), {}
    for sign, kind in ((1, "ice"), (-1, "tea")):
        wave = 100 + sign * 40 * np.sin(np.arange(32) * np.pi / 6)
        items |= {(kind, k): pd.Series(wave + rng.normal(size=32), months) for k in range(8)}
    items["ice", 0] = items["ice", 0][-6:]
    assortment = pd.concat(items, names=["kind", "item", "time"]).to_frame("y")
    walk = 100 + rng.normal(size=201).cumsum()
    paths = {k: pd.Series(walk[k // 4 :][:200] + rng.normal(0, 0.1, 200)) for k in range(8)}
    return {
        "leads, copies and holidays": case(
            sc.AutoCombiner(past_only="lead", holidays="AT"), y.rename("y"), X
        ),
        "a column of forecasts, and a tuned member": case(
            sc.AutoCombiner(extra_forecasters=[sc.ColumnForecaster("plan")]).set_params(
                ets__combine=False
            ),
            y.rename("y"),
            X.assign(plan=float(y.mean())),
        ),
        "shared and borrowed seasons": case(sc.AutoCombiner(), assortment),
        "pretrained": case(sc.AutoCombiner().pretrain(assortment), assortment.loc["ice"].loc[0]),
        "related series": case(sc.PooledTreesForecaster(), pd.concat(paths).to_frame("y")),
    }


def rules():
    y = pd.Series(RNG.normal(size=40).cumsum())
    F = pd.DataFrame({name: y + sd * RNG.normal(size=40) for sd, name in enumerate("abc", 1)})
    classes = [getattr(sc.rules, name) for name in sc.rules.__all__]
    special = (sc.rules.Rule, sc.rules.BestOf, sc.rules.Hindsight, sc.rules.OnlineQuantiles)
    found = [cls() for cls in classes if isinstance(cls, type) and cls not in special]
    found += [sc.rules.Online(method, step=2) for method in ("ewa", "fixed_share", "boa")]
    found += [sc.rules.BestOf(Ridge(), 2)]
    quantiles = pd.concat({level: F + level for level in (0.1, 0.9)}, axis=1).swaplevel(axis=1)
    pairs, cases = (
        [*((rule, F) for rule in found), (sc.rules.OnlineQuantiles(step=2), quantiles)],
        {},
    )
    for rule, F in pairs:
        rule.fit(F[:30], y[:30])
        saved = {"pickle": pickle.dumps(rule), "F": F[30:], "y": y[30:]}
        saved["before"] = rule.predict(F[30:])
        if hasattr(rule, "partial_fit"):
            saved["after"] = rule.partial_fit(F[30:], y[30:]).predict(F[30:])
        cases[repr(rule)] = saved
    return cases


def track_records():
    """With cutoffs that still wait for their X, one of which has been revised since."""
    y = monthly(40)
    X = pd.DataFrame({"x": RNG.normal(size=40)}, y.index)
    combiner = sc.MeanCombiner([sc.ARForecaster(1)]).fit(y[:34], X[:34], fh=FH)
    for end in range(35, 40):
        combiner.update(y[:end], X[:end], update_params=False)
    saved = {"pickle": pickle.dumps(combiner.revise(y[37:38] + 5)), "new": y[39:], "X": X[39:]}
    record = combiner.update(y[39:], X[39:], update_params=False).track_record()
    return {"open cutoffs": saved | {"after": record[["actual", "forecast"]].to_numpy()}}


def everything():
    # Without the pretrained model, so that all can be fitted where it is not installed.
    classes = [cls for cls in sc.all_forecasters() if cls is not sc.PretrainedForecaster]
    unfitted = {cls.__name__: cls.create_test_instance() for cls in classes}
    cases = forecasters() | spacings() | knowledge()
    others = {"rules": rules(), "track records": track_records()}
    return {"forecasters": cases, "unfitted": pickle.dumps(unfitted)} | others


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    contents = everything()
    if names := sys.argv[2:]:
        chosen = {name: contents["forecasters"][name] for name in names}
        contents = {"forecasters": chosen, "unfitted": contents["unfitted"]}
    with open(sys.argv[1], "xb") as file:
        file.write(lzma.compress(pickle.dumps(contents)))

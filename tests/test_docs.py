"""The README and the manual run, and their code shows what their prose says."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_airline

import sktime_comb as sc
from sktime_comb.exceptions import MissingDataWarning, RewindWarning, SkippedSeriesWarning
from tests.scripts import EXAMPLES, ROOT, run

GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
PAGES = {
    path.name: "\n".join(re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL))
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *GUIDES]
}


def mae(forecast, actual):
    return np.abs(np.ravel(forecast) - np.ravel(actual)).mean()


def check_readme(page, output):
    low, high = page.combiner.predict_interval(coverage=0.8).to_numpy().T
    assert page.combiner.predict().between(low, high).all()
    assert_allclose(page.combiner.predict(), page.y[-12:], rtol=0.15)


def check_auto(page, output):
    assert "Season: 12" in output
    plain = ["naive_season", "naive_rescaled"]
    assert list(page.auto.members_) == ["theta", "ets", "regression", *plain]
    assert page.auto.evidence_["chosen"].idxmax() == "evidence"
    assert page.planned.weights_.idxmax() == "plan"
    assert_allclose(page.planned.predict(X=page.X[-3:]), page.y[-3:], rtol=0.06)


def check_combiners(page, output):
    assert page.combiner.weights_.sum(axis=1).to_dict() == pytest.approx({1: 1, 2: 1, 3: 1})
    assert page.combiner.backtest()["origin"].iloc[0] == page.load_lynx().index[79]


def check_data(page, output):
    assert page.sales.index.freq is None
    expected = sc.DynamicThetaForecaster().fit(load_airline()).predict(fh=3)
    for month, value in expected.items():
        assert re.search(rf"{month}-01 +{value:.6f}", output)


def check_evidence(page, output):
    assert list(page.errors) == ["ar", "setar", "star", "Mean", "BatesGranger"]
    assert len(page.errors) == pytest.approx(len(page.table) / 2, abs=1)


def check_inference(page, output):
    # Lynx is the textbook case of a threshold.
    assert float(re.search(r"^\(1, 2\) \S+ (\S+)$", output, re.M)[1]) < 0.01
    assert page.low <= page.setar.thresholds_[0] < page.high


def check_intervals(page, output):
    quantiles = page.combiner.predict_quantiles()
    assert (quantiles >= 0).all(axis=None)
    assert (np.diff(quantiles) > 0).all()


def check_models(page, output):
    assert (page.setar.orders_, page.setar.delay_) == ((2, 2), 2)
    assert page.hybrid.predict().between(page.y.min(), page.y.max()).all()


def check_own_rule(page, output):
    weights = page.Outperformance().fit([[0, 5], [1, 5], [9, 5]], [0, 1, 5]).weights_
    assert_allclose(weights, [3 / 5, 2 / 5])
    printed = re.findall(r"^\w+Forecaster +(\S+)$", output, re.M)
    assert sum(map(float, printed)) == pytest.approx(1, abs=1e-5)


def check_panels(page, output):
    # Once from the serial run, and once from the cluster.
    assert output.count(page.combiner.set_config(**page.config).predict().to_string()) == 2


def check_sktime(page, output):
    assert set(page.search.best_params_) == set(page.grid)
    assert_allclose(page.pipeline.predict(), page.y[-12:-9], rtol=0.15)
    assert sc.stats.loss_table(page.results).shape == (3, 4)


def check_start(page, output):
    seasonal_naive = mae(page.train[-12:], page.test)
    assert mae(page.auto.predict(), page.test) < seasonal_naive / 2
    assert mae(page.combiner.predict(), page.test) < seasonal_naive / 2


def check_sums(page, output):
    sums = page.paths.groupby(level=[0, 1]).sum()
    assert_allclose(page.by_series[0.95], sums.quantile(0.95, axis=1))
    assert_allclose(page.by_line["mean"].sum(), page.combiner.predict().sum().item(), rtol=0.01)


def check_tables(page, output):
    bank, survey, model = page.rule.weights_
    assert bank > survey > model >= 0
    assert np.mean(page.actual[90:] <= page.upper.predict(page.F[90:])) == pytest.approx(0.9, 0.15)


def check_updating(page, output):
    assert_allclose(page.combiner.predict(), page.combiner.clone().fit(page.y, fh=1).predict())
    assert_allclose(page.model.predict([-13]), page.model.clone().fit(page.y[:100]).predict([1]))


def check_demand(page, output):
    assert MissingDataWarning in dict(page.planner.fallbacks_)
    plans = page.X[page.future], page.X[page.future].assign(promotion=1)
    planned, on_sale = (page.planner.predict(X=X)["units"]["groceries"] for X in plans)
    # The simulated lift is 1.6, and one of the six months had a promotion already.
    assert_allclose(on_sale["shampoo"].sum() / planned["shampoo"].sum(), 1.6 / 1.1, rtol=0.1)
    assert on_sale["wine"].sum() > 1.2 * planned["wine"].sum()
    assert_allclose(planned["wine"].sum(), page.sold["groceries"]["wine"].sum(), rtol=0.1)
    assert page.orders[0.95].between(page.orders["mean"], page.orders["added quantiles"]).all()
    assert_allclose(page.budget["mean"], page.budget["actual"], rtol=0.2)
    assert page.run_short.is_monotonic_increasing
    assert page.run_short.iloc[0] < 0.5 < page.run_short.iloc[-1]


def check_daily(page, output):
    assert list(page.forecasts["item"].unique()) == ["cola", "juice", "mate"]
    assert {kind for kind, _ in page.combiner.fallbacks_} == {RewindWarning, SkippedSeriesWarning}
    cola = page.record.query("item == 'cola' and step == 1")
    assert cola["actual"].tolist() == page.rows(210, 237)[0].loc["cola", "units"].tolist()
    sold = page.rows(238, 244)[0]["units"].groupby("item").sum()
    assert_allclose(page.orders["mean"], sold, rtol=0.1)
    assert (page.orders[0.95] > page.orders["mean"]).all()
    assert_allclose(page.orders["mean at 10% off"] / page.orders["mean"], 1.23, rtol=0.05)
    assert_allclose(page.parts.sum(axis=1), page.combiner.predict(X=page.plan)["units"])
    assert_allclose(page.parts.loc["cola", "level"], 200, rtol=0.03)


def check_events(page, output):
    assert page.combiner.events_["kind"].tolist() == ["launch", "outlier", "dip"]
    assert page.errors[0] < page.errors[1] / 2


def check_calendar(page, output):
    assert_allclose(page.parts.sum(axis=1), page.sales[-14:], rtol=0.15, atol=1e-9)
    assert {"holidays", "day_of_month", "closures"} <= set(page.parts)
    assert "day 25 of the month" in output


def check_knowledge(page, output):
    assert_allclose(page.shop.predict(X=page.X[["mailing"]][-2:]), page.sales[-2:], atol=6)
    assert "mailing[t-1]" in output
    actual = page.table[page.is_future]["units"]
    assert_allclose(page.plan.loc["ice 0", ("units", 0.5)], actual["ice 0"], rtol=0.1)
    assert_allclose(page.plan.loc["ice 9", ("units", 0.5)], actual["ice 9"], rtol=0.3)
    assert_allclose(page.lone.predict(), actual["ice 0"], rtol=0.1)


def check_hierarchy(page, output):
    assert page.gap["separate"].abs().mean() > 5
    assert_allclose(page.gap["coherent"], 0, atol=1e-6)
    by_industry = page.by_firm.predict()["invest"].groupby("industry").sum()
    assert_allclose(page.three_years["mean"], by_industry, rtol=0.02)


def check_macro(page, output):
    plain_threshold, plain_star, threshold, star = map(
        float, re.findall(r"pvalue=([\d.e-]+)", output)[:4]
    )
    assert max(plain_threshold, plain_star, threshold) < 0.05 < star
    rise, fall = (page.setar.impulse_response(shock).loc[1, "all"] for shock in (0.5, -0.5))
    assert rise > -1.2 * fall > 0
    assert page.table["ratio"].min() > 0.98
    nonlinear = page.table.xs(1, level="step").loc[["setar", "star"]]
    assert (nonlinear["ratio"] > 1).all() and nonlinear["pvalue"].between(0.02, 0.08).all()
    *of_points, pit, coverage = map(float, re.findall(r"pvalue=([\d.e-]+)", output)[4:])
    assert max(pit, coverage) < 0.05 < min(of_points)
    rows = page.next_quarter
    assert round(rows["actual"].between(rows[0.1], rows[0.9]).mean(), 2) == 0.88
    assert_allclose(*sc.stats.crps_table(page.quantiles).mean(), rtol=0.02)


def check_load(page, output):
    errors = page.errors.abs().mean(skipna=False)
    assert errors["forecast"] < errors["week before"]
    assert 0.8 < page.week["actual"].between(page.week["low"], page.week["high"]).mean() < 1


#: Each takes a page's variables and what it printed.
CHECKS = {
    "README.md": check_readme,
    "auto.md": check_auto,
    "combiners.md": check_combiners,
    "data.md": check_data,
    "evidence.md": check_evidence,
    "inference.md": check_inference,
    "intervals.md": check_intervals,
    "models.md": check_models,
    "own_rule.md": check_own_rule,
    "panels.md": check_panels,
    "sktime.md": check_sktime,
    "start.md": check_start,
    "sums.md": check_sums,
    "tables.md": check_tables,
    "updating.md": check_updating,
    "daily.md": check_daily,
    "demand.md": check_demand,
    "calendar.md": check_calendar,
    "events.md": check_events,
    "hierarchy.md": check_hierarchy,
    "knowledge.md": check_knowledge,
    "load.md": check_load,
    "macro.md": check_macro,
}


@pytest.mark.parametrize("name", [name for name, code in PAGES.items() if code])
def test_page(name, tmp_path):
    (tmp_path / "page.py").write_text(PAGES[name], "utf-8")
    output, page = run(tmp_path / "page.py", tmp_path)
    CHECKS[name](page, output)


def test_quickstart(tmp_path):
    output, script = run(EXAMPLES / "quickstart.py", tmp_path)
    errors = script.errors.groupby("kind")["MAE"]
    assert errors.count().to_dict() == {"combination": 6, "member": 5}
    assert errors.max()["combination"] < errors.max()["member"] / 2
    assert re.search(r"Weights\n.*\n(\w+( +[01]\.\d+){2}\n){5}", output)


def test_the_api_page_lists_every_public_name():
    listed = set((ROOT / "docs/api.md").read_text("utf-8").split())
    plotting = pytest.importorskip("sktime_comb.plotting")
    for module in (sc.combiners, sc.models, sc.rules, sc.stats, plotting):
        assert set(module.__all__) <= listed

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktime_comb import rules
from tests import reference

BATCH = {
    "SA": rules.Mean(),
    "MED": rules.Median(),
    "TA": rules.TrimmedMean(),
    "WA_order_statistic": rules.WinsorizedMean(),
    "BG": rules.BatesGranger(),
    "InvW": rules.InverseRank(),
    "OLS": rules.Regression(),
    "LAD": rules.Regression(loss="absolute"),
    "NG": rules.Regression("sum_to_one", fit_intercept=False),
    "CLS": rules.Regression("convex", fit_intercept=False),
    "EIG1": rules.Eigenvector(),
    "EIG2": rules.Eigenvector(bias_corrected=True),
    "EIG3": rules.BestOf(rules.Eigenvector(), 3),
    "EIG4": rules.BestOf(rules.Eigenvector(bias_corrected=True), 3),
    "CSR_equal_all_subsets": rules.SubsetRegression(),
    "CSR_equal_k2": rules.SubsetRegression(size=2),
    "CSR_equal_k3": rules.SubsetRegression(size=3),
    "CSR_textbook_aic": rules.SubsetRegression(criterion="aic"),
    "CSR_textbook_bic": rules.SubsetRegression(criterion="bic"),
}


@pytest.mark.parametrize(
    ("case_id", "rule"), [*BATCH.items(), ("OLS", rules.TimeVarying(state_variance=0))]
)
def test_matches_forecastcomb(case_id, rule):
    expected = reference.case("combination", case_id)["expected"]
    F, y = reference.electricity()
    rule.fit(F[:84], y[:84])
    assert_allclose(rule.predict(F[84:]), expected["test_forecasts"], rtol=1e-8)
    assert_allclose(rule.intercept_, expected["intercept"], rtol=1e-6)
    if expected["weights"] is None:
        assert rule.weights_ is None
    else:
        assert_allclose(rule.weights_, expected["weights"], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("case", reference.cases("online", lambda c: "BOA" not in c["id"]))
def test_matches_opera(case):
    given, expected = case["params"], case["expected"]
    method = {"EWA": "ewa", "FS": "fixed_share", "MLpol": "mlpol"}[given["model"]]
    rule = rules.Online(method, given.get("eta"), given.get("alpha"), given["loss_gradient"])
    rule.fit(*reference.electricity())
    assert_allclose(rule.predictions_, expected["predictions"], rtol=1e-8)
    assert_allclose(rule.weights_, expected["final_weights"], rtol=1e-6, atol=1e-12)
    assert_allclose(rule.weights_path_[2], expected["weights_row_3"], rtol=1e-6, atol=1e-12)


def plain_boa(F, y, gradient, round_up):
    k = F.shape[1]
    weights, largest, squares, score = np.full(k, 1 / k), np.zeros(k), np.zeros(k), np.zeros(k)
    predictions = []
    for f, outcome in zip(F, y, strict=True):
        p = weights @ f
        predictions.append(p)
        r = 2 * (p - outcome) * (p - f) if gradient else (p - outcome) ** 2 - (f - outcome) ** 2
        largest, squares = np.maximum(largest, abs(r)), squares + r**2
        bound = 2 ** np.ceil(np.log2(largest)) if round_up else largest
        rate = np.minimum(1 / bound, np.sqrt(np.log(k) / squares))
        score += (r - rate * r**2 + bound * (rate * r > 0.5)) / 2
        weights = rate * np.exp(rate * score)
        weights /= weights.sum()
    return predictions


@pytest.mark.parametrize("case", reference.cases("online", lambda c: "BOA" in c["id"]))
def test_boa_is_operas_without_the_rounding(case):
    F, y = (part.to_numpy() for part in reference.electricity())
    gradient = case["params"]["loss_gradient"]
    assert_allclose(plain_boa(F, y, gradient, True), case["expected"]["predictions"], rtol=1e-8)
    ours = rules.Online("boa", gradient=gradient).fit(F, y).predictions_
    assert_allclose(ours, plain_boa(F, y, gradient, False), rtol=1e-9)
    assert np.sqrt(np.mean((y - ours) ** 2)) == pytest.approx(case["expected"]["rmse"], rel=0.01)

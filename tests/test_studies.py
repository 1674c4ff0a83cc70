"""The scripts that rerun the papers give the figures that docs/papers.md quotes."""

import importlib
import re

import pandas as pd
import pytest

from tests import reference
from tests.scripts import EXAMPLES, ROOT, run

MANUAL = " ".join((ROOT / "docs/papers.md").read_text("utf-8").split())
# Lines of output on which the verdicts in docs/papers.md rest.
FINDINGS = {
    "aras_gulay_2017": [
        r"MSE +96\.14 +96\.14 ",
        r"MSE paper's table +1 ",
        r"delay 1, LSSVM Table 1 +6 +6\.5 +0\.01",
        r"delay 1, LSSVM tuned +2 ",
        r"delay 1, LSSVM tuned +6 +\S+ +0\.029",
        r"delay searched, LSSVM tuned +10 ",
    ],
    "gulay_aras_2024": [r"MSE +paper's table +1 .*\n +delay 1 .*\n +delay searched "],
    "pai_lin_2005": ["IBM", "Here it does on 0 of 5"],
    "terui_van_dijk_2000": [
        r"PRGNP .* 0\.0436 +0\.0455",
        r"lynx .* 0\.1827 +0\.1827 ",
        r"lynx_whole +0\.287 ",
        r"AR\+TAR +AR\+ExpAR +TAR\+ExpAR",
    ],
}


def run_study(study, folder, *arguments):
    output, script = run(EXAMPLES / f"{study}.py", folder, *arguments)
    assert "ours" in output
    assert list(folder.glob("figures/*.png"))
    return output, script


def run_on_the_papers_data(study, folder):
    reference.require_shared()
    output, script = run_study(study, folder, "--data", reference.SHARED / "data")
    for finding in FINDINGS[study]:
        assert re.search(finding, output), finding
    return output, script


def assert_row_is_in_the_manual(cells):
    assert f"| {' | '.join(cells)} |" in MANUAL


def assert_pairs_are_in_the_manual(published, ours, digits):
    row = re.search(r" \| ".join(rf"{value:.{digits}f} / (\S+)" for value in published), MANUAL)
    # The manual rounds what the script has already rounded.
    assert list(map(float, row.groups())) == pytest.approx(list(ours), abs=0.6 * 10**-digits)


def test_aras_and_gulay(tmp_path):
    _, script = run_on_the_papers_data("aras_gulay_2017", tmp_path)
    for delay in ("1", "searched"):
        for tuning in ("Table 1", "tuned"):
            cells = [delay.capitalize(), tuning.capitalize()]
            for loss in ("MSE", "MAE"):
                standing = script.standings[loss, f"delay {delay}, LSSVM {tuning}"]
                cells += [str(standing["place"]), f"{standing['Friedman p']:#.2g}"]
            assert_row_is_in_the_manual(cells)
    worse = {loss: set(p.index[p < 0.05]) for loss, p in script.nemenyi.items()}
    assert worse == {"MSE": {"LSSVM", "SETAR"}, "MAE": {"LSSVM", "SETAR", "ANN"}}


def test_gulay_and_aras(tmp_path):
    _, script = run_on_the_papers_data("gulay_aras_2024", tmp_path)
    for loss in script.LOSSES:
        standings = [script.standings[loss, source] for source in ("paper's table", *script.DELAYS)]
        cells = ["{place} ({Kendall's W:.2f})".format(**standing) for standing in standings]
        assert_row_is_in_the_manual([loss.replace("gMSE", "Geometric MSE"), *cells])


def test_pai_and_lin(tmp_path):
    _, script = run_on_the_papers_data("pai_lin_2005", tmp_path)
    excess, pvalues = script.relative["hybrid"] - 1, script.tests["hybrid"]
    assert f"{excess.min():.1%} to {excess.max():.1%} higher" in MANUAL
    assert list(pvalues.index[pvalues < 0.05]) == ["IBM"]
    assert f"IBM (p = {pvalues['IBM']:.3f})" in MANUAL
    gain = script.model_3_gain["ours"]
    assert abs(gain.pop("FTSE")) < 0.001
    assert f"by {gain.min():.1%} to {gain.max():.0%}, and ties" in MANUAL


def test_terui_and_van_dijk(tmp_path):
    _, script = run_on_the_papers_data("terui_van_dijk_2000", tmp_path)
    for name, errors in script.errors.items():
        digits = 2 if name == "sunspots" else 4
        assert_pairs_are_in_the_manual(script.PAPER_ERRORS.loc[name], errors, digits)
    for name in ("lynx_whole", "lynx", "sunspots"):
        published = script.PAPER_COEFFICIENTS.loc[name]
        assert_pairs_are_in_the_manual(published, script.coefficients[name], 2)
    for name in ("NGNP", "PRGNP", "CPI", "SP500", "IP", "VEL"):
        for published, ours, digits in [
            (script.PAPER_COEFFICIENTS, script.coefficients, 3),
            (script.PAPER_COEFFICIENT_ERRORS, script.coefficient_errors, 3),
            (script.PAPER_T_VALUES, script.t_values, 2),
        ]:
            assert_pairs_are_in_the_manual(published.loc[name], ours[name], digits)
    for orders in script.orders.values():
        assert_row_is_in_the_manual([" / ".join(orders[member]) for member in script.MEMBERS])
    assert all(ar < 0 < min(tar, expar) for _, ar, tar, expar in script.coefficients.values())
    assert "{} of its 70 are below 5%, against {} of ours".format(*script.counts[:2]) in MANUAL
    assert f"{script.counts[2]} of ours are below 5%" in MANUAL


# Where the papers' data is at hand, the tests above run each study.
@pytest.mark.parametrize(
    "study",
    [
        pytest.param(study, marks=pytest.mark.repetitive if reference.SHARED.is_dir() else ())
        for study in FINDINGS
    ],
)
def test_a_study_without_the_papers_data(study, tmp_path):
    output, _ = run_study(study, tmp_path)
    assert output.startswith("Without --data")
    assert not re.search("births|IBM|NGNP", output)


def test_cheng_wu_and_xu(tmp_path):
    output, _ = run_study("cheng_wu_xu", tmp_path, "--sample", 1)
    assert re.search(r"paper: INV < .* The simple average comes 5 of 8, 3\.14 ranks", output)
    assert re.search(r"ours, multi-step: (\w+ < ){7}\w+\.", output)


def test_the_shortlist_of_svrs_changes_no_result(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = importlib.import_module("cheng_wu_xu")
    series = [script.M3[900][field] for field in ("type", "period", "x", "xx")]
    quick = script.run(*series)
    monkeypatch.setattr(script, "shortlist", lambda z: script.POOL)
    pd.testing.assert_frame_equal(quick, script.run(*series), rtol=1e-8)

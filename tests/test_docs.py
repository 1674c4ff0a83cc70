"""The README, the manual and the example scripts run."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import sktime_comb as sc
from tests import reference

ROOT = Path(__file__).resolve().parents[1]
GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
PAGES = {
    path.name: "\n".join(re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL))
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *GUIDES]
}
STUDIES = ["aras_gulay_2017", "gulay_aras_2024", "pai_lin_2005", "terui_van_dijk_2000"]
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


def run(script, folder, *arguments):
    command = [sys.executable, script, *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert "Warning" not in result.stderr, result.stderr
    return result.stdout


@pytest.mark.parametrize("page", [name for name, code in PAGES.items() if code])
def test_page(page, tmp_path):
    (tmp_path / "page.py").write_text(PAGES[page], "utf-8")
    assert run("page.py", tmp_path)


def test_quickstart(tmp_path):
    assert "Weights" in run(ROOT / "docs/examples/quickstart.py", tmp_path)


@pytest.mark.parametrize("study", [*STUDIES, "cheng_wu_xu"])
def test_study(study, tmp_path):
    arguments = ["--sample", "1"] if study == "cheng_wu_xu" else []
    output = run(ROOT / f"docs/examples/{study}.py", tmp_path, *arguments)
    assert "ours" in output
    assert list(tmp_path.glob("figures/*.png"))
    if study == "cheng_wu_xu":
        assert re.search(r"paper: INV < .* The simple average comes 5 of 8", output)


def test_the_shortlist_of_svrs_changes_no_result(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/examples")
    script = importlib.import_module("cheng_wu_xu")
    series = [script.M3[900][field] for field in ("type", "period", "x", "xx")]
    quick = script.run(*series)
    monkeypatch.setattr(script, "shortlist", lambda z: script.POOL)
    pd.testing.assert_frame_equal(quick, script.run(*series), rtol=1e-8)


@pytest.mark.parametrize("study", STUDIES)
def test_study_on_the_papers_data(study, tmp_path):
    reference.require_shared()
    output = run(ROOT / f"docs/examples/{study}.py", tmp_path, "--data", reference.SHARED / "data")
    assert re.search("births|IBM|NGNP", output)
    for finding in FINDINGS[study]:
        assert re.search(finding, output), finding


def test_the_api_page_lists_every_public_name():
    listed = set((ROOT / "docs/api.md").read_text("utf-8").split())
    plotting = pytest.importorskip("sktime_comb.plotting")
    for module in (sc.combiners, sc.models, sc.rules, sc.stats, plotting):
        assert set(module.__all__) <= listed

"""The README, the manual and the example scripts run."""

import re
import subprocess
import sys
from pathlib import Path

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
    assert "ours" in run(ROOT / f"docs/examples/{study}.py", tmp_path, *arguments)
    assert list(tmp_path.glob("figures/*.png"))


@pytest.mark.parametrize("study", STUDIES)
def test_study_on_the_papers_data(study, tmp_path):
    reference.require_shared()
    output = run(ROOT / f"docs/examples/{study}.py", tmp_path, "--data", reference.SHARED / "data")
    assert re.search("births|IBM|NGNP", output)


def test_the_api_page_lists_every_public_name():
    listed = set((ROOT / "docs/api.md").read_text("utf-8").split())
    plotting = pytest.importorskip("sktime_comb.plotting")
    for module in (sc.combiners, sc.models, sc.rules, sc.stats, plotting):
        assert set(module.__all__) <= listed

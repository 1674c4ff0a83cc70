"""The example on the Survey of Professional Forecasters."""

import re

import pytest

from tests import reference
from tests.scripts import EXAMPLES, ROOT, run

SCRIPT = EXAMPLES / "spf_unemployment.py"


def test_a_simulated_survey_stands_in(tmp_path):
    output, script = run(SCRIPT, tmp_path)
    assert "simulated" in output
    assert "30 forecasters; 0 complete rows" in output
    # The forecasters share an error of 0.3, which no rule can remove.
    assert script.table["rmse"].between(0.25, 0.4).all()


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SystemExit, match=r"spf_unemployment\.csv is missing"):
        run(SCRIPT, tmp_path, "--data", tmp_path)


def test_the_manual_reports_the_result(tmp_path):
    reference.require_shared()
    output, _ = run(SCRIPT, tmp_path, "--data", reference.SHARED / "data")
    assert "317 forecasters; 0 complete rows" in output
    assert "87 quarters, 1990Q3 to 2012Q1" in output
    assert "beat the mean at the 5% level: none" in output
    manual = (ROOT / "docs/tables.md").read_text("utf-8")
    rows = re.findall(r"^(\w+)((?: +\d\.\d+){4})$", output, flags=re.M)
    assert len(rows) == 8
    for name, figures in rows:
        assert f"| `{name}` | {' | '.join(figures.split())} |" in manual

"""The example on the Survey of Professional Forecasters."""

import re

import pytest

from tests import reference
from tests.test_docs import ROOT, run

SCRIPT = ROOT / "docs/examples/spf_unemployment.py"


def test_a_simulated_survey_stands_in(tmp_path):
    output = run(SCRIPT, tmp_path)
    assert "simulated" in output
    assert "beat the mean" in output


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(AssertionError, match=r"spf_unemployment\.csv is missing"):
        run(SCRIPT, tmp_path, "--data", tmp_path)


def test_the_manual_reports_the_result(tmp_path):
    reference.require_shared()
    output = run(SCRIPT, tmp_path, "--data", reference.SHARED / "data")
    assert "; 0 complete rows" in output
    manual = (ROOT / "docs/tables.md").read_text("utf-8")
    rows = re.findall(r"^(\w+)((?: +\d\.\d+){4})$", output, flags=re.M)
    assert len(rows) == 8
    for name, figures in rows:
        assert f"| `{name}` | {' | '.join(figures.split())} |" in manual

"""`SurvivalAccessor(df)` is the form that type checkers understand."""

import subprocess
import sys
from pathlib import Path

PROGRAM = """\
import pandas as pd
from survaccessor import SurvivalAccessor

trial = SurvivalAccessor(pd.DataFrame())("days", "dead", by="arm", from_unit="days", unit="months")
reveal_type(trial.km(at=[12, 24]))
reveal_type(trial.cox(covariates=["age"], cluster="site"))
trial.km(conf_type="loglog")
trial.logrank(stratum="site")
trial.kaplan()
"""


def test_mypy_checks_methods_keywords_and_results(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", program]
    output = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    found = [
        line.split("program.py:")[1] for line in output.stdout.splitlines() if "program.py:" in line
    ]
    assert [line.split(":")[0] for line in found if line.endswith('.DataFrame"')] == ["5", "6"]
    assert [line.split(":")[0] for line in found if ": error:" in line] == ["7", "8", "9"]

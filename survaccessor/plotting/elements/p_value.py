"""The words for a p-value on a plot, under the name of its test."""

import pandas as pd

from survaccessor.core.formatting import as_text, p_value_statement
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.notes import Notes

_TEST_NAMES = {
    "logrank": "Log-rank",
    "gehan": "Gehan-Wilcoxon",
    "wilcoxon": "Gehan-Wilcoxon",
    "tarone-ware": "Tarone-Ware",
    "peto": "Peto",
    "modified-peto": "Modified Peto",
    "max-combo": "Max-combo",
}


def check_tests(tests: object) -> pd.DataFrame:
    if not isinstance(tests, pd.DataFrame):
        raise SurvivalDataError(
            "plot_curves() only draws, so p_value= takes a table from logrank(). To have it "
            "computed, call df.surv.plot(p_value=True)."
        )
    if "p_value" not in tests or {"test", "cause"}.isdisjoint(tests.columns) or tests.empty:
        raise SurvivalDataError(
            "p_value= takes a table of tests, as from logrank(), trend_test() or max_combo(), and "
            "this one has no row with the columns test and p_value. Pass one of those, or for the "
            "log-rank test call df.surv.plot(p_value=True)."
        )
    return tests


def p_value_lines(tests: pd.DataFrame, n_groups: int, names_cause: bool) -> list[str]:
    """A line for each test in the table."""
    if tests["test" if "test" in tests else "cause"].duplicated().any():
        raise SurvivalDataError("p_value= takes one row per test. Keep the row that is to show.")
    notes = Notes.of(tests)
    if "test" in tests:
        trend = " trend" if _is_for_trend(tests, n_groups) else ""
        names = [
            f"{_name(test)}{trend}{' (robust)' * bool(notes.robust)}" for test in tests["test"]
        ]
    else:
        causes = [f", cause {as_text(cause)}:" * names_cause for cause in tests["cause"]]
        names = [f"Gray's test{cause}" for cause in causes]
    side = "one-sided " * bool(notes.alternative)
    return [
        f"{_scope(tests, row)}{name} {side}{p_value_statement(p)}"
        for row, (name, p) in enumerate(zip(names, tests["p_value"], strict=True))
    ]


def _is_for_trend(tests: pd.DataFrame, n_groups: int) -> bool:
    """Whether the table is from `trend_test`, whose columns are also those of `max_combo`."""
    names = tests["test"].str.lower()
    # Rows cut from `max_combo` are Fleming-Harrington tests of two groups.
    combo = names.eq("max-combo").any() or (n_groups <= 2 and names.str.startswith("fh(").all())
    return "z" in tests and not combo


def _scope(tests: pd.DataFrame, row: int) -> str:
    """The stratum or the pair of groups that a row is about, if it is not about all."""
    strata = [key for key in Notes.of(tests).strata or [] if key in tests]
    parts = [f"{key} = {as_text(tests[key].iloc[row])}" for key in strata]
    if {"group", "reference"} <= set(tests.columns):
        parts.append(" vs ".join(as_text(tests[end].iloc[row]) for end in ("group", "reference")))
    return f"{', '.join(parts)}: " if parts else ""


def _name(test: str) -> str:
    return _TEST_NAMES.get(test.lower(), test.lower().replace("fh(", "Fleming-Harrington ("))

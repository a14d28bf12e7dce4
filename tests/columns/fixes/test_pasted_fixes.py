"""Every fix that changes a column is pasted, however the column was stored and given."""

import ast
import inspect
import warnings
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

import dask
import dask.dataframe as dd
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import survaccessor.dask
from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.columns import placeholders
from survaccessor.columns.fixes import values
from tests.support.pasting import pasted, piped

PACKAGE = Path(survaccessor.__file__).parent
BASE = pd.DataFrame({"time": [1, 2, 3, 4], "status": [1, 0, 1, 1], "n": [1, 2, 1, 2]})
DATES = pd.to_datetime(["2020-02-01", "2020-03-02", "2020-04-03", "2020-05-04"])
START = {"origin": "2020-01-01"}


@dataclass
class Fault:
    keyword: str
    values: list
    meant: object  # the values that the first fix of the message stands for
    options: dict = field(default_factory=dict)
    method: str = "km"

    def result(self, frame, given):
        call = getattr(frame.surv, self.method)
        return call(**{"missing": "drop", **self.options, **given})

    def message(self, frame, given):
        with warnings.catch_warnings():
            warnings.simplefilter("error", SurvivalWarning)
            with pytest.raises((SurvivalDataError, SurvivalWarning)) as caught:
                self.result(frame, given)
        return str(caught.value)

    def check(self, frame, fix, given=None):
        right = BASE.assign(x=self.meant)
        expected = self.result(right, {self.keyword: "x" if given is None else given})
        got = self.result(frame, fix)
        got, expected = (pd.DataFrame(each.to_numpy().tolist()) for each in (got, expected))
        assert_frame_equal(got, expected)


FAULTS = {
    "a word among numbers": Fault("time", ["1", "lost", "3", "4"], [1, None, 3, 4]),
    "clock times": Fault(
        "time",
        ["1:00:00", "2:30:00", "n/a", "4:00:00"],
        pd.to_timedelta([1, 2.5, None, 4], unit="h"),
    ),
    "a doubtful mark": Fault("time", ["1,200", "2", "3", "4"], [1200, 2, 3, 4]),
    "a doubtful mark and a unit": Fault("weights", ["1,200", "2", "3", "4e0"], [1200, 2, 3, 4]),
    "dates as digits": Fault("time", list(DATES.strftime("%Y%m%d")), DATES, START),
    "Excel's days": Fault("time", ["43862", "43892", "43924", "43955"], DATES, START),
    "short years": Fault("time", list(DATES.strftime("%d/%m/%y")), DATES, START),
    "day or month": Fault("time", list(DATES.strftime("%d/%m/%Y")), DATES, START),
    "day or month, mixed": Fault(
        "time", ["1/2/2020", "2020-03-02", "3.4.2020", "4/5/2020"], DATES, START
    ),
    "some dates with a zone": Fault(
        "time",
        ["2020-02-01T00:00Z", "2020-03-02", "n/a", "2020-05-04"],
        DATES.tz_localize("UTC").where([True, True, False, True]),
        {"origin": "2020-01-01T00:00Z"},
    ),
    "a placeholder date": Fault(
        "time",
        ["2020-02-01", "1900-01-01", "2020-04-03", "2020-05-04"],
        DATES.where([True, False, True, True]),
        START,
    ),
    "dates as status": Fault("status", ["2020-02-01", "-", None, "2020-05-04"], [1, 0, 0, 1]),
    "no cause": Fault("status", ["a", None, "b", "a"], ["a", 0, "b", "a"], method="cuminc"),
    "a note as a group": Fault("by", ["a", "[Not Available]", "b", "a"], ["a", None, "b", "a"]),
    "a blank group": Fault("by", ["a", " ", "b", "a"], ["a", None, "b", "a"]),
    "groups in two cases": Fault("by", ["a", "A ", "b", "a"], ["a", "a", "b", "a"]),
    "groups with a hidden mark": Fault("by", ["a", "a\u200b", "b", "a"], ["a", "a", "b", "a"]),
    "a near spelling": Fault(
        "by",
        ["placebo", "placebo.", "placebo", "drug"],
        ["placebo", "placebo", "placebo", "drug"],
    ),
}

STORED = {
    "object": lambda values: pd.Series(values, dtype=object),
    "string": lambda values: pd.Series(values, dtype="string"),
    "category": lambda values: pd.Series(values, dtype="category"),
    "bytes": lambda values: pd.Series([v and v.encode() for v in values], dtype=object),
}
LABELS = [
    "it's",
    0,
    ("a", 1),
    pd.Timestamp("2020-01-31"),
    pd.Timestamp("2020-01-31 12:00", tz="Europe/Berlin"),
    pd.Timestamp("2020-01-31").date(),
    pd.Timedelta(days=30),
    pd.Period("2020-01", "M"),
    pd.Interval(0, 5),
    Enum("Field", "TIME").TIME,
]
each_fault = pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)


def with_column(fault, stored="object"):
    return BASE.assign(x=STORED[stored](fault.values))


def paste_and_check(fault, frame, given):
    fault.check(frame, pasted(fault.message(frame, {fault.keyword: given}), fault.keyword))


def lazy(frame):
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_pandas(frame, npartitions=2, sort=False)


@each_fault
@pytest.mark.parametrize("stored", STORED)
def test_a_label(fault, stored):
    paste_and_check(fault, with_column(fault, stored), "x")


@each_fault
def test_on_dask(fault):
    paste_and_check(fault, dd.from_pandas(with_column(fault), npartitions=2), "x")


@each_fault
def test_an_index_level(fault):
    paste_and_check(fault, with_column(fault).set_index("x", append=True), "x")


@each_fault
def test_a_column_given_as_a_series(fault):
    frame = with_column(fault)
    paste_and_check(fault, frame, frame["x"])


def test_an_index_level_on_dask():
    fault = FAULTS["a word among numbers"]
    frame = with_column(fault)
    paste_and_check(fault, lazy(frame.set_index("x")), "x")
    paste_and_check(fault, lazy(frame).map_partitions(lambda p: p.set_index(["n", "x"])), "x")


@pytest.mark.parametrize("label", LABELS, ids=str)
def test_an_unusual_label(label):
    fault = FAULTS["a word among numbers"]
    labels = pd.Index([*BASE.columns, label], dtype=object, tupleize_cols=False)
    paste_and_check(fault, with_column(fault).set_axis(labels, axis=1), label)


@pytest.mark.parametrize("form", ["callable", "series", "array", "dask"])
def test_computed_values_are_not_replaced_by_the_column_of_their_name(form):
    fault = FAULTS["a word among numbers"]
    frame = BASE.assign(x=[f"day {value}" for value in fault.values])
    frame = lazy(frame) if form == "dask" else frame
    series = frame.x.str.slice(4)
    given = {"callable": lambda d: d.x.str.slice(4)}.get(form, series)
    message = fault.message(frame, {"time": given.to_numpy() if form == "array" else given})
    assert "time=" not in message
    fault.check(frame, {"time": piped(message, series)})


@pytest.mark.parametrize("on_dask", [False, True])
@pytest.mark.parametrize(
    ("fault", "given"),
    [
        (Fault("counts", ["1", "?", "3", "4"], [1, None, 3, 4]), ("x", "n")),
        (Fault("counts", ["1,200", "2", "3", "4"], [1200, 2, 3, 4]), ("n", "x")),
        (FAULTS["a blank group"], ["n", "x"]),
        (Fault("strata", ["a", " ", "b", "a"], ["a", None, "b", "a"]), ["x", "n"]),
    ],
)
def test_the_other_columns_of_an_argument_stay(fault, given, on_dask):
    frame = lazy(with_column(fault)) if on_dask else with_column(fault)
    fix = pasted(fault.message(frame, {fault.keyword: given}), fault.keyword)
    fault.check(frame, fix, given)


def test_a_neighbour_that_cannot_be_written_is_left_to_the_caller():
    fault = FAULTS["a blank group"]
    message = fault.message(with_column(fault), {"by": [BASE.n > 1, "x"]})
    assert "by=" not in message
    assert "in place of 'x'" in message


@pytest.mark.parametrize("died", [[1, 0] * 20, [1] * 40])
def test_a_final_status_on_every_row(died):
    last = pd.DataFrame({"id": range(40), "start": 1, "time": range(2, 42), "status": died})
    first = last.assign(start=0, time=1)
    fault = Fault("status", [], None, {"id": "id", "entry": "start"}, "nelson_aalen")
    frame, right = (
        pd.concat([d, last], ignore_index=True) for d in (first, first.assign(status=0))
    )
    fix = pasted(fault.message(frame, {}), "status")
    assert_frame_equal(fault.result(frame, fix), fault.result(right, {}))


def sources():
    for path in PACKAGE.rglob("*.py"):
        if path.name not in ("values.py", "column.py"):
            yield path, ast.parse(path.read_text(encoding="utf-8"))


def test_every_fix_in_the_package_is_among_the_faults(monkeypatch):
    reached, whole_argument = set(), values.whole_argument

    def record(*args):
        reached.update((Path(each.filename), each.lineno) for each in inspect.stack(0))
        return whole_argument(*args)

    monkeypatch.setattr(values, "whole_argument", record)
    for fault in FAULTS.values():
        fault.message(with_column(fault), {fault.keyword: "x"})
    # These need a model or more rows, and are pasted in test_exported_values.py.
    many = pd.concat([BASE] * 5, ignore_index=True)
    for x in (["1%", "2%", "3%", "4%"] * 5, [*range(19), 999]):
        Fault("covariates", x, None, method="cox").message(many.assign(x=x), {"covariates": "x"})
    for died in ([1, 0] * 20, [1] * 40):
        test_a_final_status_on_every_row(died)
    # This one changes the frame, and is pasted in test_split_slips.py.
    monkeypatch.setattr(placeholders, "as_missing", lambda column, _: record(column.keyword, []))
    Fault("since", [], None, method="split").message(BASE.assign(x=-1), {"since": {"on": "x"}})
    writers = {"changed", "as_missing", "rewritten"}
    missed = [
        f"{path.name}:{node.lineno}"
        for path, tree in sources()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in writers
        if not any((path, line) in reached for line in range(node.lineno, node.end_lineno + 1))
    ]
    assert not missed, "add a Fault for each of these fixes"


def test_no_other_fix_is_written_by_hand():
    by_hand = {
        path.relative_to(PACKAGE).as_posix()
        for path, tree in sources()
        for node in ast.walk(tree)
        if isinstance(node, ast.JoinedStr) and "=lambda d:" in ast.unparse(node)
    }
    # These divide a column given by its label, or show a pattern with a gap to fill in.
    assert by_hand <= {
        "columns/plausibility.py",
        "dask/categories.py",
        "dask/reduction.py",
    }, "write the fix with values.changed"

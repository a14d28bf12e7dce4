import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from survaccessor.core.tolerance import widen

NEAR_TIES = [(0.1 + 0.2, 0.3), (2020.3 - 2020.2, 0.1), (0.3 / 0.1, 3.0)]
EITHER_WAY = NEAR_TIES + [pair[::-1] for pair in NEAR_TIES]


def frame(times, **columns):
    return pd.DataFrame({"time": times, "status": 1} | columns)


@pytest.mark.parametrize(("one", "other"), EITHER_WAY)
class TestNearTies:
    def test_within_a_group(self, one, other):
        table = frame([one, other]).surv.counts()
        assert table[["time", "n_event"]].to_numpy().tolist() == [[min(one, other), 2]]

    def test_across_groups(self, one, other):
        near, exact = (frame([one, t, 5, 6], arm=list("abab")).surv(by="arm") for t in (other, one))
        assert near.counts()["time"].nunique() == 3
        assert_frame_equal(near.logrank(), exact.logrank())

    def test_against_at(self, one, other):
        row = frame([one, 9]).surv.km(at=other).iloc[0]
        assert (row["time"], row["n_risk"], row["survival"]) == (other, 2, 0.5)

    def test_against_breaks(self, one, other):
        assert frame([one]).surv.life_table(breaks=[0, other, 9])["n_event"].tolist() == [0, 1]

    def test_against_another_rows_entry(self, one, other):
        table = frame([one, 8, 9], entry=[0, 0, other]).surv.counts(entry="entry")
        assert table["n_risk"].tolist() == [0, 2, 2, 1]

    def test_against_its_own_entry(self, one, other):
        with pytest.warns(SurvivalWarning, match="equals the time"):
            table = frame([one, 9], entry=[other, 0]).surv.counts(entry="entry")
        assert table["time"].tolist() == [0, 9]


def test_times_beyond_the_tolerance_stay_apart():
    assert len(frame([1.0, 1 + 2e-9]).surv.counts()) == 2


@pytest.mark.parametrize("between", [[], [1e12 + 0.5]])
def test_distinct_whole_numbers_never_merge(between):
    df = frame([1e12, 1e12 + 1, *between])
    assert df.surv.counts()["time"].tolist() == [1e12, 1e12 + 1]
    assert df.surv.km(at=1e12 - 1)["cum_event"].item() == 0


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float[pyarrow]"])
@pytest.mark.parametrize("time", [0.1, 0.7, 1 / 3])
def test_float32_meets_arguments_at_its_own_precision(dtype, time):
    df = frame(pd.Series([time, 9], dtype=dtype))
    assert df.surv.km(at=time)[["n_risk", "cum_event"]].to_numpy().tolist() == [[2, 1]]
    assert df.surv.life_table(breaks=[0, time, 10])["n_event"].tolist() == [0, 2]


@given(st.floats(2.0**-20, 2.0**23, width=32))
def test_float32_is_read_as_it_prints(value):
    single = np.float32(value)
    assert widen(np.array([single]))[0] == float(str(single))


CHAIN = 1.7e9 + 0.1 + 0.25 * np.arange(1000)


def test_a_chain_wider_than_the_tolerance_is_data():
    table = frame(np.append(CHAIN, np.nextafter(CHAIN, np.inf))).surv.counts()
    assert table["time"].tolist() == CHAIN.tolist()
    assert_frame_equal(table.surv.counts(), table)
    assert table.tail(3).surv.counts()["n_risk"].tolist() == [6, 4, 2]


def test_a_chain_against_arguments_and_entries():
    rows = frame(CHAIN, entry=CHAIN - 0.25)
    at = rows.surv.km(at=[CHAIN[10] + 0.05, np.nextafter(CHAIN[500], 0)])
    assert at[["n_risk", "cum_event"]].to_numpy().tolist() == [[989, 11], [500, 501]]
    assert rows.surv.life_table(breaks=[0, CHAIN[10]])["n_event"].tolist() == [10, 990]
    assert rows.surv.counts(entry="entry")["n_risk"].tolist() == [0] + [1] * 1000


@pytest.mark.parametrize("narrow", ["time", "entry"])
@pytest.mark.parametrize("tie", [1 / 3, 5 / 7, 1 / 9])
def test_float32_meets_another_column_at_its_own_precision(narrow, tie):
    rows = frame([tie, 8, 9], entry=[0, 0, tie]).astype({narrow: "float32"})
    assert rows.surv.counts(entry="entry")["n_risk"].tolist() == [0, 2, 2, 1]

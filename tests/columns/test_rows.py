import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from tests.support.pasting import refusal

DF = pd.DataFrame(
    {"time": [1, 2, 2, 5], "status": [1, 0, 1, 1], "arm": list("aabc"), "n": [2, 3, 1, 0]}
)


@pytest.mark.parametrize("dtype", [int, float, "Int8", "category", str])
def test_whole_weights_equal_repeated_rows(dtype):
    repeated = DF.loc[DF.index.repeat(DF.n)].surv.km(by="arm")
    weighted = DF.astype({"n": dtype}).surv.km(by="arm", weights="n")
    assert_frame_equal(weighted, repeated, check_exact=True)


def test_counts_equal_repeated_rows_and_share_their_entry():
    grouped = pd.DataFrame({"time": [3, 4, 9], "in": [0, 1, 2], "d": [2, 0, 0], "c": [1, 2, 0]})
    rows = pd.DataFrame({"time": [3, 3, 3, 4, 4], "in": [0, 0, 0, 1, 1], "status": [1, 1, 0, 0, 0]})
    assert_frame_equal(grouped.surv.km(counts=("d", "c"), entry="in"), rows.surv.km(entry="in"))
    assert_frame_equal(
        grouped.assign(w=2).surv.km(counts=("d", "c"), weights="w"),
        pd.concat([rows, rows]).surv.km(),
    )


@pytest.mark.parametrize("options", [{"weights": "n"}, {"counts": ("n", "status")}])
class TestAmounts:
    def test_negative(self, options):
        assert "-1 at index 2" in refusal(DF.assign(n=[1, 1, -1, 1]).surv.km, **options)

    def test_fractions(self, options):
        with pytest.warns(SurvivalWarning, match="frequencies.*survey or propensity"):
            table = DF.assign(n=0.5).surv.km(**options)
        assert table["n_risk"].dtype == float

    def test_all_zero(self, options):
        assert "No rows are left" in refusal(DF.assign(n=0, status=0).surv.km, **options)


def test_counts_takes_two_columns():
    assert "weights=" in refusal(DF.surv.km, counts="n")


def test_entry_after_the_time():
    assert "3 at index 1" in refusal(DF.assign(entry=[0, 3, 0, 0]).surv.km, entry="entry")


def test_entry_at_the_time():
    df = DF.assign(entry=[0, 2, 0, 0])
    with pytest.warns(SurvivalWarning, match="Dropped 1 row"):
        table = df.surv.km(entry="entry")
    assert_frame_equal(table, df.drop(1).surv.km(entry="entry"))


class TestMissing:
    gaps = DF.assign(time=[np.nan, 2, 2, np.nan], n=[np.nan, 1, 1, 1], unused=np.nan)

    def test_warn(self):
        with pytest.warns(SurvivalWarning, match=r"Dropped 2 rows .*\('time': 2, 'n': 1\)"):
            table = self.gaps.surv.km(weights="n")
        assert_frame_equal(table, DF[1:3].surv.km())

    def test_drop(self):
        assert_frame_equal(self.gaps.surv.km(missing="drop", by="arm"), DF[1:3].surv.km(by="arm"))

    def test_raise(self):
        assert "index 3" in refusal(self.gaps.surv.km, missing="raise")

    def test_nothing_left(self):
        assert "No rows are left" in refusal(self.gaps.surv.km, by="unused")
        assert "no rows" in refusal(DF[:0].surv.km)


@pytest.mark.parametrize(
    "index", [[0, 0, 0, 0], [9, 3, 7, 1], pd.MultiIndex.from_product([[1, 1], ["x", "y"]])]
)
def test_the_index_and_the_order_do_not_matter(index):
    df = DF.set_axis(index).iloc[[2, 0, 3, 1]]
    assert_frame_equal(df.surv.km(by=df.arm), DF.surv.km(by="arm"))


@pytest.mark.parametrize(
    ("status", "survival"), [([1], [0]), ([0], [1]), ([0, 0], [1, 1]), ([1, 1], [0.5, 0])]
)
def test_the_smallest_data(status, survival):
    df = pd.DataFrame({"time": range(len(status)), "status": status})
    assert df.surv.km()["survival"].tolist() == survival


@pytest.mark.parametrize(
    ("option", "choices"),
    [
        ({"conf_level": 95}, "conf_level=0.95"),
        ({"conf_level": "0.9"}, "between 0 and 1"),
        ({"conf_type": "probit"}, "'log-log', 'log', 'plain', 'logit', 'arcsine'"),
        ({"unit": "fortnights"}, "'days'"),
        ({"missing": "ignore"}, "'warn', 'drop', 'raise'"),
        ({"variance": "tsiatis"}, "'greenwood', 'aalen'"),
        ({"extend": "no"}, "True or False"),
        ({"at": -1}, "not negative"),
        ({"at": [1, np.nan]}, "finite"),
        ({"at": []}, "at least one"),
        ({"at": "soon"}, "numbers"),
    ],
)
def test_a_wrong_option_lists_the_right_ones(option, choices):
    assert choices in refusal(DF.surv.km, **option)


def test_an_unknown_keyword():
    with pytest.raises(TypeError, match="Did you mean conf_type="):
        DF.surv.km(conf_typ="log")

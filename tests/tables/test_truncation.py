"""A counts table that has lost its first rows warns wherever the time at risk counts."""

import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung

LUNG = load_lung()
TABLE = LUNG.surv.counts(event=2, by="sex", unit="days")


@pytest.mark.parametrize(
    "method", ["summary", "compare_rates", "life_table", "fit", "fitted_curve"]
)
@pytest.mark.parametrize(
    "cut",
    [
        lambda t: t.query("time > 180"),
        lambda t: t.query("time > 180").reset_index(drop=True),
        lambda t: t.query("time > 180").surv.km(),
        lambda t: t.query("time > 30 or sex == 1"),
    ],
)
def test_exposure_from_a_cut_table_warns(cut, method):
    with pytest.warns(SurvivalWarning, match="first rows of this table were cut.*landmark="):
        getattr(cut(TABLE).surv, method)()


def test_parquet_keeps_the_record(tmp_path):
    TABLE.to_parquet(tmp_path / "counts.parquet")
    with pytest.warns(SurvivalWarning, match="landmark="):
        pd.read_parquet(tmp_path / "counts.parquet").query("time > 180").surv.summary()


def test_statistics_of_the_risk_sets_do_not_warn():
    expected = LUNG.query("time > 180").surv.logrank(event=2, by="sex")
    pd.testing.assert_frame_equal(TABLE.query("time > 180").surv.logrank(), expected)


def test_dropping_groups_and_changing_the_unit_cut_nothing():
    assert TABLE.query("sex == 2").surv.summary()["person_time"].tolist() == [30507]
    in_hours = TABLE.assign(time=TABLE["time"] * 24)
    assert in_hours.surv.summary()["person_time"].tolist() == [39086 * 24, 30507 * 24]


def test_concat_keeps_the_notes():
    parts = [part.surv.counts(event=2, by="sex", unit="days") for _, part in LUNG.groupby("sex")]
    joined = pd.concat(parts)
    assert joined.attrs["surv"]["unit"] == "days"
    assert joined.surv.summary()["n"].tolist() == [138, 90]

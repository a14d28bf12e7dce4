"""Tables made with robust variance, or from subjects with several rows."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests.support.follow_up import in_pieces, visits
from tests.support.pasting import refusal

RNG = np.random.default_rng(0)
ROWS = visits(RNG, n=120)
SUBJECTS = {"id": "id", "entry": "entry", "by": "arm"}
WEIGHTED = ROWS.assign(weight=RNG.uniform(0.2, 5, len(ROWS)))
ROBUST = WEIGHTED.surv(**SUBJECTS, weights="weight", robust=True)
CHANGING = ROWS.surv(**SUBJECTS, weights="weight")
RECURRENT = visits(RNG, recurrent=True).surv(**SUBJECTS, robust=False)


@pytest.fixture(params=["as made", "csv", "parquet", "shuffled"])
def saved(request, tmp_path):
    def through_a_file(table):
        if request.param in ("csv", "parquet"):
            getattr(table, f"to_{request.param}")(tmp_path / "table")
            return getattr(pd, f"read_{request.param}")(tmp_path / "table")
        return table if request.param == "as made" else table.sample(frac=1, random_state=0)

    return through_a_file


@pytest.mark.parametrize("options", [{}, {"conf_level": 0.8, "conf_type": "log"}, {"null": 8}])
def test_a_robust_table_gives_quantiles(saved, options):
    result = saved(ROBUST.km()).surv.quantile(q=[0.25, 0.5], **options)
    assert_frame_equal(result, ROBUST.quantile(q=[0.25, 0.5], **options))


def test_quantiles_come_from_the_limits_that_the_table_holds(saved):
    result = saved(ROBUST.km(conf_level=0.5)).surv.quantile()
    assert_frame_equal(result, ROBUST.quantile(conf_level=0.5))


@pytest.mark.parametrize("method", ["km", "counts", "summary", "rmst", "logrank", "fit"])
def test_a_robust_table_gives_no_other_statistic(saved, method):
    message = refusal(getattr(saved(ROBUST.km()).surv, method))
    assert "robust" in message
    assert "rows" in message


def test_quantiles_that_a_robust_table_does_not_hold():
    for table in ROBUST.counts(), ROBUST.nelson_aalen(), ROBUST.km(at=[1, 2]):
        assert "rows" in refusal(table.surv.quantile)
    assert "rows" in refusal(ROBUST.km().surv.quantile, by=[])
    assert "landmark=" in refusal(ROBUST.km().surv.quantile, landmark=3)
    for cut in ("time > 4", "time < 9", "time != 6"):
        assert "not whole" in refusal(ROBUST.km().query(cut).surv.quantile)


def test_dropping_the_column_does_not_make_a_table_plain():
    assert "robust" in refusal(ROBUST.km().drop(columns="variance").surv.logrank)


def test_a_key_named_variance(saved):
    lung = load_lung().assign(variance=lambda d: d["sex"].map({1: "plain", 2: "robust"}))
    rows = lung.surv(event=2, by="variance")
    assert_frame_equal(saved(rows.km()).surv.logrank(), rows.logrank())
    assert "Rename it" in refusal(rows.km, robust=True)


@pytest.mark.parametrize("keyword", ["id", "cluster", "robust", "as_of", "from_unit"])
def test_options_about_rows_are_refused(keyword):
    value = {"robust": True, "as_of": "2020-01-01", "from_unit": "days"}.get(keyword, "arm")
    table = ROWS.surv.km(by="arm", unit="days").surv
    assert f"{keyword}= describes rows" in refusal(table.summary, unit="days", **{keyword: value})


@pytest.mark.parametrize("method", ["km", "summary", "logrank", "hazard_ratio", "fit"])
def test_a_table_of_split_rows_chains(saved, method):
    rows = in_pieces(ROWS, np.random.default_rng(1)).surv(**SUBJECTS)
    assert_frame_equal(getattr(saved(rows.km()).surv, method)(), getattr(rows, method)())


@pytest.mark.parametrize("rows", [CHANGING, RECURRENT], ids=["changing weights", "recurrent"])
def test_subjects_who_stay_at_risk_after_their_row(rows):
    table = rows.nelson_aalen().surv.counts()
    assert_frame_equal(table.surv.nelson_aalen(by=[]), rows.nelson_aalen(by=[]))
    assert_frame_equal(table.surv.compare_rates(), rows.compare_rates())
    for cut in ("time < 9", "time != 6"):
        assert "not whole" in refusal(table.query(cut).surv.nelson_aalen)
    table.attrs.clear()
    assert "id=" in refusal(table.surv.nelson_aalen)


def test_a_table_of_repeated_events_gives_no_survival():
    assert refusal(RECURRENT.counts().surv.km) == refusal(RECURRENT.km)


def test_a_table_cannot_count_subjects_who_change_groups():
    rows = ROWS.surv(**SUBJECTS | {"by": "dose"})
    with pytest.warns(SurvivalWarning, match="once for each"):
        result = rows.counts().surv.logrank()
    assert_frame_equal(result.drop(columns="n"), rows.logrank().drop(columns="n"))

"""hazard_ratio(breaks=): against R's strata(period), and against windows of follow-up."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalDataError, SurvivalWarning
from tests import reference

BREAKS = [30, 100]
CASES = {
    "plain": {},
    "groups": {"by": "group"},
    "breslow": {"by": "group", "ties": "breslow"},
    "covariates": {"covariates": "karno + age"},
    "strata": {"covariates": "karno", "strata": "group"},
    "entry": {"entry": "entry"},
    "entry and covariates": {"entry": "entry", "covariates": "karno"},
    "robust": {"robust": True},
    "everything": {
        "covariates": "karno",
        "strata": "group",
        "entry": "entry",
        "weights": "weight",
        "cluster": "family",
        "robust": True,
    },
}


@pytest.fixture
def veteran():
    rows = reference.rows("veteran_covariates")
    subject = rows.index + 1
    entry = rows["time"] * (subject % 4) // 8
    return rows.assign(weight=1 + subject % 3 / 2, entry=entry, family=subject // 3)


@pytest.mark.parametrize("case", CASES)
def test_against_r(veteran, case):
    found = veteran.surv(by="stratum").hazard_ratio(breaks=BREAKS, **CASES[case])
    expected = reference.table("periods").query("case == @case")
    assert list(found)[:4] == ["start", "end", "group", "reference"]
    assert found["group"].tolist() == expected["group"].tolist()
    assert found["start"].tolist() == [[0, 30, 100][p - 1] for p in expected["period"]]
    assert found["end"].tolist() == [[30, 100, np.inf][p - 1] for p in expected["period"]]
    columns = ["hazard_ratio", "std_error"]
    assert_allclose(found[columns], expected[columns], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::survaccessor.SurvivalWarning")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"reference": 1, "strata": "site", "weights": "n"},
        {"strata": "site", "per_stratum": True, "entry": "entry"},
        {"strata": "site", "per_stratum": True, "robust": True, "reference": 2},
        {"interval": "profile"},
    ],
)
def test_each_period_is_its_window(seed, keywords):
    """Without covariates the periods share nothing. Some of their groups have no events."""
    rng, n = np.random.default_rng(seed), 90
    draws = {"time": 15, "status": 2, "arm": 3, "site": 2, "n": 3}
    rows = pd.DataFrame({name: rng.integers(0, most, n) for name, most in draws.items()})
    rows = rows.assign(time=(rows["time"] + 1) * 0.1, n=rows["n"] + 1, entry=rows["time"] // 3 / 10)
    s = rows.surv(by="arm")
    found = s.hazard_ratio(breaks=[0.3, 0.75], **keywords)
    for start, end in (None, 0.3), (0.3, 0.75), (0.75, None):
        own = found[found["start"] == (start or 0)].drop(columns=["start", "end"])
        window = s.hazard_ratio(landmark=start, until=end, **keywords)
        assert_frame_equal(own.reset_index(drop=True), window, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("keywords", [{}, {"covariates": "karno"}])
def test_periods_without_events(veteran, keywords):
    veteran.loc[(veteran["stratum"] == "test") & (veteran["time"] <= 30), "status"] = 0
    s = veteran.surv(by="stratum", **keywords)
    with pytest.warns(SurvivalWarning, match=r"no maximum for 'stratum\[test from 0 to 30\]'"):
        found = s.hazard_ratio(breaks=30)
    assert found["hazard_ratio"][0] == 0
    assert found["p_value"].isna().tolist() == [True, False]
    with pytest.warns(SurvivalWarning, match="do not determine .*from 2000 to 3000"):
        found = s.hazard_ratio(breaks=[0, 2000, 3000])
    assert_allclose(found["hazard_ratio"], [s.hazard_ratio()["hazard_ratio"][0], np.nan], 1e-6)


def test_an_event_at_time_0_is_in_the_first_period(veteran):
    earlier = veteran.assign(time=veteran["time"] - 1)
    for keywords in {}, {"covariates": "karno"}:
        found = earlier.surv.hazard_ratio(by="stratum", breaks=29, **keywords)
        expected = veteran.surv.hazard_ratio(by="stratum", breaks=30, **keywords)
        assert_frame_equal(found.iloc[:, 2:], expected.iloc[:, 2:])


def test_a_result_table(veteran):
    s = veteran.surv(by="stratum", landmark=10)
    expected = s.hazard_ratio(breaks=BREAKS)
    assert expected["start"].tolist() == [10, 30, 100]
    assert_frame_equal(s.km().surv.hazard_ratio(breaks=BREAKS), expected)
    with pytest.raises(SurvivalDataError, match="needs the rows"):
        s.km().surv.hazard_ratio(breaks=BREAKS, covariates="karno")


@pytest.mark.parametrize("case", ["groups", "covariates", "robust", "everything"])
def test_dask(veteran, case):
    dd = pytest.importorskip("dask.dataframe")
    import survaccessor.dask  # noqa: F401

    keywords = {"by": "stratum", "breaks": BREAKS} | CASES[case]
    found = dd.from_pandas(veteran, npartitions=3).surv.hazard_ratio(**keywords)
    assert_frame_equal(found, veteran.surv.hazard_ratio(**keywords), check_dtype=False)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"breaks": [100, 30]}, "must increase"),
        ({"breaks": []}, "breaks="),
        ({"breaks": 30, "landmark": 50}, "no time after 50"),
        ({"breaks": 30, "covariates": "stratum * karno"}, "interaction"),
        ({"breaks": 30, "robust": True, "interval": "profile"}, "no robust form"),
    ],
)
def test_refusals(veteran, keywords, message):
    with pytest.raises(SurvivalDataError, match=message):
        veteran.surv.hazard_ratio(by="stratum", **keywords)


def test_the_forest_names_the_periods(veteran):
    table = veteran.surv.hazard_ratio(by="stratum", breaks=BREAKS)
    for each in table, pd.read_csv(io.StringIO(table.to_csv())):
        ax = each.surv.plot()
        texts = [text.get_text() for text in ax.texts]
        assert texts[:5] == ["Period", "test vs standard", "0 to 30", "30 to 100", "after 100"]
        assert_allclose(ax.collections[1].get_offsets()[:, 0], table["hazard_ratio"])
        plt.close(ax.figure)

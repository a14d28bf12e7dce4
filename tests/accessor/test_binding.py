import inspect
import json
import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.datasets import load_melanoma

DEAD = [1, 3]


@pytest.fixture
def df():
    return load_melanoma()


def test_bound_options_are_defaults(df):
    bound = df.surv("days", "status", event=DEAD, by="sex", conf_level=0.9)
    assert_frame_equal(
        bound.km(), df.surv.km("days", "status", event=DEAD, by="sex", conf_level=0.9)
    )
    assert_frame_equal(
        bound.km(by="ulc", conf_level=0.95), df.surv.km("days", event=DEAD, by="ulc")
    )
    assert_frame_equal(bound.km(by=[]), df.surv.km("days", event=DEAD, conf_level=0.9))
    assert_frame_equal(bound(strata="ulc").logrank(), bound.logrank(strata="ulc"))


def test_an_own_argument_displaces_its_bound_alternative(df):
    df = df.assign(died=(df.status != 2) * 1, left=(df.status == 2) * 1)
    expected = df.surv.km("days", event=DEAD)
    assert_frame_equal(df.surv("days", event=2).km(censored=2), expected)
    assert_frame_equal(df.surv("days", censored=1).km(event=DEAD), expected)
    assert_frame_equal(df.surv("days", "status", event=2).km(counts=("died", "left")), expected)
    assert_frame_equal(df.surv("days", counts=("left", "died")).km(status="died"), expected)
    assert_frame_equal(df.surv(left="days", right="days").km("days", "died"), expected)


@pytest.mark.parametrize(
    "both",
    [
        {"event": 1, "counts": ("sex", "ulc")},
        {"status": "status", "counts": ("sex", "ulc")},
        {"time": "days", "left": "days"},
    ],
)
def test_two_alternatives_in_one_call_are_refused(df, both):
    with pytest.raises(SurvivalDataError, match="not both"):
        df.surv(**both)


def test_nothing_is_remembered_on_the_frame(df):
    df.surv("days", "status", event=DEAD, by="sex").km()
    with pytest.raises(SurvivalDataError, match="'time' is not in the frame"):
        df.surv.km()


def test_a_change_to_the_frame_is_seen():
    df = pd.DataFrame({"time": [1, 2], "status": [1, 1]})
    df.surv.km()
    df["status"] = [0, 1]
    assert df.surv.km()["survival"].tolist() == [1, 0]


def test_a_result_is_a_plain_frame_that_shares_nothing(df):
    before = df.copy()
    table = df.surv.km("days", event=DEAD, by="sex", strata="ulc")
    assert type(table) is pd.DataFrame
    assert isinstance(table.index, pd.RangeIndex)
    assert list(table.columns[:3]) == ["ulc", "sex", "time"]
    assert json.loads(json.dumps(table.attrs))["surv"]["strata"] == ["ulc"]
    for position in range(table.shape[1]):
        table.iloc[:, position] = position
    assert table.iloc[0].tolist() == list(range(table.shape[1]))
    assert_frame_equal(df, before)


def test_comparisons_accept_a_column_called_group(df):
    result = df.rename(columns={"sex": "group"}).surv.logrank("days", event=DEAD, by="group")
    assert result["statistic"].item() == pytest.approx(7.896452, abs=1e-6)


def test_help_shows_every_keyword(df):
    parameters = inspect.signature(df.surv.km).parameters
    assert list(parameters)[:5] == ["time", "status", "by", "strata", "at"]
    assert parameters["conf_level"].default == 0.95
    assert all(f"{name} " in df.surv.km.__doc__.replace(",", " ") for name in parameters)


def test_a_warning_points_at_the_callers_line():
    df = pd.DataFrame({"time": [1, None, 2], "status": 1, "arm": [0, 0, 1]})
    with pytest.warns(SurvivalWarning) as caught:
        df.surv(by="arm").fleming_harrington()
    assert [warning.filename for warning in caught] == [__file__]


def test_importing_leaves_the_heavy_libraries_alone():
    heavy = {"matplotlib", "scipy.special", "scipy.stats", "scipy.optimize", "dask"}
    script = f"""if True:
        import sys, pandas, survaccessor
        print("survaccessor.accessor" in sys.modules, "surv" in dir(pandas.DataFrame()))
        print(pandas.DataFrame.surv is survaccessor.SurvivalAccessor, {heavy!r} & set(sys.modules))
    """
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.split() == ["False", "True", "True", "set()"]

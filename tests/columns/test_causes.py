import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from tests.support.pasting import pasted, refusal


def surv(status, name="status"):
    return pd.DataFrame({"time": range(1, len(status) + 1), name: status}).surv(status=name)


def events(accessor, **options):
    """The times of each cause's events, with the causes in the order of the result."""
    table = accessor.cuminc(**options).query("n_event > 0")
    by_cause = table.groupby("cause", sort=False, observed=True)["time"]
    return [(cause, times.tolist()) for cause, times in by_cause]


@pytest.mark.parametrize("dtype", [int, float, "Int8", "category", object, "int64[pyarrow]"])
def test_zero_is_censoring(dtype):
    assert events(surv(pd.Series([2, 0, 1, 2], dtype=dtype))) == [(1, [3]), (2, [1, 4])]


@pytest.mark.parametrize("options", [{"censored": ["lost", "alive"]}, {"event": ["ill", "dead"]}])
def test_either_side_can_be_named(options):
    accessor = surv(["ill", "alive", "dead", "alive"])
    assert events(accessor, **options) == [("dead", [3]), ("ill", [1])]


def test_a_cause_that_is_left_out_is_censoring():
    assert surv([2, 1, 1]).cuminc(event=1)["incidence"].tolist() == [0, 0.5, 1]


def test_categories_keep_their_order_and_dtype():
    status = pd.Categorical(["a", "c", "z"], ["z", "unused", "c", "a"])
    assert events(surv(status), censored="c") == [("z", [3]), ("a", [1])]
    assert surv(status).cuminc(censored="c")["cause"].dtype == status.dtype


def test_spellings_of_one_cause_are_merged():
    assert events(surv(["Relapse", "relapse ", "no"]), censored="no") == [("Relapse", [1, 2])]


@pytest.mark.parametrize("status", [[1, 2, 3], ["alive", "dead", "ill"]])
def test_without_a_zero_the_censoring_must_be_named(status):
    fix = pasted(refusal(surv(status).cuminc), "censored")
    assert [cause for cause, _ in events(surv(status), **fix)] == status[1:]


def test_a_column_named_for_censoring_is_not_guessed():
    assert "censored=" in refusal(surv([0, 1, 1], "censored").cuminc)


def test_a_missing_cause_is_dropped_and_not_censored():
    with pytest.warns(SurvivalWarning, match="missing"):
        assert surv([1, None, 0]).cuminc()["n_risk"].tolist() == [2, 1]


def test_a_measurement_is_no_column_of_causes():
    assert "at most 100 causes" in refusal(surv(range(200)).cuminc)

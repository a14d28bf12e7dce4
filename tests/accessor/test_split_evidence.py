"""split() against R's tmerge and survSplit, and what cutting follow-up must leave as it was."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from tests import reference


def assert_same_rows(found, topic):
    expected = reference.table(topic)
    if "period" in found:
        found = found.assign(period=found["period"].cat.codes + 1)
    assert list(found)[:4] == list(expected)[:4]
    assert_array_equal(found[list(expected)].to_numpy(float, na_value=np.nan), expected)


def test_jasa():
    patients = reference.rows("jasa").surv("futime", "fustat", id="patient")
    found = patients.split(since={"transplanted": "wait"}, breaks=[30, 365])
    assert_same_rows(found, "split_jasa")
    chained = patients.split(since={"transplanted": "wait"}).surv.split(breaks=[30, 365])
    assert_same_rows(chained, "split_jasa")


def test_jasa_from_its_dates():
    patients = reference.rows("jasa")
    dates = {name: pd.to_datetime(patients[name]) for name in ("accepted", "last_seen", "operated")}
    dates["last_seen"] += pd.to_timedelta(patients["futime"] % 1, unit="D")
    bound = patients.assign(**dates).surv("last_seen", "fustat", origin="accepted", id="patient")
    found = bound.split(since={"transplanted": "operated"}, breaks=[30, 365], unit="days")
    assert_same_rows(found, "split_jasa")


def test_pbc_with_its_visits_in_any_order():
    visits = reference.rows("pbc_visits").sample(frac=1, random_state=0)
    found = reference.rows("pbc_patients").surv.split(id="id", updates=visits, on="day")
    assert_same_rows(found, "split_pbc")


def test_cgd0():
    """Each infection starts a row, and is then the event of the row before."""
    patients = reference.rows("cgd0")
    times = [name for name in patients if name.startswith("etime")]
    infections = patients.melt("id", times, value_name="day").dropna()[["id", "day"]]
    bound = patients.drop(columns=times).assign(status=0).surv("futime", id="id")
    rows = bound.split(updates=infections.assign(last_infection=infections["day"]), on="day")
    ends = pd.MultiIndex.from_frame(rows[["subject", "stop"]])
    rows["event"] = ends.isin(pd.MultiIndex.from_frame(infections)).astype(int)
    assert_same_rows(rows.surv.split(breaks=[100, 200, 300]), "split_cgd0")


def study(seed, late=False):
    rng, n = np.random.default_rng(seed), 120
    time = rng.integers(1, 40, n) / 2
    columns = {
        "futime": time,
        "cause": rng.integers(0, 3, n),
        "entered": np.floor(time * rng.uniform(0, 0.6, n)) * late,
        "arm": rng.integers(0, 2, n),
        "site": rng.integers(0, 2, n),
        "x": rng.normal(size=n),
    }
    return pd.DataFrame(columns).assign(died=lambda d: 1 * (d["cause"] > 0)), rng


X, AT = {"covariates": "x"}, {"at": [3, 8]}
WITH_ENTRY = {
    **{name: {} for name in ("km", "counts", "nelson_aalen", "summary", "quantile", "rates")},
    **{name: {} for name in ("logrank", "pairwise_logrank", "observed_expected", "trend_test")},
    **{name: {} for name in ("fleming_harrington", "max_combo", "odds_ratio", "compare_rates")},
    **{name: {} for name in ("smooth_hazard", "fit", "compare_rmst", "rmst", "report")},
    **dict.fromkeys(("cox", "ph_test", "model_summary", "model_tests", "regress"), X),
    **dict.fromkeys(("compare_survival", "residual_life", "fitted_curve"), AT),
    "hazard_ratio": X | {"breaks": 7, "robust": True},
    "compare_fits": {"dist": ["weibull", "lognormal"]},
    "compare_quantiles": {"seed": 0, "n_boot": 20, "q": 0.3},
    "subgroups": {"factors": "site"},
    "predict": X | AT | {"new": pd.DataFrame({"x": [0.5], "arm": [1]})},
    "cuminc": {},
}
FROM_ORIGIN = {
    **{name: {} for name in ("turnbull", "censoring_curve", "gray_test")},
    "life_table": {"width": 4},
    "fine_gray": X | {"cause": 1},
}


@pytest.mark.parametrize(
    ("method", "late"),
    [(name, False) for name in WITH_ENTRY | FROM_ORIGIN] + [(name, True) for name in WITH_ENTRY],
)
def test_breaks_change_no_result(method, late):
    patients, rng = study(len(method), late)
    status = "cause" if method in ("cuminc", "gray_test", "fine_gray") else "died"
    whole = patients.surv("futime", status, entry="entered" if late else None)
    rows = whole.split(breaks=np.unique(rng.integers(1, 80, 6)) / 4)
    assert len(rows) > len(patients)
    keywords = (WITH_ENTRY | FROM_ORIGIN)[method] | {"by": "arm"}
    found, expected = (getattr(each, method)(**keywords) for each in (rows.surv, whole))
    if "n_enter" in found and not late:  # with any entry=, a curve also lists who enters at 0
        assert (found["n_enter"][found["time"] > 0] == 0).all()
        found = found[found["time"] > 0].drop(columns="n_enter").reset_index(drop=True)
    assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_person_time_and_events_are_conserved(seed):
    patients, rng = study(seed, late=seed % 2)
    patients["wait"] = np.where(patients["site"], rng.integers(0, 50, len(patients)) / 2, np.nan)
    visits = pd.DataFrame({"id": rng.integers(0, 120, 400), "day": rng.integers(-4, 50, 400) / 2})
    visits = visits.drop_duplicates().assign(lab=lambda d: rng.normal(size=len(d)))
    bound = patients.rename_axis("id").surv("futime", "cause", entry="entered", id="id")
    breaks = "events" if seed % 3 == 0 else [2, 7.25]
    rows = bound.split(breaks=breaks, since={"treated": "wait"}, updates=visits, on="day")
    subjects = rows.assign(length=rows["stop"] - rows["start"]).groupby("subject")
    assert (rows["stop"] > rows["start"]).all()
    assert_allclose(subjects["length"].sum(), patients["futime"] - patients["entered"])
    assert_array_equal(subjects["event"].sum(), patients["cause"])
    assert_array_equal(subjects["event"].last(), patients["cause"])


def through_csv(rows):
    return pd.read_csv(io.StringIO(rows.to_csv()))


def through_parquet(rows):
    pytest.importorskip("pyarrow")
    return pd.read_parquet(io.BytesIO(rows.to_parquet()))


CODES, NAMES = [0, 1, 2], ["alive", "relapse", "death"]


@pytest.mark.parametrize("causes", [CODES, NAMES])
@pytest.mark.parametrize("through", [through_csv, through_parquet])
def test_causes_survive_a_file(causes, through):
    patients = study(0)[0]
    patients["cause"] = np.array(causes)[patients["cause"]]
    whole = patients.surv("futime", "cause", censored=causes[0])
    rows = whole.split(breaks=5)
    if causes is NAMES and through is through_parquet:
        rows = rows.astype({"event": str})
    found = through(rows).surv.cuminc(cause=causes[1], **AT)
    assert_allclose(found["incidence"], whole.cuminc(cause=causes[1], **AT)["incidence"])

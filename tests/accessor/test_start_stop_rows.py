"""A frame with the columns subject, start, stop and event needs no description."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalDataError, SurvivalWarning

DESCRIBED = {"time": "stop", "status": "event", "entry": "start", "id": "subject"}


@pytest.fixture
def rows():
    rng, n = np.random.default_rng(0), 80
    middle = rng.integers(1, 10, n)
    first = {"subject": np.arange(n), "start": 0, "stop": middle, "event": 0}
    last = first | {"start": middle, "stop": middle + rng.integers(1, 10, n)}
    last["event"] = rng.integers(0, 2, n)
    rows = pd.concat([pd.DataFrame(first), pd.DataFrame(last)], ignore_index=True)
    return rows.assign(x=rng.normal(size=2 * n), arm=rows["subject"] % 2)


@pytest.mark.parametrize("method", ["km", "summary", "logrank", "cox", "rates", "fit", "turnbull"])
def test_the_columns_are_found(rows, method):
    expected = getattr(rows.surv(**DESCRIBED), method)(by="arm")
    for frame in rows, rows.set_index("subject"), pd.read_csv(io.StringIO(rows.to_csv())):
        assert_frame_equal(getattr(frame.surv, method)(by="arm"), expected)


def test_parquet_and_dask(rows, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    import survaccessor.dask  # noqa: F401

    rows.to_parquet(tmp_path / "rows.parquet")
    lazy = dd.read_parquet(tmp_path / "rows.parquet").repartition(npartitions=3)
    assert_frame_equal(lazy.surv.km(), rows.surv(**DESCRIBED).km())
    assert_frame_equal(lazy.surv.cox(covariates="x"), rows.surv(**DESCRIBED).cox(covariates="x"))


def test_causes(rows):
    rows["event"] *= 1 + rows["subject"] % 3
    assert_frame_equal(rows.surv.cuminc(), rows.surv(**DESCRIBED).cuminc())
    assert_frame_equal(rows.surv.km(event=2), rows.surv(**DESCRIBED).km(event=2))
    with pytest.raises(SurvivalDataError, match="do not say which rows are events"):
        rows.surv.km()


@pytest.mark.parametrize("own", [{"status": "other"}, {"entry": "later"}, {"id": "row"}])
def test_what_is_named_wins(rows, own):
    rows = rows.assign(
        other=rows["event"] * rows["arm"], later=rows["start"] + 0.5, row=rows.index * 7
    )
    expected = rows.surv(**DESCRIBED | own).counts()
    assert not expected.equals(rows.surv.counts())
    assert_frame_equal(rows.surv.counts(**own), expected)
    assert_frame_equal(rows.surv(**own).counts(), expected)


def test_a_frame_with_its_own_time_gets_no_entry_or_id(rows):
    plain = pd.DataFrame({"time": rows["stop"], "status": rows["event"]})
    for described in (rows.surv("stop", "event"), rows.join(plain).surv):
        with pytest.warns(SurvivalWarning, match="neither 'start' nor 'subject'"):
            assert_frame_equal(described.km(), plain.surv.km())
    ends = pd.DataFrame({"left": rows["start"], "right": rows["stop"]})
    assert_frame_equal(rows.join(ends).surv.turnbull(), ends.surv.turnbull())
    assert_frame_equal(rows.surv.turnbull(left="start", right="stop"), ends.surv.turnbull())


def test_new_rows(rows):
    asked = {"at": 2, "conditional": True, "extend": True}
    model = rows.surv.fit_model(covariates="x")
    expected = rows.surv(**DESCRIBED).predict(covariates="x", **asked)
    assert expected["survival"].notna().sum() == 80 - rows["event"].sum()
    assert_frame_equal(model.predict(rows, **asked), expected)
    assert_frame_equal(rows.surv.predict(covariates="x", new=rows.copy(), **asked), expected)

    patients = pd.DataFrame({"days": rows["stop"], "died": rows["event"] + 1, "x": rows["x"]})
    bound = patients.surv("days", "died", event=2, covariates="x")
    expected = bound.fit_model().predict(rows, **DESCRIBED, **asked)
    assert_frame_equal(bound.predict(new=rows, **asked), expected)

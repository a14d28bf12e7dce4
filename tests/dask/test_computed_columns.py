"""Columns that are computed from the index, or with what Dask does not have."""

import dask.dataframe as dd
import pandas as pd
import pytest

import survaccessor.dask.partitions
from survaccessor.datasets import load_lung
from tests.support.pasting import refusal

LUNG = load_lung().assign(status=lambda d: d["status"] - 1)
DATED = LUNG.set_index(pd.date_range("2000", periods=114, freq="2W").repeat(2))


@pytest.mark.parametrize("keep", [lambda d: d, lambda d: d[d["age"] > 60]])
@pytest.mark.parametrize(
    ("rows", "keywords"),
    [
        (LUNG, {"time": lambda d: d.index + 1}),
        (LUNG, {"by": lambda d: d.index % 3}),
        (LUNG, {"by": lambda d: d["sex"].values}),
        (DATED, {"by": lambda d: d.index.year}),
        (DATED, {"by": lambda d: d.index.year > 2001}),
    ],
)
def test_an_index_or_array_is_matched_by_position(rows, keywords, keep):
    found = keep(dd.from_pandas(rows, npartitions=4)).surv.counts(**keywords)
    pd.testing.assert_frame_equal(found, keep(rows).surv.counts(**keywords))


@pytest.mark.parametrize("key", [lambda age: age > age.median(), lambda age: age.rank() > 100])
def test_what_dask_lacks_is_refused(key):
    s = dd.from_pandas(LUNG, npartitions=4).surv
    assert "Dask cannot compute by=" in refusal(s.km, by=lambda d: key(d["age"]))
    if hasattr(pd, "col"):
        assert "Dask cannot compute by=" in refusal(s.km, by=key(pd.col("age")))


@pytest.mark.parametrize("module", ["dask.no_such_module", "dask.utils"])
def test_series_are_matched_without_the_private_names_of_dask(monkeypatch, module):
    monkeypatch.setattr(survaccessor.dask.partitions, "_EXPRESSIONS", module)
    lazy = dd.from_pandas(LUNG, npartitions=4)
    found, expected = (d[d["sex"] == 1].surv.km(by=d["age"] > 60) for d in (lazy, LUNG))
    pd.testing.assert_frame_equal(found, expected)


def test_predict_refuses_a_key_that_pandas_cannot_compute():
    s = dd.from_pandas(LUNG, npartitions=4).surv(
        by=lambda d: d["age"].map_partitions(pd.cut, [0, 65, 120])
    )
    assert "column of both frames" in refusal(s.predict, new=LUNG.head(), at=100)

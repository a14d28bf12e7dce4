"""ddf.surv against df.surv with subjects, clusters, sampling weights and windows of time."""

import numpy as np
import pandas as pd
import pytest

from survaccessor.dask import reduction
from tests.dask.test_accessor import split
from tests.dask.test_against_pandas import outcome, partitioned
from tests.support.follow_up import in_pieces, visits
from tests.support.pasting import refusal

DESIGNS = {
    "id": {"id": "id"},
    "id of two columns": {"id": ["family", "arm"], "weights": "weight"},
    "id, sampling weights": {"id": "id", "weights": "sampling", "robust": True},
    "id, cluster": {"id": "id", "cluster": "family"},
    "cluster": {"cluster": "family"},
    "cluster, frequencies": {"cluster": "family", "weights": "weight"},
    "cluster, sampling weights": {"cluster": "family", "weights": "sampling", "robust": True},
    "robust": {"robust": True},
    "sampling weights": {"weights": "sampling", "robust": True},
    "whole sampling weights": {"weights": "weight", "robust": True},
    "counts, sampling weights": {"counts": ("status", "dose"), "weights": "weight", "robust": True},
    "not robust": {"weights": "sampling", "robust": False},
    "plain": {},
}
WINDOWS = [{}, {"landmark": 3}, {"until": 9}, {"landmark": 2.5, "until": 10.5}]
METHODS = ["nelson_aalen", "logrank", "hazard_ratio", "summary", "compare_rates"]


@pytest.mark.parametrize("seed", range(len(METHODS)))
@pytest.mark.parametrize("design", DESIGNS)
def test_dask_equals_pandas(design, seed):
    rng = np.random.default_rng([seed, len(design)])
    rows = visits(rng, recurrent=seed < 2)
    rows["sampling"] = rng.choice([0.25, 0.5, 1.5], len(rows))
    if "id" in DESIGNS[design]:
        rows = in_pieces(rows, rng)
    else:  # many rows are alike, with equal and with different weights
        rows = pd.concat([rows, rows[::2], rows[::3].assign(weight=5, sampling=0.75)])
    options = {"by": "arm", "entry": "entry"} | DESIGNS[design] | WINDOWS[rng.integers(4)]
    if (design, METHODS[seed]) == ("not robust", "hazard_ratio"):
        options["ties"] = "breslow"
    (result, warned), (expected, expected_warnings) = (
        outcome(lambda frame=frame: getattr(frame.surv, METHODS[seed])(**options))
        for frame in (partitioned(rows, rng), rows)
    )
    pd.testing.assert_frame_equal(result, expected, rtol=1e-9, atol=1e-12)
    assert (result.attrs, warned) == (expected.attrs, expected_warnings)


@pytest.mark.parametrize("cuts", [(), (5,)], ids=["one partition", "two"])
@pytest.mark.parametrize(
    "options", [{}, {"weights": "weight"}, {"weights": "weight", "robust": True}]
)
def test_a_duplicate_row_of_a_subject_is_an_overlap(cuts, options):
    rows = visits(np.random.default_rng(0))
    lazy = split(pd.concat([rows, rows[:1]], ignore_index=True), *cuts)
    assert "overlap" in refusal(lazy.surv.km, id="id", entry="entry", **options)
    firsts = rows.drop_duplicates("id")
    lazy = split(pd.concat([firsts, firsts[:1]], ignore_index=True), *cuts)
    assert "cluster=" in refusal(lazy.surv.km, id="id", **options)


@pytest.mark.parametrize(
    "options", [{"id": "no"}, {"cluster": "no"}, {"weights": "no", "robust": True}]
)
def test_what_keeps_rows_apart_counts_toward_the_limit(options, monkeypatch):
    monkeypatch.setattr(reduction, "most_distinct_rows", lambda rows: 50)
    lazy = split(pd.DataFrame({"time": 1, "status": 1, "no": range(1, 61)}), 30)
    assert lazy.surv.counts(weights="no")["n_event"].tolist() == [1830]
    assert f"{next(iter(options))}=" in refusal(lazy.surv.counts, **options)

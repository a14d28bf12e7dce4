"""The bins of a calibration table and their observed probabilities, against R's survfit."""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.sources import open_source
from survaccessor.sources.results import result_table
from survaccessor.validation.calibration import calibration
from tests import reference


def veteran():
    rows = reference.rows("veteran_covariates")
    number = np.arange(1, len(rows) + 1)
    return rows.assign(
        predicted=(100 - rows["karno"]) / 100,
        weight=1 + number % 3,
        entry=np.floor(rows["time"] * (number % 4) / 8),
        family=number // 3,
        cause=rows["status"] * (1 + (number % 3 == 0)),
    )


def table(frame, at=(20, 60), bins=4, cause=None, **options):
    source = open_source(frame, options, "estimate")
    rows = source.rows
    predicted = frame["predicted"].to_numpy()[rows.positions, None].repeat(len(at), axis=1)
    code = None if cause is None else rows.causes.values.tolist().index(cause)
    with np.errstate(all="ignore"):
        result = calibration(rows, predicted, np.array(at, float), code, bins, source.confidence)
    return result_table(source, result)


CASES = {
    "plain": {},
    "groups": {"by": "stratum"},
    "weights": {"weights": "weight"},
    "entry": {"entry": "entry"},
    "cluster": {"cluster": "family"},
    "cause": {"status": "cause", "cause": 1, "competing": "calibration()", "names_cause": True},
}


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_survfit(case):
    expected = reference.table("calibration").query("case == @case").drop(columns="case")
    found = table(veteran(), **CASES[case])
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-10, atol=1e-12)


def test_one_bin_has_the_interval_of_km():
    found = table(veteran(), bins=1, conf_type="log")
    curve = veteran().surv.km(at=[20, 60], conf_type="log")
    np.testing.assert_allclose(found[["ci_lower", "ci_upper"]], 1 - curve[["ci_upper", "ci_lower"]])


@pytest.mark.parametrize("low", [3, 134])
def test_a_rare_value_keeps_its_own_bin(low):
    rows = veteran().assign(predicted=lambda d: np.where(d.index < low, 0.1, 0.9))
    assert table(rows, at=[1], bins=10)["n"].tolist() == [low, 137 - low]


def test_a_bin_past_its_follow_up_is_nan():
    rows = pd.DataFrame({"time": [9, 8, 2, 3], "status": [0, 1, 1, 0], "predicted": [0, 0, 1, 1.0]})
    with pytest.warns(SurvivalWarning, match="before time 5 in bin 2,"):
        found = table(rows, at=[5])
    np.testing.assert_array_equal(found["observed"], [0, np.nan])


def test_a_subject_counts_once():
    rows = veteran().assign(id=lambda d: d.index, entry=0.0)
    early = rows[:50].assign(time=lambda d: d["time"] / 2, status=0)
    late = rows[:50].assign(entry=early["time"])
    split = pd.concat([early, late, rows[50:]], ignore_index=True)
    keywords = {"id": "id", "entry": "entry", "incidence": "predicted", "at": 60, "bins": 4}
    pd.testing.assert_frame_equal(
        split.surv.calibration(**keywords), rows.surv.calibration(**keywords)
    )
    split.loc[0, "predicted"] = 0.123
    with pytest.raises(SurvivalDataError, match="one prediction"):
        split.surv.calibration(**keywords)

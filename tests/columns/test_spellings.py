import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from tests.support.pasting import pasted


def surv(arm):
    return pd.DataFrame({"time": 1, "status": 1, "arm": arm}).surv


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "pair",
    [
        *["churned/churned.", "cancelled/canceled", "placebo/placbo", "Treatment A/Treatmnet A"],
        *["non-smoker/nonsmoker", "low dose/low_dose", "Z\u00fcrich/Zurich", "control/controls"],
    ],
)
def test_near_spellings_of_a_group(pair, dtype):
    common, rare = pair.split("/")
    accessor = surv(pd.Series([common] * 12 + [rare], dtype=dtype))
    with pytest.warns(SurvivalWarning, match="almost alike") as caught:
        assert len(accessor.counts(by="arm")) == 2
    merge, _, apart = str(caught[0].message).partition("do differ")
    merged = accessor.counts(**pasted(merge.removesuffix(" If they "), "by"))
    assert merged[["arm", "n_risk"]].to_numpy().tolist() == [[common, 13]]
    assert sorted(accessor.counts(**pasted(apart, "by"))["n_risk"]) == [1, 12]


@pytest.mark.parametrize(
    "pair",
    [
        *["Arm A/Arm B", "stage II/stage III", "stageii/stageiii", "stage I-II/stage III"],
        *["male/female", "dose 10/dose 100", "dose 1.5/dose 15", "treated/untreated", "ER+/ER-"],
        *["ER/ER-", "<65/>=65", "active/inactive", "SITE01/SITE10", "Iran/Iraq", "Gambia/Zambia"],
        *["Austria/Australia", "Iceland/Ireland", "Niger/Nigeria", "Slovakia/Slovenia"],
        *["typical/atypical", "TreatmentA/TreatmentB", "employee/employer", "ClassA/ClassAA"],
    ],
)
def test_distinct_groups_are_silent_however_rare(pair):
    common, rare = pair.split("/")
    assert len(surv([common] * 100 + [rare]).counts(by="arm")) == 2


def test_identifiers_are_silent():
    assert len(surv([f"patient-{i}" for i in range(400)]).counts(by="arm")) == 400

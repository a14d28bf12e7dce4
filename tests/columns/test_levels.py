import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from survaccessor import SurvivalWarning
from tests.support.pasting import pasted, refusal


def frame(arm):
    return pd.DataFrame({"time": 1, "status": 1, "arm": arm})


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    ("arm", "sizes"),
    [
        (["low dose", "low\u00a0dose", "low  dose", "none"], [3, 1]),
        (["\u00e9", "e\u0301", "\u200b\u00e9"], [3]),
        (["", "a", "a"], [2]),
    ],
)
def test_groups_that_look_alike_or_blank_and_their_fix(arm, sizes, dtype):
    surv = frame(pd.Series(arm, dtype=dtype)).surv(missing="drop")
    with pytest.warns(SurvivalWarning) as caught:
        surv.counts(by="arm")
    assert surv.counts(**pasted(str(caught[0].message), "by"))["n_risk"].tolist() == sizes


def test_big_endian_groups():
    assert frame(np.array([2.5, 1], dtype=">f8")).surv.counts(by="arm")["arm"].tolist() == [1, 2.5]


@pytest.mark.parametrize("dtype", [">i2", ">u8", ">m8[s]"])
def test_big_endian_whole_numbers_and_durations(dtype):
    arm = np.array([2, 1, 2]).astype(dtype)
    assert frame(arm).surv.counts(by="arm")["n_risk"].tolist() == [1, 2]


@pytest.mark.parametrize("kind", ["string_view", "dictionary"])
def test_arrow_views_and_dictionaries(kind):
    if not hasattr(pa, kind):
        pytest.skip("this pyarrow has no string views")
    kind = pa.dictionary(pa.int8(), pa.string()) if kind == "dictionary" else pa.string_view()
    arm = pd.arrays.ArrowExtensionArray(pa.array(["b", "a", "b"], kind))
    table = frame(arm).surv.counts(by="arm")
    assert (table["arm"].tolist(), table["n_risk"].tolist()) == (["a", "b"], [1, 2])


@pytest.mark.parametrize("arm", [["a", "A ", "b"], [b"a", b"A ", b"b"], ["b", "b.", "c"]])
def test_the_fix_keeps_the_other_by_columns(arm):
    surv = frame(arm).assign(site="x").surv
    with pytest.warns(SurvivalWarning) as caught:
        surv.counts(by=["site", "arm"])
    table = surv.counts(**pasted(str(caught[0].message), "by"))
    assert (table["site"].tolist(), table["n_risk"].tolist()) == (["x", "x"], [2, 1])


def test_weights_too_large_to_count():
    assert "too large" in refusal(frame([1e300, 1]).surv.km, weights="arm")

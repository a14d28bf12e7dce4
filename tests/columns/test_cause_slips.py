"""Slips that drop or censor a competing cause, and the advice that they get."""

import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung, load_mgus2
from tests.support.pasting import refusal

PATIENTS = load_mgus2().eval("first = pstat + 2 * death * (1 - pstat)")
PATIENTS["outcome"] = PATIENTS["first"].map({0: "censored", 1: "PCM", 2: "death"})
WORDS = PATIENTS.surv("ptime", "outcome", censored="censored", missing="drop")
CODES = PATIENTS.surv("ptime", "first", missing="drop")


def warned(call, **options):
    with pytest.warns(SurvivalWarning) as caught:
        call(**options)
    assert len(caught) == 1
    return str(caught[0].message)


@pytest.mark.parametrize(
    ("s", "event", "censored", "other"), [(WORDS, "PCM", "censored", "death"), (CODES, 1, 0, 2)]
)
def test_a_cause_that_is_left_unnamed_is_not_dropped_in_silence(s, event, censored, other):
    slip = {"event": event, "censored": censored}
    for call in (s.km, s.cuminc, s(covariates="age").cox):
        message = warned(call, **slip)
        assert f"pass cause={event!r}, censored={censored!r}, and leave out event=" in message
        assert f"pass event={event!r}, censored={[censored, other]!r}." in message
    risk = s.cuminc(cause=event, censored=censored, at=240)["incidence"].item()
    assert risk == pytest.approx(0.100, abs=5e-4)
    ratio = s.cox(covariates="age", event=event, censored=[censored, other])
    pd.testing.assert_frame_equal(ratio, s.cox(covariates="age", event=event))
    for message in (warned(s.km, missing="warn", **slip), refusal(s.km, missing="raise", **slip)):
        assert "competing cause must stay" in message
        assert "missing='drop'" not in message


@pytest.mark.parametrize("codes", [[1, 0, 9], [1, 0, 99], [1, 0, -1], ["dead", "alive", "lost"]])
def test_an_unknown_outcome_is_dropped_in_silence(codes):
    s = pd.DataFrame({"time": [1, 2, 3], "status": codes}).surv(missing="drop")
    assert s.km(event=codes[0], censored=codes[1])["n_risk"].iloc[0] == 2


@pytest.mark.parametrize("method", ["km", "cuminc"])
def test_only_an_unknown_outcome_is_advised_to_be_left_missing(method):
    assert "missing" not in refusal(getattr(PATIENTS.surv("ptime", "outcome"), method))
    codes = pd.DataFrame({"time": [1, 2, 3], "status": [0, 1, 9]})
    assert "If 9 means an unknown outcome" in refusal(codes.surv.km)


@pytest.mark.parametrize(
    ("method", "own"),
    [
        ("compare_survival", {"at": 120}),
        ("compare_rmst", {"tau": 120}),
        ("compare_quantiles", {"q": 0.02, "n_boot": 10, "seed": 0}),
    ],
)
def test_a_contrast_of_curves_warns_of_a_censored_cause(method, own):
    call = getattr(WORDS(by="sex"), method)
    assert "pass cause='PCM', censored='censored'" in warned(call, event="PCM", **own)
    call(censored=["censored", "death"], **own)


@pytest.mark.parametrize("covariates", [None, "age"])
def test_a_contrast_of_incidences_notes_its_cause(covariates):
    table = WORDS.compare_survival(by="sex", cause="pcm", at=120, covariates=covariates)
    assert table.attrs["surv"]["cause"] == "PCM"


@pytest.mark.parametrize(
    ("method", "keyword", "hint"),
    [
        ("cox", "cause", "pass the cause as event="),
        ("ph_test", "cause", "pass the cause as event="),
        ("km", "cause", r"use cuminc\(\)"),
        ("compare_rmst", "cause", r"use compare_survival\(cause="),
        ("__call__", "cause", "cannot be bound"),
        ("predict", "given", "Did you mean conditional="),
        ("compare_survival", "contrast", "give ratios"),
        ("cox", "shuffle", "own keywords are covariates"),
    ],
)
def test_an_unknown_keyword_gets_a_short_hint(method, keyword, hint):
    with pytest.raises(TypeError, match=hint) as caught:
        getattr(load_lung().surv, method)(**{keyword: 1})
    assert len(str(caught.value)) < 200


def test_what_takes_one_cause_or_no_fine_gray_names_a_way():
    assert "once for each" in refusal(WORDS.effects, covariates="age", cause=["PCM", "death"])
    assert "gray_test(by=" in refusal(WORDS.model_tests, covariates="age", model="fine-gray")

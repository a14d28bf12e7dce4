import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from tests.support.pasting import pasted, refusal


def surv(status, name="status"):
    return pd.DataFrame({"time": range(1, len(status) + 1), name: status}).surv(status=name)


def events(accessor, **options):
    return accessor.counts(**options)["n_event"].tolist()


def warning(call, **options):
    with pytest.warns(SurvivalWarning) as caught:
        call(**options)
    assert len(caught) == 1
    return str(caught[0].message)


@pytest.mark.parametrize(
    "pair",
    [
        *["Failed/Suspended", "Churned/Retained", "Left/Stayed", "Cancelled/Active"],
        *["Relapse/Remission", "event/no event", "churned/not churned", "Failure/Nonfailure"],
        *["inactive/active", "not retained/retained", "relapse/relapse-free", "0:dead/1:alive"],
        *["Broken/In service", "churn_yes/churn_no", "quit/didn't quit", "dead/lost"],
    ],
)
def test_words_that_say_which_is_the_event(pair):
    event, censored = pair.split("/")
    message = refusal(surv([event, censored]).km)
    assert f"event={censored!r}" not in message
    assert events(surv([event, censored]), **pasted(message, "event")) == [1, 0]


@pytest.mark.parametrize(
    "values",
    [
        ["F", "S"],
        [1, 2],
        ["A", "B"],
        ["Relapse", "Death"],
        ["Alive", "Lost"],
        ["remission", "no remission"],
    ],
)
def test_other_pairs_get_both_readings(values):
    message = refusal(surv(values).km)
    assert all(f"{key}={v!r}" in message for key in ("event", "censored") for v in values)


def test_an_unknown_word_among_known_ones_gets_both_readings():
    accessor = surv(["Cancelled", "Paused", "Active"])
    message = refusal(accessor.km)
    assert events(accessor, **pasted(message, "event")) == [1, 0, 0]
    assert events(accessor, **pasted(message, "censored")) == [1, 1, 0]


@pytest.mark.parametrize("censored", ["Retained", "no event", "Suspended", "Still running"])
def test_the_censoring_code_of_causes_by_its_word(censored):
    message = refusal(surv(["Failed", "Moved", censored]).cuminc)
    assert pasted(message, "censored") == {"censored": censored}


def test_the_censoring_code_of_causes_is_not_guessed():
    message = refusal(surv(list("ABC")).cuminc)
    assert all(f"censored={code!r}" in message for code in "ABC")


@pytest.mark.parametrize(
    ("codes", "advice", "censored"),
    [
        ([2, 1, 0], "cause=1.", 0),
        (["death", "relapse", "alive"], "cause='relapse', censored='alive'.", "alive"),
        ([2, 1, 9], "cause=1, with whichever is true of censored=2, censored=9.", 9),
    ],
)
def test_event_that_censors_a_competing_cause(codes, advice, censored):
    other, cause, _ = codes
    accessor = surv([other] * 3 + [cause] * 2 + [censored])
    message = warning(accessor.cuminc, event=cause)
    assert advice in message
    competing = accessor.cuminc(at=5, censored=censored).set_index("cause")
    assert competing["incidence"][cause] == pytest.approx(1 / 3)
    silent = accessor.cuminc(at=5, **pasted(message.partition("all do mean")[2], "censored"))
    assert silent["incidence"].tolist() == pytest.approx([2 / 3])


def test_reasons_for_censoring_are_no_causes():
    assert surv([0, 1, 2], "CNSR").cuminc(event=0)["n_event"].sum() == 1


@pytest.mark.parametrize("values", [[1, 0], [True, False], ["Yes", "No"]])
@pytest.mark.parametrize(
    "name",
    [
        *["retained", "subscribed", "still_employed", "running", "in_service", "isRetained"],
        *["StillCustomer", "INSERVICE", "event_free", "not_churned", "renewed_12m", "stayed"],
    ],
)
def test_a_name_that_suggests_survival(name, values):
    accessor = surv(values, name)
    assert events(accessor, **pasted(warning(accessor.km), "event")) == [0, 1]
    assert events(accessor, event=values[0]) == events(accessor, censored=values[1]) == [1, 0]


def test_such_a_name_for_causes():
    assert "event=0" in warning(surv([1, 0], "retained").cuminc)


@pytest.mark.parametrize(
    "name",
    [
        *["unsubscribed", "not_retained", "stopped_running", "out_of_service", "current_status"],
        *["no_longer_employed", "progression_free_status", "disease_free_status", "event_no"],
        *["churned", "followup_status", "stillbirth"],
    ],
)
def test_names_that_do_not(name):
    assert events(surv([1, 0], name)) == [1, 0]


@pytest.mark.parametrize("keyword", ["event", "censored"])
@pytest.mark.parametrize(
    ("values", "named"),
    [
        (["canceled", "expired", "active"], ["cancelled", "expired"]),
        (["churned.", "churned", "active"], "churned"),
        (["deaht", "death", "alive"], "death"),
        (["drop-out", "dropout", "alive"], "dropout"),
    ],
)
def test_a_near_spelling_that_is_not_named(values, named, keyword):
    accessor, hit = surv(values), int(keyword == "event")
    message = warning(accessor.km, **{keyword: named})
    assert events(accessor, **pasted(message, keyword)) == [hit, hit, 1 - hit]
    rest = message.partition("do differ")[2]
    apart = {keyword: named} | pasted(rest, "status" if "status=" in rest else keyword)
    assert events(accessor, **apart) == [1 - hit, hit, 1 - hit]


def test_the_fixes_for_a_value_that_no_row_has():
    accessor = surv(["canceled", "active"])
    message = warning(accessor.km, event="cancelled")
    assert events(accessor, **pasted(message.partition("nearest")[2], "event")) == [1, 0]
    assert events(accessor, **pasted(message, "censored")) == [0, 0]


@pytest.mark.parametrize("pair", ["inactive/active", "retired/rehired", "type A/type B"])
def test_distinct_status_words(pair):
    assert events(surv(pair.split("/")), event=pair.split("/")[0]) == [1, 0]


def test_near_spellings_of_a_cause():
    accessor = surv(["relapse", "relapse.", "alive"])
    fix = pasted(warning(accessor.cuminc, censored="alive"), "status")
    assert set(accessor.cuminc(censored="alive", **fix)["cause"]) == {"relapse"}

"""Formulas as users write them: their columns, their mistakes and their properties."""

import builtins
import random
import warnings

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.core import formula
from tests.support.pasting import pasted, refusal

N = 150
RNG = np.random.default_rng(24)
ROWS = pd.DataFrame(
    {
        "time": RNG.integers(2, 40, N),
        "status": RNG.random(N) < 0.8,
        "age": RNG.integers(30, 80, N),
        "bili": RNG.lognormal(size=N),
        "arm": RNG.choice(["a", "b"], N),
        "stage": RNG.integers(1, 4, N),
        "smokes": RNG.random(N) < 0.5,
    }
)
RICH = "spline(age) + arm*scale(bili) + C(stage) + smokes:log(bili)"


def cox(covariates, rows=ROWS, **keywords):
    return rows.surv.cox(covariates=covariates, **keywords)


def assert_same_numbers(one, other):
    one, other = (x.select_dtypes("float").to_numpy() for x in (one, other))
    np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "place", "fix"),
    [
        ("Surv(time, status) ~ age", "~", "only what comes after"),
        ("agee + arm", "agee", "Did you mean age?"),
        ("age + weight", "weight", "one of the columns"),
        ("age +", "+", "remove the sign"),
        ("age arm + bili", "age arm", "Join terms with +"),
        ("log(age), arm", "log(age), arm", "not with commas"),
        ("log(age", "(", "Close it"),
        ("log(age))", ")", "Remove it"),
        ("age * * arm", "*", "Write terms such as"),
        ("`age + arm", "`", "two backticks"),
        ("I(arm == 'a)", "'", "Close the quotes"),
        ("age + 'arm'", "'arm'", "backticks"),
        ("0 + age", "0", "intercept"),
        ("age - 1", "age - 1", "list the others"),
        ("age^2", "age^2", "I(age^2)"),
        ("age>65", "age>65", "I(age >= 65)"),
        ("(age + arm)^2", "(age + arm)^2", "Write the interactions out"),
        ("arm + age %in% arm", "%", "b + a:b"),
        ("d$age + arm", "$", "name alone"),
        ("age + (1 | arm)", "|", "cluster="),
        ("~ .", ".", "Name the columns"),
        ("factor(stage)", "factor", "C(x)"),
        ("np.sqrt(age)", "np.sqrt", "sqrt(x)"),
        ("Q('age')", "Q", "backticks"),
        ("splines::ns(age)", "::", "spline(x)"),
        ("age + strata(arm)", "strata", "strata="),
        ("C(arm, Treatment('b'))", "C(arm, Treatment('b'))", "reference="),
        ("log(age, 2)", "log(age, 2)", "log2(x)"),
        ("I(stage = 2)", "I(stage = 2)", "=="),
        ("I(smokes == TRUE)", "TRUE", "Write 1"),
        ("I(40 < age < 60)", "40 < age < 60", "one comparison at a time"),
        ("I(arm > 'a')", "'a'", "Use == or !="),
        ("I(2)", "I(2)", "Leave it out"),
        ("log(scale(age))", "scale(age)", "Move it outside"),
        ("spline(age, df=2.5)", "2.5", "df=4"),
        ("spline(age, knots=[50])", "[50]", "outer knots"),
        ("spline(age, k=4)", "spline(age, k=4)", "knots="),
    ],
)
def test_a_mistake_shows_its_place_and_the_fix(text, place, fix):
    _, line, marks, advice = refusal(cox, text).split("\n")
    assert line[marks.index("^") : len(marks)] == place
    assert fix in advice


@pytest.mark.parametrize(
    ("of_size", "most", "fault"),
    [
        (lambda n: "log(age)".ljust(n), 100_000, "at most 100,000 characters"),
        (lambda n: "(" * n + "age" + ")" * n, 20, "more than 20 deep"),
        (lambda n: "I(" + "-" * (n - 4) + "age)", 250, "more than 250 names and signs"),
        (lambda n: "I(age" + "^1" * (n // 2 - 2) + ")", 251, "more than 250 names and signs"),
        (lambda n: "+".join(["age"] * n), 10_000, "more than 10,000 terms"),
    ],
)
def test_the_stated_limits(of_size, most, fault):
    assert len(cox(of_size(most))) == 1
    assert fault in refusal(cox, of_size(most + 1))


def random_formula(rng, depth=3):
    names = ["age", "bili", "arm", "stage", "smokes", "`age`"]
    if not depth or rng.random() < 0.25:
        return rng.choice([*names, *names, "2", "0", "1e308", "'a'"])
    one, other = (random_formula(rng, depth - 1) for _ in range(2))
    if rng.random() < 0.45:
        function = rng.choice([*formula.FUNCTIONS, "I", "I", "I", "C", "scale", "spline"])
        return f"{function}({one})"
    return f"{one} {rng.choice([*'+++**::-/^>', '==', '!='])} {other}"


def test_any_text_gives_terms_or_a_refusal_and_runs_nothing(monkeypatch):
    ran, rng, fitted = [], random.Random(24), 0
    monkeypatch.setattr(builtins, "tripwire", lambda *_: ran.append(True), raising=False)
    noise = [*"()[]{},.=*`'\"\\#;@~\n\0é²\ud800", "tripwire()", "lambda: ", " if ", ", df=", "c("]
    for _ in range(1500):
        text = random_formula(rng)
        for _ in range(rng.choice([0, 0, 1, 3])):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(noise) + text[at + rng.randrange(2) :]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SurvivalWarning)
            try:
                fitted += len(cox(text)) > 0
            except SurvivalDataError:
                continue
    assert fitted > 150
    assert not ran


@pytest.mark.parametrize(
    ("label", "name"),
    [("in years", "`in years`"), ("a+b (c)", "`a+b (c)`")]
    + [(x, x) for x in ("ph.ecog", "class", "lambda", "None", "âge", "log", "C", "I", "x0")],
)
def test_odd_labels(label, name):
    result = cox(f"arm*{name} + log({name})", ROWS.rename(columns={"age": label}))
    assert result["term"].tolist() == ["arm[b]", label, f"log({label})", f"arm[b]:{label}"]
    assert_same_numbers(result, cox("arm*age + log(age)"))


@pytest.mark.parametrize("label", ["log(age)", "age + arm", "age (years)", 7, ("a", "b")])
def test_a_label_wins(label):
    rows = ROWS.set_axis([label if x == "bili" else x for x in ROWS], axis=1)
    assert_same_numbers(cox([label, "arm*age"], rows), cox("bili + arm*age"))


def test_labels_that_a_formula_nearly_names():
    rows = ROWS.rename(columns={"bili": 7, "age": "Dose:mg", "stage": "tumour_thickness"})
    assert "rename(columns=str)" in refusal(cox, "`7` + arm", rows)
    assert "pass covariates='Dose:mg'" in refusal(cox, "dose:mg", rows)
    assert "inside I()" in refusal(cox, "tumour_thickness^2", rows)


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype({"arm": "category", "stage": "category", "age": "float32"}),
        lambda d: d.astype(dict.fromkeys(["age", "bili", "arm", "stage"], object)),
        lambda d: d.set_index(["arm", "age"]),
    ],
)
def test_dtypes_and_missing_values(convert):
    rows = ROWS.assign(**{x: ROWS[x].drop(i) for i, x in enumerate(["age", "bili", "arm"])})
    text = f"{RICH} + I(age >= 65) + I(('a' == arm) * age^2)"
    with pytest.warns(SurvivalWarning, match="Dropped 3 rows"):
        result = cox(text, convert(rows))
    assert_same_numbers(result, cox(text, ROWS[3:]))


def test_a_list_mixes_labels_callables_and_formulas():
    mixed = ["stage", lambda d: np.log(d["bili"]), "arm*age", ROWS["smokes"]]
    assert_same_numbers(cox(mixed), cox("stage + log(bili) + arm*age + smokes"))


def test_the_fix_for_a_label_keeps_the_formulas_beside_it():
    fix = pasted(refusal(cox, ["log(age)", "armm"]).split("did you mean")[1], "covariates")
    assert fix == {"covariates": ["log(age)", "arm"]}


def test_the_fix_for_a_column_in_a_formula_can_be_pasted():
    rows = ROWS.astype({"age": str})
    code = refusal(cox, "arm*log(age)", rows).split("the frame through ")[1]
    mended = eval("rows" + code[: code.index("})") + 2], {"pd": pd, "rows": rows})
    assert_same_numbers(cox("arm*log(age)", mended), cox("arm*log(age)"))


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("cox", {}),
        ("regress", {}),
        ("hazard_ratio", {"by": "smokes"}),
        ("subgroups", {"by": "smokes", "factors": "stage"}),
        ("fine_gray", {"status": lambda d: d["status"] * d["stage"], "cause": 1}),
        ("model_summary", {}),
        ("ph_test", {}),
        ("residuals", {}),
        ("predict", {"at": 10}),
    ],
)
def test_a_formula_equals_its_columns_made_by_hand(method, keywords):
    made = ROWS.assign(a=np.log(ROWS["bili"]), b=(ROWS["age"] - 50) ** 2 / 10)
    made = made.assign(c=made["a"] * (made["arm"] == "b"))
    call = getattr(made.surv, method)
    results = (
        pd.DataFrame(call(covariates=each, **keywords))
        for each in ("arm*log(bili) + I((age - 50)^2 / 10)", ["arm", "a", "b", "c"])
    )
    assert_same_numbers(*results)


@pytest.mark.parametrize("model", ["cox", "weibull"])
def test_a_prediction_does_not_depend_on_the_other_new_rows(model):
    def predict(new):
        return ROWS.surv.predict(covariates=RICH, model=model, new=new, at=10)

    alone = pd.concat([predict(ROWS[i : i + 1]) for i in range(4)])
    assert_same_numbers(alone, predict(ROWS)[:4])


@pytest.mark.parametrize("method", ["cox", "regress"])
def test_splitting_or_merging_rows_changes_nothing(method):
    def fit(rows, **keywords):
        return getattr(rows.surv, method)(covariates=RICH, **keywords)

    whole = ROWS.assign(id=range(N), start=0)
    old = whole["age"] > 60  # so that knots at the quantiles of the rows would move
    parts = [whole[old].assign(time=1, status=False), whole.assign(start=old * 1)]
    split = fit(pd.concat(parts, ignore_index=True), entry="start", id="id")
    assert_same_numbers(split, fit(whole))
    repeated = ROWS.loc[ROWS.index.repeat(1 + 2 * old)]
    assert_same_numbers(fit(ROWS, weights=1 + 2 * old), fit(repeated))


def test_numeric_categories_compare_and_booleans_with_gaps_multiply():
    rows = ROWS.assign(stage=ROWS["stage"].astype("category"), smokes=ROWS["smokes"].drop(0))
    text = "I(stage == 2) + I(smokes * age)"
    assert_same_numbers(cox(text, rows, missing="drop"), cox(text, ROWS[1:]))
    assert "without quotes" in refusal(cox, "I(stage == '2')", rows)


def test_values_that_would_overflow_the_fit_are_refused():
    assert "I(age ** age) is too large to fit in" in refusal(cox, "I(age^age)")

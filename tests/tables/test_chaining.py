import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_melanoma
from tests.support.checks import doubtful_data
from tests.support.pasting import refusal
from tests.support.strategies import bind, cohorts

STATISTICS = {
    "counts": {},
    "km": {"band": "equal-precision"},
    "nelson_aalen": {"at": [0.5, 3]},
    "summary": {},
    "quantile": {"q": [0.25, 0.5], "null": 2},
    "rmst": {"tau": 3},
    "residual_life": {"at": [0, 1], "tau": 4},
    "logrank": {"test": ["logrank", "peto", "fh(1,1)"]},
    "fleming_harrington": {"per_stratum": True},
    "observed_expected": {},
    "pairwise_logrank": {"test": "peto"},
    "trend_test": {},
    "max_combo": {"by": lambda d: d["group"] == "a", "strata": "stratum"},
    "hazard_ratio": {},
    "compare_survival": {"at": [1, 3]},
    "compare_rmst": {},
    "compare_rates": {},
    # Only the exponential takes the events at time 0.
    "fit": {"dist": "exponential", "null": {"rate": 1}},
    "fitted_curve": {"dist": "exponential", "at": [1, 3]},
}
WITHOUT_ENTRY = {
    "life_table": {},
    "censoring_curve": {},
    "turnbull": {},
    "compare_quantiles": {"n_boot": 20, "seed": 0},
}
TABLES = [
    lambda s: s.counts(),
    lambda s: s.km(),
    lambda s: s.nelson_aalen(),
    lambda s: s.nelson_aalen(method="fleming-harrington"),
    lambda s: s.nelson_aalen(method="kaplan-meier"),
]


@given(cohorts(min_groups=2), st.sampled_from(TABLES))
def test_a_statistic_of_the_table_is_that_of_the_rows(rows, make_table):
    with doubtful_data():
        table = make_table(bind(rows))
        for name, options in (STATISTICS | ({} if "entry" in rows else WITHOUT_ENTRY)).items():
            expected = getattr(bind(rows), name)(**options)
            assert_frame_equal(getattr(table.surv, name)(**options), expected, check_exact=True)


@pytest.fixture
def rows():
    return load_melanoma().surv("days", event=[1, 3])


@pytest.fixture
def table(rows):
    return rows.km(by="sex", strata="ulc")


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(**options)))


def through_parquet(table):
    return pd.read_parquet(io.BytesIO(table.to_parquet()))


@pytest.mark.parametrize(
    "journey",
    [
        through_csv,
        lambda t: through_csv(through_csv(t)),
        lambda t: through_csv(t, index=False, float_format="%.15g"),
        through_parquet,
        lambda t: t.reset_index().reset_index(),
        lambda t: t.sample(frac=1, random_state=0),
        lambda t: t.set_index("ulc"),
        lambda t: t.merge(pd.DataFrame({"sex": [0, 1], "label": ["F", "M"]})),
        lambda t: pd.concat([t.query("sex == 1"), t.query("sex == 0")]),
        lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_a_table_survives_its_journeys(rows, table, journey):
    keys = {"by": "sex", "strata": "ulc"}
    assert_frame_equal(journey(table).surv.logrank(**keys), rows.logrank(**keys))
    assert_frame_equal(journey(table).surv.summary(**keys), rows.summary(**keys), check_dtype=False)


def test_models_of_a_table_are_those_of_the_rows(rows):
    dist = ["weibull", "gamma", "lognormal"]
    expected = rows.compare_fits(by="sex", dist=dist)
    assert_frame_equal(rows.km(by="sex").surv.compare_fits(dist=dist), expected, check_exact=True)


def test_parquet_keeps_the_notes(rows):
    options = {"by": "sex", "strata": "ulc", "conf_type": "plain", "conf_level": 0.8}
    table = through_parquet(rows.km(**options))
    assert_frame_equal(table.surv.logrank(), rows.logrank(**options))
    assert_frame_equal(table.surv.quantile(q=0.2), rows.quantile(q=0.2, **options))


@pytest.mark.parametrize("forget", [through_csv, lambda t: t.rename(columns={"ulc": "ulcer"})])
def test_a_comparison_does_not_guess_which_key_is_which(rows, table, forget):
    table = forget(table)
    stratum = table.columns[-10]
    assert f"by='sex', strata=[{stratum!r}]" in refusal(table.surv.logrank)
    assert_frame_equal(table.surv.logrank(strata=stratum), rows.logrank(by="sex", strata="ulc"))
    assert len(table.surv.summary()) == 4


def test_one_key_needs_no_explanation(rows):
    assert_frame_equal(through_csv(rows.km(by="sex")).surv.logrank(), rows.logrank(by="sex"))


@pytest.mark.parametrize("keys", [{"by": "sex"}, {"by": "ulc"}, {"strata": "ulc"}, {"by": []}])
def test_naming_fewer_keys_pools_the_counts(rows, table, keys):
    assert_frame_equal(table.surv.km(**keys), rows.km(**keys))


def test_groups_derived_from_a_key(rows):
    def thick(d):
        return d.thick > 200

    assert_frame_equal(rows.km(by="thick").surv.logrank(by=thick), rows.logrank(by=thick))


def test_whole_groups_may_be_dropped(table):
    ulcerated = load_melanoma().query("ulc == 1").surv("days", event=[1, 3], by="sex")
    assert_frame_equal(table.query("ulc == 1").surv.logrank(), ulcerated.logrank())


def test_stacked_tables_need_a_key_that_tells_them_apart(rows, table):
    parts = {sex: part.drop(columns="sex") for sex, part in rows.km(by="sex").groupby("sex")}
    expected = rows.logrank(by="sex")
    assert "by=" in refusal(pd.concat([table, table]).surv.summary)
    assert_frame_equal(pd.concat(parts, names=["sex"]).surv.logrank(by="sex"), expected)
    labelled = pd.concat(part.assign(arm=sex) for sex, part in parts.items())
    assert "by=" in refusal(labelled.surv.summary)
    assert_frame_equal(labelled.surv.logrank(by="arm"), expected)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda t: t.query("time <= 3000"), "n_risk does not follow"),
        (lambda t: t.query("n_event > 0"), "n_risk does not follow"),
        (lambda t: t.query("time > 1000"), "survival does not follow"),
        (lambda t: t.round(3), "rounded"),
        (lambda t: t.drop(columns="n_censor"), "lacks some of its counts"),
        (lambda t: t.assign(n_event=t.n_event.shift()), "'n_event' is missing"),
        (lambda t: t.query("time < 0"), "no rows"),
    ],
)
def test_a_table_that_is_not_whole(table, change, reason):
    assert reason in refusal(change(table).surv.quantile)


def test_a_cut_cumulative_hazard(rows):
    table = rows.nelson_aalen().query("time > 1000").drop(columns="survival")
    assert "cumhaz does not follow" in refusal(table.surv.summary)


def test_counts_cut_at_their_start_are_a_landmark_analysis(rows):
    survivors = load_melanoma().query("days > 1000").surv("days", event=[1, 3], by="sex")
    landmark = rows.counts(by="sex").query("time > 1000").surv
    assert_frame_equal(landmark.km(), survivors.km())
    with pytest.warns(SurvivalWarning, match="landmark="):
        assert_frame_equal(landmark.summary(), survivors.summary())


@pytest.mark.parametrize(
    "make",
    [
        lambda s: s.km(at=[1, 2]),
        lambda s: s.life_table(),
        lambda s: s.censoring_curve(),
        lambda s: s.cuminc(),
        lambda s: s.cuminc(at=[1, 2]),
        lambda s: s.turnbull(),
        lambda s: s.fitted_curve(),
    ],
)
def test_the_other_curves_are_not_input(rows, make):
    assert "statistics cannot be computed from it" in refusal(make(rows).surv.summary)


@pytest.mark.parametrize("option", ["event", "censored", "entry", "weights", "origin"])
def test_options_about_rows_are_refused(table, option):
    assert f"{option}= describes rows" in refusal(table.surv.summary, **{option: "n_event"})


def test_a_frame_with_its_status_column_is_rows(table):
    assert table.assign(status=1).surv.summary()["n"].item() == len(table)
    assert table.surv.summary(counts=("n_event", "n_censor"))["n"].item() == 205


def test_the_unit_travels_with_the_table():
    spans = pd.DataFrame({"time": pd.to_timedelta([7, 14], unit="D"), "status": 1})
    table = spans.surv.km(unit="weeks")
    assert table.surv.km(at=pd.Timedelta(days=7))["survival"].item() == 0.5
    assert "in weeks" in refusal(table.surv.km, unit="days")


def test_fractional_counts_with_entry_survive_csv():
    df = load_melanoma().assign(w=lambda d: d.thick / 70, entry=lambda d: d.days // 3)
    with doubtful_data():
        rows = df.surv("days", event=[1, 3], by="sex", weights="w", entry="entry")
        table, expected = through_csv(rows.km()), rows.logrank()
    with pytest.warns(SurvivalWarning, match="fractional"):
        assert_frame_equal(table.surv.logrank(), expected, rtol=1e-9)


@pytest.mark.parametrize("through_csv", [False, True])
@pytest.mark.parametrize(("strata", "figures"), [(None, 1), ("ulc", 2)])
def test_the_advice_for_drawing_contrasts_works(strata, figures, through_csv):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    melanoma = load_melanoma().surv("days", event=1, censored=[2, 3], by="sex", strata=strata)
    table = melanoma.compare_survival(at=[500, 1000, 1500])
    if through_csv:
        table = pd.read_csv(io.StringIO(table.to_csv()))
    advice = refusal(table.surv.plot).partition("use pandas: ")[2].removesuffix(".")
    axes = eval(advice, {"table": table})
    drawn = [y for ax in axes for y in ax.lines[0].get_ydata()]
    pyplot.close("all")
    assert len(axes) == figures
    assert drawn == table["difference"].tolist()

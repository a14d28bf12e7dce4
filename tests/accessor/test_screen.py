"""Many one-term Cox models at once, against R and against one `cox` call for each column."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survaccessor.accessor.univariable import screen
from survaccessor.sources.rows import RowSource
from tests import reference

GENES = [f"x{i}" for i in range(1, 21)]
EVERYTHING = {"entry": "entry", "strata": "stratum", "weights": "weight"}
RESULTS = ["hazard_ratio", "std_error", "ci_lower", "ci_upper", "p_value"]


def screened(frame, labels=GENES, ties="efron", **options):
    with np.errstate(all="ignore"):
        return screen(RowSource(frame, options, "compare"), labels, ties)


def assert_equals_single_fits(table, frame, ties="efron", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = [frame.surv.cox(covariates=[x], ties=ties, **options) for x in table["covariate"]]
    assert_allclose(table[RESULTS], pd.concat(fits)[RESULTS], rtol=1e-6)


@pytest.fixture
def frame():
    return reference.table("screen_rows")


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("everything", [0, 1])
def test_agrees_with_r(frame, ties, everything):
    expected = reference.table("screen").query("ties == @ties and everything == @everything")
    table = screened(frame, ties=ties, **(EVERYTHING if everything else {}))
    table["coef"] = np.log(table["hazard_ratio"])
    columns = ["n", "n_event", "coef", "std_error", "p_value"]
    assert table["covariate"].tolist() == GENES
    assert_allclose(table[columns], expected[columns], rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{"landmark": 3, "until": 15, "conf_level": 0.9}, {"counts": ("weight", "stratum")}]
)
def test_honours_the_options_of_cox(frame, options):
    frame = frame.drop(columns="status") if "counts" in options else frame
    table = screened(frame, **options)
    assert len(table) == len(GENES)
    assert_equals_single_fits(table, frame, **options)


def test_reads_every_numeric_dtype_and_leaves_the_rest(frame):
    frame = frame.astype({"x1": "float32", "x4": "Float64", "x5": "Float32"}).assign(
        x2=frame["x2"].round().astype("Int64"),
        x3=frame["x3"] > 0,
        x6=(frame["x6"] > 0).astype("boolean").mask(frame["x6"].isna()),
        x7=frame["x7"] + 1e6,
        text=["a", "b"] * 30,
        infinite=np.inf,
    )
    before = frame.copy()
    table = screened(frame, ["text", "infinite", "time", "log(weight)", *GENES])
    table = table[table["level"] != "False"]  # the reference rows of the booleans
    assert table.index.tolist() == list(range(4, 24))
    assert_equals_single_fits(table, frame)
    pd.testing.assert_frame_equal(frame, before)


def test_constant_and_separating_columns_share_one_warning(frame):
    frame = frame.assign(
        x1=0.1, x2=np.nan, x3=frame["stratum"], x4=-frame["time"], x5=1 - frame["status"]
    )
    with pytest.warns(UserWarning, match="NaN for 3 covariates.*no maximum for 2") as caught:
        table = screened(frame, strata="stratum")
    assert len(caught) == 1
    assert_allclose(table["hazard_ratio"][:5], [np.nan, np.nan, np.nan, np.inf, 0])
    assert_equals_single_fits(table[3:], frame, strata="stratum")


@pytest.mark.filterwarnings("ignore:The results are NaN", "ignore:The likelihood has no maximum")
@pytest.mark.parametrize("options", [{}, EVERYTHING])
def test_hard_columns_in_several_blocks(frame, options):
    rng = np.random.default_rng(0)
    shape = (len(frame), 400)
    strong = rng.normal(size=shape) * rng.uniform(0.02, 1, 400) - np.log(frame[["time"]].to_numpy())
    values = np.hstack([rng.lognormal(0, 4, shape), rng.random(shape) < 0.05, strong])
    values[rng.random(values.shape) < rng.uniform(0, 0.7, 1200)] = np.nan
    genes = pd.DataFrame(values).add_prefix("g")
    frame = pd.concat([frame, genes], axis=1)
    table = screened(frame, list(genes), **options).dropna(subset="hazard_ratio")
    assert len(table) > 1000
    assert_equals_single_fits(table[::25], frame, **options)


@pytest.mark.parametrize("options", [{"robust": True}, {"cluster": "entry"}, {"by": "stratum"}])
def test_leaves_other_models_to_the_general_fit(frame, options):
    assert screened(frame, **options).empty


def test_leaves_missing_values_that_must_be_refused(frame):
    table = screened(frame.fillna({"x2": 0}), missing="raise")
    assert table["covariate"].tolist() == ["x2"]


def test_may_leave_every_column(frame):
    assert screened(frame, missing="raise").empty


def test_warns_of_a_placeholder(frame):
    with pytest.warns(UserWarning, match="'x1' has what looks like a placeholder"):
        screened(frame.fillna({"x1": 999}))


def test_a_penalised_model_is_not_limited_by_its_terms_squared():
    rng = np.random.default_rng(0)
    genes = pd.DataFrame(rng.normal(size=(30, 8000))).add_prefix("g")  # squared, they take 5 GB
    frame = genes.assign(time=np.exp(-genes["g7"]), status=1)
    table = frame.surv.cox(covariates=list(genes), penalty=0.5, l1_ratio=1)
    assert table.set_index("term")["coef"].idxmax() == "g7"


def test_booleans_and_indicators_have_the_rows_of_the_general_fit(frame):
    frame = frame.assign(
        x3=frame["x3"] > 0,
        x4=(frame["x4"] > 0).astype(float).mask(frame["x4"].isna()),
        x6=(frame["x6"] > 0).astype("boolean").mask(frame["x6"].isna()),
    )
    model = frame.surv(weights="weight", missing="drop")
    table = model.effects(covariates=GENES, univariable=True)
    few = model.effects(covariates=GENES[:6], univariable=True)
    assert few["level"].dropna().tolist() == ["False", "True", "1", "False", "True"]
    pd.testing.assert_frame_equal(table.iloc[:8].fillna({"level": ""}), few.fillna({"level": ""}))

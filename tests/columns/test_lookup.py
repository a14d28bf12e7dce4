import io

import dask.dataframe as dd
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import survaccessor.dask  # noqa: F401
from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests.support.pasting import pasted, refusal

DF = pd.DataFrame({"days": [1, 2], "Status ": [1, 0], "treatment": ["a", "b"]})


def test_the_closest_name_is_offered():
    message = refusal(DF.surv.km, "days", True, by="treatmnt")
    assert pasted(message, "by") == {"by": "treatment"}


def test_a_name_that_differs_by_case_or_padding():
    message = refusal(DF.surv.km, "days")
    assert "case or padding" in message
    assert "status='Status '" in message


def test_a_number_as_time_hints_at_the_keywords():
    message = refusal(DF.surv.km, 365)
    assert all(f"{keyword}=365" in message for keyword in ("q", "tau", "at"))


def test_a_label_that_occurs_twice():
    assert "more than one" in refusal(pd.concat([DF, DF], axis=1).surv.km, "days", True)


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        (pd.Series([1, 2], index=[5, 6]), "cannot be aligned"),
        (pd.Series([1, 2], index=[0, 0]), "cannot be aligned"),
        (["days", "days"], "one column"),
        (DF, "one column"),
        (lambda d: 3, "one value per row"),
    ],
)
def test_what_is_not_a_column(given, fault):
    assert fault in refusal(DF.surv.km, given, True)


@pytest.mark.parametrize(
    ("content", "options", "hint"),
    [
        (b"time;status\n1;1\n", {}, "sep=';'"),
        (b"time;status\n1,5;1\n", {}, "sep=';'"),
        (b"time\tstatus\n1\t1\n", {}, r"sep='\t'"),
        (b"time,status\n1,1\n", {"sep": ";"}, "sep=','"),
        (b"Trial export,,\ntime,status,arm\n1,1,a\n", {}, "skiprows=1"),
        (b"Trial export\ntime,status,arm\n1,1,a\n", {}, "skiprows=1"),
        (b"sep=;\ntime;status\n1;1\n", {}, "skiprows=1"),
        (b"\xef\xbb\xbftime,status\n1,1\n", {"encoding": "latin-1"}, "encoding='utf-8-sig'"),
    ],
)
def test_a_frame_that_looks_misread(content, options, hint):
    assert hint in refusal(pd.read_csv(io.BytesIO(content), **options).surv.km)


def test_a_twin_name_outweighs_empty_columns():
    df = pd.read_csv(io.StringIO("Time,status,,,\n1,1,,,\n"))
    assert pasted(refusal(df.surv.km), "time") == {"time": "Time"}


def test_a_cover_sheet():
    assert "sheet_name=" in refusal(pd.DataFrame(columns=["Registry export"]).surv.km)


LUNG = load_lung()[["time", "status", "sex", "age"]].assign(status=lambda d: d.status - 1)
needs_expressions = pytest.mark.skipif(not hasattr(pd, "col"), reason="pd.col came with pandas 3")


@needs_expressions
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("km", lambda col: {"time": col("time") / 30, "status": col("status") == 1}),
        ("km", lambda col: {"by": col("sex"), "entry": col("age") / 100, "weights": col("age")}),
        ("km", lambda col: {"counts": (col("status"), 1 - col("status"))}),
        ("km", lambda col: {"by": [col("age") > 60, "sex"]}),
        ("km", lambda col: {"time": col("end"), "origin": col("start")}),
        ("logrank", lambda col: {"by": col("sex"), "strata": col("age") > 60}),
        ("turnbull", lambda col: {"left": col("age"), "right": col("age") + 2}),
        ("regress", lambda col: {"covariates": [col("age") / 10, "sex"]}),
    ],
)
def test_expressions(method, options, lazy):
    df = LUNG.assign(start=pd.Timestamp("2020-01-01"))
    df = df.assign(end=df.start + pd.to_timedelta(df.time, unit="D"))
    frame = dd.from_pandas(df, npartitions=2) if lazy else df
    expected = getattr(df.surv, method)(**options(df.__getitem__))
    assert_frame_equal(getattr(frame.surv, method)(**options(pd.col)), expected)


@needs_expressions
def test_expressions_bound_or_mistyped():
    assert_frame_equal(LUNG.surv(pd.col("time"), by=pd.col("sex")).km(), LUNG.surv.km(by="sex"))
    assert "'tme'" in refusal(LUNG.surv.km, pd.col("tme") / 30)
    assert "status=" in refusal(DF.surv.km, "days", event=pd.col("Status ") == 1)


def arrow(kind, encoded=False):
    def store(values):
        if not hasattr(pa, kind):
            pytest.skip(f"this pyarrow has no {kind}")
        array = pa.array(values.astype(str).tolist()).cast(kind)
        if encoded:
            plain = pa.array(values.astype(str).tolist(), pa.string()).dictionary_encode()
            array = pa.DictionaryArray.from_arrays(plain.indices, plain.dictionary.cast(kind))
        return pd.arrays.ArrowExtensionArray(array)

    return store


STORAGE = {
    "big-endian integers": lambda values: values.to_numpy().astype(">i4"),
    "big-endian floats": lambda values: values.to_numpy().astype(">f8"),
    "string_view": arrow("string_view"),
    "binary_view": arrow("binary_view"),
    "dictionary": arrow("string", encoded=True),
    "dictionary of views": arrow("string_view", encoded=True),
    "dictionary of numbers": lambda v: pd.arrays.ArrowExtensionArray(
        pa.array(v).dictionary_encode()
    ),
}


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("name", LUNG.columns)
def test_storage_formats(name, storage):
    df = LUNG.assign(**{name: STORAGE[storage](LUNG[name])})
    got, expected = (each.surv.km(by="sex", weights="age") for each in (df, LUNG))
    assert_frame_equal(got.drop(columns="sex"), expected.drop(columns="sex"))


@pytest.mark.parametrize("given", ["Churn", "churn"])
def test_a_column_given_as_event(given):
    df = pd.DataFrame({"tenure": [1, 2, 3], "Churn": ["Yes", "No", "Yes"]})
    message = refusal(df.surv.km, "tenure", event=given)
    assert "leave event= out" in message
    assert df.surv.km("tenure", **pasted(message, "status")).n_event.tolist() == [1, 0, 1]
    assert "as status=" in refusal(df.surv.km, "tenure", event=df.Churn == "Yes")
    assert "status='Churn'" in refusal(df.surv.km, "tenure", censored=given)


def test_a_mistyped_label_keeps_its_neighbours():
    fix = pasted(refusal(LUNG.surv.km, by=["age", "sexx"]), "by")
    assert fix == {"by": ["age", "sex"]}
    fix = pasted(refusal(LUNG.surv.km, counts=("Status", "sex")), "counts")
    assert fix == {"counts": ("status", "sex")}
    assert "'sex' in place of 'sexx'" in refusal(LUNG.surv.km, by=[LUNG.age > 60, "sexx"])


def test_a_date_as_text_for_a_timestamp_label():
    df = LUNG.rename(columns={"time": pd.Timestamp("2020-01-31")})
    assert_frame_equal(
        df.surv.km(**pasted(refusal(df.surv.km, "2020-01-31"), "time")), LUNG.surv.km()
    )


def test_a_filter_that_leaves_no_rows_gets_no_hint_at_sheets():
    assert refusal(LUNG[:0].surv.km).endswith("Check the filter that came before.")


def test_a_mistyped_label_of_real_data_gets_no_hint_at_sheets():
    assert "sheet_name" not in refusal(LUNG.surv.km, "tme")
    assert "sheet_name" not in refusal(LUNG.surv.km, by="treatment")


def test_a_column_given_as_event_beside_a_status_column():
    df = pd.DataFrame({"time": [1, 2], "status": ["gold", "basic"], "Churn": [1, 0]})
    with pytest.warns(SurvivalWarning, match="'Churn' is a column: pass status='Churn'"):
        df.surv.km(event="Churn")


def test_real_data_without_its_time_gets_no_hint_at_sheets():
    for frame in (LUNG[["sex", "age"]], LUNG.rename(columns={"time": "x"})[:5]):
        assert "sheet_name" not in refusal(frame.surv.km)

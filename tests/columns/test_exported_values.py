"""Values as exports have them: SAS transport files, notes, formatted numbers and placeholders."""

import io

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import survaccessor.dask  # noqa: F401
from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.columns.new_rows import NewFrame
from survaccessor.core.options import DataOptions
from survaccessor.datasets import load_lung
from tests.support.pasting import pasted, refusal

LUNG = load_lung()[["time", "status", "age", "sex"]]
LUNG = LUNG.assign(status=(LUNG.status == LUNG.status.max()).astype(int))
ROW = np.arange(len(LUNG))
both = pytest.mark.parametrize("on_dask", [False, True])


def held(frame, on_dask):
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_pandas(frame, npartitions=3) if on_dask else frame


def same(got, expected):
    got, expected = (pd.DataFrame(each.to_numpy().tolist()) for each in (got, expected))
    assert_frame_equal(got, expected, check_dtype=False, rtol=1e-6)


def warning(call, **options):
    with pytest.warns(SurvivalWarning) as caught:
        call(**options)
    return str(caught[0].message)


@both
@pytest.mark.parametrize("stored", [None, "category", "arrow"])
def test_an_xpt_file_gives_the_results_of_its_values(stored, on_dask):
    clean = LUNG.assign(CNSR=1.0 - LUNG.status, arm=np.where(ROW % 2, "A", "B"), z=ROW % 3 * 1.0)
    xpt = clean.replace({"CNSR": {0: 2.0**-260}, "z": {0: 2.0**-260}})
    xpt["arm"] = pd.Series([text.encode() for text in clean.arm], dtype=object)
    if stored == "category":
        xpt = xpt.astype({"arm": "category", "CNSR": "category"})
    elif stored == "arrow":
        xpt = xpt.astype({"arm": "binary[pyarrow]", "CNSR": "double[pyarrow]", "z": "Float64"})
    got, right = (d.surv("time", "CNSR", event=0) for d in (held(xpt, on_dask), clean))
    same(got.km(by=["arm", "z"]), right.km(by=["arm", "z"]))
    for level in ("B", b"B"):
        same(got.cox(by="arm", reference=level), right.cox(by="arm", reference="B"))
        same(
            got.cox(covariates="arm", reference={"arm": level}),
            right.cox(covariates="arm", reference={"arm": "B"}),
        )
    assert xpt.arm[0] == b"B"


@both
@pytest.mark.parametrize(
    "spelling",
    [
        "{:,.2f}".format,
        "{}%".format,
        "${:,}".format,
        "{} kg".format,
        lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
        lambda x: x,
    ],
)
def test_numbers_as_text_become_one_term(spelling, on_dask):
    numbers = (LUNG.age // 3 * 62.5).mask(ROW % 40 == 1)
    gaps = [" ", "[Not Available]"]
    text = [gaps[i // 40 % 2] if np.isnan(x) else spelling(x) for i, x in enumerate(numbers)]
    surv = held(LUNG.assign(x=pd.Series(text, dtype=object)), on_dask).surv(missing="drop")
    fix = pasted(warning(surv.cox, covariates=["sex", "x"]), "covariates")
    same(surv.cox(**fix), LUNG.assign(x=numbers).surv.cox(covariates=["sex", "x"], missing="drop"))


@pytest.mark.parametrize("note", ["[Not Available]", "[Unknown]", "N/A", "NULL", "?"])
@pytest.mark.parametrize("keyword", ["by", "strata", "covariates"])
def test_a_note_is_no_level(note, keyword):
    right = LUNG.assign(x=LUNG.sex.astype(str).radd("s").mask(ROW % 9 == 0))
    options = {"missing": "drop", "covariates": "age", keyword: "x"}
    surv = right.fillna({"x": note}).surv
    fix = pasted(warning(surv.cox, **options), keyword)
    same(surv.cox(**options | fix), right.surv.cox(**options))


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("age", [999] * 4),
        ("age", [99999]),
        ("age", [998, 999, 999, -99, -99]),
        ("sex", [99, 99]),
        ("time", [9999] * 6),
    ],
)
def test_a_placeholder_number(name, codes):
    frame, keyword = LUNG.copy(), "time" if name == "time" else "covariates"
    frame.loc[: len(codes) - 1, name] = codes
    options = {"missing": "drop", "covariates": "age", keyword: name}
    fix = pasted(warning(frame.surv.cox, **options), keyword)
    same(frame.surv.cox(**options | fix), LUNG[len(codes) :].surv.cox(**options))


def test_a_placeholder_time_on_dask():
    surv = held(LUNG.assign(time=LUNG.time.mask(ROW < 6, 9999)), True).surv(missing="drop")
    same(surv.km(**pasted(warning(surv.km), "time")), LUNG[6:].surv.km())


def test_long_tails_and_the_end_of_a_study_are_no_placeholders():
    rng = np.random.default_rng(0)
    samples = [np.ceil(rng.pareto(1, 200)) for _ in range(100)]
    samples += [np.minimum(np.ceil(rng.lognormal(3, 2, 300)), end) for end in (99, 999) * 20]
    samples.append(np.r_[1:60, [999] * 40])
    for time in samples:
        assert pd.DataFrame({"time": time}).surv.counts(status=True).n_risk[0] == len(time)
    cured = pd.DataFrame({"time": np.r_[1:96, [999] * 5]}).assign(status=lambda d: d.time < 999)
    assert cured.surv.km().survival.iloc[-1] == pytest.approx(0.05)
    prices = LUNG.assign(price=np.array([9, 19, 99])[ROW % 3])
    assert len(prices.surv.cox(covariates="price")) == 1


@both
@pytest.mark.parametrize("ages", [[50, 95], [95], [30]])
@pytest.mark.parametrize(
    "computed",
    [
        lambda d: d.age.clip(upper=d.age.quantile(0.95)),
        lambda d: d.age.where(d.age > d.age.quantile(0.02), 45),
        lambda d: d.age - d.age.mean(),
        lambda d: d.age / d.age.max(),
        lambda d: d.age.map_partitions(np.log) if hasattr(d, "dask") else d.age.rank(),
    ],
)
def test_a_covariate_from_other_rows_is_not_taken_from_new(computed, ages, on_dask):
    new = pd.DataFrame({"age": ages})
    if on_dask and "map_partitions" in computed.__code__.co_names:
        computed = lambda d: d.age.map_partitions(np.log)  # noqa: E731
    surv = held(LUNG, on_dask).surv
    assert "column of both" in refusal(surv.predict, covariates=[computed], new=new, at=365)


@both
def test_a_covariate_of_its_own_row_is_taken_from_new(on_dask):
    new, capped = pd.DataFrame({"age": [50, 95]}), lambda d: np.log(d.age.clip(upper=75))
    got = held(LUNG, on_dask).surv.predict(covariates=[capped], new=new, at=365)
    right = LUNG.assign(age=capped).surv.predict(
        covariates="age", new=new.assign(age=capped), at=365
    )
    same(got, right)


def test_several_new_rows_of_one_subject():
    def check(new):
        NewFrame(pd.DataFrame(new), DataOptions(id="id"), LUNG).warn_of_histories()

    assert "conditional=True" in warning(check, new={"id": [1, 1, 2]})
    for new in ({"id": [1, 2, None, None]}, {"age": [50, 50]}):
        check(new)


@pytest.mark.parametrize("method", ["km", "nelson_aalen", "counts"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.filterwarnings("ignore:The table has fractional counts")
def test_a_table_from_json(method, weights):
    surv = LUNG.assign(time=LUNG.time / 7, w=LUNG.age / 77).surv(weights=weights, robust=False)
    table = pd.read_json(io.StringIO(getattr(surv, method)(by="sex").to_json()))
    same(table.surv.logrank(), surv.logrank(by="sex"))
    with pytest.raises(SurvivalDataError, match="not whole"):
        table.drop(index=5).surv.logrank()


@pytest.mark.skipif(not hasattr(pd, "col"), reason="pd.col came with pandas 3")
def test_an_expression_without_the_private_method(monkeypatch):
    class Renamed:
        def __call__(self, frame):  # as `assign` would evaluate it
            return frame.age / 10

        def __repr__(self):
            return "col('age') / 10"

    monkeypatch.setattr("survaccessor.columns.lookup._EXPRESSION", Renamed)
    same(LUNG.surv.cox(covariates=Renamed()), LUNG.surv.cox(covariates=lambda d: d.age / 10))


@pytest.mark.parametrize("convert", [pd.to_datetime, list])
def test_open_end_dates_point_to_the_cut_off(convert):
    frame = pd.DataFrame({"end": convert(["2020-03-01", None, "2020-05-01"])})
    assert "as_of=" in refusal(frame.surv.km, "end", origin="2020-01-01")


@pytest.mark.parametrize("above", ["# export\n", "# export, v2\n", "#Days,Dead\n#NUMBER,NUMBER\n"])
def test_comments_above_the_header(above):
    frame = pd.read_csv(io.StringIO(above + "time,status\n1,1\n2,0\n"))
    assert 'comment="#"' in refusal(frame.surv.km)


def test_predict_warns_of_several_new_rows_of_one_subject():
    lung = LUNG.assign(id=range(len(LUNG))).surv("time", True, id="id")
    new = pd.DataFrame({"id": [1, 1], "age": [60, 61]})
    with pytest.warns(SurvivalWarning, match="predicted alone"):
        lung.predict(covariates="age", new=new, at=100)

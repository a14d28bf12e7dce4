"""Every kind of table plots, also after what pandas and files do to it."""

import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from survaccessor.datasets import load_melanoma
from tests.support.figures import curves, labelled, legend_texts, melanoma, points, risk_table
from tests.support.samples import TEN, observed
from tests.tables.saved.tables import COUNT_TABLES, FOLDER, OTHER_CURVES, rows

MELANOMA = melanoma()(by="sex")
KM = MELANOMA.km()


def drawn(data, **options):
    lines = curves(data.plot(ax=Figure().subplots(), legend=False, **options))
    return [points(line) for line in lines]


@pytest.mark.parametrize(
    ("method", "column", "start", "label"),
    [
        ("km", "survival", 1, "Survival probability"),
        ("nelson_aalen", "cumhaz", 0, "Cumulative hazard"),
        ("censoring_curve", "uncensored", 1, "Probability of remaining uncensored"),
    ],
)
@pytest.mark.parametrize("at", [None, [4, 10]])
def test_a_table_shows_its_own_estimate(ax, method, column, start, label, at):
    table = getattr(observed(TEN).surv, method)(at=at)
    (line,) = curves(table.surv.plot(ax=ax))
    assert points(line) == [[0, start], *table[["time", column]].to_numpy().tolist()]
    assert (line.get_drawstyle(), line.get_marker()) == (
        ("default", "o") if at else ("steps-post", "None")
    )
    assert ax.get_ylabel() == label


def test_survival_from_nelson_aalen(ax):
    table = observed(TEN).surv.nelson_aalen()
    assert_allclose(drawn(table.surv, kind="survival")[0][1:], table[["time", "survival"]])


@pytest.mark.parametrize(
    "table",
    [
        KM,
        MELANOMA.counts(),
        KM.sample(frac=1, random_state=0).reset_index(),
        KM.convert_dtypes(),
        KM[["sex", "time", "survival", "ci_lower", "ci_upper"]],
    ],
    ids=["km", "counts", "shuffled", "nullable", "no counts"],
)
def test_a_table_draws_what_its_rows_draw(table):
    assert drawn(table.surv) == drawn(MELANOMA)


def test_naming_fewer_keys_pools():
    assert drawn(KM.surv, by=[]) == drawn(MELANOMA, by=[])


def test_a_cut_table_is_not_extended():
    table = observed(TEN).surv.km()
    (whole,) = drawn(table.surv)
    assert drawn(table.query("time < 8").surv) == [whole[:5]]
    assert drawn(table.query("time > 4").surv) == [whole[3:]]


@pytest.mark.parametrize("method", ["km", "nelson_aalen"])
@pytest.mark.parametrize("decimals", [2, 4])
def test_a_rounded_table_still_starts_at_its_origin(ax, method, decimals):
    getattr(MELANOMA, method)().round(decimals).surv.plot(risk_table=True, xticks=[0, 2000], ax=ax)
    assert [points(line)[0][0] for line in curves(ax)] == [0, 0]
    by_sex = load_melanoma().groupby("sex").days
    assert risk_table(ax) == {"At risk": [f"{len(x)} {sum(x >= 2000)}" for _, x in by_sex]}


def test_concatenated_tables(ax):
    both = pd.concat([KM.assign(death="any"), MELANOMA.km(event=1).assign(death="melanoma")])
    both.surv.plot(by=["death", "sex"], ax=ax)
    assert legend_texts(ax) == ["any, female", "any, male", "melanoma, female", "melanoma, male"]
    assert [points(line) for line in curves(ax)] == drawn(MELANOMA) + drawn(MELANOMA, event=1)


@pytest.mark.parametrize(("name", "make"), (COUNT_TABLES | OTHER_CURVES).items())
def test_saved_tables(name, make):
    def contents(table, **keys):
        axes = table.surv.plot(ax=Figure().subplots(2), legend=False, **keys)
        lines = [line for ax in axes for line in ax.lines]
        shades = [shade.get_paths()[0].vertices for ax in axes for shade in labelled(ax, "_limits")]
        return [line.get_xydata() for line in lines] + shades

    expected = contents(make(rows()))
    for path in FOLDER.glob(f"*/{name}.parquet"):
        text = pd.read_csv(path.with_suffix(".csv"))
        for found in contents(pd.read_parquet(path)), contents(text, by="arm", strata="remstat"):
            for one, other in zip(found, expected, strict=True):
                assert_allclose(one, other, rtol=1e-9, atol=1e-12)

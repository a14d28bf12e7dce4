"""The melanoma data, saved as spreadsheets and registries do and read back by pandas."""

import io

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_melanoma
from tests.support.pasting import pasted, refusal

ROWS = load_melanoma()[::4].reset_index(drop=True)
CLEAN = pd.DataFrame(
    {
        "time": ROWS.days + 0.5,
        "status": (ROWS.status != 2).astype(int),
        "sex": ROWS.sex.map({0: "féminin", 1: "masculin"}),
    }
)
START = pd.Timestamp("1970-01-01") + pd.to_timedelta(ROWS.no, unit="D")
END = START + pd.to_timedelta(ROWS.days, unit="D")
WORDS = CLEAN.status.map({1: " DEAD", 0: "Alive "})


def csv(df, encoding="utf-8", above="", below="", **options):
    return (above + df.to_csv(index=False, **options) + below).encode(encoding)


def xlsx(df, **options):
    file = io.BytesIO()
    df.to_excel(file, index=False, **options)
    return file.getvalue()


@pytest.fixture(params=["default", "numpy_nullable", "pyarrow"])
def read(request):
    backend = {} if request.param == "default" else {"dtype_backend": request.param}

    def read(content, **options):
        reader = pd.read_excel if content.startswith(b"PK") else pd.read_csv
        return reader(io.BytesIO(content), **backend, **options)

    return read


def assert_clean(df, clean=CLEAN, **options):
    surv, expected = df.surv(by="sex", **options), clean.surv(by="sex")
    assert_frame_equal(surv.km().astype({"sex": object}), expected.km().astype({"sex": object}))
    assert_frame_equal(surv.logrank(), expected.logrank())


SAVED = {
    "byte-order mark": csv(CLEAN, "utf-8-sig", lineterminator="\r\n"),
    "padded words": csv(CLEAN.assign(time=CLEAN.time.map(" {} ".format), status=WORDS)),
    "thousands": csv(CLEAN.assign(time=CLEAN.time.map("{:,}".format))),
    "booleans": csv(CLEAN.assign(status=CLEAN.status.map({1: "TRUE", 0: "FALSE"}))),
    "marks": csv(
        CLEAN[["sex"]].assign(time=CLEAN.time.map(str) + CLEAN.status.map({0: "+", 1: ""}))
    ),
    "timedeltas": csv(CLEAN.assign(time=pd.to_timedelta(CLEAN.time, unit="D"))),
    "xlsx": xlsx(CLEAN.assign(status=WORDS)),
    "xlsx with numbers as text": xlsx(CLEAN.assign(time=CLEAN.time.map("{:,}".format))),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_clean_result(read, form):
    assert_clean(read(SAVED[form]))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y 0:00", "%d%b%Y", "xlsx"])
def test_dates(read, spelling):
    df = CLEAN.assign(time=END, start=START)
    content = xlsx(df) if spelling == "xlsx" else csv(df, date_format=spelling)
    assert_clean(read(content), CLEAN.assign(time=ROWS.days), origin="start")


@pytest.mark.parametrize(
    "end",
    [
        END.dt.strftime("%d-%b-%y"),
        END.dt.strftime("%m/%d/%y"),
        END.dt.strftime("%Y%m%d"),
        (END - pd.Timestamp("1899-12-30")).dt.days,
    ],
)
def test_dates_that_need_the_fix_in_the_message(read, end):
    df = read(csv(CLEAN.assign(time=end, start=START)))
    fix = pasted(refusal(df.surv.km, origin="start"), "time")
    assert_clean(df, CLEAN.assign(time=ROWS.days), origin="start", **fix)


def test_blank_rows_at_the_end(read):
    with pytest.warns(SurvivalWarning, match="Dropped 2 rows"):
        assert_clean(read(csv(CLEAN, below=",,\n,,\n")))


def test_an_empty_column(read):
    assert "'sex': 52" in refusal(read(csv(CLEAN.assign(sex=None))).surv.km, by="sex")


@pytest.mark.parametrize(
    ("content", "fix"),
    [
        (csv(CLEAN, sep=";", decimal=","), {"sep": ";"}),
        (csv(CLEAN.assign(**{"site, side": "arm, left"}), sep=";"), {"sep": ";"}),
        (csv(CLEAN, sep="\t"), {"sep": "\t"}),
        (csv(CLEAN, above="Melanoma,,\n"), {"skiprows": 1}),
        (xlsx(CLEAN, startrow=1), {"skiprows": 1}),
    ],
    ids=["decimal commas", "a comma in a name", "tabs", "title", "xlsx below a blank row"],
)
def test_a_misread_file_and_its_fix(read, content, fix):
    [(keyword, value)] = fix.items()
    assert f"{keyword}={value!r}" in refusal(read(content).surv.km)
    assert_clean(read(content, **fix))


def test_upper_case_headers(read):
    df = read(csv(CLEAN.rename(columns={"time": "TIME "})))
    assert_clean(df, **pasted(refusal(df.surv.km), "time"))


@pytest.mark.parametrize(
    "cells",
    [
        [],
        [["Melanoma registry"]],
        [["Melanoma registry, 2024"], ["Confidential"], ["The data is on the next sheet"]],
        [[None, None], [None, "Melanoma registry"], [None, "Exported in May"]],
        [["Item", "Note"], [1, "Times are in days"], [2, "1 is a death"]],
        [["Variable", "Meaning"], *[[f"x{i}", "a measurement"] for i in range(60)]],
        [["Version", "Date", "Rows"], [1, pd.Timestamp("2024-05-01"), 52]],
        [["Time", "Change"], [pd.Timestamp("2024-05-01"), "First export"]],
        [[2024], [52]],
        [["time", "status"]],
        [["time"]],
    ],
    ids=[
        "empty",
        "title",
        "lines",
        "indented",
        "notes",
        "codebook",
        "versions",
        "log",
        "numbers",
        "header",
        "short header",
    ],
)
def test_data_on_a_later_sheet(read, cells):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as workbook:
        pd.DataFrame(cells).to_excel(workbook, sheet_name="About", index=False, header=False)
        CLEAN.to_excel(workbook, sheet_name="Data", index=False)
    assert "sheet_name=" in refusal(read(file.getvalue()).surv.km)
    assert_clean(read(file.getvalue(), sheet_name="Data"))

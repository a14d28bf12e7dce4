import re

import pandas as pd
import pytest

from survaccessor import datasets

# Rows, and the sum of each column of numbers in the source.
TOTALS = {
    "load_angina": (16, {"year": 120, "deaths": 1625, "withdrawn": 793}),
    "load_bcdeter": (95, {"lower": 2122, "upper": 1446, "treat": 144}),
    "load_colon": (
        1858,
        {
            "id": 863970,
            "sex": 968,
            "age": 111024,
            "obstruct": 360,
            "perfor": 54,
            "adhere": 270,
            "nodes": 6668,
            "differ": 3738,
            "extent": 5364,
            "surg": 494,
            "node4": 510,
            "etype": 2787,
            "time": 2856760,
            "status": 920,
        },
    ),
    "load_gbsg": (
        686,
        {
            "pid": 662718,
            "age": 36394,
            "meno": 396,
            "size": 20120,
            "grade": 1452,
            "nodes": 3437,
            "pgr": 75457,
            "er": 66029,
            "hormon": 246,
            "rfstime": 771400,
            "status": 299,
        },
    ),
    "load_pbc": (
        312,
        {
            "id": 48828,
            "time": 625985,
            "status": 269,
            "trt": 466,
            "age": 15605.930185,
            "edema": 34.5,
            "bili": 1015.9,
            "albumin": 1098.24,
            "protime": 3346.4,
        },
    ),
    "load_pbcseq": (
        1945,
        {
            "id": 263339,
            "day": 2227689,
            "edema": 354.5,
            "bili": 7142.7,
            "albumin": 6593.33,
            "protime": 21390.7,
        },
    ),
    "load_genfan": (70, {"hours": 344440, "status": 12}),
    "load_mgus2": (
        1384,
        {
            "id": 958420,
            "age": 97466,
            "hgb": 18239.6,
            "creat": 1749.5,
            "mspike": 1597.5,
            "ptime": 129465,
            "pstat": 115,
            "futime": 132582,
            "death": 963,
        },
    ),
    "load_rotterdam": (
        2982,
        {
            "pid": 4487775,
            "year": 5928697,
            "age": 164184,
            "meno": 1670,
            "grade": 8152,
            "nodes": 8088,
            "pgr": 482581,
            "er": 496770,
            "hormon": 339,
            "chemo": 580,
            "rtime": 6255949,
            "recur": 1518,
            "dtime": 7769124,
            "death": 1272,
        },
    ),
    "load_leukemia": (21, {"pair": 231, "remstat": 37, "t1": 182, "t2": 359, "relapse": 9}),
    "load_lung": (
        228,
        {
            "inst": 2517,
            "time": 69593,
            "status": 393,
            "age": 14238,
            "sex": 318,
            "ph.ecog": 216,
            "ph.karno": 18600,
            "pat.karno": 17990,
            "meal.cal": 168109,
            "wt.loss": 2104,
        },
    ),
    "load_melanoma": (
        205,
        {"no": 95097, "status": 367, "days": 441324, "ulc": 90, "thick": 59857, "sex": 79},
    ),
}


@pytest.fixture(params=datasets.__all__)
def load(request):
    return getattr(datasets, request.param)


def test_matches_the_source(load):
    rows, sums = TOTALS[load.__name__]
    frame = load()
    assert frame.index.equals(pd.RangeIndex(rows))
    assert list(frame.sum(numeric_only=True).round(6).items()) == list(sums.items())


def test_docstring_lists_every_column(load):
    assert [c for c in load() if not re.search(rf"^\s+{c}  ", load.__doc__, re.MULTILINE)] == []


def test_each_call_gives_a_fresh_frame(load):
    changed = load()
    changed.iloc[0, 0] = -1
    assert load().iloc[0, 0] != -1


def test_lung_keeps_its_missing_values():
    assert datasets.load_lung().isna().sum().tolist() == [1, 0, 0, 0, 0, 1, 1, 3, 47, 14]


def test_columns_of_text_match_the_source():
    def counted(column):
        return column.value_counts().to_dict()

    assert counted(datasets.load_colon()["rx"]) == {"Obs": 630, "Lev": 620, "Lev+5FU": 608}
    assert counted(datasets.load_mgus2()["sex"]) == {"F": 631, "M": 753}
    assert counted(datasets.load_rotterdam()["size"]) == {"<=20": 1387, "20-50": 1291, ">50": 304}
    assert counted(datasets.load_pbc()["sex"]) == {"f": 276, "m": 36}

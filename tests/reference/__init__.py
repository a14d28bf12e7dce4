"""The inputs and answers that generate.R wrote, with R 4.2 and survival 3.5-3."""

from functools import cache
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent
KEYWORDS = {"stratum": "strata", "group": "by", "entry": "entry", "weight": "weights"}


def cases(topic):
    """The names of the cases that R has answered for a topic."""
    return list(_read("answers", topic)["case"].unique())


def rows(case):
    """A case's input: time, status, and any of stratum, group, entry and weight."""
    return _read("data", case).copy()


def surv(case):
    """The accessor on a case's input, with all of its columns bound."""
    frame = rows(case)
    return frame.surv(**{KEYWORDS[column]: column for column in frame if column in KEYWORDS})


def study(case):
    """The accessor on a case of study_data.R, with robust variance and all of its roles bound."""
    frame = rows(case)
    keywords = KEYWORDS | {"id": "id", "cluster": "cluster"}
    return frame.surv(robust=True, **{keywords[name]: name for name in frame if name in keywords})


def covariates(case):
    """The columns of a case that have no role."""
    roles = {"time", "status", "cause", "id", "cluster", *KEYWORDS}
    return [name for name in rows(case) if name not in roles]


def answers(topic, case):
    """R's answers for one case, without the key columns that the case does not have."""
    table = _read("answers", topic)
    unused = [key for key in ("stratum", "group") if key in table and key not in rows(case)]
    return table[table["case"] == case].drop(columns=["case", *unused]).reset_index(drop=True)


def table(topic):
    """All of R's answers for a topic, as written."""
    return _read("answers", topic).copy()


@cache
def _read(folder, name):
    return pd.read_csv(FOLDER / folder / f"{name}.csv")

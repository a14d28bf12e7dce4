"""The models that each release saves, so that later releases can prove they still score them.

``python -m tests.storage.saved.models`` writes those of the current version of the format, under
the running version of pandas. Files that a release has written are never rewritten.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from survaccessor.datasets import load_leukemia
from survaccessor.errors import silenced_warnings
from survaccessor.storage.document import VERSION, write_numbers

FOLDER = Path(__file__).parent
QUESTIONS = {"at": [4, 9], "q": 0.3, "tau": 8}
MODELS = {
    "cox": {"by": "arm", "strata": "remstat", "covariates": "spline(age) + arm:scale(dose)"},
    "cox-robust": {"cluster": "pair", "covariates": "arm + log(dose) + I(age >= 50)"},
    "cox-empty-cell": {"covariates": "arm * site", "landmark": 1},
    "cox-types": {"covariates": ["band", "grade", "quarter", "flag", 7], "unit": "weeks"},
    "cox-penalised": {
        "by": "arm",
        "strata": "code",
        "covariates": "age + log(dose) + grade",
        "penalty": 0.05,
        "l1_ratio": 0.5,
    },
    "cause-specific": {"status": "outcome", "cause": 2, "by": "arm", "covariates": "age"},
    "cause-specific-strata": {
        "status": "outcome",
        "cause": [2, 1],
        "strata": "code",
        "covariates": "age",
    },
    "fine-gray": {"status": "outcome", "cause": 1, "model": "fine-gray", "covariates": "arm + age"},
    "km": {"model": "km", "by": "visit", "strata": "code"},
    "km-bins": {"model": "km", "by": pd.Grouper(key="visit", freq="YS")},
    "weibull": {"model": "weibull", "by": "band", "covariates": "C(remstat) + sqrt(age)"},
    "weibull-empty-cell": {
        "model": "weibull",
        "covariates": "arm * site",
        "unit": "days",
        "from_unit": "weeks",
    },
    "lognormal": {"model": "lognormal", "covariates": "spline(age, knots=[40, 50, 60])"},
    **{
        name: {"model": name}
        for name in (
            *("exponential", "loglogistic", "gamma", "generalized-gamma", "power-weibull"),
            "cure-weibull",
        )
    },
}


def rows():
    """The leukaemia trial, with made-up columns of many types."""
    pairs = load_leukemia()
    arms = [
        pairs.assign(arm="placebo", time=pairs.t1, status=1),
        pairs.assign(arm="6-MP", time=pairs.t2, status=pairs.relapse),
    ]
    frame = pd.concat(arms, ignore_index=True)
    row = np.arange(len(frame))
    visits = pd.to_datetime(["2020-03-01", "2021-07-01"])[row % 2]
    frame[7] = row % 5 / 3
    return frame.assign(
        outcome=frame.status * (1 + row // 3 % 2),
        age=30 + row * 17 % 41,
        dose=1 + row * 5 % 11 / 7,
        site=np.array(["north", "south", "west"])[np.where(row < 21, row % 3, row % 2)],
        band=lambda x: pd.cut(x.age, [0, 50, np.inf]),
        grade=pd.Categorical.from_codes(row % 3, ["low", "mid", "high", "none"], ordered=True),
        quarter=pd.Categorical(visits.to_period("Q")),
        visit=visits.tz_localize("Europe/Paris"),
        flag=pd.array(row % 4 < 2, dtype="boolean"),
        code=pd.array(row // 2 % 2, dtype="Int8"),
    )


def new_rows():
    """Some have ages outside the knots."""
    return rows().iloc[[0, 5, 22, 39]].assign(age=[20, 45, 58, 90])


def fit(name):
    with silenced_warnings():
        return rows().surv.fit_model(**MODELS[name])


def predictions(predict, **options):
    with silenced_warnings():
        tables = [predict(**options, at=QUESTIONS["at"])]
        if "incidence" not in tables[0]:
            tables += [predict(**options, **{key: QUESTIONS[key]}) for key in ("q", "tau")]
    return np.concatenate([each.select_dtypes("number").to_numpy(float).ravel() for each in tables])


def refitted_predictions(name):
    return predictions(rows().surv.predict, new=new_rows(), **MODELS[name])


if __name__ == "__main__":
    folder = FOLDER / f"version-{VERSION}-pandas-{pd.__version__.split('.')[0]}"
    folder.mkdir(exist_ok=True)
    for name in MODELS:
        if not (path := folder / f"{name}.json").exists():
            fit(name).to_json(path)
            expected = write_numbers(refitted_predictions(name))
            path.with_suffix(".expected").write_text(json.dumps(expected) + "\n")

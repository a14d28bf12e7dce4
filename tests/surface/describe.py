"""The public surface as lines of text: names, signatures, and each result's columns and dtypes."""

import importlib
import inspect
import re

import pandas as pd

from survaccessor import Model, SurvivalAccessor, datasets, read_model
from survaccessor.plotting import plot_curves
from tests.support.methods import CALLS

MODULES = ["", ".errors", ".datasets", ".plotting", ".dask"]
# The options that change a result's columns.
VARIANTS = [
    ("counts", {"entry": "entry"}),
    ("km", {"at": 100}),
    ("km", {"band": "hall-wellner"}),
    ("nelson_aalen", {"at": 100}),
    ("censoring_curve", {"at": 100}),
    ("quantile", {"null": 100}),
    ("cuminc", {"at": 100}),
    ("cuminc", {"entry": "entry"}),
    ("fit", {"null": {"shape": 1}}),
    ("logrank", {"per_stratum": True}),
    ("hazard_ratio", {"per_stratum": True}),
    ("compare_survival", {"method": "bootstrap", "n_boot": 20, "seed": 1}),
    ("km", {"robust": True}),
    ("observed_expected", {"robust": True}),
    ("logrank", {"per_stratum": True, "adjust": "holm"}),
    ("quantile", {"dist": "weibull"}),
    ("residual_life", {"dist": "weibull"}),
    ("cox", {"per_stratum": True}),
    ("model_summary", {"model": "weibull"}),
    ("residuals", {"kind": "schoenfeld"}),
    ("predict", {"at": None, "q": 0.5}),
    ("predict", {"at": None, "tau": 100}),
    ("predict", {"model": "weibull", "conditional": True}),
    ("predict", {"at": None}),
    ("compare_survival", {"covariates": "age"}),
    ("compare_survival", {"cause": 2}),
    ("adjusted_curve", {"cause": 2}),
    ("evaluate", {"risk": None, "covariates": "age", "folds": 0}),
    ("compare_rmst", {"covariates": "age"}),
    ("effects", {"model": "weibull"}),
    ("effects", {"univariable": True, "adjust": "bh"}),
    ("effect_curve", {"model": "weibull"}),
    ("hazard_ratio", {"breaks": 200}),
    ("cox", {"penalty": 0.1}),
    ("compare_fits", {"covariates": "age"}),
    ("predict", {"cause": 2}),
    ("fit_model", {"model": "weibull"}),
    ("fit_model", {"cause": 2}),
    ("report", {"kind": "regression", "covariates": "age", "at": None, "strata": []}),
]


def signature(name, function):
    found = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return f"{name}{found.replace(parameters=plain, return_annotation=found.empty)}"


def columns(frame):
    # pandas 2 holds text as object, and pandas 3 as str.
    dtypes = [re.sub("object|str", "text", str(dtype)) for dtype in frame.dtypes]
    return ", ".join(f"{name}:{dtype}" for name, dtype in zip(frame, dtypes, strict=True))


def surface():
    for name in MODULES:
        module = importlib.import_module(f"survaccessor{name}")
        yield f"{module.__name__}: {', '.join(sorted(module.__all__))}"
    yield signature("plot_curves", plot_curves)
    yield signature("read_model", read_model)
    yield f"Model: {', '.join(name for name in dir(Model) if name[0] != '_')}"
    yield signature("Model.predict", Model.predict)
    yield signature("Model.to_json", Model.to_json)
    for name in sorted(datasets.__all__):
        yield f"{name}() -> {columns(getattr(datasets, name)())}"
    for name in ["__call__", *(name for name in dir(SurvivalAccessor) if name[0] != "_")]:
        yield signature(name, getattr(SurvivalAccessor, name))
    lung = datasets.load_lung().assign(entry=0, old=lambda d: d["age"] > 60)
    bound = lung.surv(event=2, by="sex", strata="old")
    for name, options in [*((name, {}) for name in CALLS if name != "plot"), *VARIANTS]:
        result = getattr(bound, name)(**CALLS[name] | options)
        call = f"{name}({', '.join(options)})"
        if isinstance(result, Model):
            for table in ("coefficients", "covariance", "baseline"):
                yield f"{call}.{table} -> {columns(getattr(result, table))}"
        else:
            yield f"{call} -> {columns(pd.DataFrame(result))}"


if __name__ == "__main__":
    print(*surface(), sep="\n")

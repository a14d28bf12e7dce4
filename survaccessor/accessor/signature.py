"""What every public method has in common: a full signature, shared docs, and hints for slips."""

import difflib
import functools
import inspect
import re
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args

import numpy as np

from survaccessor.accessor.options import ONE_TIME, AllOptions
from survaccessor.core.limits import own_budget
from survaccessor.core.wording import listing
from survaccessor.errors import SurvivalDataError, each_warning_once

_OTHER_KEYWORDS = {
    "times": "at",
    "timeline": "at",
    "start": "origin",
    "group": "by",
    "dist": "model",
    "model": "dist",
    "penalizer": "penalty",
    "given": "conditional",
    "conditional_after": "conditional",
}
_BEST_KNOWN = ("kaplan_meier", "cox", "predict")  # named first, among many that take a keyword
_HINTS = {
    ("compare_survival", "contrast"): (
        "It gives differences. compare_rmst() and hazard_ratio() give ratios."
    ),
    ("compare_rmst", "cause"): (
        "To compare the incidences of a cause, use compare_survival(cause=..., at=...)."
    ),
}
# Only for these does event= stand in for cause=. Elsewhere it would overstate a risk.
_HAZARD_METHODS = {
    *("cox", "ph_test", "hazard_ratio", "subgroups", "model_summary", "model_tests", "residuals"),
    *("logrank", "pairwise_logrank", "fleming_harrington", "max_combo", "trend_test"),
    *("observed_expected", "odds_ratio", "nelson_aalen", "smooth_hazard", "rates", "compare_rates"),
}
_CAUSE_OF_HAZARD = (
    "For the cause-specific hazard, pass the cause as event=, without censored=. For its "
    "incidence, use fine_gray() or gray_test()."
)
_CAUSE_OF_RISK = "For the risk of a cause, use cuminc(), or compare_survival() between groups."
_OTHER_METHODS = {
    "pairwise": "pairwise_logrank()",
    "trend": "trend_test()",
    "forest": "subgroups().surv.plot() or cox().surv.plot()",
    "crr": "fine_gray()",
    "pyears": "rates()",
    "median": "quantile() or summary()",
    "coxph": "cox()",
    "cox_zph": "ph_test()",
    "check_assumptions": "ph_test()",
    "concordance": "evaluate()",
    "anova": "model_tests()",
    "survfit": "km()",
    "survdiff": "logrank()",
    "survreg": "regress()",
}


_Method = TypeVar("_Method", bound=Callable[..., Any])

_KEYWORDS: dict[str, list[str]] = {}  # of each public method
_SHOWN_DEFAULTS = {"missing": "warn", "conf_level": 0.95, "conf_type": "log-log"}

_PARAMETER_DOCS = {
    "{columns}": """\
time : column, default "time"
    Follow-up time: numbers, timedeltas, or dates with `origin`. A column is a label, an
    index level name, an aligned Series, or a callable of the frame.
status : column or True, default "status"
    The event indicator; True means that every row is an event.""",
    "{at}": """\
at : time or list of times, optional
    Give one row for each of these times, in place of one for each observed time.
extend : bool, default False
    Carry the last value on past a group's follow-up, where it is otherwise NaN.""",
    "{reference}": """\
reference : value of `by`, or dict, optional
    The group to compare the others with, by default the first; a tuple for several columns. In
    a dict from column to level, only the columns of `by` count.""",
    "{covariates}": """\
covariates : column, formula or list of them, optional
    Numbers give one term each. Categoricals and text give one for each level but the first,
    such as ``stage[II]``. A formula is in R's notation, as in ``"arm*sex + spline(age) +
    log(bili) + C(stage)"``; a label of the frame always wins. ``[]`` unbinds bound covariates.""",
    "{ties}": """\
ties : {"efron", "breslow"}, default "efron"
    For the Cox model: R's default, or that of SAS. Fractional frequencies need "breslow".""",
    "{penalty}": """\
penalty : float or "cv", optional
    Shrink the coefficients of a Cox model's covariates, as glmnet's lambda does. "cv" chooses it
    by cross-validation in ten folds, and 0 is the ordinary model. There may then be more terms
    than rows; standard errors, intervals and p-values are NaN.
l1_ratio : float, default 0
    The kind of penalty, from 0 (ridge) to 1 (lasso).""",
    "{penalty seed}": """\
seed : int or numpy.random.Generator, default 0
    Draws the folds of ``penalty="cv"``.""",
    "{model}": """\
model : str, default "cox"
    The Cox model of `by` and the covariates, with a baseline hazard for each stratum. Or a
    `dist` name, for the model that `regress` (without covariates, `fit`) fits in each group.""",
    "{adjusting model}": """\
model : str or Model, default "cox"
    The Cox model of `by` and the covariates, with a baseline hazard for each stratum. Or a
    `dist` name, for a regression in each group and stratum. Or a fitted `Model`, which brings
    its own groups and is averaged over this frame, without confidence intervals.""",
    "{effects model}": """\
model : str, default "cox"
    "cox" or "fine-gray", in which the groups of `by` are a covariate. Or "weibull",
    "exponential", "lognormal" or "loglogistic", for the model of `regress` in each group.""",
    "{effects cause}": """\
cause : value, optional
    The one cause to model: its cause-specific hazard, or with "fine-gray" its incidence.""",
    "{reference levels}": """\
reference : value of `by`, or dict, optional
    The group to compare the others with, by default the first. A dict from column to level
    sets the reference of covariates too.""",
    "{fixed}": """\
fixed : dict, optional
    Terms to hold at given values, such as ``{"shape": 2}``. If that leaves only the scale, a
    group without events gets a one-sided confidence bound at `conf_level`.""",
    "{dist}": """\
dist : str or list of str, default "weibull"
    "exponential", "weibull", "gamma", "lognormal", "loglogistic", "generalized-gamma" or
    "power-weibull". "cure-weibull", and so for the first five, adds a `cured` fraction.""",
    "{resampling}": """\
n_boot : int, default 2000
    The number of resamples.
seed : int or numpy.random.Generator, optional
    Makes the resamples, and so the result, the same on every call.""",
}

_OPTION_DOCS = """\
Other Parameters
----------------
by : column or list of columns, optional
    The groups to estimate, compare or colour. A `pd.Grouper` bins a column of dates.
strata : column or list of columns, optional
    Tests are stratified by these, estimates are made within them, plots are faceted by them.
event, censored : value or list of values, optional
    The status values that mean an event, or censored. With one of the two, the other values mean
    the opposite; with both, they are missing.
entry : column, optional
    Delayed entry on the scale of `time`: a row is at risk on ``(entry, time]``.
weights : column, optional
    How many subjects each row stands for; with ``robust=True``, a sampling weight.
counts : (column, column), optional
    The numbers of events and of censorings in each row, in place of `status`.
id : column, optional
    The subject that a row belongs to. A subject's rows ``(entry, time]`` must not overlap.
cluster : column, optional
    Rows that are not independent, such as two eyes or a family. It turns robust variance on.
robust : bool, optional
    True gives sandwich standard errors, and makes `weights` sampling or propensity weights.
    By default the variance is robust with `cluster`, or if a subject has several events.
landmark : time, optional
    Only follow-up after it counts, and results are conditional on surviving it.
until : time, optional
    Follow-up is censored there; an event at exactly that time counts.
origin : column or date, optional
    The start, when `time` holds dates.
as_of : date or column, optional
    The data cut-off, with `origin`: a missing or later end date is censored at it. Without a
    status, an end date up to it is an event.
unit : str, optional
    The unit that dates and timedeltas are turned into: "seconds", "minutes", "hours", "days"
    (the default), "weeks", "months" or "years"; for dates also "calendar months" or "calendar
    years", which count anniversaries. Plain numbers are taken to be in it.
from_unit : str, optional
    What plain numbers count, to convert them to `unit`. Arguments such as `at` are in `unit`.
missing : {"warn", "drop", "raise"}, default "warn"
    What happens to rows with a missing value; "warn" drops them too.
conf_level : float, default 0.95
    The level of the confidence intervals.
conf_type : {"log-log", "log", "plain", "logit", "arcsine"}, default "log-log"
    The scale on which the confidence intervals of a curve are symmetric."""

_INTERVAL_DOCS = """
left, right : column, optional
    In place of `time` and `status`, the interval ``(left, right]`` that holds the event. Equal
    ends are an exact time, a missing or 0 left is left-censored, and a missing or infinite
    right is right-censored."""


def public_method(method: _Method) -> _Method:
    """Spell out ``**options`` for `help` and Jupyter, and refuse unknown keywords by name."""
    signature = inspect.signature(method)
    *named, rest = signature.parameters.values()
    passes_style_on = rest.name == "style"
    shared = list((AllOptions if passes_style_on else get_args(rest.annotation)[0]).__annotations__)
    spelled = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=_SHOWN_DEFAULTS.get(name))
        for name in shared
        if name not in signature.parameters
    ]
    positional = [each for each in named if each.kind is not rest.KEYWORD_ONLY]
    grouping, others = spelled[:2], spelled[2:]
    parameters = [*positional, *grouping, *named[len(positional) :], *others]
    known = [each.name for each in parameters[1:]]
    if not method.__name__.startswith("_"):
        _KEYWORDS[method.__name__] = known

    @functools.wraps(method)
    def wrapper(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        if not passes_style_on:
            _refuse_unknown_keywords(method.__name__, kwargs, known)
        if method.__name__ != "__call__":
            self, kwargs = self._for_call(kwargs, known)
        try:
            # Every 0/0 and log(0) in the formulas is meant, and ends as NaN or inf in the result.
            with np.errstate(all="ignore"), own_budget(), each_warning_once():
                return method(self, *args, **kwargs)
        except SurvivalDataError as error:
            if "covariates" in self._supplied and "covariates" in str(error):
                error.args = (f"{error} The covariates are bound; covariates=[] unbinds them.",)
            # The fault is in the caller's line, so the traceback ends there, except under -X dev.
            if not sys.flags.dev_mode:
                error.__traceback__, error.__suppress_context__ = None, True
            raise

    parameters += [rest] if passes_style_on else []
    plain = [each.replace(annotation=each.empty) for each in parameters]
    vars(wrapper)["__signature__"] = signature.replace(parameters=plain)
    wrapper.__doc__ = _with_shared_docs(method.__doc__, intervals="left" in shared)
    return cast(_Method, wrapper)


def _with_shared_docs(doc: str | None, intervals: bool) -> str | None:
    if doc is None:  # python -OO
        return None
    shared = _OPTION_DOCS + (_INTERVAL_DOCS if intervals else "")
    doc = inspect.cleandoc(doc)
    for placeholder, text in _PARAMETER_DOCS.items():
        doc = doc.replace(placeholder, text)
    return re.sub(r"(?m)^(?=(?:Notes|References|Examples)\n-)", shared + "\n\n", doc, count=1)


def _refuse_unknown_keywords(method: str, passed: dict[str, Any], known: list[str]) -> None:
    for keyword in passed:
        if keyword not in known:
            raise TypeError(
                f"{'surv' if method == '__call__' else method}() got an unexpected keyword "
                f"argument {keyword!r}.{_keyword_hint(method, keyword, known)}"
            )


def _keyword_hint(method: str, keyword: str, known: list[str]) -> str:
    if hint := _HINTS.get((method, keyword)):
        return f" {hint}"
    if keyword == "cause" and method != "__call__":
        return f" {_CAUSE_OF_HAZARD if method in _HAZARD_METHODS else _CAUSE_OF_RISK}"
    meant = _OTHER_KEYWORDS.get(keyword, keyword)
    if keyword == "start" and meant in known:  # an origin would reset each row's clock
        return " Did you mean origin=? For start/stop rows or delayed entry, pass entry=."
    if meant in known:
        return f" Did you mean {meant}=?"
    meant = keyword if keyword in ("dist", "model") else meant
    if hint := method_hint(keyword):
        return hint
    if takers := [name for name, keywords in _KEYWORDS.items() if meant in keywords]:
        if method == "__call__":
            return f" {meant}= cannot be bound. Pass it to each method."
        takers.sort(key=lambda name: name not in _BEST_KNOWN)
        return f" {meant}= is for {listing([f'{name}()' for name in takers], most=4)}."
    if close := difflib.get_close_matches(keyword, known, n=1, cutoff=0.75):
        return f" Did you mean {close[0]}=?"
    if method == "__call__":
        return f" Its keywords are {', '.join(known)}."
    own = [name for name in known if name not in (*ONE_TIME, *AllOptions.__annotations__)]
    return f" Its own keywords are {', '.join(own)}." if own else ""


def method_hint(name: str) -> str:
    return f" Use {_OTHER_METHODS[name]}." if name in _OTHER_METHODS else ""

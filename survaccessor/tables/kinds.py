"""The kinds of curve table, as told by their columns. Saved tables depend on these names."""

import re
from collections.abc import Container, Hashable, Iterable
from dataclasses import dataclass

RATES = ("hazard", "density")
_COUNTS = "time n_risk n_event n_censor n_enter"
_LIMITS = "std_error ci_lower ci_upper"
_ESTIMATES = f"survival band_lower band_upper hazard cumhaz {_LIMITS}"
_LEFT_BY_PANDAS = re.compile(r"index|level_\d+|Unnamed: \d+(\.\d+)?")


@dataclass(frozen=True)
class TableKind:
    title: str
    signature: frozenset[str]  # the columns that it is recognised by
    own: frozenset[str]  # every column that it may have, keys aside


def _kind(title: str, signature: str, others: str) -> TableKind:
    return TableKind(
        title, frozenset(signature.split()), frozenset(f"{signature} {others}".split())
    )


FITTED = _kind("a fitted_curve table", "dist time density", _ESTIMATES)
TURNBULL = _kind("a turnbull table", "start end mass survival_end", "")
LIFE = _kind(
    "a life table",
    "start end n_effective",
    f"{_COUNTS} {_ESTIMATES} cond_failure survival_end density density_se hazard_se "
    "median_residual",
)
INCIDENCE = _kind(
    "a cuminc table", "time incidence", f"cause {_COUNTS} cum_event cum_censor {_LIMITS}"
)
CENSORING = _kind(
    "a censoring_curve table", "time uncensored", f"{_COUNTS} cum_event cum_censor {_LIMITS}"
)
AT_TIMES = _kind("a table made with at=", "time cum_event", f"{_COUNTS} cum_censor {_ESTIMATES}")
COUNTED = _kind("a table of counts", "time n_risk n_event n_censor", f"n_enter {_ESTIMATES}")
_PARTIAL = [
    _kind(
        "a curve table that lacks some of its counts", f"time {estimate}", f"{_COUNTS} {_ESTIMATES}"
    )
    for estimate in ("survival", "cumhaz")
]
_KINDS = (FITTED, TURNBULL, LIFE, INCIDENCE, CENSORING, AT_TIMES, COUNTED, *_PARTIAL)

# Rows may well have a column called "incidence" or "survival", but not one of these beside it.
_ONLY_IN_RESULTS = frozenset({"n_risk", "std_error", "ci_lower", "survival_end", "density"})
_MARKERS = frozenset(
    {"status", "uncensored", "incidence", "cum_event", "n_effective", "mass", "density"}
)


def recognise(columns: Iterable[Hashable]) -> TableKind | None:
    names = set(columns)
    if names.isdisjoint(_ONLY_IN_RESULTS):
        return None
    return next((kind for kind in _KINDS if kind.signature <= names), None)


def own_estimate(kind: TableKind, columns: Container[str]) -> str:
    """The column that the table's limits belong to."""
    names = () if kind in (FITTED, LIFE) else ("incidence", "uncensored", "cumhaz")
    return next((name for name in names if name in kind.own and name in columns), "survival")


def is_left_by_pandas(name: Hashable) -> bool:
    """Whether `reset_index` or a CSV round trip gives columns this name."""
    return isinstance(name, str) and _LEFT_BY_PANDAS.fullmatch(name) is not None


def would_mislead(kind: TableKind, key: Hashable) -> bool:
    """Whether a table with a key of this name would be misread as input."""
    return key in kind.own or key in _MARKERS or is_left_by_pandas(key)

"""The budgets of memory and work, and the few counts that no study plausibly exceeds.

Before work whose size is a product, call `check_memory` or `check_steps` with the sizes:

    check_memory("predict()", "Ask for fewer times.", ROW_BYTES, rows=n_rows, times=len(at))

Measure the cost of one unit and round it down, so that a call that fits is never refused.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from typing import Self

from survaccessor.errors import SurvivalDataError

GB = 2**30
_UNITS = {"k": 2**10, "m": 2**20, "g": GB, "t": 2**40}
_DEFAULT_MEMORY = 4 * GB
_DEFAULT_STEPS = 2e11  # a step is about 10 ns: one value in a short run of array operations

ROW_BYTES = 90  # at the peak, for a row of a result such as km's
WIDE_ROW_BYTES = 170  # for one of a result that is put together from several
PASS_STEPS = 25_000  # for one turn of a Python loop over array operations, however small

BIN_IT = "If that is an id or a measurement, pass a column of groups, or bin it with pd.qcut."
FEWER_GROUPS = (
    "If by= or strata= is an id or a measurement, bin it with pd.qcut; otherwise split the frame "
    "and take some of the groups at a time."
)
FEWER_VALUES = f"Ask for fewer values. {FEWER_GROUPS}"
FEWER_TERMS = "Leave out any covariate that is an id, merge rare levels, or use fewer covariates."


@dataclass(frozen=True, eq=False)
class _Setting:
    """One call of `set_limits`. It holds until its `with` block ends, if it has one."""

    memory: float | None
    steps: float | None

    def __enter__(self) -> Self:
        if self not in _settings:
            _settings.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        if self in _settings:
            _settings.remove(self)

    def __repr__(self) -> str:
        return f"<limits: {_in_units(memory_limit())} of memory, {step_limit():.3g} steps>"


# The latest wins. A block removes only its own, so blocks in threads may end in any order.
_settings: list[_Setting] = []
_column_bytes: ContextVar[float | None] = ContextVar("column_bytes", default=None)


def set_limits(*, memory: str | float | None = None, steps: float | None = None) -> _Setting:
    """Change how much memory and work a call may need, for good or in a ``with`` block.

    Like the options of pandas, the limits hold for all threads of the process.

    Parameters
    ----------
    memory : str or number, optional
        A size such as ``"32 GB"``, or a number of bytes. It starts at 4 GB. A call may always
        take ten times the size of the columns that it uses.
    steps : number, optional
        It starts at 2e11, roughly half an hour. ``float("inf")`` lifts either limit.

    Returns
    -------
    context manager
        It undoes the change when its block ends, and prints as the limits in force.

    Examples
    --------
    >>> import survaccessor
    >>> with survaccessor.set_limits(memory="32 GB") as limits:
    ...     print(limits)
    <limits: 32 GB of memory, 2e+11 steps>
    """
    setting = _Setting(
        None if memory is None else _read_memory(memory),
        None if steps is None else _read_steps(steps),
    )
    _settings.append(setting)
    return setting


def _read_memory(memory: object) -> float:
    if isinstance(memory, str):
        found = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d+)?) *([kmgt])i?b", memory.strip().lower())
        if found and float(found[1]) > 0:
            return float(found[1]) * _UNITS[found[2]]
    elif isinstance(memory, Real) and float(memory) >= 1e6:  # memory=32 does not mean bytes
        return float(memory)
    raise SurvivalDataError(
        f"memory={memory!r} is not valid. Pass a size with its unit, such as '32 GB' or '500 MB', "
        "or a number of bytes from a million up."
    )


def _read_steps(steps: object) -> float:
    if isinstance(steps, Real) and not isinstance(steps, bool) and float(steps) >= 1:
        return float(steps)
    raise SurvivalDataError(f"steps={steps!r} is not valid. Pass a number from 1 up, such as 1e12.")


def memory_limit() -> float:
    """The bytes that were set, whatever the size of the columns."""
    return next((each.memory for each in _settings[::-1] if each.memory), _DEFAULT_MEMORY)


def step_limit() -> float:
    return next((each.steps for each in _settings[::-1] if each.steps), _DEFAULT_STEPS)


@contextmanager
def own_budget() -> Iterator[None]:
    """The scope of one public call: the columns that it reads raise no other call's budget."""
    token = _column_bytes.set(_column_bytes.get() or 0.0)
    try:
        yield
    finally:
        _column_bytes.reset(token)


def allow_for_columns(rows: int, columns: int) -> None:
    """Let the current call take ten times these columns, which are read as 8-byte numbers."""
    if (known := _column_bytes.get()) is not None:
        _column_bytes.set(max(known, 8.0 * rows * columns))


def check_memory(caller: str, fix: str, bytes_each: float, /, **sizes: float) -> None:
    """Raise if `bytes_each` times the sizes is past the budget. Their names are shown as nouns."""
    needed = bytes_each * _product(sizes)
    budget = max(memory_limit(), 10 * (_column_bytes.get() or 0))
    if needed > budget:
        raise SurvivalDataError(
            f"{caller} would need about {_in_units(needed)} of memory for {_factors(sizes)}, but "
            f"the limit is {_in_units(budget)}. {fix} If the size is meant and the machine has "
            f"the memory, first call survaccessor.set_limits(memory={_in_units(needed)!r})."
        )


def check_steps(caller: str, fix: str, steps_each: float, /, **sizes: float) -> None:
    """Raise if `steps_each` times the sizes is past the budget. Their names are shown as nouns."""
    needed = steps_each * _product(sizes)
    if needed > step_limit():
        steps = f"{_round_up(needed):.2g}"
        raise SurvivalDataError(
            f"{caller} would need about {steps} steps for {_factors(sizes)}, but the limit is "
            f"{step_limit():.3g}. {fix} If the size is meant and you can wait, first call "
            f"survaccessor.set_limits(steps={steps})."
        )


def check_design(rows: int, terms: int, caller: str = "A model") -> None:
    """Raise if even the leanest model of this size, Cox's, would not fit in memory."""
    check_memory(caller, FEWER_TERMS, 12, rows=rows, terms=terms)
    check_memory(caller, FEWER_TERMS, 80, terms_squared=terms**2)


def _product(sizes: dict[str, float]) -> float:
    return math.prod(float(min(size, 1e100)) for size in sizes.values())  # to fit in a float


def _factors(sizes: dict[str, float]) -> str:
    shown = {noun: size for noun, size in sizes.items() if size != 1} or sizes
    return " x ".join(
        f"{size:,.0f} {noun}" if size < 1e18 else f"over 1e18 {noun}"
        for noun, size in shown.items()
    ).replace("_", " ")


def _round_up(number: float) -> float:
    """To two digits, so that a limit which a message suggests is enough."""
    if math.isinf(number):
        return number
    unit = 10.0 ** (math.floor(math.log10(number)) - 1)
    return math.ceil(number / unit - 1e-12) * unit


def _in_units(size: float) -> str:
    prefix = next((name for name in "tgm" if size >= _UNITS[name]), "k")
    return f"{_round_up(size / _UNITS[prefix]):g} {prefix.upper()}B"


@dataclass(frozen=True)
class Limit:
    """A count past which the input is taken for a slip, whatever the budgets."""

    most: int
    what: str  # a plural, to follow "at most 1,000"
    fix: str

    def check(self, caller: str, /, **sizes: float) -> None:
        total = _product(sizes)
        if total > self.most:
            several = sum(size != 1 for size in sizes.values()) > 1
            factors = f" ({_factors(sizes)})" if several else ""
            raise self.refusal(caller, f"this one would have {total:,.0f}{factors}")

    def refusal(self, caller: str, found: str) -> SurvivalDataError:
        return SurvivalDataError(
            f"{caller} takes at most {self.most:,} {self.what}, but {found}. {self.fix}"
        )


class WorkLimit(Limit):
    """A limit on what is only slow, and not meaningless. It grows with the budget of steps."""

    def check(self, caller: str, /, **sizes: float) -> None:
        if _product(sizes) > self.most * max(step_limit() / _DEFAULT_STEPS, 1):
            needed = _round_up(_DEFAULT_STEPS * _product(sizes) / self.most)
            fix = f"{self.fix} If it is meant, call survaccessor.set_limits(steps={needed:.2g})."
            Limit(self.most, self.what, fix).check(caller, **sizes)


_FEWER_CURVES = "is an id or a measurement, bin it with pd.qcut; otherwise keep some of the"

ITERATOR_LENGTH = Limit(
    2_000_000, "values from an iterator", "Check that it ends, and pass a list or an array."
)
DATE_BINS = Limit(1_000_000, "bins", "Give it a longer freq=, or correct any placeholder dates.")
CAUSES = Limit(100, "causes", "Check that it is the right column, or merge the rare causes.")
TEXT_LEVELS = Limit(
    200,
    "levels in a covariate of plain text",
    "If it is an id, leave it out. If it holds numbers as text, convert it with pd.to_numeric. If "
    "each level is meant to have a term, convert it with .astype('category').",
)
SINGLE_EVENT_FITS = WorkLimit(
    10_000,
    "fits to groups that hold one event time and nothing else",
    f"Such a fit has no maximum. {FEWER_GROUPS}",
)
SINGLE_ROW_GROUPS = WorkLimit(500_000, "groups of one observation", FEWER_GROUPS)
RANK_TEST_GROUPS = Limit(2_000, "groups", BIN_IT)
HAZARD_RATIO_GROUPS = Limit(1_000, "groups", BIN_IT)
GRAY_GROUPS = Limit(200, "groups", BIN_IT)
PAIRWISE_GROUPS = Limit(200, "groups", BIN_IT)
COMBINED_TESTS = WorkLimit(1_000, "tests", "Pass fewer tests in test=.")
SUBGROUP_LEVELS = Limit(100, "levels in a factor", BIN_IT)
REPORT_GROUPS = Limit(50, "groups", BIN_IT)
REPORT_TIMES = Limit(1_000, "times", "Pass fewer, or use km(at=...).")
CURVES = Limit(
    60, "curves in a panel", f"If by= {_FEWER_CURVES} groups, causes or models with query()."
)
PANELS = Limit(36, "panels", f"If strata= {_FEWER_CURVES} strata with query().")
PLOT_ROWS = Limit(400, "rows", "Keep some of them with query().")

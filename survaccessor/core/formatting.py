"""Estimates and p-values as text, the same in tables and figures."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from survaccessor.core.wording import date_text, literal

NOT_ESTIMABLE = "NE"


def as_text(value: object) -> str:
    """A group or a level as a reader expects it: ``2`` and not ``2.0``, text without quotes."""
    return value if isinstance(value, str) else date_text(value) or literal(value)


def p_value_text(p: float) -> str:
    """Such as ``0.021``, ``0.41`` or ``<0.001``."""
    if np.isnan(p):
        return NOT_ESTIMABLE
    if p < 0.001 or p > 0.99:
        return "<0.001" if p < 0.001 else ">0.99"
    return f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def p_value_statement(p: float) -> str:
    """Such as ``p = 0.021`` or ``p < 0.001``."""
    text = p_value_text(p)
    if text == NOT_ESTIMABLE:
        return "p not estimable"
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def count_text(count: float, separator: str = ",") -> str:
    """A number of subjects, which weights may make fractional."""
    if 1e-9 < count < 0.95:  # a small weight must not read as nobody
        return f"{count:.2g}"
    return f"{abs(count):{separator}.1f}".removesuffix(".0")


def count_texts(counts: Iterable[float], largest: float) -> list[str]:
    """Counts for a figure. Beside a `largest` in the hundreds, a weight's decimals are noise."""
    rounds = largest >= 100
    return [count_text(round(x) if rounds and x >= 1 else x, separator="") for x in counts]


def share_text(count: float, total: float) -> str:
    return f"{count_text(count)} ({count / total:.1%})"


def interval_text(estimate_and_limits: Iterable[float], decimals: int) -> str:
    """Such as ``8.9 (6.9, NE)``."""
    return _with_limits(
        *(f"{x:.{decimals}f}" if np.isfinite(x) else None for x in estimate_and_limits)
    )


def ratio_text(estimate: float, lower: float, upper: float) -> str:
    """Such as ``0.59 (0.42, 0.82)``, with more decimals where two would show nothing."""
    if not 0 < estimate < np.inf:
        return NOT_ESTIMABLE
    width = upper - lower if upper > lower else 1
    decimals = int(np.clip(np.ceil(-np.log10(width / 2)), 2, 8))

    def text(ratio: float) -> str | None:
        if not np.isfinite(ratio):
            return None
        return f"{ratio:.{decimals}f}" if 0.01 <= ratio < 1000 else f"{ratio:.2g}"

    return _with_limits(*map(text, (estimate, lower, upper)))


def time_decimals(times: ArrayLike) -> int:
    """The decimals to show for all these times: none for whole ones, else about three digits."""
    known = np.asarray(times, dtype=np.float64)
    known = known[np.isfinite(known) & (known > 0)]
    if (known == np.floor(known)).all():
        return 0
    typical = float(np.median(known))
    return 1 if typical >= 5 else int(np.ceil(-np.log10(typical / 10))) + 1


def confidence_text(level: float | None, robust: bool = False) -> str:
    """Such as ``95% CI``. A saved table may no longer know its level."""
    return ("" if level is None else f"{100 * level:.6g}% ") + ("robust CI" if robust else "CI")


def _with_limits(*texts: str | None) -> str:
    estimate, lower, upper = (text or NOT_ESTIMABLE for text in texts)
    return f"{estimate} ({lower}, {upper})" if any(texts) else NOT_ESTIMABLE

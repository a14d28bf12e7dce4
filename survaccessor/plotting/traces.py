"""The coordinates of a curve, for each kind of table and each kind of plot."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.errors import SurvivalDataError
from survaccessor.tables import kinds
from survaccessor.tables.kinds import RATES, TableKind, own_estimate

Columns = dict[str, Floats]

# What each kind of plot shows, as a function of the cumulative hazard and of survival.
_OF_CUMHAZ: dict[str, Callable[[Floats], Floats]] = {
    "survival": lambda h: np.exp(-h),
    "failure": lambda h: -np.expm1(-h),
    "cumhaz": np.positive,
    "log-log": np.log,
}
OF_SURVIVAL: dict[str, Callable[[Floats], Floats]] = {
    "survival": np.positive,
    "failure": lambda s: 1 - s,
    "cumhaz": lambda s: 0.0 - np.log(s),
    "log-log": lambda s: np.log(-np.log(s)),
}
KINDS = (*OF_SURVIVAL, *RATES, "incidence")


@dataclass(frozen=True)
class Trace:
    shape: Literal["steps", "line", "bars"]
    x: Floats
    y: Floats
    limits: Floats | None = None  # a line for each of the two
    band: Floats | None = None
    censored: Mask | None = None
    ends: Floats | None = None  # of the bars
    unknown: Mask | None = None  # the points after which the line only bridges a gap

    @property
    def gaps(self) -> Ints:
        """The points that open an interval in which the curve may take any falling path."""
        return np.flatnonzero(
            self.unknown is not None and self.unknown[:-1] & (np.diff(self.x) > 0)
        )

    def take(self, points: Mask | slice) -> "Trace":
        arrays = {k: v[..., points] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def choose_kind(table: TableKind, columns: Columns, asked: str | None) -> str:
    own = own_estimate(table, columns)
    possible = ["incidence"] if own == "incidence" else list(OF_SURVIVAL)
    if table in (kinds.LIFE, kinds.FITTED):
        possible += [rate for rate in RATES if rate in columns]
    if asked is None:
        return own if own in KINDS else "survival"
    if asked not in possible:
        source = {"incidence": "cuminc()"} | dict.fromkeys(RATES, "life_table() or fitted_curve()")
        raise SurvivalDataError(
            f"kind={asked!r} cannot be drawn from {table.title}. Choose from "
            f"{', '.join(map(repr, possible))}, or plot {source.get(asked, 'km()')} of the rows."
        )
    return asked


def trace(table: TableKind, columns: Columns, kind: str) -> Trace:
    if kind in RATES:
        limits = _pair(columns, kind)
        if table is kinds.FITTED:
            return Trace("line", columns["time"], columns[kind], limits)
        bars = Trace("bars", columns["start"], columns[kind], limits, ends=columns["end"])
        return bars.take(np.isfinite(columns[kind]))
    own = own_estimate(table, columns)
    if table is kinds.LIFE:
        plain = _life_table(columns)
    elif table is kinds.TURNBULL:
        plain = _turnbull(columns)
    elif table is kinds.FITTED:
        plain = Trace("line", columns["time"], columns[own], _pair(columns, "ci"))
    else:
        plain = _steps(table, columns, own)
    if kind == "incidence":
        return plain
    change = (_OF_CUMHAZ if own == "cumhaz" else OF_SURVIVAL)[kind]
    limits, band = (None if pair is None else change(pair) for pair in (plain.limits, plain.band))
    return _finite(replace(plain, y=change(plain.y), limits=limits, band=band), kind == "log-log")


def starts_at_origin(table: TableKind, columns: Columns) -> bool:
    """Whether the first row is the curve's first, and not what a filter on time left."""
    own = own_estimate(table, columns)
    if "cum_event" in columns:
        return True
    moved = columns[own] if own in ("cumhaz", "incidence") else 1 - columns[own]
    leaving = "n_censor" if own == "uncensored" else "n_event"
    if own == "cumhaz" and "hazard" in columns:
        first_step = columns["hazard"][0]
    elif own != "cumhaz" and {leaving, "n_risk"} <= columns.keys():
        first_step = columns[leaving][0] / columns["n_risk"][0] if columns[leaving][0] else 0
    else:
        first_step = 2 * np.diff(moved[np.isfinite(moved)]).max(initial=0)
    return bool(moved[0] <= first_step + _rounding(columns[own]))


def _rounding(values: Floats) -> float:
    """How far off the values may be: a rounded table still starts at its origin."""
    first = values[:50]
    exact = (d for d in range(1, 7) if np.allclose(first, first.round(d), 0, 1e-12, equal_nan=True))
    return 0.51 * 10.0 ** -next(exact, 6.5)


def _pair(columns: Columns, name: str) -> Floats | None:
    ends = [f"{name}_lower", f"{name}_upper"]
    return np.stack([columns[end] for end in ends]) if set(ends) <= columns.keys() else None


def _steps(table: TableKind, columns: Columns, own: str) -> Trace:
    # On a censoring curve it is the events that cut the observation short.
    leaving = columns.get("n_event" if own == "uncensored" else "n_censor")
    start = 0.0 if own in ("cumhaz", "incidence") else 1.0

    def from_origin(values: Floats | None, first: float) -> Floats | None:
        return None if values is None else np.insert(values, 0, first, axis=-1)

    steps = Trace(
        # Between the times of an at= table the curve is unknown, and steps would overstate it.
        "line" if "cum_event" in columns else "steps",
        np.append(0.0, columns["time"]),
        np.append(start, columns[own]),
        from_origin(_pair(columns, "ci"), start),
        from_origin(_pair(columns, "band"), np.nan),
        None if leaving is None else np.append(False, leaving > 0),
    )
    return steps if starts_at_origin(table, columns) else steps.take(slice(1, None))


def _life_table(columns: Columns) -> Trace:
    last = columns["survival_end"][-1] if "survival_end" in columns else np.nan
    limits = _pair(columns, "ci")
    return Trace(
        "line",
        np.append(columns["start"], columns["end"][-1]),
        np.append(columns["survival"], last),
        None if limits is None else np.append(limits, [[np.nan], [np.nan]], axis=1),
    )


def _turnbull(columns: Columns) -> Trace:
    after = columns["survival_end"]
    x = np.append(0.0, np.column_stack([columns["start"], columns["end"]]))
    y = np.append(1.0, np.column_stack([after + columns["mass"], after]))
    line = Trace("line", x, y, unknown=np.arange(len(x)) % 2 == 1)
    return line if y[1] >= 1 - 2 * _rounding(after) else line.take(slice(1, None))


def _finite(curve: Trace, log_time: bool) -> Trace:
    """Without the points off the scale; a step to infinity still ends the step before it."""
    y = curve.y
    if curve.shape == "steps":
        y = np.append(y[0], np.where(y[1:] == np.inf, y[:-1], y[1:]))
    drawn = np.isfinite(y) & np.isfinite(curve.x) & (curve.x > 0 if log_time else True)
    return curve if np.isfinite(curve.y).all() and drawn.all() else replace(curve, y=y).take(drawn)

"""What every kind of result table declares, and what the tables of curves share."""

from collections.abc import Container, Hashable

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.coordinates import (
    LANDMARK,
    UNCUT,
    Columns,
    Coordinates,
    NumbersAtRisk,
    confidence_limits,
    made_with_at,
    rounding_error,
    sum_over_causes,
)


class TableKind:
    """A kind of result table. Each subclass has one instance, in `TABLE_KINDS`."""

    title: str  # how messages name it
    signature: frozenset[str]  # the columns that it is recognised by
    optional: frozenset[str] = frozenset()  # the other columns that it may have, keys aside
    # Whether the signature lists all its columns, so that it alone identifies the table.
    has_full_signature = False
    holds_counts = False  # whether statistics can be computed from it, if no rows were cut
    # The advice in the error message, if they cannot.
    instead = (
        "Call the method on the rows, or on a whole table from km(), nelson_aalen() or counts()."
    )

    @property
    def own(self) -> frozenset[str]:
        """Every column that it may have, keys aside."""
        return self.signature | self.optional

    def estimate(self, columns: Container[Hashable]) -> str:
        """The column that `std_error`, `ci_lower` and `ci_upper` belong to."""
        raise NotImplementedError

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        """What can be plotted from these columns. Each kind of plot names the one it needs."""
        return []

    def default_plot(self, columns: Container[Hashable]) -> str:
        """The `kind` of plot when the caller names none."""
        raise NotImplementedError


COUNT_COLUMNS = frozenset({"time", "n_risk", "n_event", "n_censor", "n_enter"})
AT_COLUMNS = frozenset({"cum_event", "cum_censor"})
CI_COLUMNS = frozenset({"std_error", "ci_lower", "ci_upper"})
CURVE_COLUMNS = CI_COLUMNS | {"survival", "band_lower", "band_upper", "hazard", "cumhaz"}


class CurveTable(TableKind):
    """A table with a curve for each group. `Columns` are those of one curve, in order of time."""

    rates: tuple[str, ...] = ()  # the columns that `rate_coordinates` can read
    of_censoring = False  # whether censoring is the outcome, and events end the observation
    is_fitted = False  # whether the curves are those of fitted models
    # A group has several curves, its variants, if there are several causes or distributions.
    variant_column: str | None = None
    variant_title = ""  # for the legend
    sorts_variants = True  # otherwise they keep the order of the table

    def estimate(self, columns: Container[Hashable]) -> str:
        return "cumhaz" if "cumhaz" in columns else "survival"

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        if self.estimate(columns) not in columns:
            return []
        cells = ["cells"] if made_with_at(columns) else []
        return ["survival", *(rate for rate in self.rates if rate in columns), *cells]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "cumhaz" if self.estimate(columns) == "cumhaz" else "survival"

    def variant_name(self, value: str) -> str:
        """How a legend writes a value of `variant_column`."""
        return value

    def sort_key(self, columns: Columns) -> Floats:
        """The values that order the rows of a curve."""
        return columns["time"]

    def start_time(self, columns: Columns) -> float:
        """The time at which the curve starts: the first entry, the landmark, or 0.

        The line, the time axis, the risk table and the fits drawn over the curve all follow it.
        """
        if made_with_at(columns):  # start at its last time before anyone is followed
            followed = sum(columns.get(name, 1) for name in ("n_risk", "cum_event", "cum_censor"))
            if first_followed := int(np.argmax(followed > 0)):
                return max(float(columns["time"][first_followed - 1]), self.origin(columns))
        return float(self.sort_key(columns)[0]) if "n_enter" in columns else self.origin(columns)

    def origin(self, columns: Columns) -> float:
        """The time from which follow-up counts: the landmark, or 0."""
        return float(columns[LANDMARK][0]) if LANDMARK in columns else 0.0

    def value_at_origin(self, columns: Columns) -> float:
        """The estimate at `start_time`."""
        return 0.0 if self.estimate(columns) == "cumhaz" else 1.0

    def coordinates(self, columns: Columns) -> Coordinates:
        """The points of the estimate, with its confidence interval, band and censorings."""
        censored = columns.get("n_event" if self.of_censoring else "n_censor")
        start = self.value_at_origin(columns)

        def from_origin(values: Floats | None, first: float) -> Floats | None:
            return None if values is None else np.insert(values, 0, first, axis=-1)

        steps = Coordinates(
            # Between the times of an at= table the curve is unknown, and steps would overstate it.
            "line" if made_with_at(columns) else "steps",
            np.append(self.start_time(columns), columns["time"]),
            np.append(start, columns[self.estimate(columns)]),
            from_origin(confidence_limits(columns, "ci"), start),
            from_origin(confidence_limits(columns, "band"), np.nan),
            None if censored is None else np.append(False, censored > 0),
        )
        if made_with_at(columns) and steps.x[0] > 0:
            first, time = steps.x[0], columns["time"]
            return steps.take(np.append(first not in time, time >= first))
        return steps if self.starts_at_origin(columns) else steps.take(slice(1, None))

    def rate_coordinates(self, columns: Columns, rate: str) -> Coordinates:
        """The points of one of `rates`, with its confidence interval."""
        return Coordinates("line", columns["time"], columns[rate], confidence_limits(columns, rate))

    def numbers_at_risk(self, variants: list[Columns], statistic: str) -> NumbersAtRisk:
        """A group's `n_risk`, `cum_event` or `cum_censor`, from the columns of all its curves."""
        counts = sum_over_causes(variants)
        if made_with_at(counts) and statistic in counts:
            return NumbersAtRisk.at_times(counts["time"], counts[statistic])
        increments, time = self.increments(counts, statistic), counts["time"]
        known = np.append(self.starts_at_origin(variants[0]), self.no_rows_missing(counts))
        if statistic == "n_risk":
            before = np.where(known, np.append(counts["n_risk"], 0), np.nan)
            return NumbersAtRisk(time, counts["n_risk"], before, counts.get("n_enter"))
        unbroken, total = np.logical_and.accumulate(known), np.append(0, np.cumsum(increments))
        return NumbersAtRisk(
            time, np.where(unbroken[:-1], total[1:], np.nan), np.where(unbroken, total, np.nan)
        )

    def increments(self, counts: Columns, statistic: str) -> Floats:
        """The events or censorings at each time. Refuses a table without its counts."""
        if not {"n_risk", "n_event", "n_censor"} <= counts.keys():
            raise SurvivalDataError(
                f"risk_table= needs the columns n_risk, n_event and n_censor, which {self.title} "
                "does not have. Plot from the rows or from a km() table, or leave risk_table out."
            )
        return counts["n_censor" if statistic == "cum_censor" else "n_event"]

    def no_rows_missing(self, counts: Columns) -> Mask:
        """For each row, whether its counts lead to the next `n_risk`, or to 0 after the last."""
        at_risk = counts["n_risk"]
        left = at_risk - counts["n_event"] - counts["n_censor"] + counts.get("n_enter", 0)
        complete: Mask = np.isclose(left, np.append(at_risk[1:], 0), rtol=1e-9, atol=1e-6)
        return complete | (UNCUT in counts)

    def starts_at_origin(self, columns: Columns) -> bool:
        """Whether the first row is the curve's first step, so that no filter cut off its start."""
        if made_with_at(columns):
            return True
        name = self.estimate(columns)
        change = 1 - columns[name] if self.value_at_origin(columns) else columns[name]
        events = "n_censor" if self.of_censoring else "n_event"
        if name == "cumhaz" and "hazard" in columns:
            first_step = columns["hazard"][0]
        elif name != "cumhaz" and {events, "n_risk"} <= columns.keys():
            first_step = columns[events][0] / columns["n_risk"][0] if columns[events][0] else 0
        else:
            first_step = 2 * np.diff(change[np.isfinite(change)]).max(initial=0)
        return bool(change[0] <= first_step + rounding_error(columns[name]))

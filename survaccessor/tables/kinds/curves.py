"""The tables of curves over time, from Kaplan-Meier's to fitted ones."""

from collections.abc import Container, Hashable

import numpy as np

from survaccessor.core.arrays import Floats, Mask
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.coordinates import (
    Columns,
    Coordinates,
    NumbersAtRisk,
    confidence_limits,
    made_with_at,
    rounding_error,
)
from survaccessor.tables.kinds.base import (
    AT_COLUMNS,
    CI_COLUMNS,
    COUNT_COLUMNS,
    CURVE_COLUMNS,
    CurveTable,
)

# Added to the columns of a curve that is drawn apart from the other causes.
EVENTS_OF_ALL_CAUSES = "n_event_all"


class CountsTable(CurveTable):
    title = "a table of counts"
    signature = frozenset({"time", "n_risk", "n_event", "n_censor"})
    optional = CURVE_COLUMNS | {"n_enter"}
    holds_counts = True


class AtTimesTable(CurveTable):
    title = "a table made with at="
    signature = frozenset({"time", "cum_event"})
    optional = COUNT_COLUMNS | AT_COLUMNS | CURVE_COLUMNS


class PartialTable(CurveTable):
    title = "a curve table that lacks some of its counts"
    optional = COUNT_COLUMNS | CURVE_COLUMNS

    def __init__(self, estimate: str) -> None:
        self.signature = frozenset({"time", estimate})


class CensoringTable(CurveTable):
    title = "a censoring_curve table"
    signature = frozenset({"time", "uncensored"})
    optional = COUNT_COLUMNS | AT_COLUMNS | CI_COLUMNS
    of_censoring = True

    def estimate(self, columns: Container[Hashable]) -> str:
        return "uncensored"


class IncidenceTable(CurveTable):
    title = "a cuminc table"
    signature = frozenset({"time", "incidence"})
    optional = COUNT_COLUMNS | AT_COLUMNS | CI_COLUMNS | {"cause"}
    variant_column = "cause"
    variant_title = "Cause"

    def estimate(self, columns: Container[Hashable]) -> str:
        return "incidence"

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["incidence", "cells"] if made_with_at(columns) else ["incidence"]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "incidence"

    def value_at_origin(self, columns: Columns) -> float:
        return 0.0

    def no_rows_missing(self, counts: Columns) -> Mask:
        complete = super().no_rows_missing(counts)
        complete[:-1] = True  # a table cut down to one cause lacks the events of the others
        # Every row has an entry or an exit, so a last subject who is neither had another cause.
        last = {name: values[-1] for name, values in counts.items()}
        left = last["n_risk"] - last.get(EVENTS_OF_ALL_CAUSES, last["n_event"]) - last["n_censor"]
        alone = last["n_risk"] == 1 and not last.get("n_enter")
        complete[-1] |= alone or abs(left + last.get("n_enter", 0)) < 1e-6
        return complete


class LifeTable(CurveTable):
    title = "a life table"
    signature = frozenset({"start", "end", "n_effective"})
    optional = (
        COUNT_COLUMNS
        | CURVE_COLUMNS
        | {"cond_failure", "survival_end", "median_residual"}
        | {"density", "density_se", "hazard_se"}
    )
    rates = ("hazard", "density")

    def estimate(self, columns: Container[Hashable]) -> str:
        return "survival"

    def sort_key(self, columns: Columns) -> Floats:
        return columns["start"]

    def coordinates(self, columns: Columns) -> Coordinates:
        last = columns["survival_end"][-1] if "survival_end" in columns else np.nan
        ci = confidence_limits(columns, "ci")
        return Coordinates(
            "line",
            np.append(columns["start"], columns["end"][-1]),
            np.append(columns["survival"], last),
            None if ci is None else np.append(ci, [[np.nan], [np.nan]], axis=1),
        )

    def rate_coordinates(self, columns: Columns, rate: str) -> Coordinates:
        ci = confidence_limits(columns, rate)
        bars = Coordinates("bars", columns["start"], columns[rate], ci, ends=columns["end"])
        return bars.take(np.isfinite(columns[rate]))

    def numbers_at_risk(self, variants: list[Columns], statistic: str) -> NumbersAtRisk:
        counts = variants[0]
        increments = self.increments(counts, statistic)
        left = counts["n_risk"][-1] - counts["n_event"][-1] - counts["n_censor"][-1]
        if statistic == "n_risk":
            values = np.append(counts["n_risk"], left)
        elif counts["survival"][0] == 1:
            values = np.append(0, np.cumsum(increments))
        else:  # the first intervals were cut off
            values = np.full(len(increments) + 1, np.nan)
        numbers = NumbersAtRisk.at_times(np.append(counts["start"], counts["end"][-1]), values)
        if np.isclose(left, 0):
            numbers.before[-1] = values[-1]
        return numbers


class HazardTable(CurveTable):
    """A table with a hazard and no survival curve."""

    has_full_signature = True
    instead = "Call the method on the rows."

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["hazard"]

    def default_plot(self, columns: Container[Hashable]) -> str:
        return "hazard"

    def start_time(self, columns: Columns) -> float:
        return float(self.sort_key(columns)[0])


class RatesTable(HazardTable):
    title = "a table of rates"
    signature = CI_COLUMNS | {"start", "end", "n_event", "person_time", "rate"}

    def estimate(self, columns: Container[Hashable]) -> str:
        return "rate"

    def sort_key(self, columns: Columns) -> Floats:
        return columns["start"]

    def rate_coordinates(self, columns: Columns, rate: str) -> Coordinates:
        ci, end = confidence_limits(columns, "ci"), columns["end"].copy()
        if np.isinf(end[-1]):  # an open band is drawn as wide as the one before it
            start = columns["start"]
            end[-1] = start[-1] + (end[-2] - start[-2] if len(end) > 1 else start[-1] or 1)
        bars = Coordinates("bars", columns["start"], columns["rate"], ci, ends=end)
        return bars.take(np.isfinite(columns["rate"] + end))


class SmoothHazardTable(HazardTable):
    title = "a smooth_hazard table"
    signature = CI_COLUMNS | {"time", "hazard", "bandwidth"}

    def estimate(self, columns: Container[Hashable]) -> str:
        return "hazard"

    def rate_coordinates(self, columns: Columns, rate: str) -> Coordinates:
        ci = confidence_limits(columns, "ci")
        return Coordinates("line", columns["time"], columns["hazard"], ci)


class TurnbullTable(CurveTable):
    title = "a turnbull table"
    signature = frozenset({"start", "end", "mass", "survival_end"})
    instead = (
        "On the rows, quantile() with left= and right= gives its median, and with dist='weibull' "
        "that of a model, with a confidence interval."
    )

    def estimate(self, columns: Container[Hashable]) -> str:
        return "survival"

    def quantities(self, columns: Container[Hashable]) -> list[str]:
        return ["survival"]

    def sort_key(self, columns: Columns) -> Floats:
        # An exact time shares its start with an interval that opens just after it.
        start = columns["start"]
        return np.where(columns["end"] > start, np.nextafter(start, np.inf), start)

    def coordinates(self, columns: Columns) -> Coordinates:
        after = columns["survival_end"]
        x = np.append(self.origin(columns), np.column_stack([columns["start"], columns["end"]]))
        y = np.append(1.0, np.column_stack([after + columns["mass"], after]))
        line = Coordinates("line", x, y, unknown=np.arange(len(x)) % 2 == 1)
        return line if y[1] >= 1 - 2 * rounding_error(after) else line.take(slice(1, None))

    def numbers_at_risk(self, variants: list[Columns], statistic: str) -> NumbersAtRisk:
        raise SurvivalDataError(
            "Interval-censored data do not say who is at risk at a time. Leave risk_table out."
        )


class FittedTable(CurveTable):
    title = "a fitted_curve table"
    signature = frozenset({"dist", "time", "density"})
    optional = CURVE_COLUMNS
    rates = ("hazard", "density")
    is_fitted = True
    variant_column = "dist"
    sorts_variants = False

    def estimate(self, columns: Container[Hashable]) -> str:
        return "survival"

    def variant_name(self, value: str) -> str:
        name = value.replace("-", " ").replace("weibull", "Weibull")
        return name[:1].upper() + name[1:]

    def start_time(self, columns: Columns) -> float:
        first = float(columns["time"][0]) if columns["survival"][0] == 1 else 0.0
        return max(first, self.origin(columns))

    def given_survival_to(self, columns: Columns, start: float) -> Columns:
        """The curve S(t) / S(start) from `start` on, without a confidence interval.

        The cumulative hazard at `start` is interpolated. A curve that does not span it is kept.
        """
        time = columns["time"]
        if not time[0] < start < time[-1]:
            return columns
        times = np.append(start, time[time > start])
        cumhaz = np.interp(times, time, -np.log(columns["survival"]))
        rates = {r: np.interp(times, time, columns[r]) for r in self.rates if r in columns}
        rates["density"] *= np.exp(cumhaz[0])
        return {"time": times, "survival": np.exp(cumhaz[0] - cumhaz), **rates}

    def coordinates(self, columns: Columns) -> Coordinates:
        ci = confidence_limits(columns, "ci")
        line = Coordinates("line", columns["time"], columns["survival"], ci)
        return line.take(line.x >= self.origin(columns))

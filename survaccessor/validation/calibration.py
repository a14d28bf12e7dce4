"""Calibration: predicted against observed probabilities of the event, in bins of the prediction."""

from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups
from survaccessor.core.results import Columns, Result
from survaccessor.core.rows import Rows
from survaccessor.core.segments import Segments
from survaccessor.core.wording import SHOWN, listing
from survaccessor.counting.count import count
from survaccessor.errors import warn
from survaccessor.estimators.incidence import cumulative_incidence
from survaccessor.estimators.kaplan_meier import kaplan_meier

_ROUNDING = 1e-9  # of a bin's width: a rank on an edge goes up, however the weights were summed


@dataclass(frozen=True, kw_only=True)
class _Bins(Groups):
    """The bins of all groups at one time, as the groups of an estimator."""

    groups: Groups
    of_group: Segments

    def describe(self, which: Mask) -> str:
        shown = np.flatnonzero(which)[:SHOWN]
        names = [f"bin {place + 1}" for place in self.of_group.positions()[shown]]
        if self.groups.keys:
            groups = self.groups.take(self.of_group.owner[shown]).names()
            names = [f"{name} of {group}" for name, group in zip(names, groups, strict=True)]
        return listing(names, int(np.count_nonzero(which)))


def calibration(
    rows: Rows, predicted: Floats, at: Floats, cause: int | None, bins: int, confidence: Confidence
) -> Result:
    """Return ``time, bin, n, n_event, predicted, observed`` and the CI, for each of `rows.groups`.

    `predicted` has the shape (rows, times): each row's probability of the *event* by each of `at`,
    from 0 to 1 and not missing. `cause` is a code of `rows.causes`, and `rows.event` then marks the
    events of every cause. A subject has one row, every group has rows, and `bins` is at least 1.

    Bins are formed within each group and time. Tied predictions share a bin, so there may be fewer
    than `bins`; they are numbered from 1. `n_event` counts the events by that time, `predicted` is
    the bin's mean, and `observed` is one minus Kaplan-Meier, or with a cause Aalen-Johansen.
    """
    if predicted.shape != (len(rows.time), len(at)):
        raise ValueError("predicted must have a row for each row, and a column for each time")
    group = np.zeros(len(rows.time), np.intp) if rows.group is None else rows.group
    weights = np.ones(len(rows.time)) if rows.weights is None else rows.weights
    results = []
    for time, values in zip(at.tolist(), predicted.T, strict=True):
        cell, of_group = _quantile_bins(values, weights, group, rows.groups.size, bins)
        cells = _Bins(int(of_group.offsets[-1]), groups=rows.groups, of_group=of_group)
        binned = replace(rows, group=cell, groups=cells)
        n_event, observed = _observed(binned, time, cause, confidence)
        if (unknown := np.isnan(observed["observed"])).any():
            warn(
                f"Follow-up ends before time {time:g} in {cells.describe(unknown)}, so the "
                "observed probability there is NaN. Pass an earlier at=, or fewer bins=."
            )
        n = np.bincount(cell, weights)
        columns: Columns = {
            "time": np.full(cells.size, time),
            "bin": of_group.positions() + 1,
            "n": n.astype(n_event.dtype),
            "n_event": n_event,
            "predicted": np.bincount(cell, weights * values) / n,
        }
        results.append(Result(of_group, columns | observed))
    return Result.interleave(results)


def _quantile_bins(
    values: Floats, weights: Floats, group: Ints, n_groups: int, bins: int
) -> tuple[Ints, Segments]:
    """Return each value's bin, numbered through all groups, and the bins of each group.

    A run of ties goes where its middle rank falls, so that low and high values are treated alike.
    """
    order = np.argsort(values) if n_groups == 1 else np.lexsort((values, group))
    values, group = values[order], group[order]
    starts_run = np.append(True, (np.diff(values) != 0) | (np.diff(group) != 0))
    weight, owner = np.add.reduceat(weights[order], np.flatnonzero(starts_run)), group[starts_run]
    runs = Segments.of_lengths(np.bincount(owner, minlength=n_groups))
    share = (runs.cumsum(weight) - weight / 2) / runs.spread(runs.sum(weight))
    place = np.minimum(np.floor(share * bins + _ROUNDING), bins - 1.0)
    starts_bin = np.append(True, (np.diff(place) != 0) | (np.diff(owner) != 0))
    cell = np.empty(len(values), dtype=np.intp)
    cell[order] = (np.cumsum(starts_bin) - 1)[np.cumsum(starts_run) - 1]
    return cell, Segments.of_lengths(np.bincount(owner[starts_bin], minlength=n_groups))


def _observed(
    rows: Rows, time: float, cause: int | None, confidence: Confidence
) -> tuple[Floats, Columns]:
    """Return each group's events by `time`, and its probability of the event with the CI."""
    counts, at = count(rows), np.array([time])
    if cause is None:
        curve = kaplan_meier(counts, confidence, at).columns
        observed, lower, upper = (1 - curve[name] for name in ("survival", "ci_upper", "ci_lower"))
    else:
        curve = cumulative_incidence(rows, counts, np.array([cause]), confidence, at, False).columns
        observed, lower, upper = (curve[name] for name in ("incidence", "ci_lower", "ci_upper"))
    interval = {"std_error": curve["std_error"], "ci_lower": lower, "ci_upper": upper}
    return curve["cum_event"], {"observed": observed} | interval

"""Rows in memory, sorted once for all the steps of a Cox fit."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from survaccessor.core.arrays import Array, Floats, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.segments import Segments
from survaccessor.core.threads import for_each
from survaccessor.counting.event_times import EventTimes, RiskMatrix, Spans, place_rows
from survaccessor.counting.keys import starts_new_value
from survaccessor.models.cox.partial_likelihood import Hazard, Sums
from survaccessor.models.likelihood.products import combine, outer_sums, weighted_sums

_LONG_RUN = 32  # rows for each event time
_BLOCK_ROWS, _BLOCK_TIMES = 2**18, 2**16  # a block has about the one or the other


@dataclass(frozen=True)
class Runs:
    """Consecutive rows with the same last event time and the same status."""

    rows: Segments
    of_times: Segments  # the runs of each event time
    failing: Ints  # the run of the events at each tied time


@dataclass(frozen=True)
class CoxRows:
    """The rows that are at risk at some event time, by stratum and time. It is a `CoxData`."""

    times: EventTimes
    models: Segments  # of the event times
    spans: Spans
    event: Mask
    weights: Floats | None
    values: Floats  # (terms, rows), standardised

    @cached_property
    def model_rows(self) -> Segments:
        return Segments(np.searchsorted(self.spans.last, self.models.offsets))

    @cached_property
    def event_sums(self) -> Floats:
        return weighted_sums(self.values, self.model_rows, self.weighted(self.event * 1.0))

    def event_sums_times(self, factor: Floats) -> Floats:
        per_row = self.weighted(self.event * factor[self.spans.last])
        return weighted_sums(self.values, self.model_rows, per_row)

    @cached_property
    def tied_events(self) -> tuple[Ints, Ints]:
        """The rows that fail at a tied time, and which of the tied times that is."""
        is_tied = self.times.n_tied > 1
        rows = np.flatnonzero(self.event & is_tied[self.spans.last])
        index = (np.cumsum(is_tied) - 1)[self.spans.last[rows]]
        return rows, index

    @cached_property
    def tie_starts(self) -> Ints:
        """Where each tied time starts among the `tied_events`, and where the last one ends."""
        return np.searchsorted(self.tied_events[1], np.arange(len(self.times.tied) + 1))

    @property
    def _is_plain(self) -> bool:
        """Whether each row is at risk from the first time of its stratum, with one weight."""
        return type(self.spans) is Spans and self.spans.first is None

    @cached_property
    def runs(self) -> "Runs | None":
        """Only where many rows share each time, and its events stand together."""
        last, n_times = self.spans.last, self.spans.n_times
        if len(last) < _LONG_RUN * n_times or not self._is_plain:
            return None
        rows = Segments.of_runs(starts_new_value(last) | starts_new_value(self.event))
        if len(failing := np.flatnonzero(self.event[rows.starts])) != n_times:
            return None
        of_times = Segments.of_runs(starts_new_value(last[rows.starts]))
        return Runs(rows, of_times, failing[self.times.tied])

    @cached_property
    def blocks(self) -> list["CoxRows"]:
        """Views of the rows of consecutive event times, if there is one large and plain model."""
        spans = self.spans
        count = max(round(len(self.event) / _BLOCK_ROWS), round(spans.n_times / _BLOCK_TIMES))
        if count < 2 or len(self.models) > 1 or not self._is_plain or not len(self.values):
            return []
        starts = spans.last[np.arange(count, dtype=np.int64) * len(self.event) // count]
        cuts = np.append(np.unique(starts), spans.n_times).tolist()
        return [self._between(start, stop) for start, stop in itertools.pairwise(cuts)]

    def _between(self, start: int, stop: int) -> "CoxRows":
        rows = slice(*np.searchsorted(self.spans.last, [start, stop]))
        times, model = self.times.between(start, stop), Segments.regular(1, stop - start)
        spans = Spans(times.strata, None, self.spans.last[rows] - start)
        weights = pick_rows(self.weights, rows)
        return CoxRows(times, model, spans, self.event[rows], weights, self.values[:, rows])

    def weighted(self, per_row: Floats) -> Floats:
        return per_row if self.weights is None else per_row * self.weights

    def at(self, coefficients: Floats, *, with_terms: bool = True) -> "RowRisks":
        risks = RowRisks if self.runs is None else RunRisks
        return risks(self, coefficients, with_terms=with_terms)

    def take(self, models: Ints) -> "CoxRows":
        """Some of the models, where each stratum has its own."""
        times, (segments, rows) = self.times.take(models), self.model_rows.items(models)
        shift = segments.spread(times.strata.starts - self.models.starts[models])
        first = None if self.spans.first is None else self.spans.first[rows] + shift
        spans = Spans(times.strata, first, self.spans.last[rows] + shift)
        weights, values = pick_rows(self.weights, rows), self.values.take(rows, axis=1)
        return CoxRows(times, times.strata, spans, self.event[rows], weights, values)

    def thinned(self, step: int) -> "CoxRows | None":
        """Every `step`-th row of a single model, for a rough fit; None if none has an event."""
        rows = np.arange(0, len(self.event), step)
        event, last, weights = (
            self.event[rows],
            self.spans.last[rows],
            pick_rows(self.weights, rows),
        )
        if not event.any():
            return None
        entry, stratum = pick_rows(self.spans.first, rows), self.times.strata.owner[last]
        times, order, spans = place_rows(last + 1, event, entry, stratum, weights, None)
        model, values = Segments.regular(1, spans.n_times), self.values.take(rows[order], axis=1)
        return CoxRows(times, model, spans, event[order], pick_rows(weights, order), values)


def pick_rows(values: Array | None, rows: Ints | slice) -> Array | None:
    return None if values is None else values[rows]


class RowRisks:
    """The rows at given coefficients. It is a `Risks`."""

    def __init__(self, rows: CoxRows, coefficients: Floats, *, with_terms: bool) -> None:
        self.rows = rows
        self.terms = rows.values if with_terms else rows.values[:0]
        predictor = combine(rows.values, rows.model_rows, coefficients)
        self.relative_risk = np.exp(predictor, out=predictor)
        self.risk = rows.weighted(self.relative_risk)

    @cached_property
    def _matrix(self) -> RiskMatrix:
        return self.rows.spans.risk_matrix(self.risk)

    def at_risk(self) -> Sums:
        matrix = self._matrix
        return Sums(matrix.total, self._of_terms(matrix.over_rows, len(matrix.total)))

    def failing(self) -> Sums:
        events = self.rows.tied_events[0]
        n_ties, risk = len(self.rows.times.tied), self.risk[events]
        pattern = events, self.rows.tie_starts
        matrix = scipy.sparse.csr_array((risk, *pattern), shape=(n_ties, len(self.risk)))
        return Sums(matrix.sum(axis=1), self._of_terms(matrix.dot, n_ties))

    def _of_terms(self, add: Callable[[Floats], Floats], size: int) -> Floats:
        sums = np.empty((len(self.terms), size))

        def add_term(number: int) -> None:
            sums[number] = add(self.terms[number])

        for_each(add_term, range(len(sums)), self.terms.size)
        return sums

    def products(self, hazard: Hazard) -> Floats:
        rows = self.rows
        return outer_sums(rows.values, rows.model_rows, self.expected(hazard))

    def expected(self, hazard: Hazard) -> Floats:
        """Each row's weighted expected number of events."""
        sums = self.accumulate(hazard)
        sums *= self.risk
        return sums

    def accumulate(self, hazard: Hazard) -> Floats:
        """Each row's sum of the jumps at its times at risk."""
        sums = self._matrix.over_times(hazard.jump)
        if hazard.tie_correction is not None:
            events, tie = self.rows.tied_events
            sums[events] -= hazard.tie_correction[tie]
        return sums


class RunRisks(RowRisks):
    """One pass sums each of the `Runs`, which then serve for the risk sets and for the ties."""

    @cached_property
    def _runs(self) -> Runs:
        assert self.rows.runs is not None
        return self.rows.runs

    @cached_property
    def _sums(self) -> Sums:
        runs, risk = self._runs.rows, self.risk
        return Sums(runs.sum(risk), self._of_terms(lambda term: runs.sum(term * risk), len(runs)))

    def at_risk(self) -> Sums:
        of_times, strata = self._runs.of_times, self.rows.times.strata
        terms = np.add.reduceat(self._sums.terms, of_times.starts, axis=1)
        for term in terms:
            strata.add_from_end(term)
        return Sums(strata.add_from_end(of_times.sum(self._sums.risk)), terms)

    def failing(self) -> Sums:
        runs = self._runs.failing
        return Sums(self._sums.risk[runs], self._sums.terms.take(runs, axis=1))

    def accumulate(self, hazard: Hazard) -> Floats:
        runs = self._runs
        sums = runs.of_times.spread(self.rows.times.strata.cumsum(hazard.jump))
        if hazard.tie_correction is not None:
            sums[runs.failing] -= hazard.tie_correction
        return runs.rows.spread(sums)

"""A Cox model whose terms change with the current time, as with R's ``tt()``.

Each row has another risk score at each event time, so the sums go over tiles of times by rows. Most
terms are a factor of the row times a factor of the time, and their sums are matrix products. Only
a term that does not separate, such as ``log(age + time)``, is computed in each cell.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask, blocks
from survaccessor.core.limits import check_memory, check_steps
from survaccessor.core.rows import Rows, take_covariates
from survaccessor.core.segments import Segments
from survaccessor.counting.event_times import EventTimes
from survaccessor.models.cox.partial_likelihood import Hazard, RiskSetMeans, Sums
from survaccessor.models.cox.rows import CoxRows, pick_rows
from survaccessor.models.likelihood.design import Design
from survaccessor.models.likelihood.products import outer_sums, transform_in_place
from survaccessor.models.terms import Terms, at_times, refuse_outside_domain

_TILE_TIMES, _TILE_ROWS = 128, 512  # a few such tiles stay in the processor's cache
_SAMPLED_CELLS, _MOST_TIMES_PER_ROW = 100_000, 200
_FIX = "Round the times, or let the effect change in steps, with split(breaks=...)."


@dataclass(frozen=True)
class _Tile:
    times: slice
    rows: Ints
    outside: Mask | None  # (times, rows): where a row is not at risk
    mixed: list[Floats]  # (times, rows): each term that does not separate; 0 outside


class TermsInTime:
    """The terms of any row at any event time, less amounts that all rows at risk share."""

    def __init__(self, terms: Terms, given: Rows, order: Ints, placed: CoxRows) -> None:
        self.terms, times, spans = terms, placed.times, placed.spans
        self._time, self._strata = times.time, times.strata
        self._covariates = take_covariates(given.covariates, order) or []
        self.last, stratum = spans.last, times.strata.owner[spans.last]
        self.first = times.strata.starts[stratum] if spans.first is None else spans.first
        self.failing = np.empty(spans.n_times, np.intp)  # a row that fails at each time
        self.failing[spans.last[placed.event]] = np.flatnonzero(placed.event)
        self._mixing = terms.in_time - terms.of_time_alone
        mixes = [not self._mixing.isdisjoint(each.variables) for each in terms.effects]
        is_mixed = np.array(mixes)[terms.effect_of_term]
        self.mixed, self.separable = np.flatnonzero(is_mixed), np.flatnonzero(~is_mixed)
        self._check_size()

        fixed = set(range(len(terms.variables))) - terms.in_time
        self.of_row = np.empty((len(terms), len(order)))
        columns = terms.code(self._covariates, pick_rows(given.level, order), fixed)
        for own, column, has_mixed in zip(self.of_row, columns, is_mixed, strict=True):
            own[:] = column
            if not has_mixed:
                own -= (np.bincount(stratum, own) / np.bincount(stratum))[stratum]
        self.of_time = np.empty((len(terms), spans.n_times))
        columns = self._factors(terms.of_time_alone, self.failing, np.arange(spans.n_times))
        for own, column in zip(self.of_time, columns, strict=True):
            own[:] = column
        self._centres = np.zeros((len(self.mixed), spans.n_times))
        self._centres[:] = self.values(self.failing, np.arange(spans.n_times))[self.mixed]

    def _check_size(self) -> None:
        caller, n_terms = "A Cox model with the time column in its formula", len(self.terms)
        check_memory(caller, _FIX, 16, event_times=len(self._time), terms_squared=n_terms**2)
        steps = 2 + n_terms**2 / 40 + len(self.mixed) * (5 + len(self.mixed))
        cells = float((self.last - self.first + 1).sum())
        check_steps(caller, _FIX, steps, rows_at_risk_at_event_times=cells)

    def _factors(
        self, variables: set[int], rows: Ints, times: Ints, outside: Mask | None = None
    ) -> list[Floats]:
        """What some variables that change with time contribute to each term."""
        covariates, time = list(self._covariates), self._time[times]
        for number in variables:
            regressor = self.terms.variables[number].regressor
            covariates[number] = own = at_times(regressor, covariates[number].take(rows), time)
            if outside is not None:
                own.values[outside] = 0
            refuse_outside_domain(own.name, own.values, time)
        return self.terms.code(covariates, None, variables)

    def _mixed_terms(self, rows: Ints, times: Ints, outside: Mask | None = None) -> list[Floats]:
        if not len(self.mixed):
            return []
        factors, terms = self._factors(self._mixing, rows, times, outside), []
        for term, centre in zip(self.mixed.tolist(), self._centres, strict=True):
            values = factors[term] * self.of_row[term, rows]
            values *= self.of_time[term, times]
            values -= centre[times]
            terms.append(values)
        return terms

    def values(self, rows: Ints, times: Ints) -> Floats:
        """The terms of each of the rows at the time beside it."""
        values: Floats = self.of_row.take(rows, axis=1) * self.of_time.take(times, axis=1)
        for term, own in zip(self.mixed, self._mixed_terms(rows, times), strict=True):
            values[term] = own
        return values

    def tiles(self) -> Iterator[_Tile]:
        """Together they hold each row once at each time at which it is at risk."""
        all_times = np.arange(len(self._time))
        for block in blocks(len(all_times), _TILE_TIMES):
            times = all_times[block, None]
            start, end = times[0, 0], times[-1, 0]
            low, high = np.searchsorted(
                self.last, [start, self._strata.stops[self._strata.owner[end]]]
            )
            present = low + np.flatnonzero(self.first[low:high] <= end)
            for some in blocks(len(present), _TILE_ROWS):
                rows = present[some]
                first, last, outside = self.first[rows], self.last[rows], None
                if first.max() > start or last[0] < end:
                    outside = (times < first) | (times > last)
                yield _Tile(block, rows, outside, self._mixed_terms(rows, times, outside))


@dataclass(frozen=True)
class RowsInTime:
    """It is a `CoxData`."""

    terms: TermsInTime
    rows: CoxRows  # with the standardised terms at each row's last event time
    design: Design

    @classmethod
    def of(cls, terms: TermsInTime, placed: CoxRows) -> "RowsInTime":
        """The terms are standardised by how rows differ from one that fails, at some times each."""
        n_rows = len(terms.last)
        each = int(np.clip(_SAMPLED_CELLS // n_rows, 2, _MOST_TIMES_PER_ROW))
        each = min(each, int((terms.last - terms.first).max()) + 1)
        rows = np.arange(n_rows).repeat(each)
        share = np.tile(np.linspace(0, 1, each), n_rows)
        times = terms.last[rows] - np.rint(share * (terms.last - terms.first)[rows]).astype(np.intp)
        differences = terms.values(rows, times) - terms.values(terms.failing[times], times)
        design = Design.of(
            terms.terms.names,
            list(differences),
            Segments(placed.model_rows.offsets * each),
            is_redundant=terms.terms.is_redundant,
        )
        values = terms.values(np.arange(n_rows), terms.last)
        transform_in_place(values, placed.model_rows, design.transform.swapaxes(1, 2))
        return cls(terms, replace(placed, values=values), replace(design, values=values))

    @property
    def times(self) -> EventTimes:
        return self.rows.times

    @property
    def models(self) -> Segments:
        return self.rows.models

    @property
    def event_sums(self) -> Floats:
        return self.rows.event_sums

    def event_sums_times(self, factor: Floats) -> Floats:
        return self.rows.event_sums_times(factor)

    def at(self, coefficients: Floats) -> "RisksInTime":
        return RisksInTime(self, coefficients)


class RisksInTime:
    """The rows at given coefficients. It is a `Risks`."""

    def __init__(self, data: RowsInTime, coefficients: Floats) -> None:
        self._data, self._at_exit = data, data.rows.at(coefficients)
        self._coefficients = data.design.coefficients(coefficients)[data.models.owner].T
        self._moments = self._sum_moments()

    def _relative_risks(self) -> Iterator[tuple[_Tile, Floats]]:
        terms = self._data.terms
        slopes = (self._coefficients * terms.of_time)[terms.separable].T
        of_row = terms.of_row[terms.separable]
        for tile in terms.tiles():
            risk = slopes[tile.times] @ of_row.take(tile.rows, axis=1)
            for term, values in zip(terms.mixed, tile.mixed, strict=True):
                risk += self._coefficients[term, tile.times, None] * values
            if tile.outside is None:
                np.exp(risk, out=risk)
            else:
                risk = np.exp(risk, out=np.zeros_like(risk), where=~tile.outside)
            yield tile, risk

    def _sum_moments(self) -> Floats:
        """At each time, the sum of r z z', where z is 1 and then the terms before standardising."""
        terms, rows = self._data.terms, self._data.rows
        place, mixed = np.append(0, terms.separable + 1), (terms.mixed + 1).tolist()
        of_row = np.vstack([np.ones(len(rows.event)), terms.of_row[terms.separable]])
        weights, (left, right) = rows.weighted(of_row[0]), np.triu_indices(len(place))
        size = len(terms.terms) + 1
        pairs = np.zeros((rows.spans.n_times, len(left)))
        moments = np.zeros((rows.spans.n_times, size, size))
        for tile, risk in self._relative_risks():
            own = of_row.take(tile.rows, axis=1)
            weighted = own * weights[tile.rows]
            pairs[tile.times] += risk @ (weighted[left] * own[right]).T
            for number, term in enumerate(mixed):
                product = risk * tile.mixed[number]
                moments[tile.times, term, place] += product @ weighted.T
                for other, values in zip(mixed[: number + 1], tile.mixed, strict=False):
                    moments[tile.times, term, other] += (product * values) @ weighted[0]
        moments[:, place[left], place[right]] = pairs
        moments += moments.swapaxes(1, 2) * (1 - np.eye(size))
        of_time = np.ones((rows.spans.n_times, size))
        of_time[:, place[1:]] = terms.of_time[terms.separable].T
        moments *= of_time[:, :, None]
        moments *= of_time[:, None, :]
        return moments

    def at_risk(self) -> Sums:
        data, terms = self._data, self._moments[:, 0, 1:].T.copy()
        transform_in_place(terms, data.models, data.design.transform.swapaxes(1, 2))
        return Sums(self._moments[:, 0, 0].copy(), terms)

    def failing(self) -> Sums:
        return self._at_exit.failing()

    def products(self, hazard: Hazard) -> Floats:
        rows, transform = self._data.rows, self._data.design.transform
        each_time = self._moments[:, 1:, 1:] * hazard.jump[:, None, None]
        total = (
            transform.swapaxes(1, 2) @ np.add.reduceat(each_time, rows.models.starts) @ transform
        )
        spared = rows.weighted(self._spared(hazard))
        return np.asarray(total - outer_sums(rows.values, rows.model_rows, spared))

    def _spared(self, hazard: Hazard) -> Floats:
        """The expected events that Efron's method takes off a row that fails in a tie."""
        spared = np.zeros(len(self._data.rows.event))
        if hazard.tie_correction is not None:
            events, tie = self._data.rows.tied_events
            spared[events] = self._at_exit.relative_risk[events] * hazard.tie_correction[tie]
        return spared

    def score_residuals(self, ties: str) -> Floats:
        """Each row's integral of (x(t) - mean of the risk set) dM, for each standardised term."""
        data, terms, rows = self._data, self._data.terms, self._data.rows
        sets = RiskSetMeans.of(rows.times, self, ties)
        of_means = [sets.hazard_times_mean(term, rows.times) for term in range(len(rows.values))]
        jump, mean_jumps = sets.hazard.jump, np.array([each.jump for each in of_means])
        expected, residuals = np.zeros((2, *rows.values.shape))
        for tile, risk in self._relative_risks():
            own = (terms.of_time[:, tile.times] * jump[tile.times]) @ risk
            own *= terms.of_row.take(tile.rows, axis=1)
            for term, values in zip(terms.mixed, tile.mixed, strict=True):
                own[term] = jump[tile.times] @ (risk * values)
            expected[:, tile.rows] += own
            residuals[:, tile.rows] += mean_jumps[:, tile.times] @ risk
        transform_in_place(expected, rows.model_rows, data.design.transform.swapaxes(1, 2))
        residuals += rows.event * (rows.values - sets.means.take(terms.last, axis=1)) - expected
        residuals += rows.values * self._spared(sets.hazard)
        return np.asarray(residuals - np.array([self._spared(each) for each in of_means]))

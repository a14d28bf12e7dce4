"""The Cox model on a Dask frame, where each evaluation of the likelihood is one pass.

The distinct rows have settled all about a row but its weight and its numeric covariates. So each
row is matched with its distinct row, and only those values are read from the partition and coded.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from survaccessor.columns.covariates import read_covariate, read_regressor
from survaccessor.columns.selection import Selection
from survaccessor.columns.weights import weight_values
from survaccessor.core.arrays import BLOCK, Array, Floats, Ints, blocks
from survaccessor.core.formula import Formula, Regressor
from survaccessor.core.limits import check_memory
from survaccessor.core.progress import count_pass
from survaccessor.core.rows import Covariate
from survaccessor.core.segments import Segments
from survaccessor.counting.event_times import LEAST_SHARE_AT_RISK, Spans
from survaccessor.dask.partitions import Partitions
from survaccessor.dask.reduction import (
    CHANGED_ROWS,
    DistinctRows,
    formula_columns,
    matching_rows,
    summed_regressors,
)
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.fit import CoxProblem
from survaccessor.models.cox.partial_likelihood import Hazard, Sums
from survaccessor.models.cox.rows import CoxRows, pick_rows
from survaccessor.models.likelihood.design import Design
from survaccessor.models.likelihood.products import transform_in_place, weighted_sums
from survaccessor.models.terms import Terms


@dataclass(frozen=True)
class Plan:
    """What a task needs. The other arrays have an item for each distinct row that is at risk."""

    distinct: DistinctRows
    place: Ints  # of each distinct row among those; -1 if it is never at risk
    stratum: Ints
    exit_bin: Ints  # its last event time; if it fails then, plus the number of times
    entry_bin: Ints | None  # the event time before its entry, or the number of times
    n_times: int
    terms: Terms
    covariates: list[Covariate | Regressor]  # the values, or what to compute from the partition
    level: Ints | None  # its group of `by`
    centres: Floats  # (strata, terms)
    # Set where those who leave less those who enter has too few digits, as when a term drifts.
    spans: Spans | None = None


@dataclass(frozen=True)
class PartitionSums:
    # (products, 3, times): the upper triangle of (1, x)(1, x)', for the rows that are censored,
    # that fail, and that enter; or in place of the last, with `Plan.spans`, those at risk.
    products: Floats
    max_distance: Floats  # each term's largest distance from its centre
    checksums: Floats  # of (1, x), which are the same in every pass over the same rows


def partition_sums(rows: Selection, plan: Plan, coefficients: Floats) -> PartitionSums:
    """`coefficients` has a row for each stratum."""
    n_products = (len(plan.terms) + 1) * (len(plan.terms) + 2) // 2
    sums = PartitionSums(
        np.zeros((n_products, 3, plan.n_times)),
        np.zeros(len(plan.terms)),
        np.zeros(len(plan.terms) + 1),
    )
    for place, terms, weights in _rows_at_risk(rows, plan):
        _add_rows(sums, plan, coefficients, place, terms, weights)
    return sums


def _rows_at_risk(rows: Selection, plan: Plan) -> Iterator[tuple[Ints, list[Array], Array | float]]:
    """Blocks of the rows: the places of their distinct rows, their terms and their weights."""
    if not len(rows.time[0].values):
        return
    places = plan.place[matching_rows(plan.distinct, rows)]
    numbers = _numbers(rows, plan, np.flatnonzero(places >= 0))
    weights = [weight_values(column) for column in rows.weights]
    # In blocks, so that a small worker holds no second copy of the partition.
    for block in blocks(len(places), max(BLOCK, 4 * plan.n_times)):
        kept = block.start + np.flatnonzero(places[block] >= 0)
        place = places[kept]
        covariates = [
            replace(each, values=each.values[place])
            if isinstance(each, Covariate)
            else Covariate("", numbers[each][kept])
            for each in plan.covariates
        ]
        terms = plan.terms.code(covariates, pick_rows(plan.level, place))
        yield place, terms, weights[0][kept] if weights else 1.0


def _add_rows(
    sums: PartitionSums,
    plan: Plan,
    coefficients: Floats,
    place: Ints,
    terms: list[Array],
    weights: Array | float,
) -> None:
    stratum = plan.stratum[place] if len(plan.centres) > 1 else np.zeros(1, np.intp)
    values, predictor = [np.ones(len(place))], np.zeros(len(place))
    for number, term in enumerate(terms):
        values.append(term - plan.centres[stratum, number])
        predictor += values[-1] * coefficients[stratum, number]
        sums.max_distance[number] = np.abs(values[-1]).max(initial=sums.max_distance[number])
    exits = plan.exit_bin[place]
    entries = None if plan.entry_bin is None else plan.entry_bin[place]
    key, spans = (exits + 1.0) * weights, plan.spans
    sums.checksums[:] += [key @ each for each in values]
    if spans is not None:
        spans = Spans(spans.strata, pick_rows(spans.first, place), spans.last[place])
    with np.errstate(all="ignore"):  # a step that overflows is halved
        risk = np.exp(predictor) * weights
        for total, first, second in zip(sums.products, *np.triu_indices(len(values)), strict=True):
            if first == second:
                weighted = risk * values[first]
            product = weighted * values[second]
            total[:2] += np.bincount(exits, product, 2 * plan.n_times).reshape(2, -1)
            if spans is not None:
                total[2] += spans.sums_without_subtraction(product)
            elif entries is not None:
                total[2] += np.bincount(entries, product, plan.n_times + 1)[:-1]


def add_sums(*parts: PartitionSums) -> PartitionSums:
    with np.errstate(all="ignore"):
        products = parts[0].products + parts[-1].products if len(parts) > 1 else parts[0].products
    max_distance = np.max([part.max_distance for part in parts], axis=0)
    return PartitionSums(products, max_distance, np.sum([p.checksums for p in parts], axis=0))


def _numbers(rows: Selection, plan: Plan, at_risk: Ints) -> dict[Regressor, Array]:
    """The values of the regressors that the distinct rows have not settled."""
    regressors = [each for each in plan.covariates if isinstance(each, Regressor)]
    columns = formula_columns(rows)
    read = {label: read_covariate(columns[label]) for label in Formula(regressors).columns}
    numbers = {}
    for regressor in regressors:
        values = read_regressor(regressor, read, at_risk)[1]
        assert isinstance(values, np.ndarray)
        numbers[regressor] = values
    return numbers


_CENSORED, _FAILING, _ENTERING = range(3)
_BYTES_PER_SUM = 2_000  # on four workers, each of which holds the sums of several partitions
_ROUNDING = 1e-12  # an eigenvalue of a correlation matrix that comes from sums of squares
_SAME_CHECKSUM = 1e-10  # relative; the rows may come in another order
_MOST_GATHERED = 20_000_000  # numbers, of which a fit in memory holds a few copies


def over_partitions(
    sample: CoxProblem, distinct: DistinctRows, partitions: Partitions
) -> CoxProblem:
    """The model of all rows, from that of the distinct rows, which have their times and weights."""
    n_terms = len(sample.design.names)
    check_memory(
        "A Cox model on Dask",
        "Round the times, as in time=lambda d: d['time'].round(), or use fewer strata or terms.",
        _BYTES_PER_SUM,
        distinct_event_times=sample.rows.spans.n_times,
        sums_for_each=(n_terms + 1) * (n_terms + 2) / 2,
    )
    plan = _plan(sample, distinct)
    data = PartitionedRows(sample, plan, partitions)
    gather = partial(_gather, sample.rows, plan, partitions)
    return replace(sample, design=data.design, distributed=data, gather=gather)


def _gather(
    sample: CoxRows, plan: Plan, partitions: Partitions
) -> tuple[CoxRows, list[Array]] | None:
    """The rows themselves, since sums cannot show an outlier or a term that orders the events."""
    if plan.distinct.repeats.sum() * (len(plan.terms) + 2) > _MOST_GATHERED:
        return None
    table = partitions.reduce(_partition_table, _join_tables, plan)
    count_pass()
    table = table[:, np.argsort(table[0], kind="stable")]
    place, spans = table[0].astype(np.intp), sample.spans
    spans = Spans(spans.strata, pick_rows(spans.first, place), spans.last[place])
    rows = replace(
        sample, spans=spans, event=sample.event[place], weights=table[1], values=table[2:]
    )
    return rows, list(table[2:])


def _partition_table(rows: Selection, plan: Plan) -> Floats:
    parts = [
        np.array([place, weights * np.ones(len(place)), *terms], dtype=np.float64)
        for place, terms, weights in _rows_at_risk(rows, plan)
    ]
    return _join_tables(np.empty((len(plan.terms) + 2, 0)), *parts)


def _join_tables(*parts: Floats) -> Floats:
    return np.hstack(parts)


def _plan(sample: CoxProblem, distinct: DistinctRows) -> Plan:
    rows, spans = sample.rows, sample.rows.spans
    place = np.full(len(distinct.repeats), -1)
    place[sample.given.positions[sample.order]] = np.arange(len(sample.order))
    values = [column[sample.order] for column in sample.columns()]
    summed = summed_regressors(distinct.rows)
    covariates: list[Covariate | Regressor] = [
        summed[number]
        if number in summed and each.levels is None
        else replace(each, values=each.values[sample.order])
        for number, each in enumerate(sample.given.covariates or [])
    ]
    # Clipped, so that a term is exactly 0 in a stratum where it is constant.
    starts = np.searchsorted(spans.last, rows.times.strata.starts)
    ends = [
        [each.reduceat(term * 1.0, starts) for term in values] for each in (np.minimum, np.maximum)
    ]
    return Plan(
        distinct,
        place,
        rows.times.strata.owner[spans.last],
        spans.last + spans.n_times * rows.event,
        None if spans.first is None else spans.entries.index,
        spans.n_times,
        sample.terms,
        covariates,
        pick_rows(sample.given.level, sample.order),
        np.clip(sample.design.means, np.transpose(ends[0]), np.transpose(ends[1])),
    )


class PartitionedRows:
    """It is a `CoxData`."""

    def __init__(self, sample: CoxProblem, plan: Plan, partitions: Partitions) -> None:
        self.times, self.models = sample.rows.times, sample.rows.models
        self._plan, self._partitions, self._spans = plan, partitions, sample.rows.spans
        self._point: Floats = np.zeros(sample.design.used.shape)
        self._sums = self._read(self._point)
        self.design = self._design(sample.terms)
        self._failing = PartitionRisks(self, self._sums).first_moments(_FAILING)
        self.event_sums = self.event_sums_times(np.ones(plan.n_times))

    def event_sums_times(self, factor: Floats) -> Floats:
        return weighted_sums(self._failing.terms, self.models, factor)

    def at(self, coefficients: Floats) -> "PartitionRisks":
        if not np.array_equal(coefficients, self._point):
            self._point = coefficients.copy()
            self._read_again()
            if self._spans.first is not None and self.subtracts and self._loses_digits():
                self._plan = replace(
                    self._plan, spans=Spans(self._spans.strata, self._spans.first, self._spans.last)
                )
                self._read_again()
        return PartitionRisks(self, self._sums)

    @property
    def subtracts(self) -> bool:
        """Whether the sums over those at risk are those who leave less those who enter later."""
        return self._plan.spans is None

    def _loses_digits(self) -> bool:
        risk, from_end = self._sums.products[0], self.times.strata.add_from_end
        leaving = risk[_CENSORED] + risk[_FAILING]
        at_risk = from_end(leaving - risk[_ENTERING])
        return bool((at_risk < LEAST_SHARE_AT_RISK * from_end(leaving)).any())

    def _read_again(self) -> None:
        before = self._sums
        self._sums = self._read(self.design.coefficients(self._point))
        tolerance = _SAME_CHECKSUM * before.checksums[0] * np.append(1, before.max_distance)
        if (np.abs(self._sums.checksums - before.checksums) > tolerance).any():
            raise SurvivalDataError(CHANGED_ROWS)

    def _read(self, coefficients: Floats) -> PartitionSums:
        of_strata = np.broadcast_to(coefficients, self._plan.centres.shape)
        sums: PartitionSums = self._partitions.reduce(
            partition_sums, add_sums, self._plan, of_strata
        )
        count_pass()
        return sums

    def _design(self, terms: Terms) -> Design:
        """From a few made-up rows for each model that have its covariance within the strata."""
        strata, n_terms = self.times.strata, len(terms)
        leaving = self._sums.products[:, _CENSORED] + self._sums.products[:, _FAILING]
        moments = _symmetric(np.add.reduceat(leaving, strata.starts, axis=1).T, n_terms + 1)
        scatter = moments[:, 1:, 1:] - moments[:, 1:, :1] * moments[:, :1, 1:] / moments[:, :1, :1]
        if len(self.models) == 1:
            scatter, moments = scatter.sum(axis=0)[None], moments.sum(axis=0)[None]
        covariance = scatter / moments[:, :1, :1]
        spread = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0))
        scale = np.where(spread > 0, spread, np.inf)
        values, vectors = np.linalg.eigh(covariance / scale[:, :, None] / scale[:, None, :])
        lengths = np.sqrt(n_terms * np.where(values > _ROUNDING, values, 0))
        half = spread[:, :, None] * vectors * lengths[:, None, :]
        made_up = np.concatenate([half, -half], axis=2).swapaxes(0, 1).reshape(n_terms, -1)
        problems = Segments.regular(len(self.models), 2 * n_terms)
        design = Design.of(terms.names, list(made_up), problems, is_redundant=terms.is_redundant)
        ranges = np.maximum(design.ranges * design.used, self._sums.max_distance)
        return replace(design, means=self._plan.centres, ranges=ranges)


class PartitionRisks:
    """The sums of one pass, in the standardised terms. It is a `Risks`."""

    def __init__(self, data: PartitionedRows, sums: PartitionSums) -> None:
        self._data, self._products = data, sums.products
        self._n_terms = len(sums.max_distance)
        if not data.subtracts:
            self._at_risk = sums.products[:, _ENTERING]
            return
        change = sums.products[:, _CENSORED] + sums.products[:, _FAILING]
        self._at_risk = change - sums.products[:, _ENTERING]
        for product in self._at_risk:
            data.times.strata.add_from_end(product)

    def first_moments(self, outcome: int | None) -> Sums:
        """Of the rows with this outcome at each time, or of those at risk."""
        products = self._at_risk if outcome is None else self._products[:, outcome]
        terms = products[1 : self._n_terms + 1].copy()
        transform_in_place(terms, self._data.models, self._data.design.transform.swapaxes(1, 2))
        return Sums(products[0].copy(), terms)

    def at_risk(self) -> Sums:
        return self.first_moments(None)

    def failing(self) -> Sums:
        sums, tied = self.first_moments(_FAILING), self._data.times.tied
        return Sums(sums.risk[tied], sums.terms[:, tied])

    def products(self, hazard: Hazard) -> Floats:
        data, second = self._data, slice(self._n_terms + 1, None)
        total = weighted_sums(self._at_risk[second], data.models, hazard.jump)
        if hazard.tie_correction is not None:
            tie_correction = np.zeros(len(hazard.jump))
            tie_correction[data.times.tied] = hazard.tie_correction
            total -= weighted_sums(self._products[second, _FAILING], data.models, tie_correction)
        transform = data.design.transform
        return transform.swapaxes(1, 2) @ _symmetric(total, self._n_terms) @ transform


def _symmetric(triangles: Floats, size: int) -> Floats:
    matrices, (rows, columns) = np.empty((len(triangles), size, size)), np.triu_indices(size)
    matrices[:, rows, columns] = matrices[:, columns, rows] = triangles
    return matrices

"""One pass of a Cox fit over the partitions: the sums of r, r x and r x x' at each event time.

The distinct rows have settled all about a row but its weight and its numeric covariates. So each
row is matched with its distinct row, and only those values are read from the partition.
"""

from dataclasses import dataclass

import numpy as np

from survaccessor.columns.covariates import read_covariate
from survaccessor.columns.selection import Selection
from survaccessor.columns.weights import weight_values
from survaccessor.core.arrays import Array, Floats, Ints
from survaccessor.core.blocks import BLOCK, blocks
from survaccessor.dask.reduction import DistinctRows, matching_rows


@dataclass(frozen=True)
class Plan:
    """What a task needs. The other arrays have an item for each distinct row that is at risk."""

    distinct: DistinctRows
    place: Ints  # of each distinct row among those; -1 if it is never at risk
    stratum: Ints
    exit_bin: Ints  # its last event time; if it fails then, plus the number of times
    entry_bin: Ints | None  # the event time before its entry, or the number of times
    n_times: int
    terms: list[Array | int]  # an indicator, or the position of a column among the covariates
    centres: Floats  # (strata, terms)


@dataclass(frozen=True)
class PartitionSums:
    # (products, 3, times): the upper triangle of (1, x)(1, x)', for the rows that are censored,
    # that fail, and that enter.
    products: Floats
    reach: Floats  # each term's largest distance from its centre


def partition_sums(rows: Selection, plan: Plan, coefficients: Floats) -> PartitionSums:
    """`coefficients` has a row for each stratum."""
    n_products = (len(plan.terms) + 1) * (len(plan.terms) + 2) // 2
    sums = PartitionSums(np.zeros((n_products, 3, plan.n_times)), np.zeros(len(plan.terms)))
    if not len(rows.time[0].values):
        return sums
    places = plan.place[matching_rows(plan.distinct, rows)]
    numbers = {term: _numbers(rows, term) for term in plan.terms if isinstance(term, int)}
    weights = [weight_values(column) for column in rows.weights]
    # In blocks, so that a small worker holds no second copy of the partition.
    for block in blocks(len(places), max(BLOCK, 4 * plan.n_times)):
        kept = block.start + np.flatnonzero(places[block] >= 0)
        place = places[kept]
        terms = [
            numbers[term][kept] if isinstance(term, int) else term[place] for term in plan.terms
        ]
        _add_rows(sums, plan, coefficients, place, terms, weights[0][kept] if weights else 1.0)
    return sums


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
        sums.reach[number] = np.abs(values[-1]).max(initial=sums.reach[number])
    exits = plan.exit_bin[place]
    entries = None if plan.entry_bin is None else plan.entry_bin[place]
    with np.errstate(all="ignore"):  # a step that overflows is halved
        risk = np.exp(predictor) * weights
        for total, first, second in zip(sums.products, *np.triu_indices(len(values)), strict=True):
            if first == second:
                weighted = risk * values[first]
            product = weighted * values[second]
            total[:2] += np.bincount(exits, product, 2 * plan.n_times).reshape(2, -1)
            if entries is not None:
                total[2] += np.bincount(entries, product, plan.n_times + 1)[:-1]


def add_sums(*parts: PartitionSums) -> PartitionSums:
    with np.errstate(all="ignore"):
        products = parts[0].products + parts[-1].products if len(parts) > 1 else parts[0].products
    return PartitionSums(products, np.max([part.reach for part in parts], axis=0))


def _numbers(rows: Selection, covariate: int) -> Array:
    values = read_covariate(rows.covariates[covariate]).values
    assert isinstance(values, np.ndarray)
    return values

"""The partial likelihood of a large model, in blocks of consecutive event times.

Without delayed entry, a risk set is some rows of its own block and all the later rows of its
stratum. So blocks need only each other's totals. They stay in the processor's cache, threads share
them, and the means of all risk sets are never held at once.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.segments import Segments
from survaccessor.core.threads import map_in_threads
from survaccessor.models.cox.partial_likelihood import (
    CoxData,
    Hazard,
    RiskSetMeans,
    Sums,
    partial_likelihood,
    products_of_means,
)
from survaccessor.models.cox.rows import CoxRows
from survaccessor.models.likelihood.newton import LogLikelihoods
from survaccessor.models.likelihood.products import MOST_TERMS_IN_THREADS, outer_sums, weighted_sums

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def likelihood_in_blocks(data: CoxData, coefficients: Floats, ties: str) -> LogLikelihoods:
    """`partial_likelihood`, from the blocks if the data have any."""
    if not isinstance(data, CoxRows) or not data.blocks:
        return partial_likelihood(data, coefficients, ties)
    blocks = _evaluate(data, coefficients, ties, with_terms=True)
    products = _map(data, lambda block: block.products(block.hazard), blocks)
    event_sums = _total(_map(data, lambda rows: rows.event_sums, data.blocks))
    return LogLikelihoods(
        (coefficients * event_sums).sum(axis=1) - _total([each.log_risks for each in blocks]),
        event_sums - _total([each.sum_of_means for each in blocks]),
        _total(products) - _total([each.products_of_means for each in blocks]),
    )


def gradient_in_blocks(rows: CoxRows, coefficients: Floats, ties: str) -> Floats:
    """The gradient alone, from the rows' expected events: no risk set needs its means."""
    blocks = _evaluate(rows, coefficients, ties, with_terms=False)
    return _total(_map(rows, _Block.gradient, blocks))


class _Block:
    """The `Risks` of a block. Its first and its last stratum may go on in other blocks."""

    def __init__(self, rows: CoxRows, coefficients: Floats, *, with_terms: bool) -> None:
        self.rows, self._own = rows, rows.at(coefficients, with_terms=with_terms)
        self._n_first = int(np.searchsorted(rows.spans.last, rows.times.strata.stops[0]))
        risk, terms = self._own.risk[: self._n_first], self._own.terms[:, : self._n_first]
        sums = weighted_sums(terms, Segments.regular(1, self._n_first), risk)[0]
        self.of_first_stratum = np.append(risk.sum(), sums)  # r, and then r x
        self.of_later_blocks = np.zeros_like(self.of_first_stratum)  # in the last stratum
        self.earlier_hazard = 0.0  # of the first stratum, in earlier blocks

    def at_risk(self) -> Sums:
        own, last = self._own.at_risk(), slice(self.rows.times.strata.starts[-1], None)
        risk = own.risk.copy()
        risk[last] += self.of_later_blocks[0]
        own.terms[:, last] += self.of_later_blocks[1:, None]
        return Sums(risk, own.terms)

    def failing(self) -> Sums:
        return self._own.failing()

    def products(self, hazard: Hazard) -> Floats:
        return outer_sums(self.rows.values, self.rows.model_rows, self._expected(hazard))

    def gradient(self) -> Floats:
        rows, expected = self.rows, self._expected(self.hazard)
        return rows.event_sums - weighted_sums(rows.values, rows.model_rows, expected)

    def _expected(self, hazard: Hazard) -> Floats:
        expected = self._own.accumulate(hazard)
        expected[: self._n_first] += self.earlier_hazard
        expected *= self._own.risk
        return expected

    def sum_risk_sets(self, ties: str) -> None:
        """Keep what the likelihood needs of them. `of_later_blocks` must be complete."""
        times, models = self.rows.times, self.rows.models
        sets = RiskSetMeans.of(times, self, ties)
        self.hazard, self.log_risks = sets.hazard, models.sum(sets.log_risk * times.weight)
        self.sum_of_means = weighted_sums(sets.means, models, times.weight)
        self.products_of_means = products_of_means(self.rows, sets, times.weight)


def _evaluate(rows: CoxRows, coefficients: Floats, ties: str, *, with_terms: bool) -> list[_Block]:
    blocks = _map(
        rows, lambda part: _Block(part, coefficients, with_terms=with_terms), rows.blocks or [rows]
    )
    neighbours = [
        (earlier, later)
        for earlier, later in itertools.pairwise(blocks)
        if earlier.rows.times.stratum_numbers[-1] == later.rows.times.stratum_numbers[0]
    ]
    for earlier, later in reversed(neighbours):
        earlier.of_later_blocks += later.of_first_stratum
        if len(later.rows.times.strata) == 1:
            earlier.of_later_blocks += later.of_later_blocks
    _map(rows, lambda block: block.sum_risk_sets(ties), blocks)
    for earlier, later in neighbours:
        strata = earlier.rows.times.strata
        later.earlier_hazard = earlier.hazard.jump[strata.starts[-1] :].sum()
        if len(strata) == 1:
            later.earlier_hazard += earlier.earlier_hazard
    return blocks


def _map(rows: CoxRows, task: Callable[[_Item], _Result], items: list[_Item]) -> list[_Result]:
    if len(rows.values) > MOST_TERMS_IN_THREADS:  # each block's own passes then use the threads
        return [task(item) for item in items]
    return map_in_threads(task, items, rows.values.size)


def _total(parts: Sequence[Floats]) -> Floats:
    return np.asarray(np.sum(parts, axis=0))

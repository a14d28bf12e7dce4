"""The cumulative incidence of a cause, averaged over the subjects, and each row's influence on it.

At an event time a subject has the hazards h of the causes, with the sum H. Its incidence gains
S (1 - exp(-H)) h/H, and its survival S falls by the factor exp(-H), as in R's multi-state
`survfit`. A Fine-Gray model is the case of a single hazard.

An incidence is smooth in the log risks of the causes. So many subjects are interpolated between
Chebyshev's nodes, and only the nodes are followed through the event times.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from survaccessor.core.arrays import BLOCK, Floats, Ints, blocks
from survaccessor.core.limits import PASS_STEPS, check_steps
from survaccessor.core.rows import NewRows
from survaccessor.core.tolerance import snap
from survaccessor.models.adjusted import Adjusted, Average, FitInfluence, Population, rows_of_each
from survaccessor.models.cause_model import CauseModel
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.step_model import StepModel

# exp(-exp(z)) is bounded up to pi/2 from the real line. That sets how fast the error of
# interpolation falls with the nodes, and they are enough for it to fall by exp(-_DECAY).
_STRIP, _DECAY = np.pi / 2, 16.0
_TINY = 1e-300


class _Distinct:
    """The distinct log risks, as (causes, nodes)."""

    def __init__(self, log_risk: Floats) -> None:
        self.log_risk, node = np.unique(log_risk, axis=1, return_inverse=True)
        self._node = node.ravel()

    def to_nodes(self, per_subject: Floats) -> Floats:
        return np.asarray(np.bincount(self._node, per_subject), np.float64)

    def to_subjects(self, per_node: Floats) -> Floats:
        return per_node[self._node]


class _Chebyshev:
    """A grid of log risks. `to_subjects` interpolates, and `to_nodes` is its transpose."""

    def __init__(self, log_risk: Floats, sizes: Sequence[int]) -> None:
        axes, self._bases = [], []
        for own, size in zip(log_risk, sizes, strict=True):
            middle, half = (own.max() + own.min()) / 2, np.ptp(own) / 2
            nodes = np.polynomial.chebyshev.chebpts1(size)
            at_nodes, at_subjects = (
                np.polynomial.chebyshev.chebvander(x, size - 1)
                for x in (nodes, (own - middle) / (half or 1))
            )
            axes.append(middle + half * nodes)
            self._bases.append(at_subjects @ np.linalg.inv(at_nodes))
        self.log_risk = np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
        self._shape = math.prod(sizes[:-1]), sizes[-1]

    def to_nodes(self, per_subject: Floats) -> Floats:
        total = np.zeros(self._shape)
        for block, leading, last in self._blocks():
            total += (leading.T * per_subject[block]) @ last
        return total.ravel()

    def to_subjects(self, per_node: Floats) -> Floats:
        values = per_node.reshape(self._shape)
        parts = [np.einsum("ij,ij->i", lead @ values, last) for _, lead, last in self._blocks()]
        return np.concatenate(parts)

    def _blocks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """The subjects' weights on the nodes of all causes but the last, and on those of that."""
        for block in blocks(len(self._bases[0]), max(BLOCK // max(self._shape), 1)):
            *others, last = (basis[block] for basis in self._bases)
            leading = others[0] if others else np.ones((len(last), 1))
            for basis in others[1:]:
                leading = (leading[:, :, None] * basis[:, None, :]).reshape(len(last), -1)
            yield block, leading, last


def _nodes(log_risk: Floats) -> _Distinct | _Chebyshev:
    """Whichever are fewer."""
    distinct = _Distinct(log_risk)
    sizes = [
        math.ceil(_DECAY / math.asinh(2 * _STRIP / width)) + 1 if width else 1
        for width in np.ptp(log_risk, axis=1).tolist()
    ]
    if distinct.log_risk.shape[1] <= math.prod(sizes):
        return distinct
    return _Chebyshev(log_risk, sizes)


class _Stratum:
    """The subjects of one stratum, followed forward in time. `weights` are shares of all."""

    def __init__(
        self,
        models: Sequence[StepModel],
        cause: int,
        stratum: int,
        terms: list[Floats],
        weights: Floats,
    ) -> None:
        spans = [slice(m.steps.starts[stratum], m.steps.stops[stratum]) for m in models]
        own_times = [model.time[span][1:] for model, span in zip(models, spans, strict=True)]
        self.time = np.unique(np.concatenate(own_times))
        self._places = [np.searchsorted(self.time, own) for own in own_times]
        self._jumps = np.zeros((len(models), len(self.time)))
        for jumps, places, model, span in zip(
            self._jumps, self._places, models, spans, strict=True
        ):
            jumps[places] = np.diff(model.baseline[span])
        log_risk = np.array([m.coefficients @ own for m, own in zip(models, terms, strict=True)])
        self.nodes = nodes = _nodes(log_risk)
        self._cause, self._risk = cause, np.exp(nodes.log_risk)
        self._weights = nodes.to_nodes(weights)
        size = len(self._weights)
        self._terms = [
            np.reshape([nodes.to_nodes(weights * x) for x in own], (-1, size)) for own in terms
        ]
        self._done, self._survival, self.incidence = 0, np.ones(size), np.zeros(size)
        # The derivative of F(t) in a hazard at s is S(s-) times that of the step, plus F(s) - F(t).
        # All but the last part is known at s. It is summed over the nodes, and over the steps.
        self._by_step, self._by_node = np.zeros_like(self._jumps), np.zeros_like(self._risk)

    def advance(self, time: float) -> None:
        stop = int(np.searchsorted(self.time, time, side="right"))
        length = max(BLOCK // len(self._weights), 1)
        for start in range(self._done, stop, length):
            self._take_steps(slice(start, min(start + length, stop)))
        self._done = stop

    def _take_steps(self, steps: slice) -> None:
        jumps, risk, cause = self._jumps[:, steps], self._risk, self._cause
        total = np.maximum(jumps.T @ risk, _TINY)
        share = np.outer(jumps[cause], risk[cause]) / total
        fall = -np.expm1(-total)
        survival = np.cumprod(np.vstack([self._survival, 1 - fall]), axis=0)
        lost = survival[:-1] * fall
        incidence = self.incidence + np.cumsum(lost * share, axis=0)
        of_cause = lost / total
        of_any = incidence + share * (survival[1:] - of_cause)
        weighted = risk * self._weights
        self._by_step[:, steps] = weighted @ of_any.T
        self._by_step[cause, steps] += of_cause @ weighted[cause]
        self._by_node += jumps @ of_any
        self._by_node[cause] += jumps[cause] @ of_cause
        self._survival, self.incidence = survival[-1], incidence[-1]

    def gradient(self, model: int) -> tuple[Floats, Floats]:
        """Of the weighted sum: in a model's coefficients, and in its baseline's jumps."""
        risk, places = self._risk[model], self._places[model]
        baseline = self._jumps[model, : self._done].sum()
        in_log_risk = risk * (self._by_node[model] - baseline * self.incidence)
        in_jumps = self._by_step[model, places] - (self._weights * risk) @ self.incidence
        return self._terms[model] @ in_log_risk, np.where(places < self._done, in_jumps, 0)


class _Group:
    """All the subjects, as if they were in one group. It is at the last time of `advance`."""

    def __init__(
        self, models: Sequence[StepModel], cause: int, subjects: NewRows, shares: Floats
    ) -> None:
        self._models, self._subjects = models, subjects
        self._grid = np.unique(np.concatenate([model.time for model in models]))
        self._strata: list[tuple[Ints, _Stratum]] = []
        terms = [model.standardise(subjects) for model in models]
        if not all(np.isfinite(model.coefficients).all() for model in models):
            return
        for number, own in enumerate(rows_of_each(subjects.group)):
            if len(own):  # a saved model may have strata that the subjects lack
                own_terms = [each[:, own] for each in terms]
                self._strata.append((own, _Stratum(models, cause, number, own_terms, shares[own])))

    def check_size(self, caller: str, n_groups: int, times: Floats) -> None:
        """Raise if so many curves like this one, at these times, are too much work."""
        end, work = times.max(initial=0), 0
        for _, stratum in self._strata:
            work += len(stratum.incidence) * int(np.searchsorted(stratum.time, end, side="right"))
        fix = "Round the times, so that fewer are distinct, or merge the competing causes."
        check_steps(caller, fix, 2, groups=n_groups, pairs_of_a_subject_and_an_event_time=work)
        sizes = {"groups": n_groups, "strata": len(self._strata), "times": len(times)}
        check_steps(caller, "Ask for fewer times, or merge strata.", PASS_STEPS, **sizes)

    def advance(self, time: float) -> bool:
        """Go on to a later time, and say whether the models settle every subject's hazard then."""
        times = np.full(1, time)
        for _, stratum in self._strata:
            stratum.advance(snap(times, self._grid)[0])
        subjects = self._subjects
        return bool(self._strata) and not any(
            np.isnan(model.cumhaz(subjects, times.repeat(len(subjects))).value).any()
            for model in self._models
            if model.undetermined is not None
        )

    def predictions(self) -> Floats:
        incidence = np.empty(len(self._subjects))
        for own, stratum in self._strata:
            incidence[own] = stratum.nodes.to_subjects(stratum.incidence)
        return incidence

    def influence(self, number: int, fit: FitInfluence) -> Floats:
        """Each row's influence through the fit of one of the models."""
        gradients = [stratum.gradient(number) for _, stratum in self._strata]
        in_coefficients, in_jumps = zip(*gradients, strict=True)
        return fit.of(np.sum(in_coefficients, axis=0), np.concatenate(in_jumps))


def adjusted_incidence(
    model: CauseModel,
    fits: Sequence[CoxFit] | None,
    population: Population,
    times: Floats,
    caller: str,
    reference: int = 0,
) -> list[Adjusted]:
    """The adjusted incidences of each cause of `model.chosen`, at `times` in any order.

    `fits` gave the models, from the rows of `population`. A saved model has none, and then the
    variances are NaN. Past the follow-up of any stratum, the incidence is NaN too.
    """
    rising, back = np.unique(times, return_inverse=True)
    influences = None if fits is None else [FitInfluence(fit) for fit in fits]
    results = []
    for cause in model.chosen.tolist():
        averages = _averages(model, cause, influences, population, rising, caller)
        found = Adjusted.of(rising, averages, population.clusters, reference)
        matrices = found.estimate, found.variance, found.covariance
        results.append(Adjusted(times, *(matrix[:, back] for matrix in matrices)))
    return results


def _averages(
    model: CauseModel,
    cause: int,
    fits: Sequence[FitInfluence] | None,
    population: Population,
    times: Floats,
    caller: str,
) -> Iterator[Average]:
    in_groups, strata = population.in_each_group(model), np.unique(population.stratum)
    groups = [_Group(model.models, cause, rows, population.share) for rows in in_groups]
    groups[0].check_size(caller, len(groups) * len(model.chosen), times)
    for time in times.tolist():
        estimate = np.full(len(groups), np.nan)
        influence = np.zeros((len(groups), len(population.share)))
        is_past = model.is_past_follow_up(strata, np.full(len(strata), time)).any()
        for level, group in enumerate(groups):
            if not is_past and group.advance(time):
                estimate[level], influence[level] = population.average(group.predictions())
                for number, fit in enumerate(fits or []):
                    influence[level] += group.influence(number, fit)
        yield Average(estimate, None if fits is None else influence)

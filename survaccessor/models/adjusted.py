"""Adjusted curves: put every subject in each group in turn, and average the predictions.

A model supplies an `Average` for each time. A row's influence is the derivative of the average
with respect to the row's weight: through the fit, and as one of the subjects that are averaged.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups
from survaccessor.core.results import Result
from survaccessor.core.rows import Clusters, Covariate, NewRows, Rows
from survaccessor.core.segments import Segments
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError
from survaccessor.models.cox.baseline import squared_hazard
from survaccessor.models.cox.fine_gray import CensoringInfluence, fine_gray_influence
from survaccessor.models.cox.fit import CoxFit
from survaccessor.models.cox.residuals import CoxResiduals
from survaccessor.models.model import FittedModel

_DRAWN_TIMES = 200


@dataclass(frozen=True)
class Population:
    """The subjects whose predictions are averaged. It has an item for each row."""

    covariates: list[Covariate] | None
    stratum: Ints
    share: Floats  # adds to 1; it is 0 in all but the first row of a subject
    share_per_weight: Floats
    clusters: Clusters  # the independent units, also where the variance is not called robust

    @classmethod
    def of(cls, rows: Rows) -> "Population":
        size, clusters = len(rows.time), rows.clusters
        is_first, index = np.ones(size, dtype=bool), None
        if rows.subjects is not None:
            is_first[1:] = np.diff(rows.subjects.index) != 0
            index = np.cumsum(is_first) - 1
            _refuse_changes(rows, ~is_first[1:])
        if clusters is None:
            roots = None if rows.weights is None else np.sqrt(rows.weights)
            clusters = Clusters(index, int(is_first.sum()), roots)
        weights = is_first * (1.0 if rows.weights is None else rows.weights)
        stratum = np.zeros(size, np.intp) if rows.stratum is None else rows.stratum
        total = weights.sum()
        return cls(rows.covariates, stratum, weights / total, is_first / total, clusters)

    @property
    def weights(self) -> Floats:
        """Those of the subjects, and 0 in their later rows."""
        return np.asarray(self.share / self.share_per_weight.max())

    def in_each_group(self, model: FittedModel) -> list[NewRows]:
        """For each group of `by`, all the rows as if they were in it."""
        groups, levels, size = model.groups, levels_of(model), len(self.share)
        if not groups.by:
            return [
                NewRows(self.stratum, model.terms.code(self.covariates, np.full(size, level)))
                for level in range(levels.size)
            ]
        cells = np.full((levels.size, groups.each_stratum.size), -1)
        cells[groups.level, groups.stratum] = np.arange(groups.size)
        if (lacking := cells[:, self.stratum].min(axis=1) < 0).any():
            raise SurvivalDataError(
                f"A distribution is fitted in each group and stratum, but "
                f"{levels.describe(lacking)} is absent from a stratum, whose subjects then have no "
                "curve in that group. Move the columns of strata= to covariates=, or pass "
                "model='cox'."
            )
        terms = model.terms.code(self.covariates)
        return [NewRows(own[self.stratum], terms) for own in cells]

    def average(self, predictions: Floats) -> tuple[float, Floats]:
        """The mean of a prediction for each row, and each row's influence at a fixed model."""
        first = predictions[0]  # so that a curve starts at exactly 1
        mean = float(first + self.share @ (predictions - first))
        return mean, (predictions - mean) * self.share_per_weight


def _refuse_changes(rows: Rows, same_subject: Mask) -> None:
    columns = {show(each.name): each.values for each in rows.covariates or []}
    if rows.group is not None:
        columns |= {show(key.name): key.codes[rows.group] for key in rows.groups.keys}
    for name, values in columns.items():
        if (same_subject & (values[1:] != values[:-1])).any():
            raise SurvivalDataError(
                f"An adjusted curve needs groups and covariates that are known at the start, but "
                f"{name} changes within a subject of id=. Use each subject's first value, or its "
                "value at a landmark=. If the rows were split for hazards that are not "
                "proportional, use the unsplit rows with that covariate in strata=."
            )


def levels_of(model: FittedModel) -> Groups:
    """The groups of `by`: terms of a Cox model, but separate fits of a distribution."""
    return model.groups.each_level if model.groups.by else model.terms.by


def rows_of_each(group: Ints) -> list[Ints]:
    """The rows of each group, from 0 to the last that occurs."""
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


class FitInfluence:
    """How each row given to a Cox or Fine-Gray fit moves a function of its estimates.

    A row moves a jump of the baseline by its dM over the total risk, and through the coefficients.
    """

    def __init__(self, fit: CoxFit) -> None:
        problem, residuals = fit.problem, CoxResiduals.of(fit)
        rows, sets, times = problem.rows, residuals.sets, problem.rows.times
        self._problem, self._risks = problem, residuals.risks
        self._censoring = None
        if CensoringInfluence.applies_to(problem):
            self._censoring = CensoringInfluence(residuals, exact=True)
            score = fine_gray_influence(residuals, exact=True)
        else:
            score = np.zeros((len(problem.design.names), len(problem.given.time)))
            score[:, problem.order] = residuals.score()
        self._on_coefficients = fit.maxima.covariance[0] @ score
        self._squares = squared_hazard(fit, sets)
        self._by_event = rows.event * (sets.hazard.jump / times.weight)[rows.spans.last]
        falls = [sets.hazard_times_mean(term, times).jump for term in range(len(score))]
        self._falls = np.reshape(falls, (len(score), len(times.time)))

    def of(self, in_coefficients: Floats, in_jumps: Floats) -> Floats:
        """From the function's gradient in the standardised coefficients and in the jumps."""
        rows, risks = self._problem.rows, self._risks
        influence: Floats = (in_coefficients - self._falls @ in_jumps) @ self._on_coefficients
        squares = self._squares.scaled(in_jumps, rows.times)
        at_risk = risks.relative_risk * risks.accumulate(squares)
        influence[self._problem.order] += self._by_event * in_jumps[rows.spans.last] - at_risk
        if self._censoring is not None:
            influence += self._censoring.of(squares.jump)
        return influence


@dataclass(frozen=True)
class Average:
    """The averaged prediction of each group at one time."""

    estimate: Floats  # (groups,)
    influence: Floats | None  # (groups, rows); None without the rows of the fit


@dataclass(frozen=True)
class Adjusted:
    """Matrices with a row for each group of `by` and a column for each time."""

    times: Floats
    estimate: Floats
    variance: Floats
    covariance: Floats  # with the reference group

    @classmethod
    def of(
        cls, times: Floats, averages: Iterable[Average], clusters: Clusters, reference: int = 0
    ) -> "Adjusted":
        """Only one of the `averages`, which has an item for each time, is in memory at once."""
        columns = []
        for average in averages:
            column = np.full((3, len(average.estimate)), np.nan)
            column[0] = average.estimate
            if average.influence is not None and clusters.size > 1:
                totals = clusters.totals(average.influence)
                column[1:] = np.einsum("gc,gc->g", totals, totals), totals @ totals[reference]
            columns.append(np.where(np.isnan(average.estimate), np.nan, column))
        return cls(times, *np.stack(columns, axis=2))

    def curves(self, confidence: Confidence, name: str = "survival") -> Result:
        estimate = np.clip(self.estimate.ravel(), 0, 1)
        columns = {"time": np.tile(self.times, len(self.estimate)), name: estimate}
        columns |= confidence.of_probability(estimate, np.sqrt(self.variance.ravel()))
        return Result(Segments.regular(*self.estimate.shape), columns)


def times_to_draw(event_times: Floats, start: float, end: float) -> Floats:
    """Both ends and the event times between; of many, some by rank and some evenly spaced."""
    times = np.unique(event_times[(event_times > start) & (event_times <= end)])
    if len(times) > _DRAWN_TIMES:
        by_rank = np.linspace(0, len(times) - 1, _DRAWN_TIMES // 2).astype(np.intp)
        even = np.searchsorted(times, np.linspace(times[0], times[-1], _DRAWN_TIMES // 2))
        times = times[np.union1d(by_rank, even)]
    return np.union1d(times, [start, end])

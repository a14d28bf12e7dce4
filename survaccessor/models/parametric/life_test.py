"""An accelerated life test: one regression over all stress levels, and its curve at each."""

from dataclasses import replace

import numpy as np

from survaccessor.core.arrays import Floats
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Result
from survaccessor.core.rows import Covariate, NewRows, Rows
from survaccessor.core.segments import Segments
from survaccessor.core.wording import show
from survaccessor.counting.intervals import Intervals
from survaccessor.errors import SurvivalDataError
from survaccessor.models.parametric.distributions import Distribution
from survaccessor.models.parametric.model import ParametricModel
from survaccessor.models.parametric.regression import fit_distribution, for_prediction
from survaccessor.models.terms import Terms


def stress_of_groups(rows: Rows) -> list[Covariate]:
    """The covariates of each group, all of whose rows must share them."""
    group = rows.group_numbers
    first = np.unique(group, return_index=True)[1]
    for covariate in rows.covariates or []:
        differs = ~np.isclose(covariate.values, covariate.values[first][group], rtol=1e-9, atol=0)
        if differs.any():
            where = rows.groups.describe(np.bincount(group, differs) > 0)
            raise SurvivalDataError(
                f"A life test has one line for each stress level, but {show(covariate.name)} "
                f"varies within {where}. Add its columns to by=, or pass by=[] for a line at each "
                "distinct value of the covariates."
            )
    return [covariate.take(first) for covariate in rows.covariates or []]


def over_all_levels(rows: Rows) -> Intervals:
    """The intervals of the regression, which pools the groups of `by` within each stratum."""
    return Intervals.of_rows(replace(rows, group=rows.stratum, groups=rows.groups.each_stratum))


def life_test_curves(
    rows: Rows,
    intervals: Intervals,
    terms: Terms,
    distribution: Distribution,
    confidence: Confidence,
    times: Floats,
    starts: Floats,
) -> Result:
    """The regression's curve for each group of the rows, given survival to the group's start."""
    levels = NewRows(rows.groups.stratum, terms.code(stress_of_groups(rows)), starts)
    fits = fit_distribution(intervals, terms, distribution)
    model = for_prediction(ParametricModel.of(distribution, intervals, fits, terms), fits)
    segments, time = Segments.regular(len(levels), len(times)), np.tile(times, len(levels))
    each = levels.take(segments.owner)
    cumhaz, hazard = model.cumhaz(each, time), model.times(each).hazard(time)
    survival = np.exp(-cumhaz.value)
    columns = {"time": time, "survival": survival}
    columns |= confidence.of_probability(survival, survival * cumhaz.std_error)
    density = np.where(survival == 0, 0, hazard) * survival
    columns |= {"hazard": hazard, "cumhaz": cumhaz.value, "density": density}
    return Result(segments, columns).after(dist=distribution.name)

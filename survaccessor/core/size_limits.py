"""The limits on sizes that multiply, and the guard that checks them before the work starts.

A new limit is one `SizeLimit` here, and its row of `markdown_table()` in docs/size-limits.md.
"""

import math
from dataclasses import dataclass

from survaccessor.errors import SurvivalDataError


@dataclass(frozen=True)
class SizeLimit:
    most: int
    what: str  # a plural, to follow "at most 1,000"
    applies_to: str  # for the table in the docs
    fix: str

    def check(self, caller: str, **sizes: float) -> None:
        """Raise if the product of `sizes` is past the limit. Their names are shown as nouns."""
        sizes = {noun: min(size, 1e100) for noun, size in sizes.items()}  # to fit in a float
        total = math.prod(float(size) for size in sizes.values())
        if total <= self.most:
            return
        factors = [
            f"{size:,.0f} {noun.replace('_', ' ')}" for noun, size in sizes.items() if size != 1
        ]
        product = f" ({' x '.join(factors)})" if len(factors) > 1 else ""
        raise self.refusal(caller, f"this one would have {total:,.0f}{product}")

    def refusal(self, caller: str, found: str) -> SurvivalDataError:
        return SurvivalDataError(
            f"{caller} takes at most {self.most:,} {self.what}, but {found}. {self.fix}"
        )


_BIN_IT = "If that is an id or a measurement, pass a column of groups, or bin it with pd.qcut."
_FEWER_GROUPS = (
    "If by= or strata= is an id or a measurement, bin it with pd.qcut; otherwise split the frame "
    "and take some of the groups at a time."
)
_FEWER_VALUES = f"Ask for fewer values. {_FEWER_GROUPS}"
_SMALLER_DESIGN = "Merge rare levels, leave out some covariates, or fit a sample of the rows."
_FEWER_CURVES = "is an id or a measurement, bin it with pd.qcut; otherwise keep some of the"

LIST_LENGTH = SizeLimit(
    25_000_000, "values", "any list argument", "Pass fewer, such as a range with a larger step."
)
ITERATOR_LENGTH = SizeLimit(
    2_000_000,
    "values from an iterator",
    "a generator, or another list argument that has no length",
    "Check that it ends, and pass a list or an array.",
)
# The limits on rows differ with the memory that a row takes. Each is about what fits in 2.7 GB,
# which is what pandas with PyArrow leaves of a 4 GB address space.
KAPLAN_MEIER_ROWS = SizeLimit(
    29_000_000, "rows", "`km`, `censoring_curve`: groups x values of `at`", _FEWER_VALUES
)
RESULT_ROWS = SizeLimit(
    25_000_000,
    "rows",
    "`nelson_aalen`, `quantile`, `rmst`, `compare_survival`, `compare_quantiles`: groups x values "
    "of `at`, `q` or `tau`",
    _FEWER_VALUES,
)
WIDE_RESULT_ROWS = SizeLimit(
    17_500_000,
    "rows",
    "`residual_life`, `km` with `band`, `quantile` with `null`: groups x values of `at` or `q`",
    _FEWER_VALUES,
)
RMST_CONTRAST_ROWS = SizeLimit(
    14_000_000, "rows", "`compare_rmst`: groups x values of `tau` x 2 contrasts", _FEWER_VALUES
)
FITTED_CURVE_ROWS = SizeLimit(
    14_000_000, "rows", "`fitted_curve` of one distribution: groups x times", _FEWER_VALUES
)
SEVERAL_FITTED_CURVES_ROWS = SizeLimit(
    11_000_000, "rows", "`fitted_curve` of several: groups x distributions x times", _FEWER_VALUES
)
LIFE_TABLE_ROWS = SizeLimit(
    16_500_000,
    "rows",
    "`life_table`: the intervals of all groups",
    "Pass a larger width= or fewer breaks=.",
)
HAZARD_ROWS = SizeLimit(
    10_000_000,
    "rows",
    "`rates`: groups x bands; `smooth_hazard`: groups x times",
    f"Pass a larger width=, or fewer breaks= or times. {_FEWER_GROUPS}",
)
INCIDENCE_ROWS = SizeLimit(
    14_000_000,
    "rows",
    "`cuminc`: causes x distinct times from three causes on, or causes x groups x values of `at`",
    "Ask cuminc() for a few times with at=, round the times, or merge the rare causes.",
)
CAUSES = SizeLimit(
    100,
    "causes",
    "`cuminc`, `gray_test`, `fine_gray`",
    "Check that it is the right column, or merge the rare causes.",
)
PASSES = SizeLimit(
    1_000_000,
    "values of q=, tau= or test=",
    "`quantile`, `rmst`, their comparisons, and the rank tests",
    "Pass fewer.",
)
STEPS = SizeLimit(
    20_000_000_000,
    "steps",
    "values of `q`, `tau` or `test` x distinct times (x groups in `pairwise_logrank`, x half the "
    "tests in `max_combo`)",
    "Ask for fewer values, or round the times.",
)
ROBUST_STEPS = SizeLimit(
    500_000_000,
    "steps",
    "robust variance: rows x values of `tau`, bands of `rates` or times of `smooth_hazard`; or x "
    "values of `at` in `compare_survival` if a cluster spans groups",
    "Ask for fewer values.",
)
RESAMPLES = SizeLimit(
    55_000_000,
    "resampled values per group",
    "the bootstrap: `n_boot` x values of `at` or `q`",
    "Pass a smaller n_boot=, or fewer values of at= or q=.",
)
RESAMPLING_STEPS = SizeLimit(
    10_000_000_000,
    "steps",
    "the bootstrap: `n_boot` x (distinct times + groups x values of `at` or `q`)",
    "Pass a smaller n_boot= or round the times, or use compare_survival(method='greenwood') or "
    "compare_rmst().",
)
FITS = SizeLimit(
    200_000,
    "fits",
    "`fit`, `compare_fits`, `fitted_curve` and `regress`: groups x distributions",
    _FEWER_GROUPS,
)
SINGLE_EVENT_FITS = SizeLimit(
    10_000,
    "fits to groups that hold one event time and nothing else",
    "the same, as with an id in `by`, for distributions other than the exponential",
    f"Such a fit has no maximum. {_FEWER_GROUPS}",
)
TURNBULL_GROUPS = SizeLimit(500_000, "groups", "`turnbull`", _FEWER_GROUPS)
COVARIATE_LEVELS = SizeLimit(
    200,
    "levels in a covariate",
    "a text or categorical covariate",
    "If it holds numbers as text, convert it with pd.to_numeric.",
)
TERMS = SizeLimit(
    4_000, "terms", "all covariates together", "Merge rare levels, or leave out some covariates."
)
WIDE_DESIGN_VALUES = SizeLimit(
    42_000_000,
    "values in a design matrix of more than ten terms",
    "rows x terms of the covariates",
    _SMALLER_DESIGN,
)
DESIGN_VALUES = SizeLimit(
    100_000_000,
    "values in its design matrix",
    "rows x terms, with up to ten terms",
    _SMALLER_DESIGN,
)
COEFFICIENT_COVARIANCES = SizeLimit(
    200_000_000,
    "covariances",
    "`regress`: groups x distributions x terms squared",
    f"Leave out some covariates. {_FEWER_GROUPS}",
)
PREDICTIONS = SizeLimit(
    14_000_000,
    "rows",
    "`predict`: rows x values of `at`, `q` or `tau`; `quantile` and `residual_life` with `dist`",
    "Ask for fewer values, or take some of the rows at a time, as with new=.",
)
SCHOENFELD_RESIDUALS = SizeLimit(
    40_000_000, "residuals", "Schoenfeld residuals: events x terms", _SMALLER_DESIGN
)
RANK_TEST_GROUPS = SizeLimit(2_000, "groups", "the rank tests, with any number of strata", _BIN_IT)
HAZARD_RATIO_GROUPS = SizeLimit(1_000, "groups", "`hazard_ratio`, and `by` in a Cox model", _BIN_IT)
GRAY_GROUPS = SizeLimit(200, "groups", "`gray_test`", _BIN_IT)
GRAY_VALUES = SizeLimit(
    25_000_000, "values", "`gray_test`: groups x distinct times", "Round the times."
)
SUBGROUP_LEVELS = SizeLimit(100, "levels in a factor", "`subgroups`", _BIN_IT)
REPORT_GROUPS = SizeLimit(50, "groups", "`report`", _BIN_IT)
REPORT_TIMES = SizeLimit(1_000, "times", "`at` in `report`", "Pass fewer, or use km(at=...).")
PAIRWISE_GROUPS = SizeLimit(200, "groups", "`pairwise_logrank`", _BIN_IT)
PAIRWISE_TESTS = SizeLimit(
    2_000_000,
    "tests of pairs",
    "`pairwise_logrank`: tests x pairs of groups",
    "Pass fewer tests in test=.",
)
COMBINED_TESTS = SizeLimit(1_000, "tests", "`max_combo`", "Pass fewer tests in test=.")
COMBINED_WEIGHTS = SizeLimit(
    300_000_000,
    "weights",
    "`max_combo`: tests x distinct times",
    "Pass fewer tests in test=, or round the times.",
)
SCORE_RESIDUALS = SizeLimit(
    200_000_000,
    "values for its robust variance",
    "a robust rank test: groups x (clusters + distinct times); in `max_combo`, tests x clusters",
    "Compare fewer groups, or pass fewer tests in test=.",
)
TEST_ROWS = SizeLimit(
    20_000_000,
    "rows",
    "tests x strata with `per_stratum=True`; tests x groups in `observed_expected`",
    "Pass fewer tests in test=.",
)
STRATUM_COVARIANCES = SizeLimit(
    50_000_000,
    "strata times groups squared",
    "a rank test or `hazard_ratio` with `per_stratum=True`",
    "Split the frame by stratum first.",
)
COX_COVARIANCES = SizeLimit(
    16_000_000,
    "covariances",
    "a Cox model: terms squared, times the strata with `per_stratum=True`",
    "Leave out some covariates, or split the frame by stratum first.",
)
CURVES = SizeLimit(
    60,
    "curves in a panel",
    "`plot`: groups x causes or distributions",
    f"If by= {_FEWER_CURVES} groups, causes or models with query().",
)
PANELS = SizeLimit(
    36,
    "panels",
    "`plot`: strata, or the terms of a Schoenfeld plot",
    f"If strata= {_FEWER_CURVES} strata with query().",
)
PLOT_ROWS = SizeLimit(
    400, "rows", "a forest plot, or a panel of a heatmap", "Keep some of them with query()."
)
DATE_BINS = SizeLimit(
    1_000_000,
    "bins",
    "a `pd.Grouper`: from the first date to the last, empty ones included",
    "Give it a longer freq=, or correct any placeholder dates.",
)
DASK_DISTINCT_ROWS = SizeLimit(
    1_000_000,  # two sets of this many can be merged within 1 GB
    "distinct combinations of values",
    "a Dask frame: the columns in use",
    "Round the times, or use fewer groups.",
)


DASK_COX_SUMS = SizeLimit(
    2_000_000,
    "sums",
    "a Cox model on Dask: distinct event times of all strata x (terms + 1)(terms + 2)/2, so "
    "30,303 times for 10 terms",
    "Round the times, as in time=lambda d: d['time'].round(), or use fewer strata or terms.",
)


def markdown_table() -> str:
    """The table of all limits, as the docs show it."""
    limits = [each for each in globals().values() if isinstance(each, SizeLimit)]
    rows = [f"| {each.applies_to} | {each.most:,} {each.what} |" for each in limits]
    return "\n".join(["| size | at most |", "|---|---|", *rows])

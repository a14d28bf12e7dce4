"""The methods that test whether groups differ."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import pandas as pd

from survaccessor.accessor.arguments import (
    ALTERNATIVES,
    fleming_harrington_name,
    higher_level,
    names_group,
    read_reference,
    read_scores,
    read_weightings,
)
from survaccessor.accessor.bound import Bound
from survaccessor.accessor.options import ColumnLike, Options
from survaccessor.accessor.signature import public_method
from survaccessor.comparisons.groups import check_groups, warn_of_sparse_counts
from survaccessor.comparisons.max_combo import DEFAULT_TESTS, max_combo
from survaccessor.comparisons.multiplicity import ADJUSTMENTS
from survaccessor.comparisons.rank_tests import (
    logrank,
    observed_expected,
    pairwise_logrank,
    trend_test,
)
from survaccessor.core.arguments import choice, flag
from survaccessor.core.limits import RANK_TEST_GROUPS
from survaccessor.errors import SurvivalDataError
from survaccessor.sources.results import comparison_table, result_table
from survaccessor.tables.notes import Notes


class RankTests(Bound):
    @public_method
    def logrank(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        test: str | Sequence[str] = "logrank",
        per_stratum: bool = False,
        alternative: Literal["two-sided", "less", "greater"] = "two-sided",
        reference: object = None,
        adjust: Literal["holm", "bonferroni", "bh", "none"] | None = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Test whether the groups of `by` share one survival curve.

        Parameters
        ----------
        {columns}
        test : str or list of str, default "logrank"
            The weighting of the event times: "logrank", "gehan" (or "wilcoxon"), "tarone-ware",
            "peto", "modified-peto", or "fh(rho,gamma)" such as "fh(1,0)".
        per_stratum : bool, default False
            Test within each stratum, in place of pooling over the strata.
        alternative : {"two-sided", "less", "greater"}, default "two-sided"
            For two groups: that the other's hazard is less, or greater, than the reference's.
        {reference}
        adjust : {"holm", "bonferroni", "bh", "none"}, optional
            With `per_stratum`, add ``p_adjusted``: each test's p-values adjusted over the strata.

        Returns
        -------
        DataFrame
            ``test, n, n_event, statistic, df, p_value``, one row per test.

        Notes
        -----
        The statistic is chi-squared, also if the p-value is one-sided. A group that is never at
        risk at an event time costs no degree of freedom.

        References
        ----------
        Mantel (1966), Cancer Chemotherapy Reports 50, 163-170.

        Examples
        --------
        >>> from survaccessor.datasets import load_melanoma
        >>> melanoma = load_melanoma().surv("days", "status", event=[1, 3])
        >>> melanoma.logrank(by="sex", test=["logrank", "fh(1,0)"]).round(4)
              test    n  n_event  statistic  df  p_value
        0  logrank  205       71     7.8965   1    0.005
        1  fh(1,0)  205       71     8.2820   1    0.004
        """
        weightings, per_stratum = read_weightings(test), flag("per_stratum", per_stratum)
        source = self._source(time, status, options, "compare")
        method = None if adjust is None else choice("adjust", adjust, ADJUSTMENTS)
        if method is not None and not per_stratum:
            raise SurvivalDataError(
                "adjust= is for the tests of several strata. Add per_stratum=True, or use "
                "pairwise_logrank() for pairs of groups."
            )
        side, groups = choice("alternative", alternative, ALTERNATIVES), source.counts.groups
        check_groups(groups, "A rank test")
        higher = higher_level(side, read_reference(reference, groups), groups.each_level.size)
        result = logrank(source.counts, weightings, per_stratum, higher, method)
        table = comparison_table(source, result, per_stratum)
        return replace(Notes.of(table), alternative=None if higher is None else side).attach(table)

    @public_method
    def fleming_harrington(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        rho: float = 1,
        gamma: float = 0,
        per_stratum: bool = False,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Test whether the groups differ, with more weight on early or late times.

        Parameters
        ----------
        {columns}
        rho, gamma : float, default 1 and 0
            The weight of a time is ``S**rho * (1 - S)**gamma``, with S the pooled Kaplan-Meier
            curve just before it. `rho` stresses early differences and `gamma` late ones.
        per_stratum : bool, default False
            Test within each stratum, in place of pooling over the strata.

        Returns
        -------
        DataFrame
            What `logrank` gives for ``test="fh(rho,gamma)"``.

        References
        ----------
        Harrington and Fleming (1982), Biometrika 69, 553-566.

        Examples
        --------
        >>> from survaccessor.datasets import load_melanoma
        >>> load_melanoma().surv.fleming_harrington("days", event=[1, 3], by="sex").round(3)
              test    n  n_event  statistic  df  p_value
        0  fh(1,0)  205       71      8.282   1    0.004
        """
        test = fleming_harrington_name(rho, gamma)
        return self.logrank(time, status, test=test, per_stratum=per_stratum, **options)

    @public_method
    def observed_expected(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        test: str | Sequence[str] = "logrank",
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Show each group's observed and expected events under a rank test.

        Parameters
        ----------
        {columns}
        test : str or list of str, default "logrank"
            As in `logrank`. The events are weighted by it, and added over the strata.

        Returns
        -------
        DataFrame
            The `by` columns, then ``test, n, observed, expected, variance``, ``chi2_expected``
            = (O-E)^2/E and ``chi2_variance`` = (O-E)^2/V.

        Examples
        --------
        >>> from survaccessor.datasets import load_melanoma
        >>> load_melanoma().surv.observed_expected("days", event=[1, 3], by="sex").round(2)
           sex     test    n  observed  expected  variance  chi2_expected  chi2_variance
        0    0  logrank  126      35.0     46.27     16.09           2.75            7.9
        1    1  logrank   79      36.0     24.73     16.09           5.14            7.9
        """
        weightings = read_weightings(test)
        source = self._source(time, status, options, "compare")
        result = observed_expected(source.counts, weightings)
        warn_of_sparse_counts(source.counts, stratified=True)
        return result_table(source, result, source.counts.groups.each_level)

    @public_method
    def pairwise_logrank(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        test: str | Sequence[str] = "logrank",
        adjust: Literal["holm", "bonferroni", "bh", "none"] = "holm",
        reference: object = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Test every pair of groups, each on its own rows.

        Parameters
        ----------
        {columns}
        test : str or list of str, default "logrank"
            As in `logrank`.
        adjust : {"holm", "bonferroni", "bh", "none"}, default "holm"
            The multiplicity adjustment, within each test. "bh" is Benjamini and
            Hochberg's false discovery rate.
        reference : value of `by`, or dict, optional
            Test only the pairs with this group, and adjust for those alone. A bound group counts
            too. A dict that names no column of `by` leaves every pair.

        Returns
        -------
        DataFrame
            ``test, group, reference, statistic, df, p_value, p_adjusted``.

        Notes
        -----
        The number of groups is limited: see docs/large-data.md.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> patients = load_lung().query("`ph.ecog` < 3")
        >>> patients.surv.pairwise_logrank(event=2, by="ph.ecog").round(4)
              test  group  reference  statistic  df  p_value  p_adjusted
        0  logrank    1.0        0.0     3.4568   1   0.0630      0.0630
        1  logrank    2.0        0.0    16.6823   1   0.0000      0.0001
        2  logrank    2.0        1.0     8.4334   1   0.0037      0.0074
        """
        weightings, method = read_weightings(test), choice("adjust", adjust, ADJUSTMENTS)
        source = self._source(time, status, options, "compare")
        groups = source.counts.groups
        check_groups(groups, "pairwise_logrank()")
        level = read_reference(reference, groups)
        against = level if names_group(reference, groups) else None
        return comparison_table(
            source, pairwise_logrank(source.counts, weightings, method, against)
        )

    @public_method
    def trend_test(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        test: str | Sequence[str] = "logrank",
        scores: Sequence[float] | Mapping[Any, float] | None = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Test whether the hazard rises or falls along ordered groups, such as doses or stages.

        Parameters
        ----------
        {columns}
        test : str or list of str, default "logrank"
            As in `logrank`.
        scores : list of numbers or dict by group, optional
            By default 0, 1, 2... in group order. Text sorts alphabetically, so give it scores,
            or make it a categorical.

        Returns
        -------
        DataFrame
            ``test, z, p_value``. A positive z means that the hazard rises with the score; the
            p-value is two-sided.

        References
        ----------
        Tarone (1975), Biometrika 62, 679-682.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.trend_test(event=2, by="ph.ecog", missing="drop").round(3)
              test      z  p_value
        0  logrank  4.228      0.0
        """
        weightings = read_weightings(test)
        source = self._source(time, status, options, "compare")
        check_groups(source.counts.groups, "trend_test()", RANK_TEST_GROUPS)
        doses = read_scores(scores, source.counts.groups.each_level)
        return comparison_table(source, trend_test(source.counts, weightings, doses))

    @public_method
    def max_combo(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        test: str | Sequence[str] = DEFAULT_TESTS,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Test two groups by the largest of several weighted log-rank tests (max-combo).

        The p-value allows for taking the largest. The test keeps its power where hazards cross or
        an effect comes late.

        Parameters
        ----------
        {columns}
        test : list of str, default ("fh(0,0)", "fh(1,0)", "fh(0,1)", "fh(1,1)")
            The weightings, as in `logrank`.

        Returns
        -------
        DataFrame
            ``test, z, p_value``: a row per weighting, then "max-combo" with the z of largest
            absolute value. A positive z means that the second group has more events than expected.

        Notes
        -----
        The two-sided p-value is a numerical integral, the same on every call.

        Examples
        --------
        >>> from survaccessor.datasets import load_lung
        >>> load_lung().surv.max_combo(event=2, by="sex").round(3)
                test      z  p_value
        0    fh(0,0) -3.214    0.001
        1    fh(1,0) -3.566    0.000
        2    fh(0,1) -1.860    0.063
        3    fh(1,1) -2.769    0.006
        4  max-combo -3.566    0.001
        """
        weightings = read_weightings(test)
        source = self._source(time, status, options, "compare")
        return comparison_table(source, max_combo(source.counts, weightings))

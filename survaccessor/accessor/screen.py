"""The short way of `effects(univariable=True)` through many plain numeric columns."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survaccessor.columns.blocks import numeric_positions, read_block, warn_of_placeholders
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import listed
from survaccessor.core.arguments import choice
from survaccessor.core.confidence import two_sided_p
from survaccessor.core.limits import check_steps
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.core.wording import listing, plural, show
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.models.univariable import fit_each_column
from survaccessor.sources.results import stratified_table
from survaccessor.sources.rows import RowSource

_LEAST_COLUMNS = 20  # fewer are quick one by one, and get the fuller warnings of a single fit
_VALUES_READ = 2**20  # at a time, so that the frame is never copied whole
_STEPS_PER_VALUE = 30


def screen(source: RowSource, labels: Sequence[Hashable], ties: object = "efron") -> pd.DataFrame:
    """Fit a Cox model to each numeric column among the `labels`, on the rows that have it.

    The table is that of `effects`, with positions in `labels` as its index. A label without a row
    is left to the general fit.
    """
    ties_name, frame, options = choice("ties", ties, TIES), source.frame, source.options
    source = replace(source, keywords=source.keywords | {"covariates": None})
    positions = numeric_positions(frame, labels) if len(labels) >= _LEAST_COLUMNS else {}
    if len(positions) < _LEAST_COLUMNS or (rows := _independent_rows(source)) is None:
        return pd.DataFrame()
    # The general fit warns of the time column among the covariates.
    for column in source.selection().time:
        positions.pop(column.name, None)
    numbers = np.flatnonzero([label in positions for label in labels])
    sizes = {"rows": len(rows.time), "covariates": len(numbers)}
    check_steps("effects()", "Screen some of the covariates at a time.", _STEPS_PER_VALUE, **sizes)

    parts, per_read = [], max(_VALUES_READ // len(frame), 1)
    for start in with_progress(range(0, len(numbers), per_read), "blocks of covariates"):
        own = numbers[start : start + per_read]
        values = read_block(frame, np.array([positions[labels[i]] for i in own]))
        # The general fit words the refusals.
        refused = ~np.isfinite(values) if options.missing == "raise" else np.isinf(values)
        own, values = own[~refused.any(axis=1)], values[~refused.any(axis=1)]
        fits = fit_each_column(rows, values.take(rows.positions, axis=1), ties_name)
        warn_of_placeholders(frame, [labels[i] for i in own[fits.settled]], values[fits.settled])
        parts.append(pd.DataFrame(vars(fits), index=own)[fits.settled])
    table = _ratios(source, labels, pd.concat(parts))
    _warn_of_missing_estimates(table)
    return table


def _independent_rows(source: RowSource) -> Rows | None:
    """The rows before any covariate drops some, or None if the call needs the general fit."""
    options = source.options
    if options.robust or options.has_intervals or options.competing:
        return None
    finder = Finder(source.frame)
    if any(listed(finder, each) for each in (options.by, options.id, options.cluster)):
        return None
    try:
        source.need_pandas("effects()")
    except SurvivalDataError:
        return None
    rows = source.rows
    return rows if rows.integer_weights and rows.event.any() else None


def _ratios(source: RowSource, labels: Sequence[Hashable], fits: pd.DataFrame) -> pd.DataFrame:
    coefficient, std_error = fits["coefficient"].to_numpy(), fits["std_error"].to_numpy()
    limits = source.confidence.of_normal(coefficient, std_error)
    columns = {
        "covariate": np.array([str(labels[i]) for i in fits.index], dtype=object),
        "level": np.full(len(fits), None),
        "within": np.full(len(fits), None),
        "n": fits["n"].to_numpy(np.int64),
        "n_event": fits["n_event"].to_numpy(np.int64),
        "hazard_ratio": np.exp(coefficient),
        "std_error": std_error,
        "ci_lower": np.exp(limits["ci_lower"]),
        "ci_upper": np.exp(limits["ci_upper"]),
        "p_value": two_sided_p(coefficient / std_error),
    }
    return stratified_table(source, Result.ungrouped(columns)).set_axis(fits.index)


def _warn_of_missing_estimates(table: pd.DataFrame) -> None:
    def describe(names: "pd.Series[str]") -> str:
        return f"{plural(len(names), 'covariate')} ({listing([show(name) for name in names])})"

    unknown, reasons = table["hazard_ratio"].isna(), []
    if unknown.any():
        reasons.append(
            f"The results are NaN for {describe(table['covariate'][unknown])}: the values do not "
            "vary among those at risk together, or their rows have no events."
        )
    if (infinite := table["std_error"].isna() & ~unknown).any():
        reasons.append(
            f"The likelihood has no maximum for {describe(table['covariate'][infinite])}, so the "
            "hazard ratio is 0 or infinite, without an interval or p-value."
        )
    if reasons:
        warn(f"{' '.join(reasons)} The other results stand. Leave out columns that hardly vary.")

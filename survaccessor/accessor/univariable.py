"""A model for each covariate, with a short way through many plain numeric columns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survaccessor.accessor.effects_model import EffectsModel, EffectsResult
from survaccessor.accessor.options import SharedReference
from survaccessor.columns.blocks import numeric_positions, read_block, warn_of_placeholders
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import labels_of, listed, read_formula
from survaccessor.core.arguments import choice
from survaccessor.core.confidence import two_sided_p
from survaccessor.core.formula import Formula, Regressor, Unlabelled, expression_text
from survaccessor.core.limits import check_steps
from survaccessor.core.progress import with_progress
from survaccessor.core.results import Result
from survaccessor.core.rows import Rows
from survaccessor.core.wording import listing, plural, show
from survaccessor.errors import SurvivalDataError, warn
from survaccessor.models.cox.partial_likelihood import TIES
from survaccessor.models.effects import RiskSets, ratio_columns
from survaccessor.models.terms import refuse_time
from survaccessor.models.univariable import fit_each_column
from survaccessor.sources import RowSource
from survaccessor.sources.results import stratified_table
from survaccessor.tables.notes import Notes

_LEAST_COLUMNS = 20  # fewer are quick one by one, and get the fuller warnings of a single fit
_VALUES_READ = 2**20  # at a time, so that the frame is never copied whole
_STEPS_PER_VALUE = 30


def univariable_effects(model: EffectsModel, source: RowSource, reference: object) -> EffectsResult:
    """A model for each covariate, without interactions. In a Cox model `by` has one too."""
    finder, options = Finder(source.frame), source.options
    formula = read_formula(finder, options.covariates) or Formula()
    time = "time" if options.time is None else options.time
    is_in_time = isinstance(time, str) and time in formula.columns and not options.has_intervals
    if is_in_time and not formula.is_plain:
        refuse_time(model.what, time)
    items, by = listed(finder, options.covariates), labels_of(finder, options.by)
    has_groups = bool(by) and not model.per_group
    of_columns: dict[tuple[Hashable, ...], list[object]] = {}
    for regressor in formula.regressors:
        if not (has_groups and regressor.is_column and regressor.columns[0] in by):
            own = of_columns.setdefault(tuple(regressor.columns), [])
            own.append(_as_argument(regressor, items))
    if not of_columns:
        return model.effects(source, reference)
    if isinstance(reference, Mapping) and not isinstance(reference, SharedReference):
        reference = SharedReference(reference, [*formula.columns, *by])

    tables, alone = [], source
    tests: dict[tuple[str, str], float] = {}
    if has_groups:
        without = {key: value for key, value in source.keywords.items() if key != "covariates"}
        table = model.effects(replace(source, keywords=without), reference).table
        tables.append(table.set_axis([-1] * len(table)))
        alone = source.with_keywords(by=[])
        reference = reference if isinstance(reference, Mapping) else None
    products = [effect for effect in formula.effects if len(effect) > 1]
    interacting = {tuple(formula.regressors[x].columns) for effect in products for x in effect}
    fitted: set[int] = set()
    if model.name == "cox" and model.cause is None:
        plain = [
            x[0] if len(own) == 1 and own[0] is x[0] and x not in interacting else None
            for x, own in of_columns.items()
        ]
        if len(screened := screen(alone, plain, model.ties)):
            tables.append(screened)
            fitted = set(screened.index)
    model = replace(model, is_one_of_many=len(of_columns) > 1)
    for number, (columns, covariates) in enumerate(of_columns.items()):
        if number in fitted:
            continue
        single = alone.with_keywords(covariates=covariates)
        is_only_one = not tables and number == len(of_columns) - 1
        if columns in interacting and not is_only_one and _is_absorbed(model, single):
            continue
        result = model.effects(single, reference, formula)
        tables.append(result.table.set_axis([number] * len(result.table)))
        tests |= result.spline_tests
    table = pd.concat(tables).sort_index(kind="stable", ignore_index=True)
    for name in ("level", "within"):
        table[name] = table[name].infer_objects()
    return EffectsResult(Notes.of(tables[0]).attach(table), tests)


def _is_absorbed(model: EffectsModel, source: RowSource) -> bool:
    """Whether the baseline hazard takes up all the source's covariates."""
    if model.per_group or not (event := model.events(source)).any():
        return False
    risk_sets = RiskSets(source.rows, event)
    return all(risk_sets.absorb(each.values) for each in source.rows.covariates or [])


def _as_argument(regressor: Regressor, items: Sequence[object]) -> object:
    """What `covariates` takes for one regressor of the formula that `items` make."""
    if regressor.is_column and regressor.basis == "plain":
        label = regressor.columns[0]
        return items[label.position] if isinstance(label, Unlabelled) else label
    text = expression_text(regressor.expression, quoted=True)
    if regressor.basis == "spline":
        size = f"knots={list(regressor.knots)}" if regressor.knots else f"df={regressor.df}"
        return f"spline({text}, {size})"
    return text if regressor.basis == "plain" else f"{regressor.basis}({text})"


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
    table = _table(source, labels, pd.concat(parts))
    _warn_of_missing_estimates(table[table["level"] != "False"])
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


def _table(source: RowSource, labels: Sequence[Hashable], fits: pd.DataFrame) -> pd.DataFrame:
    """As in the general fit, 0/1 counts its ones, and a boolean has a reference row too."""
    dtypes = dict(zip(source.frame.columns.tolist(), source.frame.dtypes.tolist(), strict=True))
    is_boolean = np.array([dtypes[labels[i]].kind == "b" for i in fits.index], dtype=bool)
    has_both = fits["is_indicator"] & (fits["n_ones"] > 0) & (fits["n_ones"] < fits["n"])
    counts, ones = fits[["n", "n_event"]].to_numpy(), fits[["n_ones", "n_event_ones"]].to_numpy()
    references = fits[is_boolean].assign(level="False", coefficient=0.0, std_error=np.nan)
    references[["n", "n_event"]] = (counts - ones)[is_boolean]
    counts_ones = has_both.to_numpy() | is_boolean
    rows = fits.assign(level=np.where(is_boolean, "True", np.where(counts_ones, "1", "")))
    rows[["n", "n_event"]] = np.where(counts_ones[:, None], ones, counts)
    if len(references):
        rows = pd.concat([references, rows]).sort_index(kind="stable")
    coefficient, std_error = rows["coefficient"].to_numpy(), rows["std_error"].to_numpy()
    columns = {
        "covariate": np.array([str(labels[i]) for i in rows.index], dtype=object),
        "level": np.array([each or None for each in rows["level"].tolist()], dtype=object),
        "within": np.full(len(rows), None),
        "n": rows["n"].to_numpy(np.int64),
        "n_event": rows["n_event"].to_numpy(np.int64),
        **ratio_columns("hazard_ratio", coefficient, std_error, source.confidence),
        "p_value": two_sided_p(coefficient / std_error),
    }
    return stratified_table(source, Result.ungrouped(columns)).set_axis(rows.index)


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

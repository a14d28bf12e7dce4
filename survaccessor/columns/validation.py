"""The columns of a validation: the predictions that are judged, and the folds."""

from typing import Any

import numpy as np
import scipy

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.status import one_per_code
from survaccessor.columns.fixes.values import code_list
from survaccessor.columns.lookup import Finder
from survaccessor.columns.numbers import read_numbers
from survaccessor.columns.selection import Selection, select_several
from survaccessor.columns.text.status import status_code
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.groups import combine_codes
from survaccessor.core.rows import Rows
from survaccessor.core.wording import as_code, listing, show
from survaccessor.errors import SurvivalDataError


def read_prediction(column: Column) -> Floats:
    """A column of `risk`, `survival` or `incidence`, with NaN where it is missing."""
    values = read_numbers(column).values.astype(np.float64)
    if column.keyword in ("survival", "incidence"):
        column.refuse_rows(
            (values < 0) | (values > 1),
            "values outside 0 to 1",
            "Pass probabilities, not percentages. For any other score, pass risk=.",
        )
    column.refuse_rows(np.isinf(values), "infinite values", "Pass finite scores, or their ranks.")
    return values


def refuse_several_causes(status: Column, rows: Rows) -> None:
    """Refuse events of several codes, since `incidence` may be of one of them or of any."""
    with_event = np.unique(status.factorized[0][rows.positions[rows.event]])
    codes = {status_code(status.distinct[each]) for each in with_event}
    causes = [value for value in one_per_code(status) if status_code(value) in codes]
    if len(causes) > 1:
        raise SurvivalDataError(
            f"The {status.title} has the causes {listing([show(each) for each in causes])}, and "
            f"incidence= does not say which it predicts. Name it, as in "
            f"cause={as_code(causes[0])}. If it predicts an event of any cause, pass "
            f"event={code_list(causes)}."
        )


def fold_units(selection: Selection) -> Ints:
    """A number for each row of the frame, which the rows of a subject or a cluster share."""
    size = len(selection.time[0].values)
    labels = [_labels(columns, size) for columns in (selection.id, selection.cluster) if columns]
    if len(labels) < 2:
        return labels[0] if labels else np.arange(size)
    # A subject who moves from one cluster to another joins the two.
    links = np.ones(size), (labels[0], labels[1] + 2 * size)
    graph = scipy.sparse.coo_matrix(links, shape=(4 * size, 4 * size))
    units: Ints = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][labels[0]]
    return units


def _labels(columns: list[Column], size: int) -> Ints:
    """A row with a missing label stands alone."""
    codes = [(each.factorized[0] + 1, len(each.factorized[1]) + 1) for each in columns]
    known = np.all([each > 0 for each, _ in codes], axis=0)
    return np.where(known, combine_codes(codes, size)[0], size + np.arange(size))


def read_folds(finder: Finder, given: Any, units: Ints, in_use: Ints) -> tuple[Ints, list[Any]]:
    """The fold of each row of the frame, and the folds' labels. `in_use` are positions of rows."""
    [column] = select_several(finder, "folds", [given])
    codes = column.factorized[0]
    used = np.isin(units, units[in_use])
    column.refuse_rows(used & (codes < 0), "missing values", "Give every row a fold.")
    of_unit = np.full(units.max() + 1, -1)
    of_unit[units] = codes
    column.refuse_rows(
        used & (of_unit[units] != codes),
        "another fold than the rest of its id= or cluster=",
        "A model would then be judged on those it has seen. Give each one fold, or pass a number.",
    )
    present = np.unique(codes[in_use])
    if len(present) < 2:
        raise SurvivalDataError(
            f"The {column.title} has only one value. Give it two or more, or pass a number."
        )
    return np.where(used, np.searchsorted(present, codes), -1), [
        column.distinct[x] for x in present
    ]

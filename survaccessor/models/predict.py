"""A prediction for each new row and each value asked for."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.core.confidence import Confidence
from survaccessor.core.results import Columns
from survaccessor.core.rows import NewRows
from survaccessor.core.tolerance import ranked
from survaccessor.counting.keys import number_keys


class Predictor(Protocol):
    """Each method takes and gives an item for each row. Times are on the original axis."""

    def survival(self, rows: NewRows, times: Floats) -> Floats:
        """The probability and its standard error."""

    def quantile(self, rows: NewRows, q: Floats, confidence: Confidence) -> Floats:
        """The time and its two confidence limits."""

    def area(self, rows: NewRows, ends: Floats) -> Floats:
        """The area under the curve from the row's start."""


@dataclass(frozen=True)
class Question:
    keyword: Literal["at", "q", "tau"]
    values: Floats


def predict(
    model: Predictor, rows: NewRows, known: Mask, question: Question, confidence: Confidence
) -> Columns:
    """The columns for all rows. `rows` are the `known` ones, and the others get NaN."""
    keyword, values = question.keyword, question.values
    ahead = "" if rows.since is None else "_ahead"
    distinct, which = _distinct(rows)
    pairs = distinct
    if len(values) > 1:
        pairs = distinct.take(np.repeat(np.arange(len(distinct)), len(values)))
    asked = np.tile(values, len(distinct))
    if keyword == "at":
        survival, std_error = model.survival(pairs, pairs.start + asked)
        answers = {"survival": survival} | confidence.of_probability(survival, std_error)
    elif keyword == "q":
        times = model.quantile(pairs, asked, confidence) - pairs.start
        answers = dict(zip([f"time{ahead}", "ci_lower", "ci_upper"], times, strict=True))
    else:
        answers = {"rmst": model.area(pairs, pairs.start + asked)}
    name = {"at": f"time{ahead}", "q": "q", "tau": f"tau{ahead}"}[keyword]
    columns = {name: np.tile(values, len(known))}
    for name, answer in answers.items():
        column = np.full((len(known), len(values)), np.nan)
        column[known] = answer.reshape(-1, len(values))[which]
        columns[name] = column.ravel()
    return columns


def _distinct(rows: NewRows) -> tuple[NewRows, Ints | slice]:
    """Without covariates, many rows are alike: one of each kind, and each row's kind."""
    if rows.terms or not len(rows):
        return rows, slice(None)
    times, rank = ranked(rows.start)
    keys = np.multiply(rows.group, len(times), dtype=np.int64) + rank
    distinct, which = number_keys(keys, (int(rows.group.max()) + 1) * len(times))
    group, rank = np.divmod(distinct, len(times))
    return NewRows(group, [], None if rows.since is None else times[rank]), which

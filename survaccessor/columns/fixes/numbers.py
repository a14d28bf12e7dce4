"""What to pass for a column that cannot be read as numbers."""

import re

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.rewriting import as_missing, rewritten
from survaccessor.columns.text.plain import is_missing, tidy
from survaccessor.core.arrays import Mask

_VALUES_IN_A_FIX = 20
_CLOCK = re.compile(r"\d+:\d\d:\d\d(?:\.\d+)?")


def unread_number_fix(column: Column, unread: Mask) -> str:
    values = [column.distinct[i] for i in np.flatnonzero(unread)]
    if all(_CLOCK.fullmatch(str(value)) for value in values):
        return (
            f"If they are hours, minutes and seconds, pass {column.keyword}=lambda d: "
            f"pd.to_timedelta({column.code}.astype('string'))."
        )
    if len(values) == sum(not is_missing(value) for value in column.distinct):
        return "Check that this is the right column, and convert it to numbers."
    if len(values) > _VALUES_IN_A_FIX or not all(isinstance(value, str) for value in values):
        return "Correct or remove these rows."
    # Not to_numeric(errors="coerce"), which would also drop "12,5" and "32+".
    return f"Correct them, or count them as missing with {as_missing(column, values)}."


def decimal_mark_fix(column: Column, doubtful: Mask) -> str:
    others = [v for v, doubt in zip(column.distinct, doubtful, strict=True) if not doubt]
    texts = [column.distinct[i] for i in np.flatnonzero(doubtful)]
    if all(re.fullmatch(r" *[\d.,]+ *", text) for text in texts) and all(
        is_missing(value) or (isinstance(value, str) and value.strip().isdigit())
        for value in others
    ):
        convert = f"{column.keyword}=lambda d: pd.to_numeric({column.code}"
        return (
            f"For a decimal point pass {convert}.str.replace(',', ''), errors='coerce'); for a "
            f"decimal comma, {convert}.str.replace('.', '').str.replace(',', '.'), "
            "errors='coerce')."
        )
    # to_numeric would lose "32+" and misread "12,5", so only the doubtful values are rewritten.
    mark = "," if "," in tidy(texts[0]) else "."
    pattern = rf"^(\D*[1-9]\d?\d?)[{mark}](\d\d\d)(\D*)$"
    thousands, decimals = (rewritten(column, pattern, new) for new in (r"\1\2\3", r"\1.\g<2>0\3"))
    return f"If {mark!r} separates thousands pass {thousands}; if decimals, {decimals}."

"""What to pass for a column that cannot be read as numbers."""

import re

import numpy as np

from survaccessor.columns.column import Column
from survaccessor.columns.fixes.rewriting import as_missing, changed, rewritten
from survaccessor.columns.text.plain import is_missing, tidy
from survaccessor.core.arrays import Mask

_VALUES_IN_A_FIX = 20
_CLOCK = re.compile(r"\d+:\d\d:\d\d(?:\.\d+)?")


def unread_number_fix(column: Column, unread: Mask) -> str:
    values = [column.distinct[i] for i in np.flatnonzero(unread)]
    present = sum(not is_missing(value) for value in column.distinct)
    is_time = column.keyword in ("time", "entry", "left", "right")
    if is_time and len(values) == present and all(_CLOCK.fullmatch(str(v)) for v in values):
        # Every value is a clock time, so only the missing markers are coerced.
        coerce = ", errors='coerce'" if present < len(column.distinct) else ""
        spans = changed(column, lambda s: f"pd.to_timedelta({s}.astype('string'){coerce})")
        return f"If they are hours, minutes and seconds, pass {spans}."
    if len(values) == present:
        return "Check that this is the right column, and convert it to numbers."
    if len(values) > _VALUES_IN_A_FIX or not all(isinstance(value, str) for value in values):
        return "Correct or remove these rows."
    # Not to_numeric(errors="coerce"), which would also drop "12,5" and "32+".
    return f"Correct them or, to count them as missing, pass {as_missing(column, values)}."


def decimal_mark_fix(column: Column, doubtful: Mask) -> str:
    others = [v for v, doubt in zip(column.distinct, doubtful, strict=True) if not doubt]
    texts = [column.distinct[i] for i in np.flatnonzero(doubtful)]
    if all(re.fullmatch(r" *[\d.,]+ *", text) for text in texts) and all(
        is_missing(value) or (isinstance(value, str) and value.strip().isdigit())
        for value in others
    ):
        point = _to_numeric(column, ".str.replace(',', '')")
        comma = _to_numeric(column, ".str.replace('.', '').str.replace(',', '.')")
        return f"For a decimal point pass {point}; for a decimal comma, {comma}."
    # to_numeric would lose "32+" and misread "12,5", so only the doubtful values are rewritten.
    mark = "," if "," in tidy(texts[0]) else "."
    pattern = rf"^(\D*[1-9]\d?\d?)[{mark}](\d\d\d)(\D*)$"
    thousands, decimals = (rewritten(column, pattern, new) for new in (r"\1\2\3", r"\1.\g<2>0\3"))
    return f"If {mark!r} separates thousands pass {thousands}; if decimals, {decimals}."


def _to_numeric(column: Column, methods: str) -> str:
    return changed(
        column, lambda s: f"pd.to_numeric({s}.astype('string'){methods}, errors='coerce')"
    )

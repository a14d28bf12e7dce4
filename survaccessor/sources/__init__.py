"""Where a call's data comes from: rows, or a result table."""

from typing import Any

import pandas as pd

from survaccessor.core.options import Purpose
from survaccessor.sources.rows import RowSource
from survaccessor.sources.source import Source
from survaccessor.sources.table import TableSource, table_kind

__all__ = ["RowSource", "Source", "TableSource", "open_source"]


def open_source(frame: pd.DataFrame, keywords: dict[str, Any], purpose: Purpose) -> Source:
    """The only place that asks whether the frame is rows or a result table."""
    kind = table_kind(frame, keywords)
    if kind is None:
        return RowSource(frame, keywords, purpose)
    return TableSource(frame, keywords, purpose, kind)

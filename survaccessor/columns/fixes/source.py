"""How the caller gave a column, so that a fix can give it again."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from survaccessor.core.wording import as_code, has_code


@dataclass(frozen=True, eq=False)
class Source:
    frame: pd.DataFrame
    name: Hashable
    # The values of a Series, an array or a callable. None for a label.
    computed: "pd.Series[Any] | None" = None

    @property
    def on_dask(self) -> bool:
        """Whether the frame is Dask's metadata. An empty pandas frame gets no fix."""
        return len(self.frame.index) == 0

    @property
    def code(self) -> str | None:
        """Python that selects these values from a frame ``d``, or None if it does not hold them."""
        if not self._is_in_frame():
            return None
        in_columns = self.name in self.frame.columns
        holder = "d" if in_columns else "d.index.to_frame()"
        if has_code(self.name):
            return f"{holder}[{as_code(self.name)}]"
        labels = self.frame.columns if in_columns else self.frame.index.names
        return f"{holder}[{holder}.columns[{list(labels).index(self.name)}]]"

    @property
    def argument(self) -> str | None:
        """Python that gives this column as an argument, or None if there is none."""
        if (code := self.code) is None:
            return None
        return as_code(self.name) if has_code(self.name) else f"lambda d: {code}"

    def _is_in_frame(self) -> bool:
        if self.computed is None:
            return True
        # Values that were computed from a column have its name too.
        if self.on_dask or self.name not in self.frame.columns:
            return False
        return self.computed.equals(self.frame[self.name])


def whole_argument(keyword: str, items: list[str | None]) -> str | None:
    """Such as ``by=['arm', 'site']``, or None if one of the `items` cannot be written."""
    if None in items:
        return None
    listed = ", ".join(map(str, items))
    if len(items) == 1:
        return f"{keyword}={listed}"
    return f"{keyword}=({listed})" if keyword == "counts" else f"{keyword}=[{listed}]"

"""The aligned table of an annotation: its lines, and where each of their cells stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.text import Text

from survaccessor.core.arrays import Floats

# Lengths in multiples of the font size.
_LINE, _DESCENT, _COLUMN_GAP, _RULE_GAP = 1.25, 0.3, 1.0, 0.35


class TableLine(str):
    """A line of the table. As text it is its cells, two spaces apart."""

    cells: Sequence[str]
    is_heading: bool

    @classmethod
    def of(cls, cells: Sequence[str], is_heading: bool = False) -> Self:
        line = cls("  ".join(filter(None, cells)))
        line.cells, line.is_heading = cells, is_heading
        return line


@dataclass(frozen=True)
class TableLayout:
    """In pixels from the lower left corner."""

    size: Floats
    cells: list[tuple[Text, float, float]]  # each with the left end of its baseline
    rules: list[float]  # their heights
    rule_width: float


def lay_out(lines: list[str], make_text: Callable[[str], Text], em: float) -> TableLayout:
    """Names at the left, the other columns centred, and plain lines beneath."""
    rows = [line for line in lines if isinstance(line, TableLine)]
    texts = [[make_text(cell) for cell in row.cells] for row in rows]
    widths = np.array([[text.get_window_extent().width for text in row] for row in texts])
    columns = widths.max(axis=0)
    ends = np.cumsum(columns + _COLUMN_GAP * em) - _COLUMN_GAP * em
    lefts = ends - (columns + widths) / 2
    lefts[:, 0] = 0

    cells, rules, y, width = [], [], 0.0, ends[-1]
    last_heading = sum(row.is_heading for row in rows) - 1
    for i, row in enumerate(texts):
        y -= _LINE * em
        cells += [(text, x, y + _DESCENT * em) for text, x in zip(row, lefts[i], strict=True)]
        if i in (last_heading, len(rows) - 1):
            rules.append(y - _RULE_GAP * em / 2)
            y -= _RULE_GAP * em
    for text in (make_text(line) for line in lines if not isinstance(line, TableLine)):
        y -= _LINE * em
        cells.append((text, 0, y + _DESCENT * em))
        width = max(width, text.get_window_extent().width)
    return TableLayout(
        np.array([width, -y]),
        [(text, x, baseline - y) for text, x, baseline in cells],
        [height - y for height in rules],
        ends[-1],
    )

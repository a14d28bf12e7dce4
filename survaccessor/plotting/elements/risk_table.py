"""The risk table: which numbers it shows, and the space that it needs under each panel."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survaccessor.plotting.elements.risk_table_artist import RiskTable, Row, Template
from survaccessor.plotting.layout.margins import grow_figure, reserve_margin, slot_size
from survaccessor.plotting.layout.panels import Panels
from survaccessor.plotting.styles import CurveStyles
from survaccessor.plotting.thinning import spaced
from survaccessor.tables.coordinates import NumbersAtRisk
from survaccessor.tables.curves import Curves

RiskNumbers = dict[tuple[int, str, int], NumbersAtRisk]  # by panel, statistic and level

_CLOSEST_TICKS = 0.099  # of the axis
_Y_LABELS = 45  # points that the y axis takes anyway
# The most that a table may take of the axes' slot, before its font shrinks.
_MOST_HEIGHT, _MOST_WIDTH, _MOST_NAME = 0.55, 0.55, 0.85
_SMALLEST_FONT = 4.0
# What the default margins of plt.subplots leave free, as shares of the axes' slot.
_FREE_LEFT, _FREE_BELOW, _BETWEEN_ROWS = 0.12, 0.08, 0.2
_TITLE = 22  # points, for the title of the axes below


def read_risk_numbers(curves: Curves, templates: list[Template]) -> RiskNumbers:
    """The numbers that the templates ask for."""
    statistics = dict.fromkeys(name for each in templates for name in each.statistics)
    of_group = defaultdict(list)
    for curve in curves.each:
        of_group[curve.panel, curve.level].append(curve.columns)
    places = product(range(curves.panels.size), statistics, range(curves.levels.size))
    return {
        (panel, statistic, level): curves.kind.numbers_at_risk(of_group[panel, level], statistic)
        if of_group[panel, level]
        else NumbersAtRisk.of_empty_group()
        for panel, statistic, level in places
    }


def ticks_at_known_times(numbers: RiskNumbers) -> dict[str, Any]:
    """The `xticks` keyword for the times with known numbers; empty if they are always known."""
    sparse = [each.time for each in numbers.values() if each.only_at_its_times]
    if not sparse:
        return {}
    times = np.unique(np.concatenate(sparse))
    times = times[np.isfinite(times)]
    return {"xticks": times[spaced(times, _CLOSEST_TICKS * times.max(initial=0))]}


def longest_text(numbers: RiskNumbers, templates: list[Template]) -> int:
    """About how many characters the table's widest entry has."""
    largest: dict[str, float] = defaultdict(float)
    for (_, statistic, _), each in numbers.items():
        largest[statistic] = max(largest[statistic], np.fmax.reduce(each.at, initial=0))
    return max((len(each.fill(largest)) for each in _for_weights(numbers, templates)), default=0)


def _for_weights(numbers: RiskNumbers, templates: list[Template]) -> list[Template]:
    """The templates, marked as weighted if the numbers cannot be counts of subjects."""
    values = np.concatenate([np.zeros(1), *(each.at for each in numbers.values())])
    if not (np.abs(values - values.round()) > 1e-9).any():
        return templates
    return [each.weighted(float(np.nanmax(values))) for each in templates]


def draw_risk_tables(
    panels: Panels, numbers: RiskNumbers, templates: list[Template], styles: CurveStyles
) -> None:
    """Add the numbers to the table under each panel, and make space for it."""
    tables = [RiskTable.on(ax) for ax in panels.axes]
    for panel, template, level in product(
        range(len(tables)), _for_weights(numbers, templates), range(styles.curves.levels.size)
    ):
        own = {name: numbers[panel, name, level] for name in template.statistics}
        row = Row(template, styles.group_name(level), styles.group_style(level), own)
        tables[panel].rows.append(row)
        tables[panel].shows_names = panels.starts_a_row(panel)
    if panels.columns and panels.may_grow:
        rows = -(-len(tables) // panels.columns)
        left, right, _ = tables[0].overhang()
        wider = max(left - _Y_LABELS, 0) + max(right, 0) * panels.columns
        grow_figure(panels.axes[0], wider, 0.8 * rows * tables[0].height)
        return
    size = min(map(_font_that_fits, panels.axes, tables))  # one for all, so that the rows line up
    for ax, table in zip(panels.axes, tables, strict=True):
        table.font_size = size
        _make_room(ax, table)


def _font_that_fits(ax: Axes, table: RiskTable) -> float:
    """The size at which the table does not crowd out the curves."""
    width, height = slot_size(ax)
    left = table.overhang()[0]
    excess = max(
        table.height / (_MOST_HEIGHT * height),
        left / (_MOST_WIDTH * width),
        table.name_width / (_MOST_NAME * width),
    )
    return float(max(table.font_size / max(excess, 1), _SMALLEST_FONT))


def _make_room(ax: Axes, table: RiskTable) -> None:
    width, height = slot_size(ax)
    left, _, below = table.overhang()
    free_below = min(_FREE_BELOW * height, _BETWEEN_ROWS * height - _TITLE)
    reserve_margin(ax, left=left - _FREE_LEFT * width, below=below - free_below)
    _fit_y_label(ax)


def _fit_y_label(ax: Axes) -> None:
    """Shrink a label that is longer than the axes, or it would run into the table above."""
    label = ax.yaxis.label
    if (excess := label.get_window_extent().height / (1.2 * ax.bbox.height)) > 1:
        label.set_fontsize(max(label.get_fontproperties().get_size() / excess, _SMALLEST_FONT))

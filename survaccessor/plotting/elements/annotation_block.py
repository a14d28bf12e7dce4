"""Placing annotations: a block in a panel, which follows the axes, or text above all panels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text
from matplotlib.transforms import (
    Bbox,
    IdentityTransform,
    ScaledTranslation,
    blended_transform_factory,
)

from survaccessor.core.arguments import choice, is_number
from survaccessor.core.arrays import Floats
from survaccessor.plotting.layout.free_space import PADDING, FreeSpace, corners_in_order
from survaccessor.plotting.layout.margins import reserve_margin
from survaccessor.plotting.layout.panels import Panels
from survaccessor.plotting.text import set_plain

_SMALLEST_SHARE = 0.5  # of the font size, in a figure too narrow for the text
_LINE = 1.5  # font sizes
_TABLE_LINE, _DESCENT, _COLUMN_GAP, _RULE_GAP = 1.25, 0.3, 1.0, 0.35  # font sizes


Place = tuple[float, float] | str | None
_ACROSS, _UP = (
    {"left": 0.0, "center": 0.5, "right": 1.0},
    {"lower": 0.0, "center": 0.5, "upper": 1.0},
)
_PLACES = {f"{up} {across}": (x, y) for up, y in _UP.items() for across, x in _ACROSS.items()}
_PLACES["center"] = _PLACES.pop("center center")
# Shares of the font size, each with whether to keep off the confidence intervals too.
_ATTEMPTS = (
    (1, True),
    (0.9, True),
    (1, False),
    (0.9, False),
    (0.8, False),
    (0.72, False),
    (0.6, False),
)
_LEGIBLE, _SMALLEST = 6.0, 4.0  # points


def read_place(given: Any) -> Place:
    """Read `annotate_loc`: "above", a legend location, or (x, y) in axes coordinates."""
    if isinstance(given, tuple | list) and len(given) == 2 and all(map(is_number, given)):
        return float(given[0]), float(given[1])
    name = choice("annotate_loc", "best" if given is None else given, ["best", "above", *_PLACES])
    return None if name == "best" else name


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
        y -= _TABLE_LINE * em
        cells += [(text, x, y + _DESCENT * em) for text, x in zip(row, lefts[i], strict=True)]
        if i in (last_heading, len(rows) - 1):
            rules.append(y - _RULE_GAP * em / 2)
            y -= _RULE_GAP * em
    for text in (make_text(line) for line in lines if not isinstance(line, TableLine)):
        y -= _TABLE_LINE * em
        cells.append((text, 0, y + _DESCENT * em))
        width = max(width, text.get_window_extent().width)
    return TableLayout(
        np.array([width, -y]),
        [(text, x, baseline - y) for text, x, baseline in cells],
        [height - y for height in rules],
        ends[-1],
    )


def is_written(ax: Axes, lines: list[str]) -> bool:
    """Whether an earlier call has put these lines on the axes."""
    return any(isinstance(each, AnnotationBlock) and each.lines == lines for each in ax.texts)


class AnnotationBlock(Annotation):
    """Text placed clear of the curves, guides and legend, or above the axes if nothing is free."""

    def __init__(self, ax: Axes, lines: list[str], place: Place, falling: bool) -> None:
        super().__init__("", (0, 0), (0, 0), "axes fraction", "offset points", va="bottom")
        self._place, self._corners = place, corners_in_order(falling)
        self._full_size = mpl.rcParams["font.size"] * (1 if len(lines) < 3 else 0.9)
        self._placed_for: tuple[Any, ...] = ()
        self._above_for: tuple[Any, ...] | None = None  # the view in which it did not fit
        self._narrow_for: tuple[Any, ...] | None = None  # the view in which it avoids the y label
        self._is_placing = False
        self._title_transforms: tuple[Any, Any] = None, None
        self.lines = lines
        self._layouts: dict[tuple[Any, ...], TableLayout] = {}
        set_plain(self, "\n".join(lines))
        ax.add_artist(self)
        self.set(clip_on=False, linespacing=1.3)
        for signal in ("xlim_changed", "ylim_changed"):
            ax.callbacks.connect(signal, self.settle)

    def settle(self, ax: Any = None) -> None:
        """Find a place, and make room for it if that is above the axes."""
        if self._is_placing or not isinstance(self.axes, Axes):
            return
        was_above = self._above_for is not None
        self._find_place()
        if was_above or self._above_for is not None:
            reserve_margin(self.axes, above=self._height_above)

    def get_in_layout(self) -> bool:
        """Count in the layout only above the axes. Inside them, a wide text would squeeze them."""
        self._find_place()
        return self._above_for is not None

    def draw(self, renderer: Any) -> None:
        # The layout is settled by now, and has left no room above the axes unless it was asked to.
        self._find_place(smallest=_SMALLEST)
        if not self._is_table:
            super().draw(renderer)
        elif self.get_visible():
            self._draw_table(renderer)

    def get_window_extent(self, renderer: Any = None) -> Bbox:  # type: ignore[override]
        if not self._is_table or self.axes is None:
            return super().get_window_extent(renderer)
        offset = np.multiply(self.get_position(), self.figure.dpi / 72)
        corner = self.axes.transAxes.transform(self.xy) + offset
        return Bbox([corner, corner + self._size()])

    @property
    def _is_table(self) -> bool:
        """A text that the caller has set in place of the table is drawn as it is."""
        has_table = any(isinstance(line, TableLine) for line in self.lines)
        return has_table and Text.get_text(self) == "\n".join(self.lines)

    def _layout(self) -> TableLayout:
        font, dpi = self.get_fontproperties(), self.figure.dpi
        if (key := (font.copy(), dpi, type(self.figure.canvas))) not in self._layouts:
            self._layouts[key] = lay_out(self.lines, self._copy_with, font.get_size() * dpi / 72)
        return self._layouts[key]

    def _draw_table(self, renderer: Any) -> None:
        layout, (left, bottom) = self._layout(), self.get_window_extent().min
        look = {"color": self.get_color(), "alpha": self.get_alpha()}
        for text, x, y in layout.cells:
            text.set(position=(left + x, bottom + y), va="baseline", **look)
            text.draw(renderer)
        for y in layout.rules:
            rule = Line2D([left, left + layout.rule_width], [bottom + y] * 2, lw=0.5, ls="-")
            rule.set(figure=self.figure, marker="", solid_capstyle="butt", **look)
            rule.draw(renderer)
        self.stale = False

    def _copy_with(self, text: str) -> Text:
        copy = Text(figure=self.figure)
        copy.update_from(self)
        copy.set_transform(IdentityTransform())
        return set_plain(copy, text)

    @property
    def _height_above(self) -> float:
        """The room that it takes above the axes, in points."""
        if self._above_for is None:
            return 0.0
        return float(self._size()[1] * 72 / self.figure.dpi + PADDING)

    def _find_place(self, smallest: float = _LEGIBLE) -> None:
        ax = self.axes
        if self._is_placing or not isinstance(ax, Axes):
            return
        self._is_placing = True
        try:
            view = (*ax.get_xlim(), *ax.get_ylim(), *ax.figure.figure.get_size_inches())
            legend = ax.get_legend()
            shown = (
                len(ax.get_children()),
                legend and tuple(np.round(legend.get_window_extent().extents)),
            )
            state = (*view, *np.round(ax.bbox.extents), shown, ax.get_title(), self.get_text())
            if state != self._placed_for:
                self._placed_for = state
                # The axes shrink to make room above them, which must not start another search.
                fits = view != self._above_for and self._place_within(ax, smallest)
                self._above_for = None if fits else view
                if not fits:
                    self._place_above(ax)
                self._height_above_title(ax)
        finally:
            self._is_placing = False

    def _size(self) -> Floats:
        """The size in pixels, measured on a copy, since a drawn text keeps its old dpi."""
        if self._is_table:
            return self._layout().size
        return np.asarray(self._copy_with(Text.get_text(self)).get_window_extent().size)

    def _move_to(self, ax: Axes, pixel: Floats) -> None:
        self.xy = tuple((pixel - ax.bbox.min) / ax.bbox.size)
        self.set_position((0, 0))

    def _place_within(self, ax: Axes, smallest: float) -> bool:
        margin, place = PADDING * ax.figure.dpi / 72, self._place
        if place == "above":
            return False
        if place is not None:
            self._shrink_to(ax.bbox.width - 2 * margin)
            corner, extent = np.array(ax.bbox.min), np.array(ax.bbox.size)
            if isinstance(place, str):
                room = extent - self._size() - 2 * margin
                self._move_to(ax, corner + margin + _PLACES[place] * room)
            else:
                self._move_to(ax, corner + place * extent)
            return True
        space = FreeSpace(ax, self)
        for share, avoids_shade in _ATTEMPTS:
            self.set_fontsize(max(share * self._full_size, min(smallest, self._full_size)))
            if (pixel := space.find(self._size(), margin, self._corners, avoids_shade)) is not None:
                self._move_to(ax, pixel)
                return True
        return False

    def _place_above(self, ax: Axes) -> None:
        points, figure = ax.figure.dpi / 72, ax.figure.figure
        # A lone panel may use the margin that its labels and its risk table leave on the left.
        leftmost = figure.bbox.x0 + 2 * PADDING * points if len(figure.axes) == 1 else ax.bbox.x0
        label = ax.yaxis.label.get_window_extent()
        if label.height > ax.bbox.height + 2 * PADDING * points:  # it reaches up to the block
            self._narrow_for = self._above_for
        # A narrower block leaves taller axes, which must not widen it again.
        if self._narrow_for == self._above_for:
            leftmost = max(leftmost, label.x1 + PADDING * points)
        self._shrink_to(ax.bbox.x1 - leftmost)
        self.xy = 0, 1
        self.set_position((min(ax.bbox.width - self._size()[0], 0) / points, PADDING))

    def _shrink_to(self, width: float) -> None:
        size = self._full_size
        self.set_fontsize(size)
        while self._size()[0] > width and size > _SMALLEST:
            size = max(size * min(width / self._size()[0], 0.97), _SMALLEST)
            self.set_fontsize(size)

    def _height_above_title(self, ax: Axes) -> None:
        plain, lifted = self._title_transforms
        if ax.title.get_transform() is not lifted:
            plain = ax.title.get_transform()
        lifted = plain + ScaledTranslation(0, self._height_above / 72, ax.figure.dpi_scale_trans)
        ax.title.set_transform(lifted)
        self._title_transforms = plain, lifted


def draw_over_panels(panels: Panels, paragraphs: list[list[str]]) -> None:
    """Write each paragraph on one line."""
    for first, *rest in reversed(paragraphs):
        joined = "".join(f"{';' if line.startswith(' ') else ','} {line.strip()}" for line in rest)
        _draw_line(panels, first + joined)


def _draw_line(panels: Panels, text: str) -> None:
    first = panels.axes[0]
    figure, size = first.figure, mpl.rcParams["font.size"]
    top_row = [ax for ax in panels.axes if np.isclose(_slot(ax).y1, _slot(first).y1)]
    # Blank lines in an unused title are what makes a layout engine leave room.
    side: Any = "right" if mpl.rcParams["axes.titlelocation"] == "left" else "left"
    if not (blank := first.get_title(side)).strip():
        first.set_title((blank or " ") + "\n ", loc=side, fontsize=1.25 * size)
    line = max(first.get_title(side).count("\n"), 1)
    for ax in top_row:
        reserve_margin(ax, above=_LINE * size * line)
    lift = mpl.rcParams["axes.titlepad"] + first.title.get_fontproperties().get_size()
    lift += size * (_LINE * line - 0.8)
    top_edge = blended_transform_factory(figure.transSubfigure, first.transAxes)
    where = top_edge + ScaledTranslation(0, lift / 72, figure.dpi_scale_trans)
    span = Bbox.union([_slot(ax) for ax in top_row])
    label = figure.text(span.intervalx.mean(), 1, "", transform=where, ha="center")
    set_plain(label, text)
    _shrink_to(label, span.width * figure.bbox.width)


def _slot(ax: Axes) -> Bbox:
    return ax.get_position(original=True)


def _shrink_to(label: Text, width: float) -> None:
    share = np.clip(width / label.get_window_extent().width, _SMALLEST_SHARE, 1)
    label.set_fontsize(share * label.get_fontproperties().get_size())

"""The matplotlib artist of a risk table, and the template of each of its lines."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, ScaledTranslation, Transform

from survaccessor.core.arguments import choice, one_or_more
from survaccessor.core.arrays import Floats
from survaccessor.core.formatting import as_text, count_texts
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.styles import Style
from survaccessor.plotting.text import set_plain
from survaccessor.plotting.thinning import spaced
from survaccessor.tables.coordinates import NumbersAtRisk

HEADINGS = {"n_risk": "At risk", "cum_event": "Events", "cum_censor": "Censored"}
# Lengths in multiples of the font size.
_LINE, _GAP, _SWATCH, _PAD = 1.35, 0.55, 1.7, 0.6
_SMALLEST_NUMBERS = 0.7
_LONGEST_BESIDE = 32  # characters; longer names stand above their numbers, to spare the width


_FIELD = re.compile(r"\{(n_risk|cum_event|cum_censor)\}")


@dataclass(frozen=True)
class Template:
    text: str
    heading: str
    is_typed: bool = field(default=False, compare=False)  # whether the heading is the caller's
    largest: float = field(
        default=0, compare=False
    )  # of weighted numbers, which decides their decimals

    @property
    def statistics(self) -> list[str]:
        return _FIELD.findall(self.text)

    def fill(self, numbers: dict[str, float]) -> str:
        """The template with these numbers filled in; empty if any is unknown."""
        if np.isnan(list(numbers.values())).any():
            return ""
        texts = dict(zip(numbers, count_texts(numbers.values(), self.largest), strict=True))
        return _FIELD.sub(lambda found: texts[found[1]], self.text)

    def weighted(self, largest: float) -> "Template":
        """The template for sums of weights. A heading of the caller's stays as it is."""
        heading = self.heading if self.is_typed else f"{self.heading}, weighted"
        return replace(self, heading=heading, largest=largest)


def read_templates(risk_table: object, risk_title: object) -> list[Template]:
    if isinstance(risk_table, bool | np.bool_) or risk_table is None:
        texts = ["{n_risk}"] if risk_table else []
    else:
        texts = list(dict.fromkeys(map(_template, one_or_more("risk_table", risk_table))))
    if risk_title is None:
        return [Template(text, _heading(text)) for text in texts]
    titles = [as_text(each) for each in one_or_more("risk_title", risk_title)]
    if len(titles) != len(texts):
        raise SurvivalDataError(
            f"risk_title= has {len(titles)} headings for the {len(texts)} parts of risk_table=. "
            "Pass one for each, as in risk_table=True, risk_title='Patients at risk'."
        )
    return [Template(text, title, is_typed=True) for text, title in zip(texts, titles, strict=True)]


def _template(given: object) -> str:
    if not isinstance(given, str) or not set("{}") & set(given):
        return f"{{{choice('risk_table', given, HEADINGS)}}}"
    if set("{}\n") & set(_FIELD.sub("", given)):
        raise SurvivalDataError(
            f"risk_table={show(given)} is not valid. A template is one line, whose fields are "
            "{n_risk}, {cum_event} and {cum_censor}, without a format: such as "
            "risk_table='{n_risk} ({cum_censor})'."
        )
    return given


def _heading(text: str) -> str:
    words = _FIELD.sub(lambda found: HEADINGS[found[1]].lower(), text)
    return words[0].upper() + words[1:]


@dataclass(frozen=True)
class Row:
    template: Template
    name: str
    style: Style
    numbers: dict[str, NumbersAtRisk]

    def texts(self, times: Floats) -> list[str]:
        read = {name: each.read(times) for name, each in self.numbers.items()}
        return [self.template.fill({k: v[i] for k, v in read.items()}) for i in range(len(times))]


class RiskTable(Artist):
    """Lays itself out anew whenever the ticks, the labels or the size of the axes change."""

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax = ax
        self.rows: list[Row] = []
        self.shows_names = True
        self.font_size = FontProperties(size=mpl.rcParams["xtick.labelsize"]).get_size() * 0.92
        # Taken now, since the figure may be drawn after its style context has ended.
        self._text_template = Text(color=mpl.rcParams["text.color"])
        self._parts: list[Artist] = []
        self._laid_out_for: tuple[Any, ...] = ()
        ax.add_artist(self)
        self.set_clip_on(False)

    @classmethod
    def on(cls, ax: Axes) -> "RiskTable":
        """Return the risk table of the axes, and make one if they have none."""
        return next((each for each in ax.artists if isinstance(each, cls)), None) or cls(ax)

    @property
    def height(self) -> float:
        """The height of the table, in points."""
        blocks = len({row.template for row in self.rows})
        lines = blocks + len(self.rows) * (2 if self._names_above else 1)
        return self.font_size * (_LINE * lines + _GAP * blocks)

    @property
    def name_width(self) -> float:
        """The width of the longest name, in points."""
        return max(self._width(self._name(row), None) for row in self.rows)

    def overhang(self) -> tuple[float, float, float]:
        """How far the table reaches beyond the axes, in points: left, right and below."""
        axes, own = self._ax.bbox, self.get_window_extent()
        left, right, below = map(
            self._points, (axes.x0 - own.x0, own.x1 - axes.x1, axes.y0 - own.y0)
        )
        return left, right, below

    def get_children(self) -> list[Artist]:
        self._lay_out(None)
        return list(self._parts)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        self._lay_out(renderer)
        box = Bbox.union([part.get_window_extent(renderer) for part in self._parts])
        if not self.shows_names:  # it has a neighbour on the left, whose last numbers need room
            box.x0 -= _SWATCH * self.font_size * self._ax.figure.dpi / 72
        return box

    @allow_rasterization  # type: ignore[untyped-decorator]
    def draw(self, renderer: Any) -> None:
        if self.get_visible():
            self._lay_out(renderer)
            for part in self._parts:
                part.draw(renderer)
        self.stale = False

    @property
    def _names_above(self) -> bool:
        return any(len(row.name) > _LONGEST_BESIDE for row in self.rows)

    def _name(self, row: Row) -> str:
        return row.name.replace("\n", " ") if self.shows_names else ""

    def _width(self, text: str, renderer: Any, **font: Any) -> float:
        return self._points(self._text(text, **font).get_window_extent(renderer).width)

    def _points(self, pixels: float) -> float:
        return pixels * 72 / self._ax.figure.dpi

    def _lay_out(self, renderer: Any) -> None:
        ax = self._ax
        low, high = sorted(ax.get_xlim())
        slack = 1e-10 * (high - low)
        ticks = np.unique([t for t in ax.get_xticks() if max(low, 0) - slack <= t <= high + slack])
        across = self._points(1) * (ax.transData.transform(np.c_[ticks, ticks])[:, 0] - ax.bbox.x0)
        labels = ax.xaxis.get_tightbbox(renderer)
        depth = 0.0 if labels is None else max(self._points(ax.bbox.y0 - labels.y0), 0)
        state = (*ticks, *across.round(1), round(depth, 1), len(self.rows), self.font_size)
        if state != self._laid_out_for:
            self._laid_out_for = state
            self._parts = self._build(ticks, across, depth, renderer)

    def _build(self, ticks: Floats, across: Floats, depth: float, renderer: Any) -> list[Artist]:
        em, above, width = (
            self.font_size,
            self._names_above,
            partial(self._width, renderer=renderer),
        )
        numbers = [row.texts(ticks) for row in self.rows]
        widest = width(max((text for line in numbers for text in line), key=len, default=""))
        # Crowded numbers get smaller, and then skip the ticks that are still too close.
        has_spaces = any(" " in row.template.text for row in self.rows)
        needed = widest + _PAD * em * (2 if has_spaces else 1)
        shown = spaced(across, _SMALLEST_NUMBERS * needed)
        size = em * np.abs(np.diff(across[shown])).min(initial=needed) / needed
        leftmost = [line[across.argmin()] for line in numbers if line]
        first_half = max((width(text, fontsize=size) for text in leftmost), default=0) / 2
        right = min(0, across.min(initial=0) - first_half) - _PAD * em
        names = 0 if above else max(width(self._name(row)) for row in self.rows)
        left = right - _SWATCH * em - (names and names + _PAD * em)

        parts: list[Artist] = []
        y = -depth
        for template in dict.fromkeys(row.template for row in self.rows):
            y -= (_GAP + _LINE) * em
            corner = self._below(y, self._ax.transAxes, in_points=True)
            parts.append(self._text(template.heading, left, corner, fontweight="bold"))
            for row, line in zip(self.rows, numbers, strict=True):
                if row.template != template:
                    continue
                y -= _LINE * em
                corner = self._below(y, self._ax.transAxes, in_points=True)
                parts += [self._text(name, left, corner)] if (name := self._name(row)) else []
                y -= _LINE * em * above
                corner = self._below(y, self._ax.transAxes, in_points=True)
                parts.append(self._swatch(row.style, right, corner))
                along = self._below(y, self._ax.get_xaxis_transform())
                parts += [
                    self._text(line[i], ticks[i], along, ha="center", fontsize=size)
                    for i in shown
                    if line[i]
                ]
        return parts

    def _below(self, y: float, base: Any, in_points: bool = False) -> Transform:
        """A transform to `y` points above the foot of the axes.

        x is in the coordinates of `base`, or with `in_points` in points from its origin.
        """
        inches = self._ax.figure.dpi_scale_trans
        lowered = ScaledTranslation(0, y / 72, inches)
        if not in_points:
            along: Transform = base + lowered
            return along
        return Affine2D().scale(1 / 72) + inches + ScaledTranslation(0, 0, base) + lowered

    def _text(self, text: str, x: float = 0, where: Transform | None = None, **font: Any) -> Text:
        artist = Text(x, 0)
        artist.update_from(self._text_template)
        artist.set(figure=self._ax.figure, transform=where, **{"fontsize": self.font_size} | font)
        return set_plain(artist, text)

    def _swatch(self, style: Style, right: float, where: Transform) -> Line2D:
        em = self.font_size
        line = Line2D([right - _SWATCH * em, right], [0.33 * em] * 2, **style)
        line.set(figure=self._ax.figure, transform=where, marker="", solid_capstyle="butt")
        return line

"""The name and line style of each curve, from the caller's keywords and the property cycle."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import Colormap, is_color_like
from matplotlib.lines import Line2D

from survaccessor.core.groups import Groups
from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError
from survaccessor.tables.curves import Curve, Curves
from survaccessor.tables.notes import names_of

Style = dict[str, Any]

DASHES = [
    "-",
    "--",
    ":",
    "-.",
    (0, (8, 2)),
    (0, (5, 1.5, 1, 1.5, 1, 1.5)),
    (0, (1, 3)),
    (0, (3, 4)),
]
_QUALITATIVE, _PALEST = 20, 0.78
_CYCLED = ("color", "linestyle", "linewidth", "marker")


def line_keywords(style: Mapping[str, Any]) -> Style:
    """The keywords under their full names: ``lw`` is ``linewidth``."""
    keywords = normalize_kwargs(dict(style), Line2D)
    for keyword in keywords:
        if not hasattr(Line2D, f"set_{keyword}"):
            raise TypeError(
                f"plot() got an unexpected keyword argument {keyword!r}. It is neither one of "
                "its own nor a property of a matplotlib line; see help(df.surv.plot)."
            )
    return keywords


def read_colormap(given: Any) -> Colormap:
    if not isinstance(given, Colormap) and not (isinstance(given, str) and given in mpl.colormaps):
        raise SurvivalDataError(
            f"colormap={show(given)} is not valid. Pass a matplotlib colormap, such as 'viridis'."
        )
    return mpl.colormaps.get_cmap(given)


def chosen_colors(color: Any, colormap: Any, groups: Groups) -> list[Any]:
    """A colour for each group, or None where the axes are to choose."""
    if colormap is not None:
        return _sampled(read_colormap(colormap), groups.size)
    labels = groups.labels() if groups.keys else [None]
    if isinstance(color, Mapping):
        if not any(label in color for label in labels):
            raise SurvivalDataError(
                f"color= names none of the groups. Its keys should be among "
                f"{listing([show(label) for label in labels], most=12)}."
            )
        colors = [color.get(label) for label in labels]
    elif color is None or is_color_like(color) or not hasattr(color, "__len__"):
        colors = [color] * groups.size
    else:
        listed = [color] if isinstance(color, str) or not len(color) else list(color)
        colors = [listed[i % len(listed)] for i in range(groups.size)]
    for each in colors:
        if each is not None and not is_color_like(each):
            raise SurvivalDataError(
                f"color= has {show(each)}, which is not a colour. Pass a matplotlib colour, a "
                "list of them, or a dict by group. To colour by a column, pass by=."
            )
    return colors


def _sampled(colormap: Colormap, count: int) -> list[Any]:
    """Evenly spaced colours, without an end that is too pale for a line."""
    if colormap.N <= _QUALITATIVE:
        return [colormap(number % colormap.N) for number in range(count)]
    places = np.linspace(0, 1, 101)
    visible = places[lightness(colormap(places)) < _PALEST]
    first, last = (visible[0], visible[-1]) if len(visible) else (0, 1)
    return [colormap(place) for place in np.linspace(first, last, count)]


def lightness(colors: Any) -> Any:
    """Rec. 601 luma, from 0 to 1, of RGBA colours on the last axis."""
    return np.asarray(colors)[..., :3] @ [0.299, 0.587, 0.114]


def next_styles(ax: Axes, colors: list[Any], keywords: Style) -> list[Style]:
    """The next styles in the axes' property cycle; a repeated colour gets a new dash."""
    cycled = [name for name in _CYCLED if name in mpl.rcParams["axes.prop_cycle"].keys]
    styles: list[Style] = []
    for color in colors:
        (probe,) = ax.plot([], [], **({} if color is None else {"color": color}))
        probe.remove()
        style = {name: getattr(probe, f"get_{name}")() for name in {"color", *cycled}}
        earlier = sum(mpl.colors.same_color(style["color"], each["color"]) for each in styles)
        if earlier and "linestyle" not in cycled:
            style["linestyle"] = DASHES[earlier % len(DASHES)]
        style |= keywords
        if isinstance(dashes := style.get("linestyle"), list) and dashes:
            style["linestyle"] = dashes[len(styles) % len(dashes)]
        styles.append(style)
    return styles


def dashed(style: Style, number: int) -> Style:
    return style | {"linestyle": DASHES[number % len(DASHES)]} if number else style


def ink() -> Any:
    """The colour of elements that belong to no group. It is light in a dark style."""
    return mpl.rcParams["text.color"]


def coloured(curves: Curves) -> Groups:
    """The groups that get a colour each; without groups, the causes or distributions."""
    return curves.levels if curves.levels.keys else curves.variants


def key_names(groups: Groups) -> str:
    """The columns that the groups come from, as a title."""
    return ", ".join(str(key.name) for key in groups.keys if key.is_named)


def variant_names(curves: Curves) -> list[str]:
    """The names of the causes or distributions, for a legend."""
    return [curves.kind.variant_name(name) for name in names_of(curves.variants)]


@dataclass(frozen=True)
class CurveStyles:
    curves: Curves
    by_colour: list[Style]  # one for each of `coloured(curves)`
    prefix: str  # the caller's `label`

    @property
    def colour_names(self) -> list[str]:
        """The name of each style in `by_colour`."""
        curves = self.curves
        names = names_of(curves.levels) if curves.levels.keys else variant_names(curves)
        return [_joined(self.prefix, name) for name in names]

    @property
    def dash_names(self) -> list[str]:
        """The names of the variants that are told apart by their dashes."""
        curves = self.curves
        return variant_names(curves) if curves.levels.keys and curves.variants.size > 1 else []

    def style(self, curve: Curve) -> Style:
        if self.curves.levels.keys:
            return dashed(self.by_colour[curve.level], curve.variant)
        return self.by_colour[curve.variant]

    def name(self, curve: Curve) -> str:
        variant = variant_names(self.curves)[curve.variant]
        return _joined(self.group_name(curve.level), variant)

    def group_name(self, level: int) -> str:
        return _joined(self.prefix, names_of(self.curves.levels)[level])

    def group_style(self, level: int) -> Style:
        curves = self.curves
        return (
            self.by_colour[level]
            if curves.levels.keys or not curves.variants.keys
            else {"color": ink()}
        )

    @property
    def legend_title(self) -> str:
        curves = self.curves
        if not curves.levels.keys and curves.variants.keys:
            return curves.kind.variant_title
        keys = key_names(curves.levels)
        if not curves.variants.keys or curves.variants.size > 1:
            return keys
        # A lone cause or distribution has no dash to explain, but must still be named.
        lone = ": ".join(filter(None, [curves.kind.variant_title, *variant_names(curves)]))
        return f"{keys} ({lone})" if keys else lone


def _joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)

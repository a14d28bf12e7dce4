"""How each curve of a figure is named and styled, and the legend entries that explain it."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from survaccessor.core.groups import Groups
from survaccessor.plotting.curves import Curve, Curves
from survaccessor.plotting.drawing import BAND, SHADE
from survaccessor.plotting.legend import Entry
from survaccessor.plotting.styles import Style, dashed, ink, next_styles
from survaccessor.plotting.text import names_of
from survaccessor.tables import kinds


def coloured(curves: Curves) -> Groups:
    """Colour goes to the groups; without any, to the causes or distributions."""
    return curves.levels if curves.levels.keys else curves.variants


def variant_names(curves: Curves) -> list[str]:
    """The causes as they are, and the distributions as a paper writes them."""
    names = names_of(curves.variants)
    if curves.kind is not kinds.FITTED:
        return names
    words = (name.replace("-", " ").replace("weibull", "Weibull") for name in names)
    return [name[:1].upper() + name[1:] for name in words]


@dataclass(frozen=True)
class Looks:
    curves: Curves
    styles: list[Style]  # for each of what is coloured
    prefix: str

    @classmethod
    def on(cls, ax: Axes, curves: Curves, colors: list[Any], line: Style, prefix: str) -> "Looks":
        return cls(curves, next_styles(ax, colors, line), prefix)

    @property
    def _dashes(self) -> list[str]:
        """The names of the variants that are told apart by their dashes."""
        curves = self.curves
        return variant_names(curves) if curves.levels.keys and curves.variants.keys else []

    def style(self, curve: Curve) -> Style:
        if self.curves.levels.keys:
            return dashed(self.styles[curve.level], curve.variant)
        return self.styles[curve.variant]

    def name(self, curve: Curve) -> str:
        variant = variant_names(self.curves)[curve.variant]
        return _joined(self.group_name(curve.level), variant)

    def group_name(self, level: int) -> str:
        return _joined(self.prefix, names_of(self.curves.levels)[level])

    def group_style(self, level: int) -> Style:
        curves = self.curves
        return (
            self.styles[level]
            if curves.levels.keys or not curves.variants.keys
            else {"color": ink()}
        )

    @property
    def title(self) -> str:
        curves = self.curves
        if not curves.levels.keys and curves.variants.keys:
            return "Cause" if curves.kind is kinds.INCIDENCE else ""
        return ", ".join(str(key.name) for key in curves.levels.keys if key.is_named)

    def entries(self, bars: bool, unnamed: str) -> list[Entry]:
        """A lone curve without a label goes by `unnamed`, or has no entry."""
        curves = self.curves
        own = names_of(curves.levels) if curves.levels.keys else variant_names(curves)
        names = [_joined(self.prefix, name) or unnamed for name in own]
        if not coloured(curves).keys and not names[0]:
            return []
        handles = [
            Patch(color=style["color"], alpha=style.get("alpha", 0.55), linewidth=0)
            if bars
            else Line2D([], [], **style)
            for style in self.styles
        ]
        variant = "Cause: " if curves.kind is kinds.INCIDENCE else ""
        dashes = [
            (Line2D([], [], **dashed({"color": ink()}, number)), variant + name)
            for number, name in enumerate(self._dashes)
        ]
        return [*zip(handles, names, strict=True), *dashes]


def band_entries(shaded: bool) -> list[Entry]:
    """A figure with two kinds of limits must say which is which."""
    limits = Patch(color=ink(), alpha=SHADE, linewidth=0), "Pointwise limits"
    band = Line2D([], [], color=ink(), **BAND), "Simultaneous band"
    return [limits, band] if shaded else [band]


def unknown_entry() -> Entry:
    """Without it, the boxes on Turnbull's curve would pass for confidence limits."""
    return Patch(color=ink(), alpha=SHADE, linewidth=0), "Path unknown"


def _joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)

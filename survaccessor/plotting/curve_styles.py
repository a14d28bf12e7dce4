"""The name and line style of each curve in a figure, the same in every panel."""

from dataclasses import dataclass

from survaccessor.core.groups import Groups
from survaccessor.plotting.styles import Style, dashed, ink
from survaccessor.tables.curves import Curve, Curves
from survaccessor.tables.labels import names_of


def coloured(curves: Curves) -> Groups:
    """What colour tells apart: the groups, or without any, the causes or distributions."""
    return curves.levels if curves.levels.keys else curves.variants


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
        keys = ", ".join(str(key.name) for key in curves.levels.keys if key.is_named)
        if not curves.variants.keys or curves.variants.size > 1:
            return keys
        # A lone cause or distribution has no dash to explain, but must still be named.
        lone = ": ".join(filter(None, [curves.kind.variant_title, *variant_names(curves)]))
        return f"{keys} ({lone})" if keys else lone


def _joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)

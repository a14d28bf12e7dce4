"""``kind="schoenfeld"``: how each coefficient of a Cox model changes over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from survaccessor.core.arguments import flag
from survaccessor.core.formatting import as_text, p_value_statement
from survaccessor.core.groups import Groups, Key
from survaccessor.core.limits import PANELS
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.elements.curves import shade
from survaccessor.plotting.kinds.base import PlotKind, no_band
from survaccessor.plotting.layout.axes import AxisDefaults, fit_title, set_axes, set_labels
from survaccessor.plotting.layout.margins import settle_layout
from survaccessor.plotting.layout.panels import Panels, closed_on_error, make_panels
from survaccessor.plotting.layout.print_sizes import is_one_column
from survaccessor.plotting.options import PlotOptions
from survaccessor.plotting.styles import chosen_colors, ink, next_styles
from survaccessor.plotting.text import set_plain
from survaccessor.tables.kinds.base import TableKind
from survaccessor.tables.notes import Notes, time_label, time_unit

_MOST_POINTS = 2000  # in a panel
# Heights of the y axis, in those of the smooth with its confidence interval.
_TOO_HIGH, _ZOOMED = 8, 6
_SMOOTH = {"term", "time", "smooth", "ci_lower", "ci_upper", "coef"}


def _draw(table: pd.DataFrame, kind: TableKind, options: PlotOptions) -> Any:
    """`fit` holds the smooth of each term, and `p_value` its test; the accessor computes both."""
    terms, style, notes = table["term"].unique().tolist(), options.style, Notes.of(table)
    PANELS.check("A Schoenfeld plot", terms=len(terms))
    smooth = _by_term("fit", options.fit, _SMOOTH)
    tests = _by_term("p_value", options.p_value, {"term", "covariate", "df", "p_value"})
    key = Key("strata_0", pd.Series(terms), np.arange(len(terms)))
    groups = Groups(len(terms), strata=(key,) * (len(terms) > 1))
    colors = chosen_colors(style.color, style.colormap, Groups())
    layout = style.layout or ((-1, 1) if is_one_column(options) else None)
    panels = make_panels(groups, options.ax, style.figsize, layout, share_y=False)
    with closed_on_error(panels):
        [line] = next_styles(panels.axes[0], colors, style.line)
        set_labels(panels, groups, time_label(notes), "Log hazard ratio", style.axes)
        for ax, term in zip(panels.axes, terms, strict=True):
            own = table[table["term"] == term]
            own = own[:: -(-len(own) // _MOST_POINTS)]
            alpha = float(np.clip(60 / len(own), 0.15, 0.5))
            marks: dict[str, Any] = {"markersize": 3, "markeredgewidth": 0, "alpha": alpha}
            ax.plot(own["time"], own["residual"], "o", color=ink(), label="_residuals", **marks)
            if (curve := smooth.get(term)) is not None:
                ax.axhline(
                    curve["coef"].iloc[0],
                    color=ink(),
                    linewidth=0.8,
                    linestyle=(0, (4, 3)),
                    label="_coef",
                )
                ax.plot(curve["time"], curve["smooth"], label="_smooth", **line)
                if flag("ci", options.ci):
                    limits = curve[["ci_lower", "ci_upper"]].to_numpy().T
                    shade(ax, curve["time"].to_numpy(), limits, line, "_limits", alpha=0.22)
            alone = Panels([ax], None)
            set_axes(
                alone,
                AxisDefaults(y_from_zero=False),
                style.axes,
                notes.landmark or 0,
                time_unit(notes),
            )
            if curve is not None and "ylim" not in style.axes:
                _zoom_to_smooth(ax, curve, table.loc[table["term"] == term, "residual"])
            if len(terms) > 1 or "title" not in style.axes:
                set_plain(ax.set_title("", fontsize="medium"), _title(term, tests.get(term)))
        settle_layout(panels.axes[0])
        for ax in panels.axes:
            fit_title(ax)
    return np.array(panels.axes)


def _zoom_to_smooth(ax: Axes, smooth: pd.DataFrame, residuals: pd.Series) -> None:
    """Narrow an axis on which the residuals, as those of a rare level, flatten the smooth."""
    low, high = smooth["ci_lower"].min(), smooth["ci_upper"].max()
    margin, (bottom, top) = (_ZOOMED - 1) / 2 * (high - low), ax.get_ylim()
    if not top - bottom > _TOO_HIGH * (high - low) > 0:
        return
    bottom, top = ax.set_ylim(max(bottom, low - margin), min(top, high + margin))
    if n_hidden := int(((residuals < bottom) | (residuals > top)).sum()):
        text = f"{n_hidden:,} of {len(residuals):,} residuals off the scale"
        box = {"facecolor": ax.get_facecolor(), "linewidth": 0, "alpha": 0.8, "pad": 1}
        ax.text(
            0.99, 0.99, text, transform=ax.transAxes, ha="right", va="top", size="small", bbox=box
        )


def _by_term(keyword: str, table: object, columns: set[str]) -> dict[Any, pd.DataFrame]:
    if table is None:
        return {}
    if not isinstance(table, pd.DataFrame) or not columns <= set(table.columns):
        raise SurvivalDataError(
            f"A Schoenfeld plot computes its own {keyword}=. Leave that out, and call "
            "df.surv.plot(kind='schoenfeld', covariates=...) on the rows."
        )
    return dict(iter(table.groupby("term", observed=True)))


def _title(term: object, test: pd.DataFrame | None) -> str:
    if test is None:
        return as_text(term)
    covariate, df, p = test[["covariate", "df", "p_value"]].iloc[0]
    scope = f"\n(all {df} terms of {covariate})" if df > 1 else ""
    return f"{as_text(term)}\nProportional hazards: {p_value_statement(p)}{scope}"


SCHOENFELD = PlotKind(
    name="schoenfeld",
    quantity="residual",
    draw=_draw,
    from_rows="schoenfeld",
    made_by="kind='schoenfeld'",
    refuses=no_band("schoenfeld"),
    takes={"fit", "p_value"},
)

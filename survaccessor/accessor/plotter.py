"""One call of `plot`: the tables that its figure needs, handed to `plot_curves`.

This module imports matplotlib, so it is itself imported only when something is plotted.
"""

from typing import Any

from survaccessor.accessor.competing_risks import competing
from survaccessor.accessor.plot_overlays import annotation_tables, fit_table, p_value_table
from survaccessor.accessor.plot_tables import Asked, check_accepted, reads_causes, table_to_draw
from survaccessor.accessor.request import Request
from survaccessor.accessor.schoenfeld_plot import schoenfeld_tables
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting import plot_curves
from survaccessor.plotting.kinds import PlotKind, named_kind
from survaccessor.plotting.options import is_given
from survaccessor.tables.predictions import is_prediction, predicted_curves


def draw(
    request: Request,
    kind: str | None,
    asked: Asked,
    panels: bool,
    shown: dict[str, Any],
    style: dict[str, Any],
) -> Any:
    if is_prediction(request.frame):
        request = Request(predicted_curves(request.frame), request.keywords, "draw")
    plot = _plot_kind(request, kind, asked)
    if plot is not None:
        plot.check_keywords(keyword for keyword, value in shown.items() if is_given(value))
        if plot.from_rows == "schoenfeld":
            if asked.band is not None:
                check_accepted(plot, "band")
            table, overlays = schoenfeld_tables(request, asked)
            given = {} if shown["fit"] is None else {"fit": shown["fit"]}
            return plot_curves(table, kind=plot.name, **overlays | given, **style)
    panels_of_causes: dict[str, Any] = {}
    if reads_causes(plot) and request.table_kind is None:
        if isinstance(strata := request.options.strata, str) and strata == "cause":
            request, panels_of_causes = request.with_keywords(strata=[]), {"strata": "cause"}
        request = request.with_keywords(**competing({}, asked.cause))
    if asked.per_stratum and not panels:
        raise SurvivalDataError(
            "per_stratum=True shows each panel's statistics, and panels=False has only one panel. "
            "Leave one of them out."
        )
    is_of_curves = plot is None or plot.takes is None or plot.default_fit is not None
    drawn = request.without_strata() if not panels and is_of_curves else request
    table, drawn_as = table_to_draw(drawn, plot, asked)
    fit = shown["fit"]
    if fit is None and plot is not None and (not drawn.table_kind or drawn.table_kind.holds_counts):
        fit = None if drawn.notes.robust else plot.default_fit
    computed: dict[str, Any] = {
        "p_value": p_value_table(request, plot, shown["p_value"], asked),
        "annotate": annotation_tables(request, drawn, plot, shown["annotate"], asked) or None,
        "fit": None if fit is None else fit_table(drawn, plot, fit, style.get("xlim")),
    }
    return plot_curves(table, **drawn_as | panels_of_causes | shown | computed, **style)


def _plot_kind(request: Request, kind: str | None, asked: Asked) -> PlotKind | None:
    """The kind that is named or implied; None where the curves of the frame decide."""
    held = request.table_kind
    if kind is None and held is not None and held.is_unmistakable:
        kind = held.default_plot(request.frame.columns)
    if asked.cause is None:
        return None if kind is None else named_kind(kind)
    plot = named_kind("incidence" if kind is None else kind)
    if held is None and not reads_causes(plot):
        raise SurvivalDataError(
            f"cause= is for kind='incidence'. For kind={plot.name!r}, name the cause with event=."
        )
    return plot

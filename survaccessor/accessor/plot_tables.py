"""The tables that a plot draws, from rows or from the table that it was called on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.accessor.arguments.models import read_distributions
from survaccessor.accessor.arguments.weightings import read_weightings
from survaccessor.accessor.other_censoring import incidence_table, turnbull_table
from survaccessor.accessor.request import Request
from survaccessor.comparisons.logrank import logrank
from survaccessor.core.arguments import choice, is_number
from survaccessor.errors import SurvivalDataError
from survaccessor.estimators.bands import BANDS, Band
from survaccessor.estimators.kaplan_meier import kaplan_meier
from survaccessor.estimators.life_table import life_table
from survaccessor.estimators.nelson_aalen import nelson_aalen
from survaccessor.parametric.curves import fitted_curves
from survaccessor.tables.confidence_intervals import with_limits, with_rate_limits
from survaccessor.tables.keys import table_keys
from survaccessor.tables.kinds import COUNTED, LIFE, RATES, TableKind, own_estimate
from survaccessor.tables.recount import NotWholeError

_FITTED_TIMES = 301


def curve_table(
    request: Request, kind: str | None, band: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table to draw, and the `kind`, `by` and `strata` to draw it with."""
    table, held = request.frame, request.table_kind
    if band is not None and kind in (*RATES, "incidence"):
        raise SurvivalDataError(f"kind={kind!r} has no simultaneous band. Leave band= out.")
    if held is None or band is not None or _must_be_recounted(request, held):
        if kind is None and held is COUNTED and "cumhaz" in table:
            kind = "cumhaz"
        return _estimate(request, kind, band), {"kind": kind}
    if request.keywords.keys() & {"conf_level", "conf_type"}:
        table = with_limits(table, held, request.confidence)
    if held is LIFE and kind in RATES:
        table = with_rate_limits(table, kind, request.confidence)
    table = replace(request.notes, unit=request.scale.unit).attach(table.copy(deep=False))
    return table, {"kind": kind, "by": request.options.by, "strata": request.options.strata}


def _must_be_recounted(request: Request, held: TableKind) -> bool:
    """A table of bare counts has no curve yet, and one with keys left out is to be pooled."""
    if held is not COUNTED:
        return False
    if own_estimate(held, request.frame.columns) not in request.frame:
        return True
    if not table_keys(request.frame, held, request.options, "draw").unnamed:
        return False
    try:
        return request.counts is not None
    except NotWholeError:  # it can still be drawn, if the other keys split nothing
        return False


def _estimate(request: Request, kind: str | None, band: str | None) -> pd.DataFrame:
    from survaccessor.plotting.curves import check_size

    if kind == "incidence":
        return incidence_table(request)
    check_size(request.groups)
    if request.options.has_intervals and band is None and kind not in RATES:
        return turnbull_table(request)
    counts, confidence = request.counts, request.confidence
    if kind in RATES:
        table = request.table(life_table(counts, confidence, None, None))
        return with_rate_limits(table, kind, confidence)
    if band is not None:
        wanted = Band(choice("band", band, BANDS))
        return request.table(kaplan_meier(counts, confidence, band=wanted))
    return request.table((nelson_aalen if kind == "cumhaz" else kaplan_meier)(counts, confidence))


def p_value_table(request: Request, kind: str | None, p_value: object) -> pd.DataFrame | None:
    if isinstance(p_value, pd.DataFrame):
        return p_value
    if p_value is None or (isinstance(p_value, bool | np.bool_) and not p_value):
        return None
    if kind == "incidence":
        raise SurvivalDataError(
            "A rank test compares hazards, not cumulative incidences. Leave p_value= out, and "
            "test one cause's hazard with logrank(event=...)."
        )
    test = "logrank" if isinstance(p_value, bool | np.bool_) else p_value
    weightings = read_weightings(test, "p_value")
    if request.table_kind is not None:  # refuses a table that no longer says which keys are strata
        table_keys(request.frame, request.table_kind, request.options, "compare")
    return request.comparison(logrank(request.counts, weightings, per_stratum=False))


def fit_table(request: Request, kind: str | None, fit: object, xlim: Any) -> pd.DataFrame:
    if isinstance(fit, pd.DataFrame):
        return fit
    if kind == "incidence":
        raise SurvivalDataError("The fitted models have no competing causes. Leave fit= out.")
    distributions, last = read_distributions(fit, "fit"), request.spans.last_time
    last = max([last, *(end for end in np.atleast_1d(xlim) if is_number(end))])  # a forecast
    # Close together near 0, where a curve bends most and a log scale looks closest.
    times = np.unique(last * np.linspace(0, 1, _FITTED_TIMES) ** 2)
    return request.table(fitted_curves(request.spans, distributions, request.confidence, times))

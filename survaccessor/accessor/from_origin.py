"""The counts for a method that needs every subject followed from the origin to one event."""

from survaccessor.accessor.request import Request
from survaccessor.counting.counts import Counts
from survaccessor.estimators.product_limit import refuse_repeated_events


def refuse_late_entry(request: Request, reason: str) -> None:
    """Refuse `entry`, unless it may only link a subject's rows."""
    if request.options.id is None:
        request.refuse_options(reason, "entry")


def counts_from_origin(request: Request, reason: str) -> Counts:
    """The counts without entries."""
    refuse_late_entry(request, reason)
    refuse_repeated_events(request.counts)
    counts = request.counts.without_entry()
    if counts.n_enter is not None:
        request.refuse_options(reason, "entry")
    return counts

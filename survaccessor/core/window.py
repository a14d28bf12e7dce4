"""The window of follow-up that `landmark` and `until` set."""

from dataclasses import dataclass

from survaccessor.core.options import DataOptions
from survaccessor.core.time_scale import TimeScale
from survaccessor.core.wording import show
from survaccessor.errors import SurvivalDataError


@dataclass(frozen=True)
class Window:
    """Only follow-up in ``(landmark, until]`` counts. An end that is None is open."""

    landmark: float | None = None
    until: float | None = None

    @classmethod
    def of(cls, options: DataOptions, scale: TimeScale) -> "Window":
        landmark = scale.one_time("landmark", options.landmark)
        until = scale.positive_time("until", options.until)
        if landmark is not None and until is not None and until <= landmark:
            raise SurvivalDataError(
                f"until={show(options.until)} is not after landmark={show(options.landmark)}. "
                "Both count from time 0: pass a later until=."
            )
        return cls(landmark, until)

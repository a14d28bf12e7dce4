"""Survival analysis as a native part of pandas: importing this package registers ``df.surv``."""

from typing import TYPE_CHECKING

from survaccessor import registration as _registration
from survaccessor.core.limits import set_limits
from survaccessor.errors import SurvivalDataError, SurvivalWarning

if TYPE_CHECKING:
    from survaccessor.accessor import SurvivalAccessor
else:

    def __getattr__(name: str) -> type:
        if name == "SurvivalAccessor":
            return _registration.accessor_class()
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__version__ = "0.2.0"
__all__ = ["SurvivalAccessor", "SurvivalDataError", "SurvivalWarning", "__version__", "set_limits"]

_registration.register()

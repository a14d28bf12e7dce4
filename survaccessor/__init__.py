"""Survival analysis as a native part of pandas: importing this package registers ``df.surv``."""

from typing import TYPE_CHECKING

from survaccessor import registration as _registration
from survaccessor.core.limits import set_limits
from survaccessor.errors import SurvivalDataError, SurvivalWarning

if TYPE_CHECKING:
    from survaccessor.accessor import SurvivalAccessor
    from survaccessor.accessor.fitted_model import Model, read_model
else:

    def __getattr__(name: str) -> object:
        if name in ("Model", "read_model"):
            from survaccessor.accessor import fitted_model

            return getattr(fitted_model, name)
        if name == "SurvivalAccessor":
            return _registration.accessor_class()
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__version__ = "0.3.0"
__all__ = [
    "Model",
    "SurvivalAccessor",
    "SurvivalDataError",
    "SurvivalWarning",
    "__version__",
    "read_model",
    "set_limits",
]

_registration.register()

"""Survival analysis as a native part of pandas: importing this package registers ``df.surv``."""

import pandas as _pd

from survaccessor.accessor import SurvivalAccessor
from survaccessor.errors import SurvivalDataError, SurvivalWarning

__version__ = "0.2.0"
__all__ = ["SurvivalAccessor", "SurvivalDataError", "SurvivalWarning", "__version__"]

_pd.api.extensions.register_dataframe_accessor("surv")(SurvivalAccessor)

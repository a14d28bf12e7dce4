"""``ddf.surv``."""

from typing import Any

from dask.dataframe.utils import make_meta

from survaccessor.accessor import SurvivalAccessor
from survaccessor.accessor.predictions import Request
from survaccessor.accessor.specification import Prefitted
from survaccessor.core.options import Purpose
from survaccessor.dask.predictions import lazy_predictions
from survaccessor.dask.source import DaskSource
from survaccessor.sources import Source, open_source


class DaskSurvivalAccessor(SurvivalAccessor):
    """``ddf.surv``: each method returns what ``df.surv`` would. All but a Cox fit read once.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> import survaccessor.dask
    >>> from survaccessor.datasets import load_lung
    >>> dd.from_pandas(load_lung(), npartitions=4).surv.quantile(event=2, by="sex")
       sex    q   time  ci_lower  ci_upper
    0    1  0.5  270.0     210.0     306.0
    1    2  0.5  426.0     345.0     524.0
    """

    def _predict_own_rows(self, specified: Prefitted, request: Request) -> Any:
        return lazy_predictions(self._frame, specified, request)

    def _new_source(self, keywords: dict[str, Any], purpose: Purpose) -> Source:
        lazy: Any = self._frame
        meta = make_meta(lazy)
        if open_source(meta, keywords, purpose).table_kind is not None:
            return open_source(lazy.compute(), keywords, purpose)  # a result table is small already
        return DaskSource(meta, keywords, purpose, lazy=lazy)

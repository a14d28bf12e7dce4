"""Predictions of a fitted model for a Dask frame: lazy, and a partition at a time."""

import uuid
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from dask.base import is_dask_collection

from survaccessor.accessor.predictions import Request, predictions
from survaccessor.accessor.specification import Prefitted
from survaccessor.errors import SurvivalDataError
from survaccessor.sources import RowSource

_OF_FOLLOW_UP = ("time", "status", "left", "right", "entry", "origin", "as_of")
_UNUSED = ("by", "strata", "weights", "counts", "cluster", "unused_status")


def lazy_predictions(lazy: Any, specified: Prefitted, request: Request) -> Any:
    source = specified.source
    if request.conditional and source.options.id is not None:
        fix = "leave out id="
        if isinstance(source.options.id, str) and source.options.id == "subject":
            fix = (
                "drop the column 'subject'. Then name no id=; for start/stop rows, pass "
                "time='stop', status='event' and entry='start'"
            )
        raise SurvivalDataError(
            "conditional=True predicts from each subject's last row, and a subject's rows may lie "
            f"in several partitions. Keep each subject's last row, and {fix}."
        )
    unused = _UNUSED if request.conditional else (*_UNUSED, *_OF_FOLLOW_UP)
    keywords = {name: x for name, x in source.keywords.items() if name not in unused}
    if is_dask_collection(keywords.get("id")):  # it would only serve a warning
        del keywords["id"]
    for keyword, given in keywords.items():
        if is_dask_collection(given) or isinstance(given, pd.Series):
            raise SurvivalDataError(
                f"A lazy prediction reads each partition alone, so {keyword}= cannot be a Series. "
                "Make it a column, and pass its label."
            )
    # The workers get the metadata of the frame, and not its graph.
    specified = replace(specified, source=RowSource(source.frame, keywords, source.purpose))
    meta = predictions(specified, request, source.frame)  # which refuses a wrong call at once
    return lazy.map_partitions(_Scorer(specified, request), meta=meta, enforce_metadata=False)


class _Scorer:
    """Not a dataclass, which Dask would take apart."""

    def __init__(self, specified: Prefitted, request: Request) -> None:
        self._specified, self._request, self._token = specified, request, uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token  # or Dask would pickle and hash the whole baseline to name the tasks

    def __call__(self, partition: pd.DataFrame) -> Any:
        with np.errstate(all="ignore"):
            return predictions(self._specified, self._request, partition)

"""Importing this package registers ``ddf.surv``: the same methods on a Dask DataFrame.

One pass reduces the columns in use to their distinct rows, and the pandas code does the rest.
"""

try:
    import dask.dataframe as _dd
except ImportError as error:
    raise ImportError(
        "survaccessor.dask needs Dask. Install it with: pip install 'dask[dataframe]'"
    ) from error

from survaccessor.dask.accessor import DaskSurvivalAccessor

__all__ = ["DaskSurvivalAccessor"]

_dd.extensions.register_dataframe_accessor("surv")(DaskSurvivalAccessor)

"""Making start/stop rows."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Unpack

import pandas as pd

from survaccessor.accessor.bound import Bound
from survaccessor.accessor.options import ColumnLike, Options, TimeLike
from survaccessor.accessor.signature import public_method
from survaccessor.errors import SurvivalDataError
from survaccessor.sources.source import refuse_interval_censoring, refuse_options
from survaccessor.sources.split import split_rows


class StartStop(Bound):
    @public_method
    def split(
        self,
        time: ColumnLike = None,
        status: ColumnLike = None,
        *,
        breaks: TimeLike = None,
        since: Mapping[Hashable, ColumnLike] | None = None,
        updates: pd.DataFrame | Sequence[pd.DataFrame] | None = None,
        on: ColumnLike = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Cut follow-up into start/stop rows, as R's ``survSplit`` and ``tmerge`` do.

        Parameters
        ----------
        {columns}
        breaks : time, list of times or "events", optional
            Cut every subject at these times. The categorical column `period` names the band.
        since : dict, optional
            From the name of a new column to a column of times or dates. The new column is False
            up to the subject's time and True after it. A missing time means never.
        updates : DataFrame or list of them, optional
            Long frames with the `id`, the column `on`, and new values. A value holds from just
            after its time until the next that is not missing. Before the first, it is the
            subject's own in the frame, or missing.
        on : column, or a list with one for each frame
            The times or dates of `updates`. Dates count from `origin`. Numbers, here and in
            `since`, are in `from_unit`, or else in the unit of the follow-up.

        Returns
        -------
        DataFrame
            `subject, start, stop, event`, the frame's other columns, and the new ones. `event` is
            1 where a row ends in an event, or the code of its cause if there are several, and
            else 0. The columns of `time`, `status`, `entry`, `as_of` and `since`
            are left out. Any other column is copied, even if it tells the future.

        Notes
        -----
        The result needs no description, and remembers only its unit. So `weights`, `cluster` and
        `robust` are refused: pass them, like `by` and `strata`, to the method that you call on it.

        Examples
        --------
        >>> import pandas as pd
        >>> patients = pd.DataFrame({"days": [50, 30], "died": [1, 0], "wait": [20, None]})
        >>> patients.surv.split("days", "died", since={"transplanted": "wait"})
           subject  start  stop  event  transplanted
        0        0      0    20      0         False
        1        0     20    50      1          True
        2        1      0    30      0         False
        """
        if not isinstance(self._frame, pd.DataFrame):
            raise SurvivalDataError(
                "split() needs all rows of a subject and its updates together, so it does not run "
                "on Dask. Call it on a pandas frame, such as ddf[columns].compute()."
            )
        source = self._source(time, status, options).need_rows("split()")
        refuse_interval_censoring(source)
        refuse_options(source, "split() follows one subject in each row", "counts")
        for keyword in ("weights", "cluster", "robust"):
            if self._column_list(source.keywords.get(keyword)) is not None:
                raise SurvivalDataError(
                    f"The rows that split() returns cannot remember {keyword}=, and later calls "
                    "would go without it. Split without it, which keeps the frame's columns, and "
                    f"then describe the result: rows.surv({keyword}=...)."
                )
        return split_rows(source, breaks, since, updates, on)

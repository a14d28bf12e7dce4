"""Converting between instants in UTC and what the clocks of a time zone show."""

from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Array

# Past these, converting to a time zone could overflow.
_CONVERTIBLE = np.array(["1678-01-01", "9999-12-29"], dtype="datetime64[us]")
_DAY = np.timedelta64(1, "D")


def time_zone(values: "pd.Series[Any]") -> Any:
    """Return the time zone of a Series with a datetime dtype, or None."""
    return getattr(getattr(values.dtype, "pyarrow_dtype", values.dtype), "tz", None)


def local_clock(instants: Array, zone: Any) -> Array:
    """Return what the clocks in `zone` show at these instants in UTC."""
    within = np.clip(instants, *_CONVERTIBLE)
    clock = pd.DatetimeIndex(within).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    local: Array = instants + (clock.to_numpy() - within)
    return local


def instants_at(clock: Array, zone: Any) -> Array:
    """Return the instants in UTC at which the clocks in `zone` show these times.

    A time that the clocks skip or repeat is read with the offset from before the change.
    """
    within = np.clip(clock, *_CONVERTIBLE)
    zoned = pd.DatetimeIndex(within).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    offsets = within - zoned.tz_convert(None).to_numpy()
    unclear = np.isnat(offsets)
    day_before = within[unclear] - _DAY
    offsets[unclear] = local_clock(day_before, zone) - day_before
    instants: Array = clock - offsets
    return instants

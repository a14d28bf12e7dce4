"""Calendar time and the data cut-off, one row at a time, with dateutil and the standard library."""

from datetime import UTC

import pandas as pd
from dateutil.relativedelta import relativedelta


def time_between(start, end, unit):
    """From one datetime to another. Where they have a time zone, these are instants."""

    def instant(stamp):
        return stamp.astimezone(UTC) if stamp.tzinfo else stamp

    if unit == "days":
        return (instant(end) - instant(start)).total_seconds() / 86_400
    step = {"calendar months": 1, "calendar years": 12}[unit]
    passed, last = 0, instant(start)
    while True:
        following = start.replace(fold=0) + relativedelta(months=step * (passed + 1))
        if instant(following) > instant(end):
            return passed + (instant(end) - last) / (instant(following) - last)
        passed, last = passed + 1, instant(following)


def cut_off(rows, as_of, unit):
    """Plain `time`, `status` and `entry` from `start`, `end`, and any `outcome` and `seen`."""
    plain = []
    for row in rows.to_dict("records"):
        last = row[as_of] if isinstance(as_of, str) else as_of
        dated = pd.notna(row["end"])
        event = row.get("outcome", dated)
        if pd.isna(last) or (event and not dated) or row["start"] > last:
            continue
        if "seen" in row and row["seen"] >= last:
            continue
        end, event = (row["end"], event) if dated and row["end"] <= last else (last, 0)
        start = row["start"].to_pydatetime()
        row |= {"time": time_between(start, end.to_pydatetime(), unit), "status": int(event)}
        if "seen" in row:
            row["entry"] = time_between(start, row["seen"].to_pydatetime(), unit)
        plain.append(row)
    return pd.DataFrame(plain)

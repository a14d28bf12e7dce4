"""Follow-up written in other ways: cut into pieces, or limited to a window by hand."""

import numpy as np
import pandas as pd


def in_pieces(rows, rng, cuts=2):
    """Each row cut at some whole times, with the pieces shuffled. Needs an `entry` column."""
    for _ in range(cuts):
        at = np.floor(rng.uniform(rows["entry"], rows["time"]))
        cut = (at > rows["entry"]) & (rng.random(len(rows)) < 0.7)
        before, after = rows[cut].assign(time=at[cut], status=0), rows[cut].assign(entry=at[cut])
        rows = pd.concat([rows[~cut], before, after], ignore_index=True)
    return rows.sample(frac=1, random_state=rng)


def censored_at(rows, until):
    """What was known of the rows at this time."""
    rows = rows[rows["entry"] < until] if "entry" in rows else rows
    status = rows["status"].where(rows["time"] <= until, 0)
    return rows.assign(time=rows["time"].clip(upper=until), status=status)


def visits(rng, n=60, recurrent=False):
    """Start/stop rows with ties and late entries. `dose` and `weight` change between rows."""
    subject = np.repeat(np.arange(n), rng.integers(1, 4, n))
    rows = pd.DataFrame({"id": subject, "arm": subject % 2, "family": subject // 2})
    length = pd.Series(rng.integers(1, 8, len(rows)))
    rows["time"] = length.groupby(subject).cumsum() + np.where(subject % 5 == 0, 2, 0)
    rows["entry"] = rows["time"] - length
    may_fail = recurrent | ~rows["id"].duplicated(keep="last")
    rows["status"] = (may_fail & (rng.random(len(rows)) < 0.7)).astype(int)
    return rows.assign(dose=rng.integers(0, 2, len(rows)), weight=rng.integers(1, 4, len(rows)))

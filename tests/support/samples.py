"""Small data sets, written as in textbooks."""

import numpy as np
import pandas as pd

TEN = "2 2 3+ 5 5+ 7 9 16 16 18+"


def observed(text, **columns):
    """Rows from times such as "2 3+", where + marks a censoring."""
    times = text.split()
    return pd.DataFrame(
        {
            "time": [float(time.rstrip("+")) for time in times],
            "status": [int(not time.endswith("+")) for time in times],
            **columns,
        }
    )


def groups(**texts):
    """Rows of several groups: groups(a="1 2+", b="3")."""
    parts = [observed(text, group=name) for name, text in texts.items()]
    return pd.concat(parts, ignore_index=True)


def repeated(rows):
    """Each row as many times as its weight says."""
    return rows.iloc[np.repeat(np.arange(len(rows)), rows["weight"])].drop(columns="weight")


def customers(seed=0, n=120):
    """Dates of signing up (`start`) and cancelling (`end`, missing for a third), 2023 to 2026."""
    rng = np.random.default_rng(seed)
    start = pd.Series(pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(0, 700, n), "D"))
    end = (start + pd.to_timedelta(rng.integers(3, 600, n), "D")).where(rng.random(n) < 2 / 3)
    return pd.DataFrame({"start": start, "end": end, "plan": rng.choice(["basic", "pro"], n)})

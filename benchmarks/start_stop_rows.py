"""`split` beside `merge_asof`, and beside lifelines and R's `tmerge` at a size they can take."""

import argparse
import subprocess
import tempfile
import time
import timeit
from functools import partial

import numpy as np
import pandas as pd
from workload import machine, table_head, table_row

import survaccessor  # noqa: F401

UPDATES_EACH = 10
DAY_0 = pd.Timestamp("2015-01-01")
TMERGE = """
library(survival)
patients <- read.csv("patients.csv"); labs <- read.csv("labs.csv")
seconds <- system.time({
  rows <- tmerge(patients[c("id", "age")], patients, id = id, event = event(time, status))
  rows <- tmerge(rows, labs, id = id, bili = tdc(day, bili))
})[["elapsed"]]
cat(seconds, nrow(rows))
"""


def tables(n, times):
    """Subjects, and their updates in random order: one in each tenth of the follow-up."""
    rng = np.random.default_rng(0)
    step, subject = rng.uniform(10, 300, n), np.arange(n).repeat(UPDATES_EACH)
    if times != "continuous":
        step = np.ceil(step)
    day = (np.tile(np.arange(UPDATES_EACH), n) + rng.random(len(subject))) * step[subject]
    patients = pd.DataFrame({"id": np.arange(n), "time": step * UPDATES_EACH})
    patients = patients.assign(status=rng.integers(0, 2, n), age=rng.normal(60, 10, n))
    labs = pd.DataFrame({"id": subject, "day": day, "bili": rng.lognormal(size=len(day))})
    if times != "continuous":
        labs["day"] = np.floor(day)
    if times == "dates":
        patients["begun"] = DAY_0 + pd.to_timedelta(rng.integers(0, 1000, n), "D")
        patients["time"] = patients["begun"] + pd.to_timedelta(patients["time"].astype(int), "D")
        begun = patients["begun"].to_numpy()[subject]
        labs["day"] = begun + pd.to_timedelta(labs["day"].astype(int), "D")
    return patients, labs.sample(frac=1, random_state=0, ignore_index=True)


def split(patients, labs):
    origin = "begun" if "begun" in patients else None
    return patients.surv.split(id="id", origin=origin, updates=labs, on="day")


def merge_asof(patients, labs):
    """Each subject's last value. That is a row for each subject, where `split` makes eleven."""
    left, right = patients.sort_values("time"), labs.sort_values("day")
    return pd.merge_asof(left, right, left_on="time", right_on="day", by="id")


def seconds(call, *arguments):
    return min(timeit.repeat(partial(call, *arguments), number=1, repeat=2))


def lifelines_timeline(patients, labs):
    from lifelines.utils import add_covariate_to_timeline, to_long_format

    start = time.perf_counter()
    base = to_long_format(patients, "time")
    rows = add_covariate_to_timeline(base, labs, "id", "day", "status")
    return time.perf_counter() - start, len(rows)


def tmerge(patients, labs):
    with tempfile.TemporaryDirectory() as folder:
        patients.to_csv(f"{folder}/patients.csv", index=False)
        labs.to_csv(f"{folder}/labs.csv", index=False)
        printed = subprocess.check_output(["Rscript", "-e", TMERGE], cwd=folder, text=True).split()
    return float(printed[0]), int(printed[1])


def beside_merge_asof(n):
    print(table_head(f"{n:,} subjects", "`split`, s", "`merge_asof`, s", "ratio"))
    for times in ("whole days", "continuous", "dates"):
        frames = tables(n, times)
        ours, theirs = seconds(split, *frames), seconds(merge_asof, *frames)
        print(table_row(times, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"), flush=True)


def beside_peers():
    print(table_head("peer", "subjects", "`split`, s", "peer, s", "times faster"))
    for name, peer, n in (("lifelines", lifelines_timeline, 1_000), ("`tmerge`", tmerge, 50_000)):
        frames = tables(n, "whole days")
        ours, (theirs, n_rows) = seconds(split, *frames), peer(*frames)
        assert n_rows == len(split(*frames))
        print(table_row(name, f"{n:,}", f"{ours:.3f}", f"{theirs:.2f}", f"{theirs / ours:.0f}"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=10**6)
    parser.add_argument("--only", choices=["merge_asof", "peers"])
    arguments = parser.parse_args()
    print(machine(), end="\n\n")
    if arguments.only != "peers":
        beside_merge_asof(arguments.subjects)
        print()
    if arguments.only != "merge_asof":
        beside_peers()


if __name__ == "__main__":
    main()

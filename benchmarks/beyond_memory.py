"""Dask on 100 million rows of Parquet, with two worker processes of 1 GB each."""

import argparse
import resource
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
from distributed import Client, LocalCluster
from workload import cohort, machine, table_head, table_row

import survaccessor.dask

ROWS_PER_FILE = 1_000_000


def write_files(folder, files):
    """Returns the rows' own GROUP BY, to check the answers with."""
    totals = []
    for seed in range(files):
        rows = cohort(ROWS_PER_FILE, whole_days=False, seed=seed)
        rows = rows.assign(exact=rows["time"], time=-(-rows["time"] // 1))
        rows.to_parquet(Path(folder) / f"{seed:03}.parquet")
        totals.append(rows.groupby(["stratum", "group", "time", "status"]).size())
    return pd.concat(totals).groupby(level=[0, 1, 2, 3]).sum().reset_index(name="n")


@contextmanager
def small_cluster():
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **workers) as cluster,
        Client(cluster) as client,
    ):
        yield client


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def refused(surv):
    try:
        surv.km("exact")
    except survaccessor.SurvivalDataError:
        return
    raise SystemExit("Continuous times were not refused.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, default=100)
    millions = parser.parse_args().millions
    calls = {
        "`km`": lambda surv: surv.km(),
        "`logrank`": lambda surv: surv.logrank(by="group"),
        "`logrank` in 10 strata": lambda surv: surv.logrank(by="group", strata="stratum"),
        "`fit`": lambda surv: surv.fit(),
        "refusing continuous times": refused,
    }
    with tempfile.TemporaryDirectory() as folder:
        expected = write_files(folder, millions).surv(weights="n")
        with small_cluster() as client:
            print(machine(), end="\n\n")
            print(table_head(f"{millions} million rows", "seconds", "worker's peak so far, MB"))
            for title, call in calls.items():
                start = time.perf_counter()
                result = call(dd.read_parquet(folder).surv)
                seconds = time.perf_counter() - start
                if result is not None:
                    pd.testing.assert_frame_equal(result, call(expected), rtol=1e-9)
                peak = max(client.run(peak_megabytes).values())
                print(table_row(title, f"{seconds:.1f}", f"{peak:.0f}"), flush=True)


if __name__ == "__main__":
    main()

"""The memory of `km`, and the time of the import, the bootstrap, Turnbull and a plot."""

import subprocess
import sys
import tempfile
import tracemalloc
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from workload import best_time, cohort, in_ms, machine, table_head, table_row

from survaccessor.datasets import load_lung

TIMED_IMPORT = """
import time, pandas
start = time.perf_counter()
import survaccessor
imported = time.perf_counter()
pandas.DataFrame().surv
print(imported - start, time.perf_counter() - imported)
"""


def memory():
    print(table_head("`km` on 10 million rows, MB", "input", "output", "peak extra", "of both"))
    for whole_days in (True, False):
        for groups in (1, 10_000):
            by = ["group"] * (groups > 1)
            rows = cohort(10**7, whole_days, groups)[["time", "status", *by]]
            tracemalloc.start()
            table = rows.surv.km(by=by)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            sizes = rows.memory_usage().sum(), table.memory_usage().sum(), peak
            title = f"{'whole days' if whole_days else 'continuous'}, {groups:,} group(s)"
            print(
                table_row(
                    title, *(f"{s / 1e6:,.0f}" for s in sizes), f"{peak / sum(sizes[:2]):.2f}x"
                )
            )


def svg_megabytes(rows, **options):
    figure, file = rows.surv.plot(**options).figure, BytesIO()
    figure.savefig(file, format="svg")
    plt.close(figure)
    return file.tell() / 1e6


def times():
    print("\n" + table_head("task", "ms"))
    with (
        tempfile.TemporaryDirectory() as cache
    ):  # compiled, as pip leaves it, whatever the shell says
        command = [sys.executable, "-E", "-X", f"pycache_prefix={cache}", "-c", TIMED_IMPORT]
        runs = [list(map(float, subprocess.check_output(command).split())) for _ in range(9)]
    importing, first_use = np.min(runs, axis=0)
    print(table_row("`import survaccessor`, after pandas", in_ms(importing)))
    print(table_row("the first `df.surv`, which loads the statistics", in_ms(first_use)))

    lung, rng = load_lung().surv(event=2, by="sex"), np.random.default_rng(0)
    event, reach = rng.weibull(1.5, 10_000), rng.random((2, 10_000)) / 300
    intervals = pd.DataFrame({"left": np.maximum(event - reach[0], 0), "right": event + reach[1]})
    tasks = {
        "10,000 resamples of the lung data": lambda: lung.compare_quantiles(n_boot=10_000, seed=0),
        "`turnbull` on 10,000 distinct intervals": intervals.surv.turnbull,
    }
    for groups, options in ((1, {}), (8, {"by": "group", "risk_table": True})):
        rows = cohort(10**6, False, groups)
        size = svg_megabytes(rows, **options)
        title = f"a million distinct times in {groups} curve(s), to an SVG of {size:.1f} MB"
        tasks[title] = lambda rows=rows, options=options: svg_megabytes(rows, **options)
    for title, task in tasks.items():
        print(table_row(title, in_ms(best_time(task))))


if __name__ == "__main__":
    plt.switch_backend("Agg")
    print(machine(), end="\n\n")
    memory()
    times()

"""The data that speed is measured on, and the clock."""

import platform
import time
from pathlib import Path

import numpy as np
import pandas as pd

COVARIATES = [f"x{number}" for number in range(10)]


def cohort(rows, whole_days, groups=2, strata=10, seed=0, covariates=()):
    """Exponential times of mean 700, censored uniformly on 0 to 3650.

    The covariates are standard normal, with log hazard ratios from -0.3 to 0.3.
    """
    rng = np.random.default_rng(seed)
    event, censoring = rng.exponential(700, rows), rng.uniform(0, 3650, rows)
    values = {name: rng.normal(size=rows) for name in covariates}
    for name, coefficient in zip(values, np.linspace(-0.3, 0.3, len(values)), strict=True):
        event /= np.exp(coefficient * values[name])
    times = np.minimum(event, censoring)
    return pd.DataFrame(
        {
            "time": np.ceil(times) if whole_days else times,
            "status": (event <= censoring).astype(np.int64),
            "group": rng.integers(groups, size=rows),
            "stratum": rng.integers(strata, size=rows),
            **values,
        }
    )


def best_time(call, budget=1.5):
    """The least seconds of as many runs as fit in the budget."""
    times = []
    while sum(times) < budget and len(times) < 500:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def in_ms(seconds):
    return f"{seconds * 1e3:,.0f}" if seconds >= 0.01 else f"{seconds * 1e3:.2g}"


def table_head(*names):
    return table_row(*names) + "\n|---|" + "--:|" * (len(names) - 1)


def table_row(*cells):
    return f"| {' | '.join(cells)} |"


def machine():
    cpu = Path("/proc/cpuinfo")
    lines = cpu.read_text().splitlines() if cpu.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = f"{len(names)} x {names[0]}" if names else platform.processor()
    versions = f"pandas {pd.__version__}, NumPy {np.__version__}"
    return f"{processor}; Python {platform.python_version()}, {versions}"

"""Run calls just below and past the size limits, each in a process capped at 4 GB.

Below a limit the call must answer; past it, it must be refused within two seconds.
Usage: python benchmarks/size_limits.py [part of a case's name ...]
"""

import os
import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

import survaccessor

CAP = 4 * 2**30


def sample(rows, groups=1, causes=1, factors=0, levels=200):
    rng = np.random.default_rng(0)
    columns = {
        "time": rng.exponential(300, rows),
        "status": rng.integers(0, causes + 1, rows),
        "g": np.arange(rows) % groups,
    }
    columns |= {f"x{i}": pd.Categorical(rng.integers(0, levels, rows)) for i in range(factors)}
    return pd.DataFrame(columns).surv(by="g")


def times(count):
    return np.linspace(1, 300, count)


def names(count):
    return [f"x{i}" for i in range(count)]


def life_table(groups):
    frame = pd.DataFrame({"time": 1999.5, "status": 1, "g": np.arange(groups)})
    return frame.surv.life_table(by="g", width=1)


# The data, the call, a size just below the limit, and one past it.
CASES = {
    "km": ((10**5, 10**4), lambda s, n: s.km(at=times(n)), 2_900, 10**7),
    "nelson_aalen": ((10**5, 10**4), lambda s, n: s.nelson_aalen(at=times(n)), 2_500, 2_501),
    "residual_life": ((10**5, 10**4), lambda s, n: s.residual_life(at=times(n)), 1_750, 1_751),
    "life_table": ((2,), lambda s, n: life_table(n), 8_250, 8_251),
    "cuminc": ((10**5, 10**3, 10), lambda s, n: s.cuminc(at=times(n)), 1_400, 1_401),
    "compare_survival": (
        (10**5, 10**4),
        lambda s, n: s.compare_survival(at=times(n)),
        2_500,
        2_501,
    ),
    "compare_rmst": ((10**5, 10**4), lambda s, n: s.compare_rmst(tau=times(n)), 700, 701),
    "fitted_curve": (
        (10**4, 100),
        lambda s, n: s.fitted_curve(at=times(n), dist=["weibull", "exponential"]),
        55_000,
        55_001,
    ),
    "bootstrap": (
        (100, 2),
        lambda s, n: s.compare_survival(at=times(400), method="bootstrap", n_boot=n),
        137_500,
        10**9,
    ),
    "design": (
        (1_050_000, 1, 1, 5, 11),
        lambda s, n: s.regress(covariates=names(n)),
        4,
        5,
    ),
    "fit_by_id": ((2,), lambda s, n: sample(n, n).fit(status=True), 10_000, 100_000),
}


def run(name, size):
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    warnings.simplefilter("ignore")
    data, call = CASES[name][:2]
    bound, start = sample(*data), time.perf_counter()
    try:
        outcome = f"{len(call(bound, size)):,} rows"
    except survaccessor.SurvivalDataError:
        outcome = "refused"
    except MemoryError:
        outcome = "OUT OF MEMORY"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{name} at {size:,}: {outcome}, {time.perf_counter() - start:.1f} s, {peak:.1f} GB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        run(sys.argv[2], int(sys.argv[3]))
    else:
        for case, (_, _, *sizes) in CASES.items():
            if any(part in case for part in sys.argv[1:] or [""]):
                for each in sizes:
                    command = [sys.executable, __file__, "--run", case, str(each)]
                    subprocess.run(command, check=False, env=os.environ | {"OMP_NUM_THREADS": "1"})

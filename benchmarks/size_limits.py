"""Run large studies and slips, each in a process whose address space is capped at 4 GB.

A study must be answered, and a slip refused within two seconds. The exit status says if all were.
Usage: python benchmarks/size_limits.py [part of a case's name ...]
"""

import itertools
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
MILLION = 10**6


def names(count):
    return [f"x{i}" for i in range(count)]


def sample(covariates):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(covariates, MILLION)).T, columns=names(covariates))
    frame["time"] = rng.exponential(300, MILLION)
    frame["status"] = rng.integers(0, 2, MILLION)
    frame["id"] = np.arange(MILLION)
    frame["arm"] = frame["id"] % 2
    frame["shop"] = frame["id"] % 10_000
    frame["site"] = pd.Categorical(frame["id"] % 250)
    return frame


STUDIES = {
    "cox, 45 covariates": lambda d: d.surv.cox(covariates=names(45)),
    "regress, 45 covariates": lambda d: d.surv.regress(covariates=names(45)),
    "cox, 250 sites": lambda d: d.head(200_000).surv.cox(covariates="site"),
    "km, 10,000 shops": lambda d: d.surv.km(by="shop", at=range(2000)),
}
SLIPS = {
    "id in km": lambda d: d.surv.km(by="id", at=range(365)),
    "id in life_table": lambda d: d.surv.life_table(by="id", width=1),
    "id in smooth_hazard": lambda d: d.surv.smooth_hazard(by="id"),
    "id in logrank": lambda d: d.surv.logrank(by="id"),
    "id in cox": lambda d: d.surv.cox(by="id"),
    "id in fit": lambda d: d.surv.fit(by="id"),
    "id in turnbull": lambda d: d.surv.turnbull(by="id"),
    "id in plot": lambda d: d.surv.plot(by="id"),
    "id as text": lambda d: d.surv.cox(covariates=d["shop"].astype(str)),
    "id as a categorical": lambda d: d.surv.cox(covariates=d["id"].astype("category")),
    "id as the cause": lambda d: d.surv.cuminc(status="shop"),
    "long range": lambda d: d.surv.km(at=range(10**10)),
    "endless iterator": lambda d: d.surv.km(at=itertools.count()),
    "column as tau": lambda d: d.surv.rmst(tau=d["time"]),
    "column as at": lambda d: d.surv.predict(model="weibull", at=d["time"]),
    "narrow bands": lambda d: d.surv.rates(width=1e-9),
    "resamples": lambda d: d.surv.compare_quantiles(by="arm", n_boot=10**9),
}


def run(name):
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    warnings.simplefilter("ignore")
    frame = sample(45 if "covariates" in name else 0)
    frame.head().surv.km()  # the first use imports the statistics
    start = time.perf_counter()
    try:
        (STUDIES | SLIPS)[name](frame)
        outcome = "answered"
    except survaccessor.SurvivalDataError:
        outcome = "refused"
    except MemoryError:
        outcome = "out of memory"
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    passed = outcome == "answered" if name in STUDIES else outcome == "refused" and seconds < 2
    print(f"{'ok' if passed else 'FAILED':6} {name}: {outcome}, {seconds:.1f} s, {peak:.1f} GB")
    return passed


def run_all(parts):
    cases = [name for name in STUDIES | SLIPS if any(part in name for part in parts or [""])]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    statuses = [
        subprocess.call([sys.executable, __file__, "--run", name], env=environment)
        for name in cases
    ]
    return not any(statuses)


if __name__ == "__main__":
    passed = run(sys.argv[2]) if sys.argv[1:2] == ["--run"] else run_all(sys.argv[1:])
    sys.exit(0 if passed else 1)

"""Adjusted curves with intervals: their time beside that of the fit, and their memory."""

import argparse
import timeit
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from workload import machine

import survaccessor  # noqa: F401


def cohort(n):
    """Two arms, confounded by five covariates."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 5))
    arm = 1 * (0.3 * x.sum(axis=1) + rng.logistic(size=n) > 0)
    event, censoring = rng.exponential(np.exp(0.4 * arm - 0.3 * x.sum(axis=1))), 3 * rng.random(n)
    rows = pd.DataFrame(x, columns=list("abcde"))
    return rows.assign(arm=arm, time=np.minimum(event, censoring), status=event < censoring)


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=100_000)
    bound = cohort(parser.parse_args().subjects).surv(by="arm", covariates=list("abcde"))
    ten, hundred = np.linspace(0.02, 2, 10), np.linspace(0.02, 2, 100)
    calls = {
        "cox": bound.cox,
        "adjusted_curve, 10 times": partial(bound.adjusted_curve, at=ten),
        "adjusted_curve, 100 times": partial(bound.adjusted_curve, at=hundred),
        "the same, Weibull": partial(bound.adjusted_curve, at=hundred, model="weibull"),
        "compare_rmst": partial(bound.compare_rmst, tau=2),
    }
    print(machine(), "", "| call | seconds | peak MB |", "|---|--:|--:|", sep="\n")
    peaks = {}
    for name, call in calls.items():
        seconds, peaks[name] = min(timeit.repeat(call, number=1, repeat=2)), peak_megabytes(call)
        print(f"| {name} | {seconds:.2f} | {peaks[name]:.0f} |")
    grows = peaks["adjusted_curve, 100 times"] > 1.1 * peaks["adjusted_curve, 10 times"]
    raise SystemExit("The memory grows with the times." if grows else 0)


if __name__ == "__main__":
    main()

"""The coverage of adjusted curves and their difference, under confounding.

Run ``python benchmarks/adjusted_simulation.py``. It prints the table of docs/validation.md.
"""

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

import survaccessor  # noqa: F401

REPLICATIONS, TIME = 500, 0.7


def relative_hazard(treated, x):
    return np.exp(-0.5 * treated + 0.8 * x)


def true_survival(treated):
    x, weights = hermegauss(60)
    return np.average(np.exp(-(TIME**1.5) * relative_hazard(treated, x)), weights=weights)


def study(rng, n):
    x = rng.normal(size=n)
    treated = (rng.logistic(size=n) < x).astype(int)
    life = (rng.exponential(size=n) / relative_hazard(treated, x)) ** (1 / 1.5)
    end = rng.uniform(0, 3, n)
    rows = {"time": np.minimum(life, end), "status": life <= end, "treated": treated, "x": x}
    return pd.DataFrame(rows).surv(by="treated")


def covers(table, truth):
    return ((table["ci_lower"] <= truth) & (truth <= table["ci_upper"])).tolist()


if __name__ == "__main__":
    rng, truth = np.random.default_rng(2026), np.array([true_survival(0), true_survival(1)])
    print("| subjects | untreated | treated | difference | crude difference |")
    print("|---|--:|--:|--:|--:|")
    for n in (100, 500):
        hits = []
        for _ in range(REPLICATIONS):
            s = study(rng, n)
            hits.append(
                covers(s.adjusted_curve(covariates="x", at=TIME), truth)
                + covers(s.compare_survival(covariates="x", at=TIME), truth[1] - truth[0])
                + covers(s.compare_survival(at=TIME), truth[1] - truth[0])
            )
        print(f"| {n} | " + " | ".join(f"{100 * p:.1f}" for p in np.mean(hits, axis=0)) + " |")

"""Coverage and false positives under propensity weights and clusters, robust beside naive.

Prints a table of docs/validation.md. Run as ``python benchmarks/robust_simulation.py``.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from coverage_simulation import holds
from false_positives import LEVEL, MEDIAN, TAU
from scipy import integrate
from simulated import LIFETIME, clustered_cohorts, confounded_cohorts
from workload import table_head, table_row

from survaccessor import SurvivalWarning

SEED = 1989
RMST = integrate.quad(LIFETIME.sf, 0, TAU)[0]
DESIGNS = {
    "weights, 200 subjects": partial(confounded_cohorts, subjects=200),
    "weights, 1,000 subjects": partial(confounded_cohorts, subjects=1000),
    "30 clusters of 5": partial(clustered_cohorts, clusters=30, size=5),
    "200 clusters of 5": partial(clustered_cohorts, clusters=200, size=5),
    "100 pairs": partial(clustered_cohorts, clusters=100, size=2, paired=True),
}


def percentages(rows, robust):
    s = rows.surv(
        by="group",
        strata="replication",
        weights=rows.get("weight"),
        cluster=rows.get("cluster") if robust else None,
        robust=robust,
    )
    # Efron's ties need whole weights or robust variance, and there are no ties to tell them apart.
    hits = {
        "`km` covers": holds(s.km(at=MEDIAN).query("group"), 0.5),
        "`rmst` covers": holds(s.rmst(tau=TAU).query("group"), RMST),
        "`hazard_ratio` covers": holds(s.hazard_ratio(per_stratum=True, ties="breslow"), 1),
        "`logrank` rejects": s.logrank(per_stratum=True)["p_value"] <= LEVEL,
    }
    return {name: 100 * hit.mean() for name, hit in hits.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    replications = parser.parse_args().replications
    # A small group now and then ends before tau, which counts as a miss.
    warnings.simplefilter("ignore", SurvivalWarning)
    results = {}
    for number, (design, simulate) in enumerate(DESIGNS.items()):
        rows = simulate(np.random.default_rng([SEED, number]), replications)
        results[design] = pd.DataFrame([percentages(rows, robust) for robust in (True, False)])
    print(table_head("robust (naive), %", *next(iter(results.values()))))
    for design, table in results.items():
        print(table_row(design, *("{:.1f} ({:.1f})".format(*table[name]) for name in table)))


if __name__ == "__main__":
    main()

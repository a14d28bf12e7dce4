"""The false positives of Gray's test, and the coverage of the smooth hazard.

Prints tables of docs/validation.md. Run as ``python benchmarks/hazards_simulation.py``.
"""

import argparse
import warnings

import numpy as np
from coverage_simulation import holds
from false_positives import LEVEL
from scipy import stats
from simulated import LIFETIME, cohorts
from workload import table_head, table_row

from survaccessor import SurvivalWarning

SEED = 1988
SIZES = [(25, 25), (40, 10), (250, 250)]
SHARE_OF_FIRST_CAUSE = 0.4
HAZARDS = {"constant": stats.expon(), "rising": LIFETIME}
TIMES = [0.05, 0.5, 1.0, 1.5]


def gray_rejects(rng, replications, sizes, competing_differs):
    """Both groups have the same incidence of cause 1; cause 2 may come twice as soon in one."""
    n = sum(sizes)
    group = np.tile(np.arange(n) < sizes[1], replications)
    is_first = rng.random(len(group)) < SHARE_OF_FIRST_CAUSE
    scale = np.where(competing_differs & group & ~is_first, 0.5, 1)
    rows = cohorts(rng, replications, n, stats.weibull_min(1.5, scale=scale))
    rows = rows.assign(group=group, status=rows["status"] * np.where(is_first, 1, 2))
    tests = [own.surv.gray_test(by="group", cause=1) for _, own in rows.groupby("replication")]
    return 100 * np.mean([test["p_value"].item() <= LEVEL for test in tests])


def hazard_covers(rng, replications, subjects, lifetime):
    rows = cohorts(rng, replications, subjects, lifetime)
    table = rows.surv.smooth_hazard(by="replication", at=TIMES)
    true = lifetime.pdf(table["time"]) / lifetime.sf(table["time"])
    return 100 * holds(table, true).groupby(table["time"]).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    replications, rng = parser.parse_args().replications, np.random.default_rng(SEED)
    warnings.simplefilter("ignore", SurvivalWarning)
    print(table_head("`gray_test` rejects, %", *(f"{a} + {b}" for a, b in SIZES)))
    for title, differs in {"both causes alike": False, "the other cause differs": True}.items():
        rates = (gray_rejects(rng, replications, sizes, differs) for sizes in SIZES)
        print(table_row(title, *(f"{rate:.1f}" for rate in rates)), flush=True)
    print("\n" + table_head("`smooth_hazard` covers, %", *(f"t = {t:g}" for t in TIMES)))
    for name, lifetime in HAZARDS.items():
        for subjects in (200, 2000):
            covered = hazard_covers(rng, replications, subjects, lifetime)
            print(table_row(f"{name}, {subjects:,} subjects", *(f"{x:.1f}" for x in covered)))


if __name__ == "__main__":
    main()

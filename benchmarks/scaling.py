"""What ten times the rows, groups or strata cost each method. Takes a method's name to run one."""

import sys
import warnings
from functools import partial
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
from workload import best_time, cohort, in_ms, machine, table_head, table_row

import survaccessor

# What the machine itself charges for ten times the size.
FLOORS = {
    "np.sort": lambda frame: np.sort(frame["time"].to_numpy()),
    "np.ones, 8 columns": lambda frame: [np.ones(len(frame)) for _ in range(8)],
}
ESTIMATES = {
    "counts": {},
    "km": {},
    "km, with a band": {"band": "hall-wellner"},
    "nelson_aalen": {},
    "censoring_curve": {},
    "life_table": {},
    "quantile": {},
    "summary": {},
    "rmst": {},
    "residual_life": {"at": 365},
    "ipcw": {},
    "cuminc": {"status": "cause"},
    "turnbull": {"left": "left", "right": "right"},
    "fit": {},
    "fitted_curve": {},
    "compare_fits": {},
    "regress": {"covariates": "dose"},
    "cox": {"covariates": "dose"},
    "rates": {"width": 365},
    "smooth_hazard": {},
}
COMPARISONS = {
    "logrank": {},
    "fleming_harrington": {},
    "observed_expected": {},
    "pairwise_logrank": {},
    "trend_test": {},
    "max_combo": {},
    "hazard_ratio": {},
    "compare_survival": {"at": 365},
    "compare_rmst": {},
    "compare_quantiles": {"n_boot": 20, "seed": 0},
    "compare_rates": {},
    "plot": {"risk_table": True},
}
# Rows, whether they are whole days, and strata.
SIZES = [
    [(10**6, True, 1), (10**7, True, 1)],
    [(10**6, False, 1), (10**7, False, 1)],
    [(10**5, True, 1_000), (10**6, True, 10_000)],
]


def rows_for(rows, whole_days, strata):
    return cohort(rows, whole_days, strata=strata).assign(
        cause=lambda d: d["status"] * (1 + d["group"]),
        dose=lambda d: d.index % 7,
        # The event is found at the next of the visits, which are 90 days apart.
        left=lambda d: d["time"].where(d["status"] == 0, (d["time"] - 1e-9) // 90 * 90),
        right=lambda d: (d["left"] + 90).where(d["status"] == 1),
    )


def run(frame, name, strata):
    if name in FLOORS:
        FLOORS[name](frame)
        return
    options = ESTIMATES[name] if name in ESTIMATES else {"by": "group"} | COMPARISONS[name]
    result = getattr(frame.surv(strata="stratum" if strata > 1 else None), name.split(",")[0])(
        **options
    )
    if name == "plot":
        result.figure.savefig(BytesIO(), format="svg")
        plt.close(result.figure)


def main():
    plt.switch_backend("Agg")
    warnings.simplefilter("ignore", survaccessor.SurvivalWarning)
    names = sys.argv[1:] or [*FLOORS, *ESTIMATES, *COMPARISONS]
    frames = {size: rows_for(*size) for pair in SIZES for size in pair}
    print(machine(), end="\n\n")
    heads = ["1M days", "10M", "x", "1M continuous", "10M", "x", "1,000 strata", "10,000", "x"]
    print(table_head("ms", *heads))
    for name in names:
        cells = []
        for pair in SIZES[:2] if name == "plot" else SIZES:
            small, large = (best_time(partial(run, frames[s], name, s[2]), 1.0) for s in pair)
            cells += [in_ms(small), in_ms(large), f"{large / small:.1f}"]
        print(table_row(f"`{name}`", *cells, *[""] * (len(heads) - len(cells))), flush=True)


if __name__ == "__main__":
    main()

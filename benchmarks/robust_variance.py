"""What robust variance costs, against the plain call. Prints a table of docs/performance.md."""

from functools import partial

import numpy as np
from workload import best_time, cohort, in_ms, machine, table_head, table_row

import survaccessor  # noqa: F401  (registers df.surv)

ROWS, CLUSTERS = 1_000_000, 500_000
METHODS = {"km": {}, "logrank": {"by": "group"}}
ROBUST = {
    "clusters": {"cluster": "cluster"},
    "sampling weights": {"weights": "weight", "robust": True},
}


def main():
    rng = np.random.default_rng(1)
    print(machine(), end="\n\n")
    print(table_head("ms", "plain", *(head for name in ROBUST for head in (name, "x"))))
    for times, whole_days in {"continuous": False, "whole days": True}.items():
        frame = cohort(ROWS, whole_days).assign(
            cluster=rng.permutation(ROWS) % CLUSTERS, weight=rng.uniform(1, 5, ROWS)
        )
        for name, keywords in METHODS.items():
            call = partial(getattr(frame.surv, name), **keywords)
            cells = [in_ms(plain := best_time(call))]
            for options in ROBUST.values():
                robust = best_time(partial(call, **options), budget=3)
                cells += [in_ms(robust), f"{robust / plain:.1f}"]
            print(table_row(f"`{name}`, {times}", *cells), flush=True)


if __name__ == "__main__":
    main()

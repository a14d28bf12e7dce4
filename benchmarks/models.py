"""What models, diagnostics and predictions cost. Prints tables of docs/performance.md."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from workload import COVARIATES, best_time, cohort, in_ms, machine, table_head, table_row

import survaccessor  # noqa: F401  (registers df.surv)

MILLION = 1_000_000
BESIDE_COX = {
    "`cox`": ("cox", {}),
    "`cox(robust=True)`": ("cox", {"robust": True}),
    "`residuals`": ("residuals", {}),
    "`ph_test`": ("ph_test", {}),
    "`model_summary`, with the concordance": ("model_summary", {}),
}
PREDICTIONS = {
    "`predict(at=365)`": ("predict", {"at": 365}),
    "`predict(q=0.5)`": ("predict", {"q": 0.5}),
}
IN_GROUPS = {
    "`km`": ("km", {}),
    **{
        f"`fit`, {dist}": ("fit", {"dist": dist})
        for dist in ("weibull", "lognormal", "loglogistic", "gamma")
    },
}
BESIDE_KM = {
    "`km`": ("km", {}),
    "`smooth_hazard`": ("smooth_hazard", {}),
    "conditional `predict`, Weibull": (
        "predict",
        {"model": "weibull", "tau": 90, "conditional": True},
    ),
    "conditional `predict`, Kaplan-Meier": (
        "predict",
        {"model": "km", "tau": 90, "conditional": True, "extend": True},
    ),
}


def beside_the_first(title, calls, frames, **shared):
    print("\n" + table_head(f"{title}, ms", "whole days", "x", "continuous", "x"))
    first = None
    for name, (method, own) in calls.items():
        seconds = [best_time(partial(getattr(f.surv, method), **shared, **own), 3) for f in frames]
        first = first or seconds
        cells = [(in_ms(x), f"{x / base:.1f}") for x, base in zip(seconds, first, strict=True)]
        print(table_row(name, *cells[0], *cells[1]), flush=True)


def peak_memory(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def large_fits():
    print("\n" + table_head("seconds (peak, in design matrices)", "whole days", "continuous"))
    for rows, n_terms in [(MILLION, 10), (10 * MILLION, 10), (MILLION, 100)]:
        names, cells = [f"x{number}" for number in range(n_terms)], {"cox": [], "regress": []}
        for days in (True, False):
            frame = cohort(rows, days, covariates=names)
            for method, own in cells.items():
                call = partial(getattr(frame.surv, method), covariates=names)
                peak = peak_memory(call) / (8 * rows * n_terms)
                own.append(f"{best_time(call, 6):.2f} ({peak:.1f})")
        for method, own in cells.items():
            print(table_row(f"`{method}`, {rows:,} x {n_terms}", *own), flush=True)


def tests_of_many_terms():
    names = [f"x{number}" for number in range(100)]
    frames = [cohort(20_000, days, covariates=names) for days in (True, False)]
    for title, fit, own in [("Cox", "cox", {}), ("Weibull", "regress", {"dist": "weibull"})]:
        model = {"model": own["dist"]} if own else {}
        calls = {f"`{fit}`": (fit, own), "`model_tests`": ("model_tests", model)}
        beside_the_first(f"{title}, 20,000 rows, 100 covariates", calls, frames, covariates=names)


def other_tasks():
    genes = cohort(200 * 20_000, True, covariates=["level"]).assign(gene=lambda d: d.index // 200)
    causes = cohort(100_000, False, covariates=COVARIATES[:5])
    causes["status"] *= np.random.default_rng(1).integers(1, 3, len(causes))
    tasks = {
        "a Cox model for each of 20,000 genes in 200 patients": partial(
            genes.surv.cox, covariates="level", strata="gene", per_stratum=True
        ),
        "`fine_gray` on 100,000 continuous times, 5 covariates": partial(
            causes.surv.fine_gray, covariates=COVARIATES[:5], cause=1
        ),
    }
    print("\n" + table_head("task", "ms"))
    for title, task in tasks.items():
        print(table_row(title, in_ms(best_time(task, 3))), flush=True)


def terms_in_time():
    """Beside rows split at every event time, which only a small study can afford."""
    x, z = COVARIATES[:2]
    print("\n" + table_head("the time column in a formula, continuous times", "subjects", "ms"))
    small, large = (cohort(n, False, covariates=[x, z]) for n in (2_000, 20_000))

    def split_and_fit():
        rows = small.surv.split(breaks="events")
        return rows.assign(now=rows["stop"]).surv.cox(covariates=f"{x} + {z} + {x}:log(now)")

    print(table_row("split at every event time", "2,000", in_ms(best_time(split_and_fit, 1))))
    for term in (f"{x}:log(time)", f"{x}:spline(time)", f"I({x} * log(time + 20))"):
        for frame in (small, large):
            seconds = best_time(partial(frame.surv.cox, covariates=f"{x} + {z} + {term}"), 1)
            print(table_row(f"`{term}`", f"{len(frame):,}", in_ms(seconds)), flush=True)


def main():
    print(machine())
    warnings.filterwarnings("ignore", "Some predicted quantiles lie past the follow-up")
    frames = [cohort(MILLION, days, covariates=COVARIATES) for days in (True, False)]
    beside_the_first("10 covariates", BESIDE_COX, frames, covariates=COVARIATES)
    beside_the_first("fit and predict", PREDICTIONS, frames, covariates=COVARIATES)
    large_fits()
    frames = [cohort(MILLION, days, groups=10_000) for days in (True, False)]
    beside_the_first("10,000 groups", IN_GROUPS, frames, by="group")
    beside_the_first("one group", BESIDE_KM, frames)
    tests_of_many_terms()
    other_tasks()
    terms_in_time()


if __name__ == "__main__":
    main()

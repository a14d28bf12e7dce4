"""Cross-validated penalties, beside the same eleven lasso paths in scikit-survival."""

import time
from functools import partial

import numpy as np
import pandas as pd
from sksurv.linear_model import CoxnetSurvivalAnalysis
from sksurv.util import Surv
from workload import machine, table_head, table_row

import survaccessor  # noqa: F401

SHAPES = [(300, 5_000), (100_000, 20)]


def study(rows, terms):
    """Independent normal terms, of which ten have an effect."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, terms))
    failure = rng.exponential(size=rows) / np.exp(x[:, :10].sum(axis=1) / 2)
    censoring = rng.exponential(2, rows)
    return x, np.minimum(failure, censoring), failure < censoring


def eleven_paths(x, times, events):
    """A path for all rows, and its penalties again without each of ten folds. None is scored."""
    outcome, folds = Surv.from_arrays(events, times), np.arange(len(x)) % 10
    penalties = CoxnetSurvivalAnalysis(l1_ratio=1).fit(x, outcome).alphas_
    for fold in range(10):
        kept = folds != fold
        CoxnetSurvivalAnalysis(l1_ratio=1, alphas=penalties).fit(x[kept], outcome[kept])


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def main():
    print(machine(), end="\n\n")
    columns = "lasso, s", "scikit-survival, s", "ratio", "ridge, s", "lasso at 0.02, s"
    print(table_head("rows x terms", *columns))
    for rows, terms in SHAPES:
        x, times, events = study(rows, terms)
        frame = pd.DataFrame(x).add_prefix("x")
        cox = partial(frame.assign(time=times, status=events).surv.cox, covariates=list(frame))
        lasso = seconds(partial(cox, penalty="cv", l1_ratio=1))
        peer = seconds(partial(eleven_paths, x, times, events))
        ridge = seconds(partial(cox, penalty="cv"))
        fixed = seconds(partial(cox, penalty=0.02, l1_ratio=1))
        figures = (f"{each:.2f}" for each in (lasso, peer, peer / lasso, ridge, fixed))
        print(table_row(f"{rows:,} x {terms:,}", *figures), flush=True)


if __name__ == "__main__":
    main()

"""Judging predictions: `evaluate` with its intervals, beside scikit-survival without any."""

import argparse
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from workload import best_time, cohort, in_ms, machine, table_head, table_row

import survaccessor  # noqa: F401

AT = 700
SHARED = ["concordance", "uno-concordance", "auc", "brier"]
PEER_ROWS = 20_000  # its concordances take quadratic time


def predictions(size):
    """A cohort with its true risk scores and probabilities."""
    rows = cohort(size, whole_days=False, covariates=["x0", "x1"])
    risk = 0.3 * (rows["x1"] - rows["x0"])
    return rows.assign(risk=risk, survival=np.exp(-AT / 700 * np.exp(risk)))


def ours(rows):
    table = pd.concat(
        [rows.surv.evaluate(risk="risk"), rows.surv.evaluate(survival="survival", at=AT)]
    )
    return table.set_index("metric").loc[SHARED, "estimate"].to_numpy()


def scikit_survival(rows):
    from sksurv import metrics
    from sksurv.util import Surv

    event, time, risk = rows["status"].to_numpy() == 1, rows["time"], rows["risk"].to_numpy()
    outcome = Surv.from_arrays(event, time)
    return [
        metrics.concordance_index_censored(event, time, risk)[0],
        metrics.concordance_index_ipcw(outcome, outcome, risk, tau=AT)[0],
        metrics.cumulative_dynamic_auc(outcome, outcome, risk, AT)[0][0],
        metrics.brier_score(outcome, outcome, rows["survival"].to_numpy(), AT)[1][0],
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[PEER_ROWS, 10**6])
    sizes = parser.parse_args().rows
    print(machine(), end="\n\n")
    print(table_head("rows", "`evaluate`, ms", "scikit-survival, ms", "ratio"))
    ours(predictions(1000))  # the first call imports the package's modules
    for size in sizes:
        rows = predictions(size)
        own, peer = best_time(partial(ours, rows)), ["", ""]
        if size <= PEER_ROWS and find_spec("sksurv"):
            np.testing.assert_allclose(ours(rows), scikit_survival(rows), rtol=1e-6)
            seconds = best_time(partial(scikit_survival, rows))
            peer = [in_ms(seconds), f"{seconds / own:.0f}"]
        print(table_row(f"{size:,}", in_ms(own), *peer))


if __name__ == "__main__":
    main()

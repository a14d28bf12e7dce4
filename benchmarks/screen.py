"""A Cox model for each of 20,000 genes in 200 patients, beside loops of single fits."""

import time

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from workload import machine, table_head, table_row

import survaccessor  # noqa: F401

PATIENTS, GENES = 200, 20_000
LOOPED = 20  # a loop is timed on so many genes, and scaled up to all


def study(missing, tied):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(PATIENTS, GENES))
    failure = rng.exponential(size=PATIENTS) / np.exp(x[:, :10].sum(axis=1) / 4)
    censoring = rng.exponential(2, PATIENTS)
    times = np.minimum(failure, censoring)
    genes = pd.DataFrame(np.where(rng.random(x.shape) < missing, np.nan, x)).add_prefix("g")
    frame = genes.assign(time=np.ceil(30 * times) if tied else times, status=failure < censoring)
    return frame, list(genes)


def screen(frame, genes):
    frame.surv.effects(covariates=genes, univariable=True, adjust="bh", missing="drop")


def loop_of_cox(frame, genes):
    for gene in genes:
        frame[["time", "status", gene]].surv.cox(covariates=[gene], missing="drop")


def loop_of_lifelines(frame, genes):
    for gene in genes:
        CoxPHFitter().fit(frame[["time", "status", gene]].dropna(), "time", "status")


def seconds(call, frame, genes):
    call(frame, genes[:2])  # for the imports
    start = time.process_time()
    call(frame, genes)
    return (time.process_time() - start) * GENES / len(genes)


def main():
    print(machine(), end="\n\n")
    print(table_head("data", "effects, s", "loop of cox, ratio", "loop of lifelines, ratio"))
    for name, missing, tied in [("complete", 0, False), ("tied, 10% missing", 0.1, True)]:
        frame, genes = study(missing, tied)
        own = seconds(screen, frame, genes)
        loops = [seconds(each, frame, genes[:LOOPED]) for each in (loop_of_cox, loop_of_lifelines)]
        print(table_row(name, f"{own:.1f}", *(f"{each / own:.0f}" for each in loops)), flush=True)


if __name__ == "__main__":
    main()

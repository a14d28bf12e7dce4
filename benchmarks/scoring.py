"""Scoring from a saved model: one row at once, and 50 million on two Dask workers of 1 GB each."""

import argparse
import io
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
from beyond_memory import peak_megabytes, small_cluster
from workload import COVARIATES, cohort, machine, table_head, table_row

import survaccessor.dask

TRAINING_ROWS, ROWS_PER_FILE, AT = 10**6, 250_000, 100
CALLS = {
    "risk score": {},
    "`at`": {"at": AT},
    "`at`, conditional": {"at": AT, "conditional": True},
    "`q`": {"q": 0.1},
    "`tau`": {"tau": AT},
}


def milliseconds(call, repeat):
    return 1000 * min(timeit.repeat(call, number=1, repeat=repeat))


def one_row(train, model):
    row = train.iloc[[0]].assign(time=1, status=0)
    print(table_head("one row", "loaded model, ms", "fitting again, ms"))
    for name, keywords in CALLS.items():
        loaded = partial(model.predict, row, **keywords)
        refit = partial(train.surv.predict, covariates=COVARIATES, new=row, **keywords)
        np.testing.assert_allclose(loaded(), refit())
        print(table_row(name, f"{milliseconds(loaded, 50):.1f}", f"{milliseconds(refit, 1):.0f}"))


def many_rows(model, millions):
    expected = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(millions * 10**6 // ROWS_PER_FILE):
            rows = cohort(ROWS_PER_FILE, whole_days=True, seed=seed + 1, covariates=COVARIATES)
            rows.to_parquet(Path(folder) / f"{seed:03}.parquet")
            expected += model.predict(rows, at=AT)["survival"].sum()
        with small_cluster() as client:
            start = time.perf_counter()
            total = model.predict(dd.read_parquet(folder), at=AT)["survival"].sum().compute()
            seconds, peak = time.perf_counter() - start, max(client.run(peak_megabytes).values())
    np.testing.assert_allclose(total, expected)
    print(table_head(f"{millions} million rows", "seconds", "worker's peak, MB"))
    print(table_row("`predict`, 10 covariates", f"{seconds:.0f}", f"{peak:.0f}"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, default=50)
    millions = parser.parse_args().millions
    train = cohort(TRAINING_ROWS, whole_days=True, seed=0, covariates=COVARIATES)
    saved = train.surv.fit_model(covariates=COVARIATES).to_json()
    model = survaccessor.read_model(io.StringIO(saved))
    print(machine(), end="\n\n")
    one_row(train, model)
    print()
    many_rows(model, millions)


if __name__ == "__main__":
    main()

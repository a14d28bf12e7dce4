"""A Cox model on 50 million rows of Parquet, with two worker processes of 1 GB each."""

import argparse
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
from beyond_memory import peak_megabytes, small_cluster
from workload import COVARIATES, cohort, machine, table_head, table_row

import survaccessor.dask  # noqa: F401  (registers ddf.surv)

ROWS_PER_FILE = 500_000  # reading twice as many takes Dask itself to 80% of a worker's memory
TRUE = np.linspace(-0.3, 0.3, len(COVARIATES))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, default=50)
    millions = parser.parse_args().millions
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(millions * 10**6 // ROWS_PER_FILE):
            rows = cohort(ROWS_PER_FILE, whole_days=True, seed=seed, covariates=COVARIATES)
            rows.to_parquet(Path(folder) / f"{seed:03}.parquet")
        with small_cluster() as client:
            start = time.perf_counter()
            result = dd.read_parquet(folder).surv.cox(covariates=COVARIATES)
            seconds, peak = time.perf_counter() - start, max(client.run(peak_megabytes).values())
    if (np.abs(result["coef"] - TRUE) > 4 * result["std_error"]).any():
        raise SystemExit(f"The coefficients are not those simulated:\n{result}")
    print(machine(), end="\n\n")
    print(table_head(f"{millions} million rows", "seconds", "worker's peak, MB"))
    print(table_row("`cox`, 10 covariates", f"{seconds:.0f}", f"{peak:.0f}"))


if __name__ == "__main__":
    main()

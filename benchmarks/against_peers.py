"""Our whole call beside each peer's, once the answers agree. Run by ``make bench``."""

import argparse
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peers
from workload import COVARIATES, best_time, cohort, in_ms, machine, table_head, table_row

MILLION = 1_000_000
ROUNDS = 5
PEERS = ["lifelines", "statsmodels", "scikit-survival", "scipy", "survival (Rust)", "R"]


class Case(NamedTuple):
    title: str
    calls: dict
    in_r: str | None
    rows: int
    whole_days: bool
    target: float
    groups: int = 2
    against: str | None = None  # by default the fastest peer


CASES = [
    Case("Kaplan-Meier, whole days", peers.KM, "km", MILLION, True, 8),
    Case("log-rank, whole days", peers.LOGRANK, "logrank", MILLION, True, 6),
    Case("log-rank in 10 strata, whole days", peers.STRATIFIED, "stratified", MILLION, True, 6),
    # Without R, whose time grows with rows x groups: 21 s for 200,000 rows in 2,000 groups.
    Case("Kaplan-Meier in 10,000 groups", peers.KM_BY_GROUP, None, MILLION, True, 8, 10_000),
    Case("Kaplan-Meier, continuous", peers.KM, "km", MILLION, False, 1.5),
    Case("log-rank, continuous", peers.LOGRANK, "logrank", MILLION, False, 1.5),
    Case("log-rank in 10 strata, continuous", peers.STRATIFIED, "stratified", MILLION, False, 1.5),
    Case("Cox, 10 covariates, whole days", peers.COX, "cox", MILLION, True, 5),
    Case("Cox, 10 covariates, continuous", peers.COX, "cox", MILLION, False, 3),
    Case("Kaplan-Meier, 228 rows", peers.KM, "km", 228, True, 5, against="lifelines"),
    Case("Weibull, 100,000 rows", peers.WEIBULL, "weibull", 10**5, False, 5, against="lifelines"),
    Case(
        "generalized gamma, the same",
        peers.GENERALIZED_GAMMA,
        None,
        10**5,
        False,
        5,
        against="lifelines",
    ),
]


def has_r():
    command = ["Rscript", "-e", "library(survival)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def run_in_r(case, frame):
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(rows := Path(folder) / "rows.csv", index=False)
        command = ["Rscript", Path(__file__).with_name("peers.R"), case.in_r, rows]
        return map(float, subprocess.check_output(command).split())


def measure(case, frame, with_r):
    seconds, answers = {}, {}
    for name, (call, answer) in case.calls.items():
        start = time.perf_counter()
        result = call(frame)
        seconds[name] = time.perf_counter() - start
        answers[name] = answer(result)
    if with_r and case.in_r:
        seconds["R"], answers["R"] = run_in_r(case, frame)
    # The libraries merge near-ties differently, which moves a test statistic a little.
    slack = 1e-3 if case.calls in (peers.LOGRANK, peers.STRATIFIED) else 0
    ours = answers.pop("survaccessor")
    wrong = [name for name, each in answers.items() if not np.isclose(each, ours, 1e-6, slack)]
    if 2 * len(wrong) >= len(answers):
        raise SystemExit(f"{case.title}: our answer is {ours}, but the peers have {answers}.")
    for name in wrong:
        seconds[name] = np.nan
    # In turns, so that a slow spell of the machine meets them all. A slow call runs only once.
    for _ in range(ROUNDS):
        for name, (call, _) in case.calls.items():
            if seconds[name] < 3:
                seconds[name] = min(seconds[name], best_time(partial(call, frame), 0.3))
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a part of a case's title")
    only, with_r = parser.parse_args().only, has_r()
    warnings.simplefilter("ignore")  # the peers warn of confidence intervals where S = 0
    packages = ["lifelines", "statsmodels", "scikit-survival", "scipy", "survival"]
    print(machine(), *(f"{name} {version(name)}" for name in packages), sep=", ", end="\n\n")
    print(table_head("ms", "`np.sort`", "survaccessor", *PEERS, "ratio", "target"))
    for case in (case for case in CASES if only in case.title):
        covariates = COVARIATES if case.calls is peers.COX else ()
        frame = cohort(case.rows, case.whole_days, case.groups, covariates=covariates)
        seconds = measure(case, frame, with_r)
        ours, times = seconds.pop("survaccessor"), frame["time"].to_numpy()
        ratio = (seconds[case.against] if case.against else np.nanmin([*seconds.values()])) / ours
        cells = [in_ms(best_time(partial(np.sort, times), 0.3)), in_ms(ours)]
        cells += [
            in_ms(seconds[name]).replace("nan", "wrong") if name in seconds else ""
            for name in PEERS
        ]
        goal = f"{case.target}x" + (f" {case.against}" if case.against else "")
        print(table_row(case.title, *cells, f"**{ratio:.1f}x**", goal), flush=True)


if __name__ == "__main__":
    main()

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
from workload import best_time, cohort, in_ms, machine, table_head, table_row

MILLION = 1_000_000
ROUNDS = 5
BUDGET = 10  # seconds of one library in one case, after which it is not run again
# The name for --peers, and the heading.
PEERS = {
    "lifelines": "lifelines",
    "statsmodels": "statsmodels",
    "scikit-survival": "scikit-survival",
    "scipy": "scipy",
    "survival": "survival (Rust)",
    "greenwood": "greenwood",
    "coxstream": "coxstream",
    "R": "R",
}


class Case(NamedTuple):
    title: str
    calls: dict
    in_r: str | None
    rows: int
    whole_days: bool
    groups: int = 2
    covariates: int = 0


CASES = [
    Case("Kaplan-Meier, whole days", peers.KM, "km", MILLION, True),
    Case("log-rank, whole days", peers.LOGRANK, "logrank", MILLION, True),
    Case("log-rank in 10 strata, whole days", peers.STRATIFIED, "stratified", MILLION, True),
    # Without R, whose time grows with rows x groups: 21 s for 200,000 rows in 2,000 groups.
    Case("Kaplan-Meier in 10,000 groups", peers.KM_BY_GROUP, None, MILLION, True, groups=10_000),
    Case("Kaplan-Meier, continuous", peers.KM, "km", MILLION, False),
    Case("log-rank, continuous", peers.LOGRANK, "logrank", MILLION, False),
    Case("log-rank in 10 strata, continuous", peers.STRATIFIED, "stratified", MILLION, False),
    Case("Cox, 10 covariates, whole days", peers.COX, "cox", MILLION, True, covariates=10),
    Case("Cox, 10 covariates, continuous", peers.COX, "cox", MILLION, False, covariates=10),
    Case("Cox, 40 covariates, whole days", peers.WIDE_COX, None, MILLION, True, covariates=40),
    Case("Cox, 40 covariates, continuous", peers.WIDE_COX, None, MILLION, False, covariates=40),
    Case("Cox on 100,000 rows, whole days", peers.SHORT_COX, "cox", 10**5, True, covariates=10),
    Case("Kaplan-Meier, 228 rows", peers.KM, "km", 228, True),
    Case("Weibull, 100,000 rows", peers.WEIBULL, "weibull", 10**5, False),
    Case("generalized gamma, 100,000 rows", peers.GENERALIZED_GAMMA, None, 10**5, False),
]


def has_r():
    command = ["Rscript", "-e", "library(survival)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def run_in_r(case, frame):
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(rows := Path(folder) / "rows.csv", index=False)
        command = ["Rscript", Path(__file__).with_name("peers.R"), case.in_r, rows]
        return map(float, subprocess.check_output(command).split())


def measure(case, frame):
    seconds, answers = {}, {}
    for name, (call, answer) in case.calls.items():
        start = time.perf_counter()
        result = call(frame)
        seconds[name] = time.perf_counter() - start
        answers[name] = answer(result)
    if case.in_r:
        seconds["R"], answers["R"] = run_in_r(case, frame)
    # The libraries merge near-ties differently, which moves a test statistic a little.
    slack = 1e-3 if case.title.startswith("log-rank") else 0
    ours = answers.pop("survaccessor")
    wrong = [name for name, each in answers.items() if not np.isclose(each, ours, 1e-6, slack)]
    if 2 * len(wrong) >= len(answers):
        raise SystemExit(f"{case.title}: our answer is {ours}, but the peers have {answers}.")
    for name in wrong:
        seconds[name] = np.nan
    # In turns, so that a slow spell of the machine meets them all.
    spent = dict(seconds)
    for _ in range(ROUNDS):
        for name, (call, _) in case.calls.items():
            if name not in wrong and spent[name] < BUDGET:
                best = best_time(partial(call, frame), 0.3)
                seconds[name] = min(seconds[name], best)
                spent[name] += best
    return seconds


def beside(case, chosen):
    """The case with the chosen peers only."""
    calls = {name: pair for name, pair in case.calls.items() if name in ["survaccessor", *chosen]}
    return case._replace(calls=calls, in_r=case.in_r if "R" in chosen else None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a part of a case's title")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--rows", type=int, help="in place of each case's own number")
    arguments = parser.parse_args()
    chosen = [PEERS[name] for name in arguments.peers if name != "R" or has_r()]
    cases = [beside(case, chosen) for case in CASES if arguments.only in case.title]
    cases = [case for case in cases if len(case.calls) > 1 or case.in_r]
    if not cases:
        parser.error("These peers run no case with that in its title.")
    warnings.simplefilter("ignore")  # the peers warn of confidence intervals where S = 0
    versions = [f"{name} {version(name)}" for name in arguments.peers if name != "R"]
    print(machine(), *versions, sep=", ", end="\n\n")
    unit = f"ms, all on {arguments.rows:,} rows" if arguments.rows else "ms"
    print(table_head(unit, "survaccessor", *chosen, "ratio"))
    for case in cases:
        names = [f"x{number}" for number in range(case.covariates)]
        frame = cohort(arguments.rows or case.rows, case.whole_days, case.groups, covariates=names)
        seconds = measure(case, frame)
        ours = seconds.pop("survaccessor")
        ratio = np.nanmin([*seconds.values()]) / ours
        cells = [
            in_ms(seconds[name]).replace("nan", "wrong") if name in seconds else ""
            for name in chosen
        ]
        print(table_row(case.title, in_ms(ours), *cells, f"**{ratio:.2f}**"), flush=True)


if __name__ == "__main__":
    main()

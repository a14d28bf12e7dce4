"""Coverage of the 95% confidence intervals and bands. Prints the tables of docs/validation.md.

Run as ``python benchmarks/coverage_simulation.py``.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import integrate
from simulated import LIFETIME, cohorts

from survaccessor import SurvivalWarning

SEED = 1958
CONF_TYPES = ["log-log", "log", "plain", "logit", "arcsine"]
HEIGHTS = [0.9, 0.5, 0.2]
START, END = LIFETIME.isf([0.8, 0.2])


def holds(table, truth):
    """A missing confidence interval counts as a miss."""
    return (table["ci_lower"] <= truth) & (truth <= table["ci_upper"])


def band_holds(s, band, band_range=None):
    """Whether each band holds the true curve throughout its range, between the steps too."""
    table = s.km(band=band, band_range=band_range)
    if band_range:
        # The range starts and ends within steps, which have no rows of their own.
        ends = s.km(band=band, band_range=band_range, at=list(band_range))
        table = pd.concat([ends, table])
    table = table.dropna(subset="band_lower").sort_values(["replication", "time"])
    until = table.groupby("replication")["time"].shift(-1).fillna(table["time"])
    # The true curve falls, so it is highest where a step starts and lowest where it ends.
    inside = LIFETIME.sf(table["time"]) <= table["band_upper"]
    inside &= LIFETIME.sf(until) >= table["band_lower"]
    return inside.groupby(table["replication"]).all()


def hits(s):
    """For each kind of interval or band, whether it covers the truth in each replication."""
    for height in HEIGHTS:
        yield f"pointwise, S = {height}", holds(s.km(at=LIFETIME.isf(height)), height)
    # An upper confidence limit that is not reached leaves the interval open.
    yield "median", holds(s.quantile().fillna({"ci_upper": np.inf}), LIFETIME.median())
    for band in ("hall-wellner", "equal-precision"):
        yield f"{band}, default range", band_holds(s, band)
        yield f"{band}, S from 0.8 to 0.2", band_holds(s, band, (START, END))


def report(rng, replications, subjects):
    rows = cohorts(rng, replications, subjects)
    bound = {name: rows.surv(by="replication", conf_type=name) for name in CONF_TYPES}
    covered = pd.DataFrame(
        {name: {kind: hit.sum() for kind, hit in hits(s)} for name, s in bound.items()}
    )
    print(f"\n| {subjects} subjects | {' | '.join(CONF_TYPES)} |\n|---|{'--:|' * len(CONF_TYPES)}")
    for kind, counts in covered.iterrows():
        print(f"| {kind} | {' | '.join(f'{100 * n / replications:.1f}' for n in counts)} |")

    tau = LIFETIME.isf(0.3)
    truth = integrate.quad(LIFETIME.sf, 0, tau)[0]
    means = rows.surv.rmst(by="replication", tau=tau)
    print(f"| RMST, up to S = 0.3 | | | {100 * holds(means, truth).mean():.1f} | | |")


def report_few_failures(rng, replications, units=100, failures=5):
    """Weibull fits to life tests that stop when five of 100 units are expected to have failed."""
    end, lives = LIFETIME.ppf(failures / units), LIFETIME.rvs((replications, units), rng)
    rows = pd.DataFrame({"time": np.minimum(lives, end).ravel(), "status": (lives <= end).ravel()})
    s = rows.assign(replication=np.arange(replications).repeat(units)).surv(by="replication")
    print("\n| about five failures | shape | scale | B10 life | median | S at the end |")
    print(f"|---|{'--:|' * 5}")
    for interval in ("wald", "profile"):
        with warnings.catch_warnings():  # some tests end without a failure
            warnings.filterwarnings("ignore", ".*cannot be fitted", SurvivalWarning)
            terms = s.fit(interval=interval)
            quantiles = s.quantile(q=[0.1, 0.5], dist="weibull", interval=interval)
            curve = s.fitted_curve(at=end, interval=interval)
        covered = [
            holds(terms.query("term == 'shape'"), 1.5),
            holds(terms.query("term == 'scale'"), 1),
            *(holds(quantiles[quantiles["q"] == q], LIFETIME.ppf(q)) for q in (0.1, 0.5)),
            holds(curve, LIFETIME.sf(end)),
        ]
        print(f"| {interval} | {' | '.join(f'{100 * each.mean():.1f}' for each in covered)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--few-failures", action="store_true", help="Wald's and profile intervals")
    arguments = parser.parse_args()
    replications = arguments.replications
    error = 100 * np.sqrt(0.95 * 0.05 / replications)
    print(f"Coverage in % of {replications} replications; Monte Carlo error at 95%: {error:.2f}")
    if arguments.few_failures:
        report_few_failures(np.random.default_rng([SEED, 5]), replications)
        return
    for subjects in (50, 500):
        report(np.random.default_rng([SEED, subjects]), replications, subjects)


if __name__ == "__main__":
    main()

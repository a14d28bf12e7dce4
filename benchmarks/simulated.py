"""Simulated cohorts whose true curve is known."""

import numpy as np
import pandas as pd
from scipy import special, stats

LIFETIME = stats.weibull_min(1.5)
CENSORING = stats.uniform(0, 3)  # Censors 30% of the subjects.


def cohorts(rng, replications, subjects, lifetime=LIFETIME, censoring=CENSORING):
    """Independent cohorts in one frame of `replication`, `time` and `status`.

    With ``by="replication"`` or ``strata="replication"``, one call analyses them all.
    """
    event = lifetime.rvs(replications * subjects, random_state=rng)
    return _censored(rng, replications, subjects, event, censoring)


def confounded_cohorts(rng, replications, subjects):
    """Cohorts in which the frail are more often treated, with inverse probability weights.

    Treatment (`group`) does nothing, so each weighted group has the curve of `LIFETIME`.
    """
    frailty = rng.normal(size=replications * subjects)
    rows = _sharing(rng, replications, subjects, frailty, share=0.25)
    propensity = special.expit(frailty - 1)
    rows["group"] = rng.random(len(rows)) < propensity
    rows["weight"] = 1 / np.where(rows["group"], propensity, 1 - propensity)
    return rows


def clustered_cohorts(rng, replications, clusters, size, paired=False):
    """Cohorts of clusters whose lifetimes are correlated, each with the curve of `LIFETIME`.

    Half of the clusters are in each `group`, or with `paired` half of each cluster.
    """
    frailty = np.repeat(rng.normal(size=replications * clusters), size)
    rows = _sharing(rng, replications, clusters * size, frailty, share=0.5)
    rows["cluster"] = rows.index // size
    rows["group"] = (rows.index if paired else rows["cluster"]) % 2 == 1
    return rows


def _sharing(rng, replications, subjects, frailty, share):
    """Cohorts in which `frailty` explains a share of the variance of the lifetimes' z-scores."""
    score = np.sqrt(share) * frailty + np.sqrt(1 - share) * rng.normal(size=len(frailty))
    return _censored(rng, replications, subjects, LIFETIME.isf(special.ndtr(score)), CENSORING)


def _censored(rng, replications, subjects, event, censoring):
    censored = censoring.rvs(replications * subjects, random_state=rng)
    return pd.DataFrame(
        {
            "replication": np.repeat(np.arange(replications), subjects),
            "time": np.minimum(event, censored),
            "status": event <= censored,
        }
    )

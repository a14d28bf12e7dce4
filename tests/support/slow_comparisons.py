"""Slow versions of the comparisons between groups, in the manner of `slow`."""

from itertools import combinations
from math import exp, inf, log, nan, pi, sqrt

import numpy as np
import pandas as pd
from scipy import stats

from tests.support import slow, slow_summaries


def labels(rows):
    return sorted(set(rows["group"]))


def wald(estimate, std_error, ratio=False, conf_level=0.95):
    """A confidence interval and a p-value; the `std_error` of a ratio is that of its logarithm."""
    centre, back = (log(estimate), exp) if ratio else (estimate, float)
    margin = stats.norm.ppf(0.5 + conf_level / 2) * std_error
    return {
        "std_error": std_error,
        "ci_lower": back(centre - margin),
        "ci_upper": back(centre + margin),
        "p_value": 2 * stats.norm.sf(abs(centre) / std_error) if std_error > 0 else nan,
    }


def pairwise_logrank(rows, test):
    pairs = sorted(combinations(labels(rows), 2), key=lambda pair: pair[::-1])
    return pd.concat(
        slow.logrank(rows[rows["group"].isin([reference, group])], test).assign(
            test=test, group=group, reference=reference
        )
        for reference, group in pairs
    )


def trend(rows, test, scores):
    observed, expected, covariance = slow.rank_sums(rows, test)
    variance = scores @ covariance @ scores
    informative = variance > 1e-11 * covariance.max()
    return scores @ (observed - expected) / sqrt(variance) if informative else nan


def risk_sets(rows):
    """Each event time of each stratum, with its subjects, those at risk and those failing."""
    everyone = slow.subjects(rows)
    for stratum in sorted({p.stratum for p in everyone}):
        people = [p for p in everyone if p.stratum == stratum]
        for t, _, _ in slow.steps(people):
            at_risk = [p for p in people if p.entry < t <= p.time]
            yield t, people, at_risk, [p for p in at_risk if p.event and p.time == t]


def weighted_scores(rows, tests):
    """The second group's score under each weighting, and their covariance."""
    second = labels(rows)[1]
    scores, covariance = np.zeros(len(tests)), np.zeros((len(tests), len(tests)))
    for t, people, at_risk, failing in risk_sets(rows):
        w = np.array([slow.rank_weight(test, t, people) for test in tests])
        n, d = len(at_risk), len(failing)
        share = sum(p.group == second for p in at_risk) / n
        scores += w * (sum(p.group == second for p in failing) - d * share)
        covariance += np.outer(w, w) * d * (n - d) / max(n - 1, 1) * share * (1 - share)
    return scores, covariance


def largest_exceeds(z, covariance, points=100_000):
    """P(max |Z| > z) for normal scores of rank 3 or less: a chi-square tail in each direction."""
    std_errors = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(np.pad(covariance / np.outer(std_errors, std_errors), (0, 2)))
    assert values[:-3].sum() < 1e-9
    loadings = vectors[:, -3:] * np.sqrt(values[-3:].clip(0))
    # A Fibonacci lattice spreads the directions evenly over half of the sphere.
    i = np.arange(points) + 0.5
    height, angle = i / points, pi * (1 + sqrt(5)) * i
    radius = np.sqrt(1 - height**2)
    reach = np.abs(loadings @ [radius * np.cos(angle), radius * np.sin(angle), height]).max(axis=0)
    return stats.chi2.sf((z / reach) ** 2, 3).mean()


def cox(rows, ties, groups, ridge=0):
    """Log hazard ratios of `groups` to the rest, and their standard errors, by Newton's method."""

    def design(people):
        return np.array([[p.group == group for group in groups] for p in people], float)

    terms = [
        (
            design(at_risk),
            design([one])[0],
            np.array([1 - (ties == "efron" and p in failing) * i / len(failing) for p in at_risk]),
        )
        for _, _, at_risk, failing in risk_sets(rows)
        for i, one in enumerate(failing)
    ]
    beta = np.zeros(len(groups))
    for _ in range(200):
        score, information = -ridge * beta, ridge * np.eye(len(groups))
        for x, failed, presence in terms:
            probability = presence * np.exp(x @ beta)
            probability /= probability.sum()
            centred = x - probability @ x
            score += failed - probability @ x
            information += centred.T * probability @ centred
        step = np.linalg.solve(information, score)
        beta += step / max(1, np.abs(step).max())
        if np.abs(score).max() < 1e-12:
            return beta, np.sqrt(np.diag(np.linalg.inv(information)))
    raise AssertionError("no maximum")


def hazard_ratio(rows, ties, reference):
    # An event pushes its group's hazard above that of every group at risk, and so on down a chain.
    # A ratio is finite only if it is pushed both ways.
    above = {
        (p.group, other.group)
        for _, _, at_risk, failing in risk_sets(rows)
        for p in failing
        for other in at_risk
    }
    for _ in labels(rows):
        above |= {(a, d) for a, b in above for c, d in above if b == c}
    others = [group for group in labels(rows) if group != reference]
    finite = [group for group in others if {(group, reference), (reference, group)} <= above]
    table = {
        group: {
            "hazard_ratio": (
                inf if (group, reference) in above else 0 if (reference, group) in above else nan
            ),
            **wald(nan, nan),
        }
        for group in others
    }
    if finite:
        fit = cox(rows[rows["group"].isin([reference, *finite])], ties, finite)
        for group, beta, std_error in zip(finite, *fit, strict=True):
            table[group] = {"hazard_ratio": exp(beta), **wald(exp(beta), std_error, ratio=True)}
    return pd.DataFrame({"group": g, "reference": reference, **row} for g, row in table.items())


def contrasts(function, rows, reference, **options):
    """Stack a contrast of each group with the reference, which every stratum must hold."""
    return pd.DataFrame(
        {"stratum": stratum, "group": group, "reference": reference, **row}
        for stratum, both in rows.groupby("stratum")
        for group, part in both.groupby("group")
        if group != reference
        for row in function(part, both[both["group"] == reference], **options)
    )


def compare_survival(rows, reference, at):
    curves = [slow.kaplan_meier(part, at=at).itertuples() for part in (rows, reference)]
    for a, b in zip(*curves, strict=True):
        difference, std_error = a.survival - b.survival, sqrt(a.std_error**2 + b.std_error**2)
        yield {"time": a.time, "difference": difference, **wald(difference, std_error)}


def compare_rmst(rows, reference, tau):
    means = [slow_summaries.rmst(part, tau).itertuples() for part in (rows, reference)]
    for a, b in zip(*means, strict=True):
        difference, std_error = a.rmst - b.rmst, sqrt(a.std_error**2 + b.std_error**2)
        yield {"contrast": "difference", "estimate": difference, **wald(difference, std_error)}
        ratio, std_error = a.rmst / b.rmst, sqrt(sum((m.std_error / m.rmst) ** 2 for m in (a, b)))
        yield {"contrast": "ratio", "estimate": ratio, **wald(ratio, std_error, ratio=True)}


def compare_rates(rows, reference):
    both = [slow.subjects(part) for part in (rows, reference)]
    d1, d0 = (sum(p.event for p in people) for people in both)
    t1, t0 = (sum(p.time - max(p.entry, 0) for p in people) for people in both)
    if d1 and d0:
        ratio = (d1 / t1) / (d0 / t0)
        yield {"rate_ratio": ratio, **wald(ratio, sqrt(1 / d1 + 1 / d0), ratio=True)}
    else:
        yield {"rate_ratio": inf if d1 else 0 if d0 else nan, **wald(nan, nan)}


def resampled_curves(rows, n_boot, rng):
    """A plain bootstrap of rows: the event times, and each resample's curve at them."""
    time, event = rows["time"].to_numpy(), rows["status"].to_numpy() == 1
    entry = rows["entry"].to_numpy() if "entry" in rows else np.full(len(rows), -inf)
    times = np.unique(time[event])
    drawn = rng.integers(len(rows), size=(n_boot, len(rows)))
    copies = np.array([np.bincount(one, minlength=len(rows)) for one in drawn], float)
    n = copies @ ((entry[:, None] < times) & (times <= time[:, None]))
    d = copies @ (event[:, None] & (times == time[:, None]))
    return times, np.cumprod(1 - d / np.maximum(n, 1), axis=1)


def resampled_survival(rows, at, n_boot, rng):
    times, curves = resampled_curves(rows, n_boot, rng)
    return curves[:, times <= at][:, -1]


def resampled_quantiles(rows, q, n_boot, rng):
    """inf where a resample does not reach the quantile."""
    times, curves = resampled_curves(rows, n_boot, rng)
    on, below = (
        np.where(reached, times, inf).min(axis=1)
        for reached in (curves <= 1 - q + 1e-12, curves < 1 - q - 1e-12)
    )
    return np.where(below < inf, (on + below) / 2, on)

"""The Cox model from its definition, one event at a time."""

import numpy as np
from scipy import optimize


def loglik(rows, terms, coefficients, ties):
    risk, total = np.exp(terms @ coefficients), 0.0
    weight = np.asarray(rows.get("weight", np.ones(len(rows))))
    time, entry = rows["time"].to_numpy(), np.asarray(rows.get("entry", -np.ones(len(rows))))
    stratum, event = np.asarray(rows.get("stratum", 0 * time)), rows["status"].to_numpy() == 1
    for own, at in set(zip(stratum[event], time[event], strict=True)):
        at_risk = (stratum == own) & (entry < at) & (time >= at)
        fails = at_risk & event & (time == at)
        total += weight[fails] @ np.log(risk[fails])
        for step in range(tied := weight[fails].sum().astype(int)):
            gone = step / tied if ties == "efron" else 0
            total -= np.log((weight * risk) @ (at_risk - gone * fails))
    return total


def fit(rows, terms, ties):
    """The coefficients and the maximum."""
    start = np.zeros(terms.shape[1])
    found = optimize.minimize(
        lambda b: -loglik(rows, terms, b, ties), start, jac="3-point", tol=1e-9
    )
    return found.x, -found.fun


def concordance(rows, risk):
    time, event = rows["time"].to_numpy(), rows["status"].to_numpy() == 1
    weight = np.asarray(rows.get("weight", np.ones(len(rows))))
    entry, stratum = (np.asarray(rows.get(name, -1 + 0 * time)) for name in ("entry", "stratum"))
    outlives = (time > time[:, None]) | ((time == time[:, None]) & ~event)
    pairs = event[:, None] & outlives & (entry < time[:, None]) & (stratum == stratum[:, None])
    pairs = pairs * np.outer(weight, weight)
    return (pairs * (1 + np.sign(risk[:, None] - risk))).sum() / 2 / pairs.sum()

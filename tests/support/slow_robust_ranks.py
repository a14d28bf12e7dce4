"""The robust rank tests by a numerical jackknife, on a matrix of rows by event times."""

import numpy as np
import pandas as pd
from scipy import stats

_STEP = 1e-30  # imaginary, so that the derivative has no rounding error from a difference


def time_weights(test, d, n, rows_at_risk):
    if test.startswith("fh"):
        rho, gamma = map(float, test[3:-1].split(","))
        before = np.cumprod(np.append(1, 1 - d / n))[:-1].clip(0)
        return before**rho * (1 - before) ** gamma
    one_more = n + n / rows_at_risk
    peto = np.cumprod(1 - d / one_more)
    return {
        "logrank": np.ones(len(n)),
        "gehan": n,
        "tarone-ware": np.sqrt(n),
        "peto": peto,
        "modified-peto": peto * n / one_more,
    }[test]


def jackknife(rows, test):
    """Each group's O - E, and its derivatives as each cluster's weights grow in proportion.

    The weights of the event times are held fixed.
    """
    rows = rows.assign(
        **{
            k: v
            for k, v in {"entry": -np.inf, "weight": 1.0, "stratum": 0}.items()
            if k not in rows
        }
    )
    cluster = rows.get("cluster", rows.get("id", pd.Series(range(len(rows))))).to_numpy()
    # A row of weights for each cluster.
    weights = rows["weight"].to_numpy() * (
        1 + 1j * _STEP * (np.unique(cluster)[:, None] == cluster)
    )
    member = pd.get_dummies(rows["group"]).to_numpy(float).T
    time, entry, status = (rows[name].to_numpy()[:, None] for name in ("time", "entry", "status"))
    excess = np.zeros((len(member), len(weights)), complex)
    for stratum in rows["stratum"].unique():
        inside = (rows["stratum"] == stratum).to_numpy()[:, None]
        times = np.unique(time[inside & (status == 1)])
        at_risk = inside & (entry < times) & (times <= time)
        fails = at_risk & (status == 1) & (times == time)
        d, n = weights @ fails, weights @ at_risk
        w = time_weights(test, d[0].real, n[0].real, at_risk.sum(axis=0))
        for k, x in enumerate(member):
            excess[k] += (weights * x @ fails - d * (weights * x @ at_risk) / n) @ w
    return excess.real[:, 0], excess.imag / _STEP


def logrank(rows, test="logrank"):
    excess, derivatives = jackknife(rows, test)
    # On data this small the eigenvalues are either rounding error or far above it.
    values, vectors = np.linalg.eigh(derivatives @ derivatives.T)
    kept = values > max(1e-12 * values.max(), 1e-20)
    statistic = ((excess @ vectors[:, kept]) ** 2 / values[kept]).sum() if kept.any() else np.nan
    df = kept.sum()
    return pd.DataFrame(
        {"statistic": [statistic], "df": df, "p_value": stats.chi2.sf(statistic, df)}
    )

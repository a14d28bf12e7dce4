"""Slow versions of a curve's summaries and bands, in the manner of `slow`."""

from fractions import Fraction
from itertools import pairwise
from math import asin, exp, inf, isnan, log, nan, pi, prod, sin, sqrt

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from tests.support import slow

# Each transform, its derivative, and its inverse kept within [0, 1].
TRANSFORMS = {
    "plain": (lambda s: s, lambda s: 1, lambda y: min(max(y, 0), 1)),
    "log": (log, lambda s: 1 / s, lambda y: exp(min(y, 0))),
    "log-log": (lambda s: -log(-log(s)), lambda s: -1 / (s * log(s)), lambda y: exp(-exp(-y))),
    "logit": (special.logit, lambda s: 1 / (s * (1 - s)), special.expit),
    "arcsine": (
        lambda s: asin(sqrt(s)),
        lambda s: 0.5 / sqrt(s * (1 - s)),
        lambda y: sin(min(max(y, 0), pi / 2)) ** 2,
    ),
}


def confidence_interval(s, margin, conf_type):
    """The confidence limits of `s`, where `margin` stands for z*sqrt(V)."""
    if not 0 < s < 1:
        return (1, 1) if s == 1 else (nan, nan)
    transform, derivative, inverse = TRANSFORMS[conf_type]
    return tuple(inverse(transform(s) + sign * derivative(s) * s * margin) for sign in (-1, 1))


class Curve:
    """One group's Kaplan-Meier curve in exact fractions."""

    def __init__(self, rows):
        self.people = slow.subjects(rows)
        self.steps = slow.steps(self.people)
        self.times = [t for t, _, _ in self.steps]
        self.last = max(p.time for p in self.people)

    def s(self, t):
        return prod(1 - Fraction(d, n) for u, n, d in self.steps if u <= t)

    def v(self, t, variance="greenwood"):
        return sum(slow.variance_term(variance, n, d) for u, n, d in self.steps if u <= t)

    def known(self, t):
        return t <= self.last or self.s(t) == 0

    def area(self, start, end):
        cuts = [start, *(t for t in self.times if start < t < end), end]
        return sum(self.s(a) * (b - a) for a, b in pairwise(cuts))

    def crossing(self, height, interpolation="midpoint"):
        reached = [t for t in self.times if self.s(t) <= height]
        if interpolation == "midpoint" and len(reached) > 1 and self.s(reached[0]) == height:
            return (reached[0] + reached[1]) / 2
        return reached[0] if reached else nan


def quantile(rows, q, interpolation="midpoint", conf_type="log-log", conf_level=0.95):
    curve, z = Curve(rows), stats.norm.ppf(0.5 + conf_level / 2)
    bounds = {
        t: confidence_interval(float(curve.s(t)), z * sqrt(curve.v(t)), conf_type)
        for t in curve.times
    }
    return pd.DataFrame(
        {
            "q": p,
            "time": curve.crossing(1 - Fraction(str(p)), interpolation),
            "ci_lower": next((t for t, (low, _) in bounds.items() if low <= 1 - p), nan),
            "ci_upper": next((t for t, (_, high) in bounds.items() if high <= 1 - p), nan),
        }
        for p in q
    )


def quantile_test(rows, q, null, conf_type):
    curve = Curve(rows)
    s, z = float(curve.s(null)), nan
    if 0 < s < 1 and curve.known(null):
        transform, derivative, _ = TRANSFORMS[conf_type]
        z = (transform(s) - transform(1 - q)) / (derivative(s) * s * sqrt(curve.v(null)))
    return pd.DataFrame({"p_value": [2 * stats.norm.sf(abs(z))]})


def swapped(rows):
    return rows.assign(status=1 - rows["status"])


def summary(rows):
    people = slow.subjects(rows)
    median = quantile(rows, [0.5]).drop(columns="q").rename(columns={"time": "median"})
    return median.assign(
        n=len(people),
        n_event=sum(p.event for p in people),
        n_censor=sum(not p.event for p in people),
        person_time=sum(p.time - max(p.entry, 0) for p in people),
        median_follow_up=nan if "entry" in rows else Curve(swapped(rows)).crossing(Fraction(1, 2)),
    )


def rmst(rows, tau):
    curve = Curve(rows)

    def estimate(end):
        if not curve.known(end):
            return end, nan, nan
        terms = [(t, d / (n * (n - d))) for t, n, d in curve.steps if t <= end and n > d]
        variance = sum(curve.area(t, end) ** 2 * term for t, term in terms)
        return end, float(curve.area(0, end)), sqrt(variance)

    return pd.DataFrame(map(estimate, tau), columns=["tau", "rmst", "std_error"])


def residual_life(rows, at, tau):
    curve = Curve(rows)

    def estimate(t):
        s = curve.s(t)
        if s == 0:
            return t, tau, nan, nan
        mean = float(curve.area(t, tau) / s) if t <= tau and curve.known(tau) else nan
        return t, tau, mean, curve.crossing(Fraction(s, 2)) - t

    return pd.DataFrame(
        map(estimate, at), columns=["time", "tau", "mean_residual", "median_residual"]
    )


def redistributed(rows, tau=inf):
    """Efron's algorithm: each censoring before `tau` shares its mass among the later subjects."""
    time, weight = rows["time"].to_numpy(), rows["weight"].to_numpy()
    mass = np.ones(len(rows))
    for i in np.argsort(time):
        if rows["status"].iloc[i] == 0 and time[i] < tau:
            later = time > time[i]
            if later.any():
                mass[later] += mass[i] * weight[i] / weight[later].sum()
            mass[i] = 0
    return pd.Series(mass, rows.index)


NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(300)


def bridge_stays_within(k, low, high):
    """P(|B| < k on [low, high]), from the sine series of Brownian motion between two walls."""
    x, frequency = k * NODES, np.arange(1, 200, 2) * pi / (2 * k)

    def projection(elapsed):
        if elapsed == 0:
            return 1
        density = np.exp(-(x**2) / (2 * elapsed)) / sqrt(2 * pi * elapsed)
        return np.cos(np.outer(frequency, x)) @ (density * k * NODE_WEIGHTS)

    decay = np.exp(-(frequency**2) * (high - low) / 2)
    return sqrt(2 * pi) / k * np.sum(projection(low) * decay * projection(1 - high))


def hall_wellner(low, high, level):
    if low == high:
        return stats.norm.ppf(0.5 + level / 2) * sqrt(low * (1 - low))
    return optimize.brentq(lambda k: bridge_stays_within(k, low, high) - level, 0.02, 3, xtol=1e-14)


def equal_precision(low, high, level):
    """Miller and Siegmund's approximation."""
    span = log(high * (1 - low) / (low * (1 - high)))

    def tail(c):
        return exp(-c * c / 2) / sqrt(2 * pi) * (4 / c + (c - 1 / c) * span)

    return optimize.brentq(lambda c: tail(c) - (1 - level), 1, 10, xtol=1e-14)


def bands(rows, band, conf_type, conf_level, band_range=None, at=None, variance="greenwood"):
    curve = Curve(rows)
    n = len(curve.people)
    times = slow.observed_times(curve.people) if at is None else at
    inner = [t for t in curve.times if 0 < curve.s(t) < 1]
    start, end = band_range or (min(inner, default=inf), max(inner, default=-inf))

    def a(t):
        return 1 - 1 / (1 + n * curve.v(t, variance)) if curve.s(t) > 0 else 1

    constant = nan
    if inner and inner[0] <= end and curve.s(start) > 0:
        if band == "hall-wellner":
            constant = hall_wellner(a(start), a(end), conf_level)
        else:
            constant = equal_precision(a(max(start, inner[0])), a(min(end, inner[-1])), conf_level)

    def estimate(t):
        v = curve.v(t, variance)
        if not start <= t <= min(end, curve.last) or isnan(v):
            return t, nan, nan
        margin = constant * ((1 + n * v) / sqrt(n) if band == "hall-wellner" else sqrt(v))
        return t, *confidence_interval(float(curve.s(t)), margin, conf_type)

    return pd.DataFrame(map(estimate, times), columns=["time", "band_lower", "band_upper"])

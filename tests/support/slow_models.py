"""The parametric models from their definitions, in their own terms, with scipy.stats."""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats


class PowerWeibull:
    def __init__(self, shape, scale, power):
        self.shape, self.scale, self.power = shape, scale, power

    def sf(self, t):
        return np.exp(1 - (1 + (t / self.scale) ** self.shape) ** self.power)

    def pdf(self, t):
        x = (t / self.scale) ** self.shape
        return self.power * (1 + x) ** (self.power - 1) * self.shape * x / t * self.sf(t)

    def isf(self, probability):
        return self.scale * ((1 - np.log(probability)) ** (1 / self.power) - 1) ** (1 / self.shape)


class Law:
    """A distribution of scipy.stats with its parameters; freezing one takes far longer."""

    def __init__(self, family, *shapes, scale):
        for name in ("sf", "pdf", "isf"):
            method = getattr(family, name)
            setattr(self, name, lambda x, method=method: method(x, *shapes, scale=scale))


def _generalized_gamma(mu, sigma, q):
    """Stacy's form of Prentice's parameters."""
    return Law(stats.gengamma, q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))


LAWS = {
    "exponential": lambda rate: Law(stats.expon, scale=1 / rate),
    "weibull": lambda shape, scale: Law(stats.weibull_min, shape, scale=scale),
    "gamma": lambda shape, rate: Law(stats.gamma, shape, scale=1 / rate),
    "lognormal": lambda mu, sigma: Law(stats.lognorm, sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: Law(stats.fisk, shape, scale=scale),
    "generalized-gamma": _generalized_gamma,
    "power-weibull": PowerWeibull,
}
TRUTH = {
    "exponential": {"rate": 0.1},
    "weibull": {"shape": 1.5, "scale": 10},
    "gamma": {"shape": 2.5, "rate": 0.25},
    "lognormal": {"mu": 2, "sigma": 0.8},
    "loglogistic": {"shape": 3.5, "scale": 8},
    "generalized-gamma": {"mu": 2, "sigma": 0.3, "q": -0.8},
    "power-weibull": {"shape": 2.5, "scale": 4, "power": 0.35},
}


def loglik(law, rows):
    """Of rows with left, right, entry and weight."""
    left, right, entry, weight = rows[["left", "right", "entry", "weight"]].to_numpy(float).T

    def survival(t):
        inside = (t > 0) & (t < np.inf)
        return np.where(inside, law.sf(np.where(inside, t, 1)), t == 0)

    probability = survival(np.maximum(left, entry)) - survival(right)
    probability[left == right] = law.pdf(left[left == right])
    return weight @ np.log(probability / survival(entry))


class Limit:
    """A limiting model, from its survival and density in x = (t/a)^b."""

    def __init__(self, survival, density, a, b):
        self.sf = lambda t: survival((t / a) ** b)
        self.pdf = lambda t: density((t / a) ** b) * b * (t / a) ** b / t


LIMITS = {
    "power function": (lambda x: np.maximum(1 - x, 0), lambda x: x <= 1),
    "pareto": (lambda x: 1 / np.maximum(x, 1), lambda x: (x >= 1) / x**2),
    "exponential integral": (special.exp1, lambda x: np.exp(-x) / x),
    "exponential power": (lambda x: np.exp(1 - np.exp(x)), lambda x: np.exp(1 + x - np.exp(x))),
    "truncated weibull": (
        lambda x: np.exp(1 - np.maximum(x, 1)),
        lambda x: (x >= 1) * np.exp(1 - x),
    ),
}


def limit_loglik(name, rows):
    """The maximum for a limiting model, by Nelder-Mead from the best points of a grid."""
    left, right, entry, weight = rows[["left", "right", "entry", "weight"]].to_numpy(float).T

    def cost(point):
        law = Limit(*LIMITS[name], *np.exp(point))
        seen = law.sf(np.maximum(left, entry)) - law.sf(right)
        value = weight @ np.log(np.where(left == right, law.pdf(left), seen) / law.sf(entry))
        return -value if np.isfinite(value) else 1e300

    times = np.append(left, right)
    logs = np.log(times[(times > 0) & (times < np.inf)])
    ends = np.linspace(logs.min() - 1, logs.max() + 1, 15)
    with np.errstate(all="ignore"):
        starts = sorted(([a, b] for a in ends for b in (-2, -1, 0, 1)), key=cost)[:2]
        for _ in range(2):  # a restart frees a simplex that has collapsed against the threshold
            starts = [optimize.fmin(cost, s, xtol=1e-9, ftol=1e-10, disp=False) for s in starts]
        return -min(map(cost, starts))


def derivative(function, point, step=1e-3):
    """In each coordinate, along the first axis, by differences of the fourth order."""
    return np.array(
        [
            8 * (function(point + h) - function(point - h))
            - (function(point + 2 * h) - function(point - 2 * h))
            for h in step * np.eye(len(point))
        ]
    ) / (12 * step)


def newton(function, point):
    """The step from `point` to the maximum, and the covariance there."""
    covariance = np.linalg.inv(-derivative(lambda p: derivative(function, p), point))
    return covariance @ derivative(function, point), covariance


def drawn(law, n, seed=0):
    """Weighted rows with delayed entry, seen exactly or censored in each of the three ways."""
    random = np.random.default_rng(seed)
    time, early, visit, end = law.isf(random.random((4, n)) * [[1], [1], [1], [0.6]])
    entry = np.where(random.random(n) < 0.5, np.minimum(early, np.minimum(visit, end)) / 2, 0)
    first, second = np.minimum(visit, end), np.maximum(visit, end)
    watched = random.random(n) < 0.6
    left = np.select([time <= first, time <= second], [0, first], second)
    right = np.select([time <= first, time <= second], [first, second], np.inf)
    rows = {
        "left": np.where(watched, np.minimum(time, end), left),
        "right": np.where(watched, np.where(time <= end, time, np.inf), right),
        "entry": entry,
        "weight": random.integers(1, 4, n),
    }
    return pd.DataFrame(rows)[time > entry]


def bind(rows):
    return rows.surv(left="left", right="right", entry="entry", weights="weight")

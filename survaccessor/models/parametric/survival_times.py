"""The hazards, quantiles and moments of fitted distributions, given survival to some time."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints, blocks
from survaccessor.core.caching import cached_property
from survaccessor.models.likelihood.roots import find_increasing_roots
from survaccessor.models.parametric.error_distributions import ErrorDistribution
from survaccessor.models.parametric.likelihood import SHAPE_STEP

_NEXT_TO_ZERO = -600.0  # as a value of z
_FAR_TAIL = 1e5  # as a cumulative hazard


@dataclass(frozen=True)
class SurvivalTimes:
    """The distribution of T given T > `since`, for each row of `parameters`.

    The methods take and return an item for each row.
    """

    error: ErrorDistribution
    parameters: Floats  # mu, log sigma and any shapes
    since: Floats

    def take(self, rows: Ints | slice) -> "SurvivalTimes":
        return SurvivalTimes(self.error, self.parameters[rows], self.since[rows])

    @property
    def mu(self) -> Floats:
        return self.parameters[:, 0]

    # What goes into exp or log is contiguous: on a strided view, the last bit that NumPy 1 gives
    # depends on the address, and so changes from run to run.
    @cached_property
    def sigma(self) -> Floats:
        return np.exp(np.ascontiguousarray(self.parameters[:, 1]))

    @cached_property
    def shapes(self) -> Floats:
        return np.ascontiguousarray(self.parameters[:, 2:].T)

    @cached_property
    def log_survival_since(self) -> Floats:
        """The unconditional log S at `since`."""
        return np.where(
            self.since > 0, self.error.log_survival(self.z(self.since), *self.shapes), 0
        )

    def z(self, times: Floats) -> Floats:
        times = np.ascontiguousarray(times)
        return np.where(times > 0, (np.log(times) - self.mu) / self.sigma, _NEXT_TO_ZERO)

    def cumhaz(self, times: Floats) -> tuple[Floats, Floats]:
        """The cumulative hazard from `since` on, and its gradient, with a row per parameter."""
        values = self._from_zero(times)
        if self.since.any():
            values = np.where(times > self.since, values - self._from_zero(self.since), 0)
        return values[0], values[1:]

    def hazard(self, times: Floats) -> Floats:
        """The hazard, which is 0 before `since`."""
        z = self.z(times)
        log_rate, dlog_density = self._log_rate(z, self.error.log_survival(z, *self.shapes))
        hazard = np.exp(log_rate - self.sigma * z - self.mu) / self.sigma
        # Towards 0 the hazard goes as t to the power of dlog_density/sigma - 1.
        cases = [
            times < self.since,
            times > 0,
            dlog_density > self.sigma,
            dlog_density < self.sigma,
        ]
        return np.select(cases, [0, hazard, 0, np.inf], hazard)

    def quantile(self, q: Floats | float) -> Floats:
        """The time by which a share `q` has had the event; inf if so many never do."""
        return np.exp(self.mu + self.sigma * self.z_quantile(q))

    def z_quantile(self, q: Floats | float) -> Floats:
        cumhaz = -self.log_survival_since - np.log1p(-q)
        if self.error.inverse is not None:
            return self.error.inverse(cumhaz, *self.shapes)
        target = np.log(cumhaz)

        def excess(z: Floats, rows: Ints) -> Floats:
            """On the scale of the log cumulative hazard, which is nearly linear in z."""
            shapes = self.shapes.take(rows, axis=1)
            return np.log(-self.error.log_survival(z, *shapes)) - target[rows]

        return find_increasing_roots(excess, len(target))

    def _from_zero(self, times: Floats) -> Floats:
        """The unconditional cumulative hazard, and under it the rows of its gradient."""
        z = self.z(times)
        log_survival = self.error.log_survival(z, *self.shapes)
        rate = np.exp(self._log_rate(z, log_survival)[0])
        values = [-log_survival, -rate / self.sigma, -rate * z]
        for step in SHAPE_STEP * np.eye(len(self.shapes))[:, :, None]:
            above, below = (
                self.error.log_survival(z, *self.shapes + each) for each in (step, -step)
            )
            values.append((below - above) / (2 * SHAPE_STEP))
        return np.where(times > 0, values, 0)

    def _log_rate(self, z: Floats, log_survival: Floats) -> tuple[Floats, Floats]:
        """The log hazard of W, and the derivative of its log density."""
        log_density, dlog_density, _ = self.error.density(z, *self.shapes)
        log_rate = log_density - log_survival
        if (far := log_survival < -_FAR_TAIL).any():  # the difference has too few digits there
            shapes = self.shapes.compress(far, axis=1)
            log_rate[far] = np.log(self.error.tail_hazard(z[far], *shapes))
        return log_rate, dlog_density


# The nodes and weights of double-exponential quadrature, on (0, inf) and on (0, 1).
_GRID, _STEP = np.linspace(-3.75, 3.75, 301, retstep=True)
_UNBOUNDED = np.exp(np.pi / 2 * np.sinh(_GRID))
_UNBOUNDED_WEIGHTS = _STEP * np.pi / 2 * np.cosh(_GRID) * _UNBOUNDED
_BOUNDED, _BOUNDED_WEIGHTS = (
    _UNBOUNDED / (1 + _UNBOUNDED),
    _UNBOUNDED_WEIGHTS / (1 + _UNBOUNDED) ** 2,
)


def mean_and_variance(times: SurvivalTimes) -> Floats:
    """Two rows: the mean and the variance of T given T > `since`. They may be infinite."""
    first, second = (times.error.log_moment(power * times.sigma, *times.shapes) for power in (1, 2))
    mean = np.exp(times.mu + first)
    moments = np.array([mean, mean**2 * np.expm1(second - 2 * first)])
    if len(late := np.flatnonzero(times.since > 0)):
        moments[:, late] = _conditional(times.take(late))
    return np.where(np.array([first, second]) == np.inf, np.inf, moments)


def _conditional(times: SurvivalTimes) -> Floats:
    """By quadrature over z on each side of the median m, of the powers of T/m - 1."""
    middle, moments = times.z_quantile(0.5), np.empty((2, len(times.since)))
    below, above = middle - times.z(times.since), times.z_quantile(0.9) - middle
    for rows in blocks(len(middle), 32):
        offset = np.hstack([np.outer(-below[rows], _BOUNDED), np.outer(above[rows], _UNBOUNDED)])
        weights = np.hstack(
            [np.outer(below[rows], _BOUNDED_WEIGHTS), np.outer(above[rows], _UNBOUNDED_WEIGHTS)]
        )
        shapes = times.shapes[:, rows].repeat(offset.shape[1], axis=1)
        log_density = times.error.density((middle[rows, None] + offset).ravel(), *shapes)[0]
        log_mass = np.fmax(log_density, -np.inf).reshape(offset.shape) + np.log(weights)
        log_mass -= times.log_survival_since[rows, None]
        log_ratio = times.sigma[rows, None] * offset
        log_deviation = np.maximum(log_ratio, 0) + np.log(-np.expm1(-np.abs(log_ratio)))
        moments[0, rows] = (np.sign(offset) * np.exp(log_mass + log_deviation)).sum(axis=1)
        moments[1, rows] = np.exp(log_mass + 2 * log_deviation).sum(axis=1)
    median = np.exp(times.mu + times.sigma * middle)
    return np.array([median * (1 + moments[0]), median**2 * (moments[1] - moments[0] ** 2)])

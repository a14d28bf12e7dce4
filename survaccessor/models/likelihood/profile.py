"""Profile-likelihood confidence limits: where the best fit with a value held is just rejected."""

from collections.abc import Callable

import numpy as np

from survaccessor.core.arrays import Floats, Ints, Mask
from survaccessor.errors import warn
from survaccessor.models.likelihood.roots import find_roots

# ``profile(values, problems)`` is twice the fall in log-likelihood, or NaN where it is not found.
Profile = Callable[[Floats, Ints], Floats]

_MAX_STEPS, _MAX_FAILURES = 40, 6
_LEVEL = 1e-7  # a change in the root of the deviance, over a step that doubles the distance
_TOLERANCE = 1e-8  # as a share of the first step
_FAR_OUTSIDE = 1e3


def profile_limits(
    profile: Profile,
    estimate: Floats,
    side: Floats,
    step: Floats,
    z: float,
    guess: Floats | float = 0.0,
    edge: Floats | float = np.inf,
) -> Floats:
    """Each problem's limit below (`side` -1) or above (1) its estimate, where the deviance is z^2.

    The search starts at the estimate, or at `guess` if that is infinite, and doubles its `step`.
    A limit is infinite if the profile levels off first, or if `side` times it is past `edge`.
    """
    is_finite, is_open = np.isfinite(estimate), estimate == side * np.inf
    start = np.where(is_finite, estimate, guess)

    def excess(steps: Floats, problems: Ints) -> Floats:
        """The root of the deviance is nearly linear in the distance."""
        values = start[problems] + side[problems] * step[problems] * steps
        return np.sqrt(np.clip(profile(values, problems), 0, _FAR_OUTSIDE**2)) - z

    ends, values = np.zeros((2, len(start))), np.full((2, len(start)), -z)
    values[0, np.isnan(estimate) | is_open] = np.nan
    if len(guessed := np.flatnonzero(np.isinf(estimate) & ~is_open)):
        values[0, guessed] = excess(ends[0, guessed], guessed)
    stride = np.where(values[0] > 0, -1.0, 1.0)  # from a guess outside, towards the estimate
    bracketed, failures = np.zeros(len(start), bool), np.zeros(len(start), int)
    going = np.flatnonzero(~np.isnan(values[0]))
    for _ in range(_MAX_STEPS):
        if not len(going):
            break
        ends[1, going] = ends[0, going] + stride[going]
        values[1, going] = excess(ends[1, going], going)
        last, new = values[:, going]
        failed = np.isnan(new)
        bracketed[going] = ~failed & ((new > 0) != (last > 0))
        levels_off = is_finite[going] & (np.abs(new - last) < _LEVEL)
        is_far = (side * start + ends[1] * step > edge)[going]
        is_open[going] = ~bracketed[going] & (new <= 0) & (levels_off | is_far)
        moved = going[~failed & ~bracketed[going]]
        ends[0, moved], values[0, moved] = ends[1, moved], values[1, moved]
        stride[going] *= np.where(failed, 0.25, 2)
        failures[going] += failed
        going = going[~bracketed[going] & ~is_open[going] & (failures[going] < _MAX_FAILURES)]

    limits, found = np.where(is_open, side * np.inf, np.nan), np.flatnonzero(bracketed)
    lost = np.zeros(len(found), bool)

    def inside_bracket(steps: Floats, some: Ints) -> Floats:
        result = excess(steps, found[some])
        lost[some] |= np.isnan(result)
        return np.nan_to_num(result, nan=0)  # a value of 0 ends the search

    roots = find_roots(inside_bracket, ends[:, found], values[:, found], _TOLERANCE)
    limits[found] = np.where(lost, np.nan, start[found] + side[found] * step[found] * roots)
    return limits


def first_step(std_error: Floats, unit: Floats | float, z: float) -> Floats:
    """To Wald's limit, unless that is unknown or more than two natural units away."""
    return np.fmin(np.where(std_error > 0, z * std_error, np.nan), 2 * unit)


def warn_of_missing_limits(missing: Mask, where: Callable[[Mask], str]) -> None:
    if missing.any():
        warn(
            f"A profile confidence limit is NaN for {where(missing)}, because the likelihood could "
            "not be maximised that far from the estimate. The data say little about this model: "
            "fit one with fewer parameters."
        )

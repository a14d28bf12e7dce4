"""Linear constraints on the parameters of many independent likelihoods."""

from dataclasses import dataclass

import numpy as np

from survaccessor.core.arrays import Floats, Ints
from survaccessor.regression.newton import LogLikelihoods


@dataclass(frozen=True)
class Constraints:
    """The points that satisfy each problem's constraints are ``nearest + free @ anything``."""

    nearest: Floats  # to the origin
    free: Floats  # the projection on the directions in which a point may move

    @classmethod
    def of(cls, contrasts: Floats, values: Floats) -> "Constraints":
        """``contrasts @ parameters = values``, with the problems on the first axis of each."""
        lengths = np.linalg.norm(contrasts, axis=2, keepdims=True)
        lengths[lengths == 0] = 1
        inverse = np.linalg.pinv(contrasts / lengths)
        free = np.eye(contrasts.shape[2]) - inverse @ (contrasts / lengths)
        free[np.abs(free) < 1e-14] = 0
        return cls((inverse @ (values[:, :, None] / lengths))[:, :, 0], free)

    def take(self, problems: Ints) -> "Constraints":
        return Constraints(self.nearest[problems], self.free[problems])

    def impose(self, points: Floats) -> Floats:
        return self.nearest + (self.free @ points[:, :, None])[:, :, 0]

    def restrict(self, found: LogLikelihoods) -> LogLikelihoods:
        """The likelihoods with no gradient across the constraints, and some information there."""
        held = np.eye(self.free.shape[1]) - self.free
        size = np.abs(np.diagonal(found.information, axis1=1, axis2=2))
        filler = (held * np.where(size > 0, size, 1)[:, None, :]) @ held
        gradient = (self.free @ found.gradient[:, :, None])[:, :, 0]
        return LogLikelihoods(found.value, gradient, self.project(found.information) + filler)

    def project(self, matrices: Floats) -> Floats:
        return self.free @ matrices @ self.free

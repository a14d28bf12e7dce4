"""Probability paper: the y axis on which a distribution is a straight line in log time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, NullLocator

from survaccessor.core.arrays import Floats
from survaccessor.errors import SurvivalDataError
from survaccessor.plotting.layout.axes import percent_label

EDGE = 1e-12  # probabilities of 0 and 1 are off every paper
# In percent, and by their claim to a label.
_TICKS = [
    *(50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 1e-3, 1e-4, 1e-5),
    *(5, 20, 2, 70, 0.5, 0.2, 30, 0.05, 0.02, 3, 95),
]
_LABEL_HEIGHT = 1.5  # font sizes


@dataclass(frozen=True)
class Paper:
    name: str
    quantile: Callable[[Floats], Floats]  # of the standard distribution of log time
    probability: Callable[[Floats], Floats]

    def forward(self, probability: Any) -> Floats:
        return self.quantile(np.clip(probability, EDGE, 1 - EDGE))


def _extreme_quantile(probability: Floats) -> Floats:
    return np.log(-np.log1p(-probability))


def _extreme_probability(z: Floats) -> Floats:
    return -np.expm1(-np.exp(np.minimum(z, 10)))


def paper_of(dist: str) -> Paper:
    special = scipy.special
    papers = {
        "weibull": Paper("Weibull", _extreme_quantile, _extreme_probability),
        "exponential": Paper("Weibull", _extreme_quantile, _extreme_probability),
        "lognormal": Paper("lognormal", special.ndtri, special.ndtr),
        "loglogistic": Paper("loglogistic", special.logit, special.expit),
    }
    if dist not in papers:
        raise SurvivalDataError(
            f"kind='probability' cannot show {dist}. Pass fit= a single distribution, "
            f"one of {', '.join(map(repr, papers))}, or use kind='failure'."
        )
    return papers[dist]


def set_paper(ax: Axes, paper: Paper, has_grid: bool) -> None:
    ax.set_yscale("function", functions=(paper.forward, paper.probability))
    ax.yaxis.set(major_locator=_PercentLocator(paper), minor_locator=NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(percent_label))
    if has_grid:
        ax.grid(True, which="both", alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)


class _PercentLocator(Locator):
    """As many of the usual ticks as stay apart."""

    def __init__(self, paper: Paper) -> None:
        self._paper = paper

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = self._paper.forward(sorted(axis.get_view_interval()))
        # matplotlib's tick space is in labels of two font sizes.
        gap = (high - low) * _LABEL_HEIGHT / (2 * max(axis.get_tick_space(), 1))
        chosen: list[float] = []
        for share in np.divide(_TICKS, 100):
            z = self._paper.forward(share)
            if low <= z <= high and (np.abs(self._paper.forward(chosen) - z) >= gap).all():
                chosen.append(share)
        return np.sort(chosen)

"""``kind="survival"``: the survival function S(t)."""

import numpy as np

from survaccessor.plotting.kinds.of_survival import Transform, survival_plot
from survaccessor.plotting.layout.axes import AxisDefaults

SURVIVAL = survival_plot(
    "survival",
    Transform(np.positive, lambda h: np.exp(-h)),
    y_label="Survival probability",
    censoring_label="Probability of remaining uncensored",
    axes=AxisDefaults(y_to_one=True),
    is_probability=True,
    falling=True,
)

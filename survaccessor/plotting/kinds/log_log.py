"""``kind="log-log"``: log(-log S(t)) against log time, where proportional hazards are parallel."""

import numpy as np

from survaccessor.plotting.kinds.of_survival import Transform, survival_plot
from survaccessor.plotting.layout.axes import AxisDefaults

LOG_LOG = survival_plot(
    "log-log",
    Transform(lambda s: np.log(-np.log(s)), np.log),
    y_label="log(\u2212log survival)",
    censoring_label="log(\u2212log uncensored)",
    axes=AxisDefaults(log_x=True, y_from_zero=False),
    if_empty=(
        "kind='log-log' shows a curve only where it is between 0 and 1 after time 0, and this "
        "one never is. Plot kind='survival' instead."
    ),
)

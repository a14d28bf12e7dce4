"""``kind="cumhaz"``: the cumulative hazard H(t) = -log S(t)."""

import numpy as np

from survaccessor.plotting.kinds.of_survival import Transform, survival_plot
from survaccessor.plotting.layout.axes import AxisDefaults

CUMHAZ = survival_plot(
    "cumhaz",
    Transform(lambda s: 0.0 - np.log(s), np.positive),
    y_label="Cumulative hazard",
    censoring_label="Cumulative hazard of censoring",
    recurrent_label="Mean number of events per subject",
    axes=AxisDefaults(),
    from_rows="nelson_aalen",
)

"""``kind="failure"``: the distribution function 1 - S(t)."""

from survaccessor.plotting.kinds.of_survival import DISTRIBUTION_FUNCTION, survival_plot
from survaccessor.plotting.layout.axes import AxisDefaults

FAILURE = survival_plot(
    "failure",
    DISTRIBUTION_FUNCTION,
    y_label="Probability of the event",
    censoring_label="Probability of censoring",
    axes=AxisDefaults(),
    is_probability=True,
)

"""``kind="hazard"``: the hazard rate h(t)."""

from survaccessor.plotting.kinds.of_rates import rate_plot

HAZARD = rate_plot("hazard")

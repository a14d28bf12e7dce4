"""``kind="density"``: the probability density f(t)."""

from survaccessor.plotting.kinds.of_rates import rate_plot

DENSITY = rate_plot("density")

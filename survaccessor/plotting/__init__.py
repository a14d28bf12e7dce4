"""Result frames in, matplotlib out. Nothing is estimated here."""

from survaccessor.plotting.plot import plot_curves

__all__ = ["plot_curves"]

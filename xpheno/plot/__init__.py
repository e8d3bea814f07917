"""Figures, on matplotlib. Each function returns its figure, for saving or adjusting."""

from xpheno.plot.charts import plot_comparison, plot_fit
from xpheno.plot.maps import plot_maps

__all__ = ["plot_comparison", "plot_fit", "plot_maps"]

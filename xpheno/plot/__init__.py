"""Results come in; matplotlib figures go out, for saving or adjusting.

It knows no science.
"""

from xpheno.plot.charts import plot_comparison, plot_fit
from xpheno.plot.maps import plot_maps

__all__ = ["plot_comparison", "plot_fit", "plot_maps"]

"""Results come in; matplotlib figures go out, for saving or adjusting.

It knows no science. It needs the extra `plot`, so other parts import it only when they draw.
"""

from xpheno._errors import import_extra

import_extra("matplotlib.pyplot", "plot", "Plotting")

from xpheno.plot.charts import plot_comparison, plot_fit
from xpheno.plot.choosing import plot_result
from xpheno.plot.evaluation import plot_evaluation
from xpheno.plot.panels import Style
from xpheno.plot.style import Figure, as_png

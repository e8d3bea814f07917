"""Results come in; matplotlib figures go out, for saving or adjusting.

It knows no science.
"""

from xpheno.plot.charts import plot_comparison, plot_fit
from xpheno.plot.choosing import plot_result
from xpheno.plot.evaluation import plot_evaluation
from xpheno.plot.panels import Style

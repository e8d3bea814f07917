"""Maps or predictions come in; change, trend, regions, ensembles and evaluations go out.

It knows no climate files.
"""

from xpheno.analysis.bins import summarize_by_bins
from xpheno.analysis.calibrated_range import extrapolation
from xpheno.analysis.cell_geometry import is_mesh, mesh_corners, plane_axes, plane_edges, unbroken
from xpheno.analysis.changes import change
from xpheno.analysis.ensembles import AGREEMENT, ROBUSTNESS, ensemble
from xpheno.analysis.error_analysis import analyze_errors
from xpheno.analysis.polygons import pieces_in_degrees, read_regions
from xpheno.analysis.regions import regional_mean, within
from xpheno.analysis.results import (
    DATES,
    DRIVERS,
    SHIFTS,
    YEARLY,
    Result,
    fit_of,
    other_quantities,
    unstacked,
)
from xpheno.analysis.site_selection import at_sites, tree_at_sites
from xpheno.analysis.summaries import Masking, mean_of_known, over_period, season_length, trend
from xpheno.analysis.tidying import MOST_TIDY_ROWS, in_words, tidy, tidy_with_units

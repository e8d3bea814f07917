"""A climate and observations come in; parameters and scores go out.

It runs the same driver and rate code as projection, and knows no file layouts.
"""

from xpheno.calibration.comparing import cross_validate
from xpheno.calibration.fitting import calibrate
from xpheno.calibration.formulation_search import search_formulations
from xpheno.calibration.preparing import checked_options
from xpheno.calibration.regression import mean_senescence_map
from xpheno.calibration.sampling import split_observations
from xpheno.calibration.site_climate import site_climate

__all__ = [
    "calibrate",
    "checked_options",
    "cross_validate",
    "mean_senescence_map",
    "search_formulations",
    "site_climate",
    "split_observations",
]

"""A climate and observations come in; parameters and scores go out.

It runs the same driver and rate code as projection, and knows no file layouts.
"""

from xpheno.calibration.comparing import cross_validate
from xpheno.calibration.fitting import Outcome, bootstrap, calibrate
from xpheno.calibration.formulation_search import search_formulations
from xpheno.calibration.options import Options
from xpheno.calibration.regression import mean_senescence_map
from xpheno.calibration.sampling import split_observations
from xpheno.calibration.site_climate import site_climate

__all__ = [
    "Options",
    "Outcome",
    "bootstrap",
    "calibrate",
    "cross_validate",
    "mean_senescence_map",
    "search_formulations",
    "site_climate",
    "split_observations",
]

"""A climate and observations come in; parameters and scores go out.

It runs the same driver and rate code as projection, and knows no file layouts.
"""

from xpheno.calibration.anomalies import group_means
from xpheno.calibration.comparing import cross_validate
from xpheno.calibration.fitting import Outcome, bootstrap, calibrate
from xpheno.calibration.formulation_search import search_formulations
from xpheno.calibration.options import Options
from xpheno.calibration.predictions import Predictions
from xpheno.calibration.preparing import is_spring, read_site_years, report_unusable, table_of
from xpheno.calibration.problem import Problem
from xpheno.calibration.regression import mean_senescence_map
from xpheno.calibration.sampling import split_observations
from xpheno.calibration.site_climate import site_climate
from xpheno.calibration.site_years import SiteYears
from xpheno.calibration.warming import (
    LEAST_SITES,
    LEAST_YEARS,
    MEASURES,
    response,
    season_temperatures,
    yearly_means,
)

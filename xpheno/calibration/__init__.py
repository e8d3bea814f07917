"""A climate and observations come in; parameters and scores go out.

It runs the same driver and rate code as projection, and knows no file layouts.
"""

from xpheno.calibration.cross_validation import cross_validate
from xpheno.calibration.evaluation import Evaluation, evaluate
from xpheno.calibration.fit import Fit
from xpheno.calibration.fitting import calibrate
from xpheno.calibration.formulation_search import search_formulations
from xpheno.calibration.mean_date_map import mean_senescence_map
from xpheno.calibration.options import Options
from xpheno.calibration.site_climate import site_climate
from xpheno.calibration.splitting import split_observations

"""The models: their records, parameters, kernels and costs.

Whatever differs between kinds of model is here, behind `Record`. Parameters aside, it knows
neither xarray nor dask.
"""

from xpheno.models.catalogue import CATALOGUE
from xpheno.models.costs import COARSE, DAYS, FINE, NEVER_REACHED, Cost, padded
from xpheno.models.custom import Model, find_model
from xpheno.models.formulations import STRESSORS, Formulation, extensions, inherited, with_steps
from xpheno.models.leaf_model import CAUSES, SHARE_AXES, model_of
from xpheno.models.null import NULL
from xpheno.models.parameter_files import shipped_sets
from xpheno.models.parameters import (
    Parameters,
    describe_value,
    document_of,
    parameters_of,
    record_of,
    setting_of,
)
from xpheno.models.records import MISSING, NOT_REACHED, Dates, Record, Values
from xpheno.models.settings import Setting
from xpheno.models.sweep import together

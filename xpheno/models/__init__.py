"""The models: their records, parameters, kernels and costs.

Whatever differs between kinds of model is here, behind `ModelSpec`. Parameters aside, it knows
neither xarray nor dask.
"""

from xpheno.models.catalogue import CATALOGUE, inputs_of_models
from xpheno.models.costs.cost import COARSE, DAYS, FINE, NEVER_REACHED, Cost, padded
from xpheno.models.custom import Model, find_model
from xpheno.models.dp3.formulations import STRESSORS, Formulation, extensions, inherited, with_steps
from xpheno.models.dp3.model import CAUSES, SHARE_AXES, model_of
from xpheno.models.null import NULL
from xpheno.models.parameter_files import shipped_sets
from xpheno.models.parameters import (
    Parameters,
    describe_value,
    document_of,
    parameters_of,
    setting_of,
    spec_of,
)
from xpheno.models.spec import MISSING, NOT_REACHED, Conditions, Dates, ModelSpec, Setting, Values
from xpheno.models.threshold.sweep import together

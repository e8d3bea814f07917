"""The models: their records, parameters, kernels and costs.

Whatever differs between kinds of model is here, behind `ModelSpec`. Parameters aside, it knows
neither xarray nor dask.
"""

from xpheno.models.catalogue import CATALOGUE, inputs_of_models
from xpheno.models.costs.cost import COARSE, DAYS, FINE, NEVER_REACHED, Cost, padded, within_sites
from xpheno.models.custom import Model, find_model
from xpheno.models.dp3.formulations import STRESSORS, Formulation, extensions, inherited, with_steps
from xpheno.models.dp3.model import CAUSES, SHARE_AXES, model_of
from xpheno.models.lineage import fits_of
from xpheno.models.null import NULL
from xpheno.models.parameter_files import files_of, shipped_sets
from xpheno.models.parameters import (
    Parameters,
    describe_value,
    document_of,
    lapse_rate_of,
    parameters_of,
    sample_of,
    setting_of,
    spec_of,
)
from xpheno.models.preseason import PRESEASON_MODEL
from xpheno.models.spec import NOT_REACHED, Conditions, Dates, ModelSpec, Setting, Values, moved
from xpheno.models.threshold.sweep import together

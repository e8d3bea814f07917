"""The models: their records, parameters, kernels and costs.

Whatever differs between kinds of model is here, behind `Record`. Parameters aside, it knows
neither xarray nor dask.
"""

from xpheno.models.catalogue import CATALOGUE, find_model
from xpheno.models.formulations import STRESSORS, extensions, model_of
from xpheno.models.parameter_files import shipped_sets
from xpheno.models.parameters import Parameters, check_meaning, describe_value, document_of
from xpheno.models.rates import NOT_BEGUN, Z_LIMIT, add_rate
from xpheno.models.records import Formulation, Model
from xpheno.models.sweep import MISSING, NEVER, NOT_REACHED, DateSweep, Sky, first_index, has_data

__all__ = [
    "CATALOGUE",
    "MISSING",
    "NEVER",
    "NOT_BEGUN",
    "NOT_REACHED",
    "STRESSORS",
    "Z_LIMIT",
    "DateSweep",
    "Formulation",
    "Model",
    "Parameters",
    "Sky",
    "add_rate",
    "check_meaning",
    "describe_value",
    "document_of",
    "extensions",
    "find_model",
    "first_index",
    "has_data",
    "model_of",
    "shipped_sets",
]

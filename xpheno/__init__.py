"""Maps of autumn leaf senescence from gridded climate data.

Importing xpheno registers the `.pheno` accessor on xarray's Dataset and DataTree. The names in
`__all__` and that accessor are public; every module inside the package is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from xpheno._errors import PhenoError, PhenoWarning
from xpheno._version import VERSION as __version__  # noqa: F401
from xpheno.accessor import plot_comparison  # this also registers .pheno

if _TYPE_CHECKING:
    from xpheno.analysis import analyze_errors, summarize_by_bins
    from xpheno.calibration import Fit, split_observations
    from xpheno.climate import co2, open_climate, open_scenarios
    from xpheno.drivers import Constants
    from xpheno.models import Model, Parameters
    from xpheno.observations import read_observations

__all__ = [
    "Constants",
    "Fit",
    "Model",
    "Parameters",
    "PhenoError",
    "PhenoWarning",
    "analyze_errors",
    "co2",
    "open_climate",
    "open_scenarios",
    "plot_comparison",
    "read_observations",
    "split_observations",
    "summarize_by_bins",
]

# Imported on first use, as numba and dask take longer to import than xarray itself.
_HOMES = {
    "Constants": "drivers",
    "Fit": "calibration",
    "Model": "models",
    "Parameters": "models",
    "analyze_errors": "analysis",
    "co2": "climate",
    "open_climate": "climate",
    "open_scenarios": "climate",
    "read_observations": "observations",
    "split_observations": "calibration",
    "summarize_by_bins": "analysis",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'xpheno' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"xpheno.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

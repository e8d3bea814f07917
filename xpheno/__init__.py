"""Maps of autumn leaf senescence from gridded climate data.

Importing xpheno registers the `.pheno` accessor on xarray's Dataset and DataTree. The names in
`__all__` and that accessor are public; every module inside the package is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from xpheno import accessor as _accessor  # noqa: F401  (registers .pheno)
from xpheno._errors import PhenoError, PhenoWarning
from xpheno._version import VERSION as __version__  # noqa: F401

if _TYPE_CHECKING:
    from xpheno.calibration.bins import summarize_by_bins
    from xpheno.calibration.errors import analyze_errors
    from xpheno.calibration.observations import read_observations
    from xpheno.calibration.sampling import split_observations
    from xpheno.climate.joining import open_climate
    from xpheno.climate.scenarios import open_scenarios
    from xpheno.drivers.co2 import co2
    from xpheno.drivers.constants import Constants
    from xpheno.fit import Fit
    from xpheno.models.parameters import Parameters
    from xpheno.plot import plot_comparison

__all__ = [
    "Constants",
    "Fit",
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
    "Constants": "drivers.constants",
    "Fit": "fit",
    "Parameters": "models.parameters",
    "analyze_errors": "calibration.errors",
    "co2": "drivers.co2",
    "open_climate": "climate.joining",
    "open_scenarios": "climate.scenarios",
    "plot_comparison": "plot",
    "read_observations": "calibration.observations",
    "split_observations": "calibration.sampling",
    "summarize_by_bins": "calibration.bins",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'xpheno' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"xpheno.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

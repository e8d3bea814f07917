"""A Dataset comes in; daily fields with known names, units, calendar and latitude go out.

The only part that knows a product's quirks. It knows neither dask graphs nor file formats.
"""

from xpheno.climate.auxiliary import AUXILIARY
from xpheno.climate.cleaning import UNCHANGED, physical, unpack
from xpheno.climate.dataset import Climate
from xpheno.climate.fields import Decoding, Field, Source, Term
from xpheno.climate.opening import open_climate, open_runs, open_scenarios
from xpheno.climate.pathways import co2
from xpheno.climate.products import KNOWN, TEMPERATURES
from xpheno.climate.runs import Runs, runs_of

__all__ = [
    "AUXILIARY",
    "KNOWN",
    "TEMPERATURES",
    "UNCHANGED",
    "Climate",
    "Decoding",
    "Field",
    "Runs",
    "Source",
    "Term",
    "co2",
    "open_climate",
    "open_runs",
    "open_scenarios",
    "physical",
    "runs_of",
    "unpack",
]

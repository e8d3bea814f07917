"""A Dataset comes in; daily fields with known names, units, calendar and latitude go out.

The only part that knows a product's quirks. It knows neither dask graphs nor file formats.
"""

from xpheno.climate.cleaning import (
    UNCHANGED,
    as_float32,
    check_units,
    clean,
    coefficients,
    physical,
    unpack,
    without_fills,
)
from xpheno.climate.dataset import Climate
from xpheno.climate.fields import Decoding, Field, Source, Term
from xpheno.climate.inspection import Inspection, inspect, report
from xpheno.climate.lapse import (
    NO_SITE_ELEVATION,
    SITE_ELEVATION,
    at_site_heights,
    check_lapse_rate,
    lapse_warming,
    with_fitted_lapse_rate,
)
from xpheno.climate.opening import open_climate, open_files, open_scenarios
from xpheno.climate.pathways import co2
from xpheno.climate.products import AUXILIARY, DAILY_FIELDS, KNOWN, TEMPERATURES
from xpheno.climate.quantities import ANY, TEMPERATURE
from xpheno.climate.running_totals import check_totals
from xpheno.climate.runs import Runs, runs_of, with_inherited

"""Plain (day, cell) arrays come in; daily and seasonal drivers go out.

Projection and calibration both derive every driver here. It knows neither xarray nor dask.
"""

from xpheno.drivers.constants import Constants, or_default, overrides
from xpheno.drivers.daily import Daily, Slab
from xpheno.drivers.daylength import (
    SOLSTICE,
    day_length,
    first_short_day,
    hours_of,
    tan_latitude,
    z_of_hours,
)
from xpheno.drivers.following import (
    NEVER,
    Accumulator,
    Outcome,
    SolarGeometry,
    Value,
    describe,
    earliest,
    of_cells,
)
from xpheno.drivers.kbdi import INPUTS, kbdi_field, with_kbdi_inputs
from xpheno.drivers.photosynthesis import LEAVES, RESPIRATIONS
from xpheno.drivers.season_sums import RunningSum, add_between
from xpheno.drivers.seasonal import (
    LEAFY_SEASON_AFTER,
    MIDSUMMER,
    SEASONAL,
    SEASONAL_NAMES,
    Seasonal,
)

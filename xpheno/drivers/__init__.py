"""Plain (day, cell) arrays come in; daily and seasonal drivers go out.

Projection and calibration both derive every driver here. It knows neither xarray nor dask.
"""

from xpheno.drivers.constants import Constants, or_default, overrides
from xpheno.drivers.daylength import (
    SOLSTICE,
    day_length,
    day_length_change,
    first_short_day,
    hours_of,
    tan_declination,
    tan_latitude,
    z_of_hours,
)
from xpheno.drivers.growing_season_index import gsi, vpd
from xpheno.drivers.photosynthesis import LEAVES, RESPIRATIONS
from xpheno.drivers.seasonal import DrySpells

__all__ = [
    "LEAVES",
    "RESPIRATIONS",
    "SOLSTICE",
    "Constants",
    "DrySpells",
    "day_length",
    "day_length_change",
    "first_short_day",
    "gsi",
    "hours_of",
    "or_default",
    "overrides",
    "tan_declination",
    "tan_latitude",
    "vpd",
    "z_of_hours",
]

"""A climate and parameters come in; maps of dates and drivers go out, with their attributes.

It does not know how tasks are cut.
"""

from xpheno.projection.assembly import (
    MAPS_FORMAT_VERSION,
    STATUS_MISSING,
    STATUS_NOT_REACHED,
    STATUS_OK,
)
from xpheno.projection.daily import daily_dataset, daily_day_length, daily_drivers, with_drivers
from xpheno.projection.drought import daily_kbdi
from xpheno.projection.followers import LeafDrivers
from xpheno.projection.maps import CAUSES, SHARE_AXES, date_maps, driver_maps, leaf_out_map
from xpheno.projection.season import Hemisphere, Job, Maps
from xpheno.projection.settings import Seasonal, Setting
from xpheno.projection.slab import Daily, Slab
from xpheno.projection.years import checked_period, with_kbdi_inputs

__all__ = [
    "CAUSES",
    "MAPS_FORMAT_VERSION",
    "SHARE_AXES",
    "STATUS_MISSING",
    "STATUS_NOT_REACHED",
    "STATUS_OK",
    "Daily",
    "Hemisphere",
    "Job",
    "LeafDrivers",
    "Maps",
    "Seasonal",
    "Setting",
    "Slab",
    "checked_period",
    "daily_dataset",
    "daily_day_length",
    "daily_drivers",
    "daily_kbdi",
    "date_maps",
    "driver_maps",
    "leaf_out_map",
    "with_drivers",
    "with_kbdi_inputs",
]

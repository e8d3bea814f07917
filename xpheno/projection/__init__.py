"""A climate and parameters come in; maps of dates and drivers go out, with their attributes.

It does not know how tasks are cut.
"""

from xpheno.projection.assembly import MAPS_FORMAT_VERSION
from xpheno.projection.daily import (
    DAILY_ATTRS,
    daily_dataset,
    daily_day_length,
    daily_drivers,
    with_drivers,
)
from xpheno.projection.drought import daily_kbdi, kbdi_days
from xpheno.projection.job import Job
from xpheno.projection.runs import Period, checked_period
from xpheno.projection.yearly_maps import (
    RAW,
    STATUS_MISSING,
    STATUS_NOT_REACHED,
    STATUS_OK,
    as_dates,
    date_maps,
    driver_maps,
    leaf_out_map,
    numbered,
    parameter_sets,
    record_of,
    threshold_driver_maps,
)

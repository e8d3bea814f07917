"""Calendars, time axes, grids and units, as the CF conventions describe them.

Coordinates and attributes come in; days, seasons, latitudes and conversions go out. It knows
neither files nor what a variable means.
"""

from xpheno.cf.alignment import aligned, on_grid
from xpheno.cf.attributes import (
    FILL_VALUES,
    HIGHEST_SURE_FILL,
    LARGEST_VALUE,
    MEAN_OF_SUMS,
    conversion,
    is_fill,
    time_statistic,
)
from xpheno.cf.calendar import (
    ABSOLUTE_TIME,
    DAY,
    Calendar,
    Season,
    decode_seconds,
    holds_dates,
    seconds_of,
)
from xpheno.cf.cells import cells_holding
from xpheno.cf.conventions import inputs_of, with_conventions, without_encoding
from xpheno.cf.coordinates import (
    bounds_of,
    is_grid_mapping,
    is_position,
    plain_copy,
    respelled_axes,
    small_values,
    with_dims_renamed,
)
from xpheno.cf.grid import (
    Grid,
    differing_coordinate,
    elevation_names,
    elevation_of,
    known_elevation,
    unit_vectors,
    with_elevation,
    without_elevation,
)
from xpheno.cf.site_cells import (
    CELL_COORDS,
    ONLY_SITE,
    POINT,
    best_candidates,
    cell_coords,
    cells_with_data,
    clock_dims,
    distance_km,
    has_values,
    match_sites,
)
from xpheno.cf.steps import (
    HOUR,
    JOIN_DAILY,
    MOST_OF_A_DAY,
    TimeAxis,
    day_of_stamps,
    frequency,
    look_up,
    spacing,
    time_dims,
)
from xpheno.cf.time_series import RUN_DIMS, as_time_series, by_year

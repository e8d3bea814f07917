"""Paths come in; a lazy Dataset or tree goes out.

NetCDF, HDF5 chunks, Zarr, GRIB, zips and station tables; headers, joining, and sorting runs. It
does not know what a variable means: callers say so where joining depends on it.
"""

from xpheno.files.finding import Paths, expand
from xpheno.files.headers import read_headers
from xpheno.files.joining import join_files
from xpheno.files.run_names import HISTORY, RUN_ATTRS, run_of
from xpheno.files.scenarios import holds_several_runs, join_runs
from xpheno.files.station_tables import Vocabulary
from xpheno.files.stations import UNREAD_COLUMNS, read_stations

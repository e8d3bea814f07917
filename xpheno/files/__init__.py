"""Paths come in; a lazy Dataset or tree goes out.

NetCDF, HDF5 chunks, Zarr, GRIB, zips and station tables; headers, joining, and sorting runs. It
does not know what a variable means: callers say so where joining depends on it.
"""

from xpheno.files.chunking import even_lengths, slices, stream_variable
from xpheno.files.formulas import Formula, Unread, unread_chunk, whole_chunk
from xpheno.files.headers import read_headers
from xpheno.files.joining import join_files
from xpheno.files.naming import HISTORY, RUN_ATTRS
from xpheno.files.paths import InputFile, Options, Paths, expand, state_of, token
from xpheno.files.recognising import Formulas, is_read_by_day
from xpheno.files.scenarios import holds_several_runs, join_runs
from xpheno.files.stations import read_stations
from xpheno.files.tracing import Key, streams, trace
from xpheno.files.views import View

"""The fast reader: stored variables become dask chunks that can be read a few days at a time.

It decompresses NetCDF and Zarr chunks itself, and recognises reads of files in the dask graphs
that users build. It knows neither what a variable means nor how files are joined.
"""

from xpheno.chunks.chunking import (
    describe,
    even_lengths,
    lazy_array,
    opened_variable,
    slices,
    stored_chunks,
    stream_variable,
)
from xpheno.chunks.formulas import (
    Box,
    Formula,
    Known,
    Unread,
    read_deferred,
    unread_chunk,
    whole_chunk,
)
from xpheno.chunks.graph_parser import Formulas, is_read_by_day
from xpheno.chunks.graphs import (
    OWN_LAYER,
    Key,
    block_keys,
    own_layers,
    referred_key,
    second_read,
    streams,
    tasks_behind,
    trace,
)
from xpheno.chunks.hdf5 import Attrs
from xpheno.chunks.netcdf import NetCDFVariable
from xpheno.chunks.views import OpenedVariable, Stretch, View

"""Paths come in; a lazy Dataset or tree goes out.

NetCDF, HDF5 chunks, Zarr, headers, joining, and sorting runs. It does not know what a variable
means: callers say so where joining depends on it.
"""

from xpheno.files.chunking import even_lengths, slices, stream_variable, token
from xpheno.files.headers import Paths
from xpheno.files.joining import RUN_ATTRS, open_dataset
from xpheno.files.scenarios import HISTORY, open_dataset_or_tree, open_tree
from xpheno.files.tracing import streams, trace
from xpheno.files.views import View

__all__ = [
    "HISTORY",
    "RUN_ATTRS",
    "Paths",
    "View",
    "even_lengths",
    "open_dataset",
    "open_dataset_or_tree",
    "open_tree",
    "slices",
    "stream_variable",
    "streams",
    "token",
    "trace",
]

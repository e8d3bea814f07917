"""Results come in; stores and files go out, whole or not at all.

One run writes a path at a time, and never onto what it reads. It knows no models.
"""

from xpheno.export.geotiff import write_geotiff
from xpheno.export.graph_fingerprint import GraphFingerprint
from xpheno.export.netcdf import write_netcdf
from xpheno.export.tables import TABLE_SUFFIXES, write_table
from xpheno.export.zarr_store import write_zarr

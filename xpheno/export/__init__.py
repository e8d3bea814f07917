"""Results come in; stores and files go out, whole or not at all.

It knows no models.
"""

from xpheno.export.zarr_store import write_zarr

__all__ = ["write_zarr"]

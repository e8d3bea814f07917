"""Maps of senescence from a folder of GLDAS Noah 3-hourly granules.

python examples/gldas_to_maps.py gldas/ maps.zarr maps.png
"""

import sys

import xarray as xr

import xpheno

folder, output, picture = sys.argv[1:]
ds = xpheno.open_climate(folder).sel(lat=slice(30, 70))
# This set takes daily means, which 3-hourly values give better than they give minima.
ds.pheno.senescence(xpheno.Parameters.load("delpierre2009-broadleaf")).pheno.to_zarr(output)
xr.open_zarr(output).pheno.plot().savefig(picture)

"""DP3 over a grid of tasmin, tasmax and pr, with leaf-out from a spring model.

python examples/dp3_over_a_grid.py "*_day_HadGEM2-CC*.nc" dp3.zarr
"""

import sys

import xarray as xr

import xpheno

files, output = sys.argv[1:]
dp3, spring = xpheno.Parameters.load("phenocam-DP3"), xpheno.Parameters.load("phenocam-M1")
xpheno.open_climate(files).pheno.senescence(dp3, spring=spring, details=True).pheno.to_zarr(output)
print(xpheno.summarize_by_bins(xr.open_zarr(output), by="lat", bins=3).round(2))

"""Daily drivers from daily weather with radiation, and their monthly means.

python examples/chain_drivers.py "era5/*.nc" drivers.zarr
"""

import sys

import xpheno

files, output = sys.argv[1:]
ds = xpheno.open_climate(files).assign(lai=4, co2=xpheno.co2("rcp45"))
names = ["day_length", "vpd", "gsi", "kbdi", "photosynthesis"]
drivers = ds.pheno.daily().pheno.derive(*names)[names]
drivers.pheno.to_zarr(output)

monthly = xpheno.open_climate(output).groupby("time.month").mean(...)
print(monthly.to_pandas().round(2))

"""A folder of CORDEX or CMIP runs to Zarr, and the change between two periods.

python examples/cordex_ensemble.py cordex/ maps.zarr change.png 1981 2010 2071 2100
"""

import sys

import xarray as xr

import xpheno

folder, output, picture, *years = sys.argv[1:]
first, last, future_first, future_last = map(int, years)
sets = [xpheno.Parameters.load(f"phenocam-{model}") for model in ("CDD", "DM2", "TPMp")]
xpheno.open_scenarios(folder).pheno.senescence(sets).pheno.to_zarr(output)

change = xr.open_zarr(output).pheno.change((first, last), (future_first, future_last)).load()
change.pheno.plot().savefig(picture)
summary = change.pheno.regional_mean().pheno.ensemble()
print("Mean change in days:", summary["mean"].to_series().astype(float).round(1).to_dict())
print(
    "Shares of its variance:", summary.variance_share.to_series().astype(float).round(2).to_dict()
)

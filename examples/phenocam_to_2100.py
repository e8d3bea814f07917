"""Calibrates three models on observations, and projects them over a CMIP6 run to 2100.

python examples/phenocam_to_2100.py weather.nc observations.csv "tasmin_day_MIROC6*.nc" change.png
"""

import sys

import xpheno

weather, observations, projection, picture = sys.argv[1:]
ds, obs = xpheno.open_climate(weather).load(), xpheno.read_observations(observations)
fits = [ds.pheno.calibrate(obs, model) for model in ("CDD", "DM2", "TPMp")]
print(*fits, sep="\n")

future = xpheno.open_climate(projection)
maps = future.pheno.senescence([fit.parameters for fit in fits]).load()
change = maps.pheno.change(baseline=(2015, 2044), future=(2071, 2100))
change.pheno.plot().savefig(picture)
print(
    "Mean change in days:",
    change.pheno.regional_mean().change.to_series().astype(float).round(1).to_dict(),
)

beyond = future.pheno.extrapolation(fits[0].parameters).extrapolation.sel(year=slice(2071, 2100))
print(f"Cell-years of 2071-2100 outside the calibration climate: {float((beyond != 0).mean()):.0%}")

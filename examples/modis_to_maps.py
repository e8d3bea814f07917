"""Fits Preseason to MODIS's dates in a forest's cells, and gives each cell its own dates.

python examples/modis_to_maps.py "eobs/tg_*.nc" MCD12Q2.061_500m_aid0001.nc cover.tif maps.zarr

The third file is a map of MCD12Q1's land cover, in which 4 is deciduous broadleaf forest.
"""

import sys

import xpheno

weather, modis, cover, output = sys.argv[1:]

climate = xpheno.open_climate(weather)
dates = climate.pheno.satellite_dates(modis, mask=cover, classes=[4])
print(dates.attrs["dropped"])

print(climate.pheno.compare(dates, ["Preseason", "Solstice2"], anchored=True, by="year"))
fit = climate.pheno.calibrate(dates, "Preseason", anchored=True)

own_dates = climate.pheno.mean_senescence(dates, method="observed")
years = int(dates["year"].min()), int(dates["year"].max())
maps = climate.assign(mean_senescence=own_dates).pheno.senescence(fit.parameters, reference=years)
maps.pheno.to_zarr(output)

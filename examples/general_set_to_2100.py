"""Projects the general set and its whole spread over a CMIP6 run, and draws the README's picture.

python examples/general_set_to_2100.py "tasm*_day_MIROC6*.nc" change.png
"""

import sys

from matplotlib import pyplot

import xpheno

projection, picture = sys.argv[1:]
baseline = (2015, 2044)
sets = xpheno.Parameters.load_all("temperate-deciduous")
maps = xpheno.open_climate(projection).pheno.senescence(sets, reference=baseline)
maps = maps.pheno.within("land").load()

change = maps.pheno.change(baseline, future=(2071, 2100))
series = maps.pheno.regional_mean().pheno.change(baseline, window=11)
print(change.pheno.regional_mean().pheno.ensemble().quantiles.to_series().round(1))

figure = pyplot.figure(figsize=(9, 4.2), layout="constrained")
left, right = (half.subplots() for half in figure.subfigures(1, 2))
change.pheno.plot(ax=left)
series.pheno.plot(ax=right, title="Mean over the land")
figure.savefig(picture, dpi=150)

"""Rasters of dates and a climate's grid come in; a table of observations for its cells goes out.

It knows no model. The products' records are in `observations`, which reads their point tables.
"""

from xpheno.satellite.rasters import raster_files
from xpheno.satellite.table import satellite_dates

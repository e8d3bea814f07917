"""Tables and networks' files come in; one row for each site, year and species goes out.

It knows neither weather nor models.
"""

from xpheno.observations.downloads import data_files
from xpheno.observations.phases import meaning_of
from xpheno.observations.reader import checked_table, read_observations
from xpheno.observations.satellites import (
    BY_CELL,
    MODIS,
    SINUSOIDAL,
    Band,
    Layer,
    Satellite,
    band_of,
    chosen_layers,
    names_a_product,
    since_1970,
)

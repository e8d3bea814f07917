"""Tables and networks' files come in; one row for each site, year and species goes out.

It knows neither weather nor models.
"""

from xpheno.observations.downloads import data_files
from xpheno.observations.reader import checked_table, read_observations

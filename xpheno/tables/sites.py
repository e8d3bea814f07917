"""A table of sites, as a file or a DataFrame, becomes one place for each site."""

import numpy as np
import pandas as pd

from xpheno._errors import InputError, some
from xpheno.tables import places, values
from xpheno.tables.reading import TableSource, read_table
from xpheno.tables.schema import PLACE_UNITS, Schema, common_role, lacking_place


def _place_role(title: str) -> tuple[str, int] | None:
    claim = common_role(title)
    return claim if claim and claim[0] in ("site", *PLACE_UNITS) else None


def read_sites(source: TableSource, *, crs: object = None) -> pd.DataFrame:
    """site, lat, lon and elevation (NaN if not given), with one row for each site in its order.

    Sites without ids are named by their coordinates. A site without coordinates is an error.
    """
    table = read_table(source, Schema(_place_role, lacking_place), frame_name="The table of sites")
    if not len(table):
        raise InputError(f"{table.name} has a header but no rows. Check the export.")
    place = places.own_places(table, None if crs is None else places.reference_system(crs))
    site = values.labels(table, "site") if "site" in table else places.names_of(place)
    first = next(role for role in ("site", "lat", "y") if role in table)
    table.refuse(first, site == "", "leaves the row without a site. Fill it in, or remove the row.")
    lat, lon, elevation = places.complete_sites(site, place).T
    if np.isnan(lat).any():
        unplaced = some(pd.unique(site[np.isnan(lat)]))
        raise InputError(f"{table.name} has no coordinates for {unplaced}. Add lat and lon.")
    frame = pd.DataFrame({"site": site, "lat": lat, "lon": lon, "elevation": elevation})
    return frame.drop_duplicates("site", ignore_index=True)

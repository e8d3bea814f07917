"""The names of sites, in any table, and the table that only lists sites."""

import numpy as np
import pandas as pd

from xpheno._errors import InputError, some, warn
from xpheno.tables import places, values
from xpheno.tables.reading import TableOptions, TableSource, read_table
from xpheno.tables.schema import PLACE_UNITS, Schema, common_role, lacking_place
from xpheno.tables.table import Table


def warn_of_guessed_names(table: Table, *columns: np.ndarray) -> None:
    """A guessed code page matters only where names have letters beyond ASCII."""
    names = {name for column in columns for name in set(column)} if table.guessed_encoding else ()
    guessed = sorted(name for name in names if not name.isascii())
    if guessed:
        warn(
            f"{table.name} is not UTF-8 and was read as Windows-1252, which gives the names "
            f"{some(guessed, 3)}. Give "
            + table.schema.option("encoding")
            + " to correct or confirm this."
        )


def site_names(table: Table, place: np.ndarray) -> np.ndarray:
    """Each row's id. In a table without ids, sites are named by their coordinates."""
    return values.labels(table, "site") if "site" in table else places.names_of(place)


def merged_spellings(
    site: np.ndarray, place: np.ndarray, rows: np.ndarray, occasions: np.ndarray
) -> np.ndarray:
    """Makes one site of ids that differ only in case, unless their places or records clash.

    `rows` are those that hold records, and `occasions` their numbers. Two spellings clash if they
    share an occasion that is not negative, such as a day of weather.
    """
    codes, names = pd.factorize(site)
    folded, first = values.groups(values.mapped(names, str.casefold))
    if len(first) == len(names):
        return site
    frame = pd.DataFrame({"id": codes[rows], "site": folded[codes[rows]], "occasion": occasions})
    frame[["lat", "lon"]] = place[rows, :2]
    frame["clash"] = frame.groupby(["site", "occasion"])["id"].transform("nunique") > 1
    frame["clash"] &= occasions >= 0
    by_site = frame.groupby("site")
    spread = (by_site[["lat", "lon"]].max() - by_site[["lat", "lon"]].min()).max(axis=1)
    alike = ~(spread > places.SAME_PLACE) & (by_site["id"].nunique() > 1)
    clash = by_site["clash"].any()
    for chosen, verdict in [
        (alike & clash, "They are kept apart, as they have dates in the same year."),
        (alike & ~clash, "Each is taken as one site, in its first spelling."),
    ]:
        if chosen.any():
            spellings = sorted(names[np.isin(folded, chosen.index[chosen])], key=str.casefold)
            warn(f"Sites at one place differ only in case: {some(spellings, 10)}. {verdict}")
    merged = np.isin(folded, clash.index[alike & ~clash])
    return np.where(merged, names[first][folded], names)[codes]


def _place_role(title: str) -> tuple[str, int] | None:
    claim = common_role(title)
    return claim if claim and claim[0] in ("site", *PLACE_UNITS) else None


def read_sites(source: TableSource, options: TableOptions | None = None) -> pd.DataFrame:
    """site, lat, lon and elevation (NaN if not given), with one row for each site in its order.

    Sites without ids are named by their coordinates. A site without coordinates is an error.
    """
    schema = Schema(_place_role, lacking_place, reader="at_sites")
    table = read_table(source, schema, options, "The table of sites")
    if not len(table):
        raise InputError(f"{table.name} has a header but no rows. Check the export.")
    place = places.own_places(table, options.crs if options else None)
    site = site_names(table, place)
    warn_of_guessed_names(table, site)
    first = next(role for role in ("site", "lat", "y") if role in table)
    table.refuse(first, site == "", "leaves the row without a site. Fill it in, or remove the row.")
    lat, lon, elevation = places.complete_sites(site, place).T
    if np.isnan(lat).any():
        unplaced = some(pd.unique(site[np.isnan(lat)]))
        raise InputError(f"{table.name} has no coordinates for {unplaced}. Add lat and lon.")
    frame = pd.DataFrame({"site": site, "lat": lat, "lon": lon, "elevation": elevation})
    return frame.drop_duplicates("site", ignore_index=True)

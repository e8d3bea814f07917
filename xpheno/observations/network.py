"""The record of a network, the user's options, and what every network needs of a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xpheno.cf import ONLY_SITE
from xpheno.paths import File
from xpheno.tables import Table, TableOptions, key, places, site_names, values

MAX_GAP = 14  # days: with weekly visits, one may be missed


@dataclass(frozen=True)
class Request(TableOptions):
    """The checked arguments of `read_observations`. If `complete`, every row is to have a doy."""

    species: Sequence[str] | None = None
    phase: Sequence[str] = ()
    columns: Mapping[str, str | None] = field(default_factory=dict)
    average: bool = False
    max_gap: float = MAX_GAP
    onset: bool = False
    provenance: bool = False
    complete: bool = True

    def names(self, title: str) -> bool:
        """Whether the user has said what a column is."""
        return key(title) in map(key, self.columns)


@dataclass(frozen=True)
class Network:
    """How a network's files are recognised and read. Names of columns are keys (`tables.key`).

    `read` gets a table with its station lists. It returns one in which `species` is complete and
    each row with a `phase` has a `meaning`. It may add these roles:

    kind      of the date, such as "onset"
    alias     other names of the phase, and `synonym` of the species, joined by "|"
    rank      of a leaf-out phase: a site uses only the lowest that it has
    quality   a date gives way to one of higher quality
    tree      the individual
    reason    why the row gives no date, from `records.REASONS`
    doubtful  1 for a date that is kept with a warning
    unfinished  in a table of visits: 1 if the date is only that of a tree's last visit, else 0
    """

    name: str
    read: Callable[[Table, Sequence[Table], Request], Table]
    layouts: Sequence[str] = ()  # each holds the columns that mark a table of observations
    columns: Mapping[str, str | None] = field(default_factory=dict)  # roles beyond the usual
    marks: str = "(?!)"  # a pattern for a column that marks one by itself; it gets the role "stamp"
    data_files: str = "(?!)"  # a pattern for names in a folder or archive
    list_layouts: Sequence[str] = ()  # the same for station lists
    list_files: str = "(?!)"
    list_example: str = ""  # for a message; empty if the observations hold their coordinates
    read_list: Callable[[File], pd.DataFrame] | None = None  # for a list that is no table
    synonyms: Mapping[str, str] = field(default_factory=dict)  # by species, joined by "|"
    has_trees: bool = False  # they are averaged unasked
    provenance: bool = True  # whether the result has kind and origin unasked


def species_names(table: Table) -> np.ndarray:
    """Each row's species with its genus, '' where the table does not say."""
    names = values.labels(table, "species")
    if "genus" not in table:
        return names
    genera = values.labels(table, "genus")
    codes, first = values.groups(genera, names)
    pairs = zip(genera[first], names[first], strict=True)
    joined = [
        name if key(name).startswith(key(genus)) else f"{genus} {name}" for genus, name in pairs
    ]
    return np.array([name.strip() for name in joined], dtype=object)[codes]


def located(
    table: Table, lists: Sequence[Table], request: Request
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's site, and its lat, lon and elevation from the table or else the lists."""
    place = places.own_places(table, request.crs)
    site = site_names(table, place)
    if "site" not in table and not places.has_coordinates(table):
        site[:] = ONLY_SITE
        if len(lists) == 1 and len(lists[0]) == 1:
            site[:] = values.labels(lists[0], "site")[0]
    if lists:
        place = np.where(np.isnan(place), places.listed_places(site, lists, request.crs), place)
    return site, place

"""PEP725: the archives by country and species, and the export with coordinates in each row."""

import re
from collections.abc import Sequence

from xpheno.observations.network import Network, Request, species_names
from xpheno.observations.phases import with_bbch
from xpheno.tables import Table, values

_NAME = re.compile(r"PEP725_([A-Z]{2,3})_(.+?)(?: \(\d+\))?\.(?:csv|txt|xlsx)\b", re.I)


def with_country(table: Table) -> Table:
    """The table with the country of its file's name, if it has no column for it."""
    named = _NAME.match(table.name)
    return table.assign(country=named[1].upper()) if named and "country" not in table else table


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    species = species_names(table)
    if "species" not in table and "genus" not in table:
        if "plant" in table:
            species = values.labels(table, "plant", values.code)
        elif named := _NAME.match(table.name):
            species[:] = values.label(named[2].replace("_", " "))
    # Ids are numbers, padded in some files and not in others.
    table = table.assign(site=values.labels(table, "site", values.code), species=species)
    return with_bbch(with_country(table))


PEP725 = Network(
    "PEP725",
    _read,
    layouts=["pepid bbch", "pepid phaseid", "sid bbch", "sid phaseid"],
    data_files=r"PEP725_([A-Z]{2,3}_.*\.(csv|txt|xlsx)|\d.*\.csv)",
    list_layouts=["pepid"],
    list_files=r"PEP725_.*station.*\.(csv|txt|xlsx)",
    list_example="PEP725_<country>_stations.csv",
    provenance=False,
)

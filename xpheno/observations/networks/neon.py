"""NEON's plant phenology observations (DP1.10055.001), stacked or by site and month."""

from collections.abc import Sequence

import numpy as np

from xpheno._errors import InputError
from xpheno.observations import visits
from xpheno.observations.network import Network, Request
from xpheno.tables import Table, values


def _plants(tables: Sequence[Table]) -> dict[str, str]:
    """Each plant's name and taxon id, joined by '|'. A plant that was identified anew has both
    entries in the list, so the one edited last holds."""
    entries = [
        (edited, tree, f"{name}|{taxon}")
        for table in tables
        for edited, tree, name, taxon in zip(
            values.numbers(table, "edited", visits.ordinal),
            values.labels(table, "tree" if "tree" in table else "site"),
            values.labels(table, "species"),
            values.labels(table, "synonym"),
            strict=True,
        )
        if name or taxon
    ]
    entries.sort(key=lambda entry: np.nan_to_num(entry[0]))
    return {tree: names for _, tree, names in entries}


def _binomial(names: str) -> str:
    """'Acer rubrum L.|ACRU' as 'Acer rubrum'."""
    words = names.strip("|").partition("|")[0].split()
    return " ".join(words[: 3 if words[1:2] in (["x"], ["×"]) else 2])


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    if "species" in table:
        names = values.labels(table, "species") + "|" + values.labels(table, "synonym")
    elif plants := _plants(lists):
        trees = values.labels(table, "tree" if "tree" in table else "site")
        names = values.mapped(trees, lambda tree: plants.get(tree, ""))
    else:
        raise InputError(
            f"{table.name} holds NEON's visits, but nothing gives the plants' species. Give "
            "phe_perindividual.csv with read_observations(..., stations=)."
        )
    table = table.assign(species=values.mapped(names, _binomial), synonym=names, edited=None)
    return visits.from_status(table, lists, request)


NEON = Network(
    "NEON",
    _read,
    layouts=["phenophasename phenophasestatus"],
    columns={
        "individualid": "tree",
        "taxonid": "synonym",
        "editeddate": "edited",
        "phenophasename": "phase",
        "phenophasestatus": "status",
        "phenophaseintensity": "intensity",
    },
    data_files=r"(.*\.)?phe_statusintensity.*\.csv",
    list_layouts=["individualid decimallatitude"],
    list_files=r"(.*\.)?phe_perindividual(?!peryear).*\.csv",
    list_example="phe_perindividual.csv",
    has_trees=True,
)

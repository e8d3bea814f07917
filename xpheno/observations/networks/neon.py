"""NEON's plant phenology observations (DP1.10055.001), stacked or by site and month."""

from collections.abc import Sequence

import numpy as np

from xpheno._errors import InputError
from xpheno.observations import visits
from xpheno.observations.network import Network, Request
from xpheno.tables import Table, dates, values


def _plants(lists: Sequence[Table], request: Request) -> dict[str, str]:
    """Each plant's name and taxon id, joined by '|'."""
    entries: list[tuple[float, str, str]] = []
    for table in lists:
        trees, names = _trees(table), _names(table)
        edited = np.zeros(len(table))
        # A plant that was identified anew has several entries, of which the last holds.
        if "edited" in table and (
            len(lists) > 1 or len(values.groups(trees, names)[1]) > len(set(trees))
        ):
            day, year = dates.days(table, "edited", request.dayfirst).T
            edited = np.nan_to_num(400 * year + day)
        entries += zip(edited, trees, names, strict=True)
    entries.sort(key=lambda entry: entry[0])
    return {tree: names for _, tree, names in entries if names != "|"}


def _trees(table: Table) -> np.ndarray:
    return values.labels(table, "tree" if "tree" in table else "site")


def _names(table: Table) -> np.ndarray:
    return values.labels(table, "species") + "|" + values.labels(table, "synonym")


def _binomial(names: str) -> str:
    """'Acer rubrum L.|ACRU' as 'Acer rubrum'."""
    words = names.strip("|").partition("|")[0].split()
    return " ".join(words[: 3 if words[1:2] in (["x"], ["×"]) else 2])


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    if "species" in table:
        names = _names(table)
    elif plants := _plants(lists, request):
        names = values.mapped(_trees(table), lambda tree: plants.get(tree, ""))
    else:
        raise InputError(
            f"{table.name} holds NEON's visits, but nothing gives the plants' species. Give "
            "phe_perindividual.csv with " + table.schema.option("stations")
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

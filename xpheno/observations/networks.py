"""What is particular to PEP725 and DWD: ids, species, phase codes and quality flags."""

import re

import numpy as np
import pandas as pd

from xpheno.tables import Table, key, values

DWD_PHASES = {
    "4": "leaf_out",
    "31": "colouring",
    "32": "fall",
    # Larch has codes of its own, for needles.
    "61": "leaf_out",
    "63": "colouring",
    "64": "fall",
}
BBCH_PHASES = {"11": "leaf_out", "13": "leaf_out", "94": "colouring", "95": "fall"}
# Further stages of senescence, and PEP725's own codes: never passed over without asking.
OTHER_AUTUMN_BBCH = re.compile(r"9[1-9]|2\d\d")
SECOND_CHOICE_LEAF_OUT = "13"

# Objekt_id of the trees that DWD observes in autumn: scientific and German name.
DWD_TREES = {
    "103": ("Sorbus aucuparia", "Eberesche"),
    "105": ("Larix decidua", "Europaeische Laerche"),
    "112": ("Betula pendula", "Haenge-Birke"),
    "122": ("Aesculus hippocastanum", "Rosskastanie"),
    "123": ("Fagus sylvatica", "Rotbuche"),
    "132": ("Quercus robur", "Stiel-Eiche"),
}
DWD_DOUBTFUL = (5,)
DWD_WRONG = (7, 8)

# How the name of a network's station list starts, and such a name in full.
STATION_FILES = {
    "DWD": ("PH_", "PH_Beschreibung_Phaenologie_Stationen_<reporters>.txt"),
    "PEP725": ("PEP725_", "PEP725_<country>_stations.csv"),
}

_DWD_NAME = re.compile(r"PH_\w+melder_Wildwachsende_Pflanze_(\D+?)_(?:akt|hist|\d{4})")
_PEP725_NAME = re.compile(r"PEP725_([A-Z]{2,3})_(.+?)(?: \(\d+\))?\.(?:csv|txt|xlsx)\b", re.I)


def network_of(table: Table) -> str | None:
    """'DWD', 'PEP725' or None, by the header: files get renamed."""
    if {"stationsid", "objektid", "phaseid"} <= table.keys:
        return "DWD"
    if table.keys & {"pepid", "sid"} and table.keys & {"bbch", "phaseid"}:
        return "PEP725"
    return None


def may_locate(stations: Table, table: Table) -> bool:
    """The networks' ids overlap, so one's station list would misplace the other's sites."""
    foreign = {"DWD": "pepid", "PEP725": "geographbreite"}.get(network_of(table) or "")
    return foreign not in stations.keys


def drop_unreliable_columns(table: Table) -> None:
    """Leave out DWD's Jultag where there is a date, as it is one low in some leap years."""
    if "date" in table and key(table.titles.get("doy")) == "jultag":
        del table.columns["doy"]


def sites(table: Table) -> np.ndarray:
    """Site ids. Those of a network are numbers, padded in some files and not in others."""
    return values.labels(table, "site", values.code if network_of(table) else values.label)


def species(table: Table) -> np.ndarray:
    """Each row's species, '' where the source does not say."""
    if network_of(table) == "DWD":
        return _dwd_species(table)
    names = values.labels(table, "species")
    if "genus" in table:
        pairs = zip(values.labels(table, "genus"), names, strict=True)
        joined = [name if name.startswith(genus) else f"{genus} {name}" for genus, name in pairs]
        return np.array([name.strip() for name in joined], dtype=object)
    if "species" not in table and network_of(table):
        if "plant" in table:
            return values.labels(table, "plant", values.code)
        if named := _PEP725_NAME.match(table.name):
            names[:] = values.label(named[2].replace("_", " "))
    return names


def species_keys(name: str) -> set[str]:
    """The keys of all that selects a species: 'Fagus(Fagus sylvatica)' goes by either part."""
    names = [name, *re.split(r"[()]", name)]
    for number, tree in DWD_TREES.items():
        if key(tree[0]) in map(key, names):
            names += [number, tree[1], tree[1].replace("ae", "ä")]
    return {key(name) for name in names} - {""}


def countries(table: Table) -> np.ndarray:
    """Each row's country: from its column, or from the name of a PEP725 file."""
    names = values.labels(table, "country")
    if "country" not in table and (named := _PEP725_NAME.match(table.name)):
        names[:] = named[1].upper()
    return names


def phase_codes(table: Table, present: set[str]) -> dict[str, str]:
    """The meaning of the table's phase codes; none if they may be the observer's own."""
    if network_of(table) == "DWD":
        return DWD_PHASES
    says_bbch = "bbch" in key(table.titles["phase"])
    return BBCH_PHASES if network_of(table) or says_bbch or present & {"94", "95"} else {}


def _dwd_species(table: Table) -> np.ndarray:
    """The plant that the file's name gives, else the one that Objekt_id stands for."""
    codes, ids = pd.factorize(values.labels(table, "species", values.code))
    names = [DWD_TREES[number][0] if number in DWD_TREES else number for number in ids]
    if len(ids) == 1 and (named := _DWD_NAME.match(table.name)):
        scientific = {key(german): latin for latin, german in DWD_TREES.values()}
        names = [scientific.get(key(named[1]), named[1].replace("_", " "))]
    return np.array(names, dtype=object)[codes]

"""The Deutscher Wetterdienst's annual and immediate reporters."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xpheno.observations.network import Network, Request
from xpheno.observations.phases import HALF, ONSET, with_meanings
from xpheno.tables import Table, key, values

_PHASES = {
    "4": ("leaf_out", ONSET),
    "31": ("colouring", HALF),
    "32": ("fall", HALF),
    # Larch has codes of its own, for needles.
    "61": ("leaf_out", ONSET),
    "63": ("colouring", HALF),
    "64": ("fall", HALF),
}
# Objekt_id of the trees that are observed in autumn: scientific and German name.
_TREES = {
    "103": ("Sorbus aucuparia", "Eberesche"),
    "105": ("Larix decidua", "Europaeische Laerche"),
    "112": ("Betula pendula", "Haenge-Birke"),
    "122": ("Aesculus hippocastanum", "Rosskastanie"),
    "123": ("Fagus sylvatica", "Rotbuche"),
    "132": ("Quercus robur", "Stiel-Eiche"),
}
_DOUBTFUL, _WRONG = 5, (7, 8)
_NAME = re.compile(r"PH_\w+melder_Wildwachsende_Pflanze_(\D+?)_(?:akt|hist|\d{4})")


def screened(table: Table) -> Table:
    """The table without Jultag, which is one low in some leap years, and with its flags heeded."""
    if "date" in table and key(table.titles.get("doy")) == "jultag":
        table = table.assign(doy=None)
    if "flag" not in table:
        return table
    flag = values.numbers(table, "flag")
    wrong = np.isin(flag, _WRONG)
    # A date that is flagged as wrong need not even exist.
    dates = {r: table.columns[r].astype(object).mask(wrong) for r in ("date", "doy") if r in table}
    reason = np.array(["", "flagged as wrong"], dtype=object)[wrong.astype(int)]
    return table.assign(**dates, reason=reason, doubtful=(flag == _DOUBTFUL).astype(int))


def _species(table: Table) -> np.ndarray:
    """The plant that the file's name gives, else the one that Objekt_id stands for."""
    codes, ids = pd.factorize(values.labels(table, "species", values.code))
    names = [_TREES[number][0] if number in _TREES else number for number in ids]
    if len(ids) == 1 and (named := _NAME.match(table.name)):
        scientific = {key(german): latin for latin, german in _TREES.values()}
        names = [scientific.get(key(named[1]), named[1].replace("_", " "))]
    return np.array(names, dtype=object)[codes]


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    table = table.assign(site=values.labels(table, "site", values.code), species=_species(table))
    return with_meanings(screened(table), _PHASES)


DWD = Network(
    "DWD",
    _read,
    layouts=["stationsid objektid phaseid"],
    data_files=r"PH_\w+melder_.*\.(csv|txt|xlsx)",
    list_layouts=["geographbreite"],
    list_files=r"PH_.*station.*\.(csv|txt|xlsx)",
    list_example="PH_Beschreibung_Phaenologie_Stationen_<reporters>.txt",
    synonyms={
        latin: f"{number}|{german}|{german.replace('ae', 'ä')}"
        for number, (latin, german) in _TREES.items()
    },
    provenance=False,
)

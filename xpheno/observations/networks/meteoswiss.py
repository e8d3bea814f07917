"""MeteoSwiss's phenology network: a row for each date, or a column for each parameter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xpheno._errors import InputError
from xpheno.observations.network import Network, Request
from xpheno.observations.phases import BBCH, HALF
from xpheno.tables import Table, dates, values

# By the letters in a parameter's name: the tree, its common names, and param_id by BBCH code.
_TREES = {
    "aesh": ("Aesculus hippocastanum", "Horse chestnut", {13: 601, 94: 604, 95: 605}),
    "fags": ("Fagus sylvatica", "European beech|Buche", {13: 606, 94: 607, 95: 608}),
    "acep": ("Acer pseudoplatanus", "Sycamore maple|Bergahorn", {13: 609, 94: 610}),
    "sora": ("Sorbus aucuparia", "Common rowan|Vogelbeere", {13: 611, 94: 615, 95: 616}),
    "cora": ("Corylus avellana", "Hazel|Haselstrauch", {13: 617}),
    "tilp": ("Tilia platyphyllos", "Large leaved lime|Sommerlinde", {13: 620, 94: 623}),
    "tilc": ("Tilia cordata", "Small leaved lime|Winterlinde", {13: 630, 94: 633}),
    "lard": ("Larix decidua", "European larch|Lärche", {13: 634, 94: 635, 95: 636}),
    "pica": ("Picea abies", "Common spruce|Fichte", {13: 637}),
    "robp": ("Robinia pseudoacacia", "Common acacia|Robinie", {13: 638, 95: 641}),
    "betp": ("Betula pendula", "European white birch", {13: 642, 94: 645, 95: 646}),
    "cass": ("Castanea sativa", "Sweet chestnut|Edelkastanie", {13: 647, 94: 651, 95: 652}),
}
# Species, phase, meaning, aliases and reason, by a parameter's name and by its id.
_PARAMETERS = {
    name: (species, str(code), BBCH[str(code)][0], f"m{letters}{code}d|{number}", "")
    for letters, (species, _, numbers) in _TREES.items()
    for code, number in numbers.items()
    for name in (f"m{letters}{code}d", str(number))
}
_NOT_OF_LEAVES = ("", "", "", "", "other phase")
_COLUMNS = {name: " ".join(about[:3:2]) for name, about in _PARAMETERS.items() if name[0] == "m"}


def _long(table: Table) -> Table:
    """One row for each filled cell of a leaf phase."""
    if "stamp" not in table:
        raise InputError(f"{table.name} has no reference_timestamp. Keep MeteoSwiss's columns.")

    def dates_in(role: str) -> np.ndarray:
        alone = replace(table, columns={"date": table.columns[role]})
        return dates.calendar_dates(replace(alone, titles={"date": table.titles[role]}), True)

    names = [name for name, role in _COLUMNS.items() if role in table]
    cells = np.array([dates_in(_COLUMNS[name]) for name in names], dtype="datetime64[D]")
    cells = cells.reshape(len(names), len(table))
    row, column = np.nonzero(~np.isnat(cells.T))
    kept = {role: cells for role, cells in table.columns.items() if role not in _COLUMNS.values()}
    year = dates.day_in_year(dates_in("stamp"))[row, 1]
    phase = np.array(names, dtype=object)[column]
    long = replace(table, columns=kept).take(row)
    return long.assign(date=cells[column, row], year=year, phase=phase)


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    if "phase" not in table:
        table = _long(table)
    elif "date" in table:
        table = table.assign(doy=None)  # it counts on past the ends of the year
    parameter = values.labels(table, "phase", values.phase_code)
    about = values.mapped(parameter, lambda name: _PARAMETERS.get(name, _NOT_OF_LEAVES))
    species, phase, meaning, alias, reason = about.reshape(-1, 5).T
    return table.assign(
        species=species, phase=phase, meaning=meaning, alias=alias, reason=reason, kind=HALF
    )


METEOSWISS = Network(
    "MeteoSwiss",
    _read,
    layouts=[
        "paramid natabbr",
        "stationabbr referencetimestamp",
        *(f"stationabbr {name}" for name in _COLUMNS),
    ],
    columns={
        **dict.fromkeys(["natabbr", "stationabbr", "abbr"], "site"),
        **dict.fromkeys(["stationheightmasl", "stationheightmasealevel"], "elevation"),
        "stationcoordinateswgs84lat": "lat",
        "stationcoordinateswgs84lon": "lon",
        "paramid": "phase",
        "referenceyear": "year",
        "value": "date",
        "referencetimestamp": "stamp",
        **_COLUMNS,
    },
    data_files=r"(ogd-phenology_[a-z0-9]{3}_y|phaeno_(previous|current)).*\.csv",
    list_layouts=["stationabbr", "natabbr", "abbr wigosid"],
    list_files=r"(ogd-phenology_meta_stations|.*messnetz-phaenologie_en).*\.csv",
    list_example="ogd-phenology_meta_stations.csv",
    synonyms={species: common for species, common, _ in _TREES.values()},
)

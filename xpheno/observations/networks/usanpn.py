"""The USA National Phenology Network: status and intensity, individual and site phenometrics."""

from collections.abc import Sequence

import numpy as np

from xpheno.observations import visits
from xpheno.observations.network import Network, Request, species_names
from xpheno.tables import Table, key, values

# For an export that has the ids alone.
_PHASES = {
    "181": ">=50% of leaves colored",
    "183": ">=50% of leaves fallen",
    "371": "Breaking leaf buds",
    "471": "Falling leaves",
    "483": "Leaves",
    "498": "Colored leaves",
}


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    species = species_names(table)
    if not species.any():
        species = values.labels(table, "synonym")
    ids = values.labels(table, "alias", values.phase_code)
    named = values.mapped(ids, lambda number: _PHASES.get(number, number))
    phase = values.labels(table, "phase")
    table = table.assign(species=species, alias=ids, phase=np.where(phase == "", named, phase))
    if "site" in table:  # a number, which a spreadsheet may write as 71.0
        table = table.assign(site=values.labels(table, "site", values.code))
    if "status" in table:
        return visits.from_status(table, lists, request)
    if "lastyes" in key(table.titles.get("doy")):  # by the user's choice
        return visits.with_phases(table).assign(kind="last yes")
    return visits.from_first_yes(table, lists, request)


USA_NPN = Network(
    "USA-NPN",
    _read,
    layouts=[
        f"{phase} {dates}"
        for phase in ("phenophaseid", "phenophasedescription")
        for dates in ("phenophasestatus", "firstyesdoy", "meanfirstyesdoy")
    ],
    columns={
        "individualid": "tree",
        "commonname": "synonym",
        "phenophaseid": "alias",
        "phenophasedescription": "phase",
        "phenophasestatus": "status",
        "intensityvalue": "intensity",
        **dict.fromkeys(["firstyesdoy", "meanfirstyesdoy"], "doy"),
        **dict.fromkeys(["firstyesyear", "meanfirstyesyear"], "year"),
        **dict.fromkeys(["numdayssincepriorno", "meannumdayssincepriorno"], "gap"),
    },
    data_files=r"(status_intensity_observation|(individual|site)_phenometrics)_data.*\.csv",
    has_trees=True,
)

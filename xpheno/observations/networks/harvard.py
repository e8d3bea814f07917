"""Harvard Forest's dates of 50 %, by tree or by species (its data archive's HF003)."""

from collections.abc import Sequence

from xpheno.observations.network import Network, Request
from xpheno.observations.phases import HALF
from xpheno.tables import Table

_PLACE = {"site": "harvard", "lat": "42.535", "lon": "-72.185"}
_PHASES = {"lc": "colouring", "lf": "fall", "bb": "leaf_out"}


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    # Others use the same protocol, so only the archive's own file name tells the place.
    if table.name.lower().startswith("hf003") and not {"site", "lat"} & set(table.columns):
        table = table.assign(**_PLACE)
    return table.assign(kind=HALF)


HARVARD = Network(
    "Harvard Forest",
    _read,
    layouts=["lcdoy lfdoy", "lcjd lfjd", "bbdoy l75doy", "bbjd l75jd"],
    columns={code + day: phase for code, phase in _PHASES.items() for day in ("doy", "jd")},
    data_files=r"hf003-.*-mean-ind.*\.csv",
    has_trees=True,
)

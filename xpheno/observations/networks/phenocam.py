"""PhenoCam's transition dates, with the coordinates from the head of its greenness series."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xpheno._errors import Argument, InputError
from xpheno.observations.network import Network, Request
from xpheno.observations.phases import with_meanings
from xpheno.paths import File
from xpheno.tables import Table, decode, key, values

_DIRECTIONS = {"rising": ("leaf_out", ""), "falling": ("colouring", "")}
_GREENNESS = ("gcc90", "gcc75", "gcc50", "gccmean")  # the first that a file has is used
_HEAD = {"site": "Site", "lat": "Lat", "lon": "Lon", "elevation": "Elev"}


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    greenness = values.labels(table, "greenness", key)
    used = next((name for name in _GREENNESS if (greenness == name).any()), "")
    level = re.search(r"\d+", table.titles.get("date") or table.titles["doy"])
    table = table.assign(phase=values.labels(table, "phase", key), quality=None)
    return with_meanings(table, _DIRECTIONS).assign(
        kind=f"greenness {level[0]} %" if level else "",
        reason=np.where(greenness == used, "", "other phase").astype(object),
        # The 1-day and 3-day files give the same transitions; the latter are less noisy.
        quality=np.full(len(table), int("_1day" not in table.name)),
    )


def _read_list(file: File) -> pd.DataFrame:
    text = decode(file.read(), file.path.name, None)[0][:10_000].replace("\r", "\n")
    matches = {
        role: re.search(rf"^\"?#\s*{word}:\s*([^\s,;\"]+(?:,\d+)?)", text, re.M | re.I)
        for role, word in _HEAD.items()
    }
    if not (matches["site"] and matches["lat"] and matches["lon"]):
        raise InputError(
            f"{file.path.name} lacks the lines '# Site:', '# Lat:' and '# Lon:' at its head. "
            "Download it again, or give a table of sites with "
            + Argument("stations", None, "read_observations")
        )
    return pd.DataFrame({role: [match[1]] for role, match in matches.items() if match})


PHENOCAM = Network(
    "PhenoCam",
    _read,
    layouts=["direction gccvalue transition50"],
    columns={
        "vegtype": "species",
        "roiid": "tree",
        "direction": "phase",
        "gccvalue": "greenness",
        "transition50": "date",
    },
    data_files=r".*_[13]day_transition_dates.*\.csv",
    list_files=r".+_[A-Z]{2}_\d{4}_[13]day( \(\d+\))?\.csv",
    list_example="<site>_<vegetation>_<roi>_3day.csv",
    read_list=_read_list,
    has_trees=True,
)

"""The years in which each run reaches a level of global warming, from a published table.

The table is that of Hauser et al., doi:10.5281/zenodo.3591806. It has a row for each model,
variant, scenario and level that is reached.
"""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError, some, warn
from xpheno.analysis.results import Result
from xpheno.files import run_of
from xpheno.paths import InputFile
from xpheno.tables import Schema, TableSource, key, read_table, values

_COLUMNS = ("model", "ensemble", "exp", "warminglevel", "startyear", "endyear")


def _read(source: TableSource) -> pd.DataFrame:
    schema = Schema(
        lambda title: (key(title), 0) if key(title) in _COLUMNS else None,
        lambda roles: next((column for column in _COLUMNS if column not in roles), None),
        _COLUMNS[:3],
        reader="change",
    )
    table = read_table(source, schema, frame_name="The table of warming levels")
    names = {column: values.labels(table, column, key) for column in _COLUMNS[:3]}
    return pd.DataFrame(names | {column: values.numbers(table, column) for column in _COLUMNS[3:]})


def _own_run(source: str) -> tuple[str, str]:
    """The scenario and member of a single run, from the attributes that its maps repeat."""
    stated = dict(re.findall(r"(\w+): ([^;]+)", source))
    run = run_of(InputFile("", ""), stated)
    scenario = re.search(r"(rcp|ssp)\d+", run.get("experiment", ""))
    return scenario[0] if scenario else "", f"{run.get('model', '')}_{run.get('variant', '')}"


def _rows_of(table: pd.DataFrame, scenario: str, member: str) -> pd.DataFrame:
    """CORDEX puts the institute before its driving model's name, as in MPI-M-MPI-ESM-LR."""
    parts = re.match(r"(.+?)_(r\d+i\d+p\d+(?:f\d+)?)(?:_|$)", member)
    model, variant = parts.groups() if parts else ("", "")
    words, known = model.split("-"), set(table["model"])
    names = (key("".join(words[first:])) for first in range(len(words)))
    name = next((name for name in names if name in known), "")
    return table[
        (table["model"] == name) & (table["ensemble"] == variant) & (table["exp"] == key(scenario))
    ]


def years_at_levels(
    result: Result, wanted: list[float], source: Any, min_valid: float
) -> xr.Dataset:
    """`first_year` and `last_year` by level and run. Runs without them are NaN, and are named."""
    table = pd.concat(map(_read, source if isinstance(source, list | tuple) else [source]))
    if unknown := [level for level in wanted if level not in set(table["warminglevel"])]:
        held = some(sorted(set(table["warminglevel"].dropna())), 12)
        raise InputError(f"The table has no warming level {unknown[0]!r}. Choose from {held}.")
    own = _own_run(result.dataset.attrs.get("climate_source", ""))
    scenarios, members = result.runs("scenario") or [own[0]], result.runs("member") or [own[1]]
    years = np.full((2, len(wanted), len(scenarios), len(members)), np.nan)
    left_out = defaultdict(list)
    for at, s, m in np.ndindex(years.shape[1:]):
        run, rows = f"{scenarios[s]}/{members[m]}", _rows_of(table, scenarios[s], members[m])
        if result.lacks(scenarios[s], members[m]):
            continue
        reached = rows[rows["warminglevel"] == wanted[at]][["startyear", "endyear"]].to_numpy()
        if not reached.size:
            left_out[
                f"never reach {wanted[at]:g} K" if len(rows) else "are not in the table"
            ].append(run)
            continue
        window = np.arange(reached[0, 0], reached[0, 1] + 1)
        if np.isin(window, result.array["year"]).mean() < min_valid:
            left_out[f"reach {wanted[at]:g} K in years that the maps lack"].append(run)
        else:
            years[:, at, s, m] = reached[0]
    note = " ".join(
        f"These runs {why}: {', '.join(dict.fromkeys(runs))}." for why, runs in left_out.items()
    )
    if np.isnan(years).all():
        raise InputError(
            f"No run has years at that level. {note} Runs go by labels such as rcp85/MIROC5_r1i1p1."
        )
    if note:
        warn(f"{note} They have no change there.")
    dims = ("level", "scenario", "member")
    ends = {
        f"{end}_year": (dims, of_end, {"long_name": f"{end} year at the level"})
        for end, of_end in zip(("first", "last"), years, strict=True)
    }
    levels = ("level", wanted, {"long_name": "global warming above 1850-1900", "units": "K"})
    ranges = xr.Dataset(ends, {"level": levels}, {"runs_left_out": note} if note else {})
    return ranges.squeeze([dim for dim in dims[1:] if dim not in result.array.dims])

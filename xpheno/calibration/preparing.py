"""From a user's table and dataset to site-years, with every row left out accounted for."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError, InputTypeError, require_choice, some, warn
from xpheno.calibration.extraction import extract
from xpheno.calibration.problem import Options, Problem
from xpheno.calibration.search import Search
from xpheno.calibration.site_years import SiteYears
from xpheno.climate import Climate
from xpheno.drivers import LEAVES, or_default
from xpheno.models import Model
from xpheno.observations import checked_table
from xpheno.projection import with_kbdi_inputs

_MIDSUMMER = 182


def checked_options(
    *,
    seed: Any = 0,
    bounds: Any = None,
    search: Any = "evolution",
    controls: Any = None,
    lapse_rate: Any = None,
    ls100: bool = False,
    temperature: Any = None,
    leaf: Any = "broadleaf",
    constants: Any = None,
    **unknown: Any,
) -> Options:
    if unknown:
        raise InputTypeError(
            f"There is no option {some(unknown)} here; see help(ds.pheno.compare)."
        )
    if lapse_rate and not (isinstance(lapse_rate, int | float) and 0.1 <= lapse_rate <= 15):
        raise InputError(f"lapse_rate is the cooling in K per km, such as 6.5, not {lapse_rate!r}.")
    if temperature is not None:
        require_choice("temperature", temperature, ("tasmin", "tas"))
    require_choice("leaf", leaf, LEAVES)
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}.")
    for name, value in [("bounds", bounds), ("controls", controls)]:
        if value is not None and not isinstance(value, Mapping):
            raise InputTypeError(f"{name} must be a dict, not {value!r:.60}.")
    return Options(
        temperature,
        leaf,
        or_default(constants),
        bounds,
        Search(search, controls or {}),
        int(seed),
        ls100,
        lapse_rate,
    )


def table_of(observations: Any) -> pd.DataFrame:
    if not isinstance(observations, pd.DataFrame):
        raise InputTypeError(
            f"Observations must be a DataFrame, not {observations!r:.60}. "
            "Read a file with xpheno.read_observations."
        )
    return checked_table(observations)


def is_spring(models: Sequence[Model]) -> bool:
    kinds = {model.is_spring for model in models if model.rate != "none"}
    if len(kinds) > 1:
        raise InputError(
            "Spring and autumn models predict different dates. Compare each kind alone."
        )
    return kinds == {True}


def site_years(
    dataset: xr.Dataset, table: pd.DataFrame, models: Sequence[Model], options: Options
) -> SiteYears:
    climate = Climate(dataset)
    names: list[str] = []
    for model in models:
        if model.rate != "none" or len(models) == 1:
            names += options.setting(model).inputs
    # The observations give these two, unless the dataset has its own.
    if "leaf_out" in names and "leaf_out" not in table and not climate.has("leaf_out"):
        raise InputError(
            f"{some(m.name for m in models if 'leaf_out' in options.setting(m).inputs)} needs "
            "leaf-out: add a leaf_out column to the observations, or "
            "ds.assign(leaf_out=ds.pheno.leaf_out(spring))."
        )
    observed = {
        "leaf_out": "leaf_out" in table,
        "mean_senescence": not climate.has("mean_senescence"),
    }
    whole_season = any(name in names for name in observed)
    names = [name for name in dict.fromkeys(names) if not observed.get(name)]
    for model in models:
        own = [name for name in options.setting(model).inputs if name in names]
        climate.require(with_kbdi_inputs(own), model.name)
    if options.ls100 and not ("ls100" in table and any(model.formulation for model in models)):
        raise InputError("ls100=True needs a DP3 model, and an ls100 column in the observations.")
    after_day = 0 if whole_season else min(model.after_day for model in models)
    return extract(climate, table, names, after_day, options.lapse_rate, options.constants)


def report_unusable(problem: Problem) -> pd.DataFrame:
    """Warns of the rows that a model cannot use, and returns them; refuses if that is all."""
    table, usable = problem.data.table, problem.usable
    dropped = table.assign(reason=problem.reasons)[~usable].reset_index(drop=True)
    account = "; ".join(
        f"{len(rows)} for {reason} ({some(rows['site'].unique(), 3)})"
        for reason, rows in dropped.groupby("reason")
    )
    name = problem.model.name
    if not usable.any():
        raise InputError(
            f"{name} can use none of the {len(table)} observations: {account}. Do the sites and "
            "years lie within the climate?"
        )
    typical = np.median(np.fmax.reduce(problem.observed)[usable])
    if typical > _MIDSUMMER + 30 if problem.spring else typical < _MIDSUMMER - 10:
        wanted, fix = (
            ("leaf-out", "a leaf_out column") if problem.spring else ("autumn", "the autumn phase")
        )
        raise InputError(
            f"{name} predicts {wanted} dates, but the observed ones fall around day {typical:.0f} "
            f"of their season. Give {fix}, and check the sign of the latitudes."
        )
    if len(dropped):
        warn(f"{name} leaves out {len(dropped)} of {len(table)} observations: {account}.")
    return dropped

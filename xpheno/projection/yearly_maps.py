"""Yearly maps from one climate or an ensemble: dates, and seasonal drivers."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import Argument, InputError, InputTypeError, Step, require_choice
from xpheno.climate import Runs, with_fitted_lapse_rate
from xpheno.drivers import SEASONAL_NAMES, Constants, Seasonal
from xpheno.engine import Tiling, tile_values
from xpheno.models import (
    CAUSES,
    NOT_REACHED,
    NULL,
    SHARE_AXES,
    Parameters,
    Setting,
    describe_value,
    document_of,
    fits_of,
    lapse_rate_of,
    setting_of,
    spec_of,
)
from xpheno.projection.assembly import Projection, Variable
from xpheno.projection.job import Job
from xpheno.projection.runs import Run

STATUS_OK, STATUS_NOT_REACHED, STATUS_MISSING = 0, 1, 2
RAW = "raw: gives changes, but fits no place"
_STATUS = {
    "long_name": "whether a date was found",
    "flag_values": np.array([0, 1, 2], np.int8),
    "flag_meanings": "ok not_reached missing_input",
}
_CAUSE = {
    "long_name": "what induced senescence",
    "flag_values": np.array([0, 1, 2, 3], np.int8),
    "flag_meanings": " ".join(CAUSES),
}
_DATES = {
    "senescence": "day of year of leaf senescence",
    "leaf_out": "day of year of leaf-out",
    "mature": "day of year on which the young leaf becomes mature",
    "induction": "day of year on which senescence is induced",
    "ls100": "day of year of complete senescence",
}


def as_dates(codes: np.ndarray) -> np.ndarray:
    return np.where(codes > 0, codes, np.float32(np.nan))


def _as_status(codes: np.ndarray) -> np.ndarray:
    return np.int8(STATUS_MISSING) - np.int8(2) * (codes > 0) - (codes == NOT_REACHED)


def _as_flags(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values).astype(np.int8)


def _for_tiles(parameters: Parameters, setting: Setting, tiling: Tiling) -> list[Setting]:
    columns = [tile_values(name, value, tiling) for name, value in parameters.values.items()]
    rows = zip(*columns, strict=True)
    return [setting.with_values(dict(zip(parameters.values, row, strict=True))) for row in rows]


def _setting(parameters: Parameters, runs: Runs) -> Setting:
    """The set as it runs on these climates."""
    climates = runs.climates.values()
    has_mean_date = any("mean_senescence" in climate.dataset for climate in climates)
    setting = setting_of(parameters, has_mean_date)
    if setting.model is NULL and not all(climate.has(setting.temperature) for climate in climates):
        return replace(setting, temperature="tas")  # it takes a temperature only to find the land
    return setting


def parameter_sets(given: object, event: str | None = None) -> list[Parameters]:
    sets: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not sets or not all(isinstance(parameters, Parameters) for parameters in sets):
        raise InputTypeError(
            f"Give xpheno.Parameters, or a list of them, not {given!r:.60}. For a shipped set or "
            "a file use Parameters.load(...); for a fit, fit.parameters."
        )
    for model in map(spec_of, sets):
        if event not in (None, model.event):
            if model.event == "leaf_out":
                raise InputError(f"{model.name} is a spring model. Use it with " + Step.LEAF_OUT)
            raise InputError(f"{model.name} is no spring model. Use it with " + Step.SENESCENCE)
        if event == "leaf_out" and any(name.endswith("_anomaly") for name in model.drivers):
            raise InputError(
                f"{model.name} gives leaf-out, which has no reference years to form an anomaly. "
                "Write its threshold with the driver itself."
            )
    return sets


def numbered(names: Sequence[str]) -> list[str]:
    """As labels: those that repeat get a number."""
    counts = Counter(names)
    seen = Counter[str]()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(name if counts[name] == 1 else f"{name} ({seen[name]})")
    return labels


def record_of(parameters: Parameters) -> dict[str, object]:
    values = {name: describe_value(value) for name, value in parameters.values.items()}
    document = document_of(parameters)
    document["provenance"].pop("spread", None)  # those sets have records of their own
    return {**document, "values": values}


def _date_attrs(name: str) -> dict[str, str]:
    return {"long_name": _DATES[name], "units": "1"}


def _spring_of(spring: Parameters | None) -> Setting | None:
    if isinstance(spring, list | tuple):
        raise InputTypeError("spring takes one Parameters, not a list.")
    return None if spring is None else setting_of(parameter_sets(spring, "leaf_out")[0])


def _springs(spring: Parameters | None, tiling: Tiling) -> Sequence[Setting | None]:
    return _for_tiles(spring, setting_of(spring), tiling) if spring else [None] * len(tiling.tiles)


def _at_fitted_heights(runs: Runs, lapse_rate: float) -> Runs:
    return Runs(runs.each(partial(with_fitted_lapse_rate, lapse_rate=lapse_rate)), runs.coords)


def _projected(
    runs: Runs,
    sets: Sequence[Parameters],
    axes: Mapping[str, list[str]],
    event: str,
    reference: object,
    spring: Parameters | None,
    details: bool,
) -> xr.Dataset:
    """The maps of sets that all get the same weather, from one read."""
    settings = tuple(_setting(parameters, runs) for parameters in sets)
    job = Job(settings, (), _spring_of(spring), details)

    def jobs_of(tiling: Tiling) -> list[Job]:
        by_set = (_for_tiles(*pair, tiling) for pair in zip(sets, settings, strict=True))
        by_tile = zip(*by_set, strict=True)
        return [
            Job(of_tile, (), first, details)
            for of_tile, first in zip(by_tile, _springs(spring, tiling), strict=True)
        ]

    date = attrgetter("dates.date")
    attrs = {**_date_attrs(event), "ancillary_variables": "status"}
    variables = {
        event: Variable(date, attrs, axes, as_dates),
        "status": Variable(date, _STATUS, axes, _as_status),
    }
    if spring:
        spring_attrs = _date_attrs("leaf_out")
        variables["leaf_out"] = Variable(attrgetter("leaf_out"), spring_attrs, {}, as_dates)
    if details:
        for name in ("mature", "induction", "ls100"):
            getter = attrgetter(f"dates.{name}")
            variables[name] = Variable(getter, _date_attrs(name), axes, as_dates)
        variables["cause"] = Variable(attrgetter("dates.cause"), _CAUSE, axes, _as_flags)
        share = {"long_name": "share of the stress summed by that stage", "units": "1"}
        variables["stress_share"] = Variable(
            attrgetter("dates.stress_share"), share, {**axes, **SHARE_AXES}
        )
    models = ", ".join(dict.fromkeys(parameters.model for parameters in sets))
    return Projection(runs, job, jobs_of, models, reference, sets).dataset(Run.dates, variables)


def date_maps(
    runs: Runs,
    given: object,
    event: str = "senescence",
    reference: object = None,
    spring: Parameters | None = None,
    details: bool = False,
) -> xr.Dataset:
    sets = parameter_sets(given, event)
    settings = [_setting(parameters, runs) for parameters in sets]
    if details and not any(setting.model.stressors for setting in settings):
        raise InputError("Only the DP3 family has details. Leave out " + Argument("details", True))
    is_list = isinstance(given, list | tuple)
    labels = np.array(numbered([parameters.name for parameters in sets]), object)
    rates = np.array(list(map(lapse_rate_of, sets)))
    if rates.any() and next(iter(runs.climates.values())).grid([]).places.is_plane:
        rates[:] = 0  # a grid's dates are for the heights of its cells
    parts = []
    for rate in np.unique(rates):
        chosen = np.flatnonzero(rates == rate)
        axes = {"model": labels[chosen].tolist()} if is_list else {}
        weather = _at_fitted_heights(runs, rate)
        parts.append(
            _projected(
                weather, [sets[at] for at in chosen], axes, event, reference, spring, details
            )
        )
    maps = parts[0]
    if parts[1:]:
        maps = xr.concat(
            parts, "model", data_vars="minimal", coords="minimal", compat="override", join="outer"
        )
        maps = maps.sel(model=labels)
        maps["status"] = maps["status"].fillna(STATUS_MISSING).astype(np.int8)
    models = ", ".join(dict.fromkeys(parameters.model for parameters in sets))
    if event == "senescence" and any(s.anchored and not s.has_mean_date for s in settings):
        maps[event].attrs["long_name"] += f" ({RAW})"
        maps[event].attrs["comment"] = "An anchored set gives real dates only with mean_senescence."
    if is_list:
        fits = fits_of(list(map(document_of, sets)))
        maps.attrs["fits"] = json.dumps(dict(zip(labels, fits, strict=True)))
    records = [record_of(parameters) for parameters in sets]
    return maps.assign_attrs(
        title=f"{_DATES[event].removeprefix('day of year of ').capitalize()} by {models}",
        model=models,
        parameters=json.dumps(records if is_list else records[0]),
        references="; ".join(dict.fromkeys(setting.model.citation for setting in settings)),
        **({"spring_parameters": json.dumps(record_of(spring))} if spring else {}),
    )


def leaf_out_map(runs: Runs, given: object) -> xr.DataArray:
    """It has no dataset around it, so it carries the attributes that say how it was made."""
    maps = date_maps(runs, given, "leaf_out")
    dates = maps["leaf_out"].copy()
    del dates.attrs["ancillary_variables"]
    kept = "model", "parameters", "xpheno_version", "climate_calendar", "history", "bias_adjustment"
    return dates.assign_attrs({key: maps.attrs[key] for key in kept if key in maps.attrs})


def _driver_variables(drivers: Sequence[Seasonal]) -> dict[str, Variable]:
    variables = {}
    for at, driver in enumerate(drivers):
        long_name, units = driver.long_name, driver.units
        if driver.is_anomaly:
            long_name, units = f"anomaly of the {long_name}", units.replace("degC", "K")
        variables[driver.name] = Variable(itemgetter(at), {"long_name": long_name, "units": units})
    return variables


def driver_maps(
    runs: Runs,
    names: Sequence[str],
    reference: object,
    l_base: float | None,
    temperature: str,
    leaf: str,
    constants: Constants,
) -> xr.Dataset:
    for name in names or [""]:
        require_choice("seasonal driver", name, SEASONAL_NAMES)
    hours = l_base if isinstance(l_base, int | float) and 0 < l_base <= 25 else np.nan
    drivers = tuple(
        Seasonal.named(name, temperature, leaf, constants, {"l_base": hours})
        for name in dict.fromkeys(names)
    )
    if np.isnan(hours) and any(driver.is_leafy for driver in drivers):
        raise InputError(
            "The leafy season ends when days get shorter than l_base. Give it in hours, for "
            "example l_base=13."
        )
    job = Job(extra_drivers=drivers)
    projection = Projection(
        runs, job, lambda tiling: [job] * len(tiling.tiles), ", ".join(names), reference
    )
    return projection.dataset(Run.drivers, _driver_variables(drivers))


def threshold_driver_maps(
    runs: Runs, parameters: Parameters, reference: object, spring: Parameters | None
) -> xr.Dataset:
    """The seasonal drivers just as a set's threshold gets them."""
    runs = _at_fitted_heights(runs, lapse_rate_of(parameters))
    whole = _setting(parameters, runs)
    job = Job(extra_drivers=whole.drivers, spring=_spring_of(spring))

    def jobs_of(tiling: Tiling) -> list[Job]:
        both = zip(_for_tiles(parameters, whole, tiling), _springs(spring, tiling), strict=True)
        return [
            replace(job, extra_drivers=setting.drivers, spring=first) for setting, first in both
        ]

    projection = Projection(runs, job, jobs_of, parameters.model, reference)
    return projection.dataset(Run.drivers, _driver_variables(job.drivers))

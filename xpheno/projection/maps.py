"""Yearly maps from one climate or an ensemble: dates, and seasonal drivers."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import InputError, InputTypeError, require_choice
from xpheno.climate import Runs
from xpheno.drivers import Constants
from xpheno.engine import Tiling, call, tile_values
from xpheno.models import STRESSORS, Parameters, describe_value, document_of, find_model
from xpheno.projection.assembly import Projection, Variable
from xpheno.projection.season import Job, Maps
from xpheno.projection.settings import ANOMALY, RECIPES, Seasonal, Setting

_STATUS = {
    "long_name": "whether a date was found",
    "flag_values": np.array([0, 1, 2], np.int8),
    "flag_meanings": "ok not_reached missing_input",
}
CAUSES = ("none", "stress", "aging", "both")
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
SHARE_AXES: dict[str, list[str]] = {
    "stage": ["induction", "senescence", "ls100"],
    "stressor": [stressor.name for stressor in STRESSORS.values()],
}


def _less_means(maps: Maps, means: Maps | None, job: Job) -> Maps:
    return {
        str(at): maps[d.key] - (means[d.key] if means else np.nan) if d.is_anomaly else maps[d.key]
        for at, d in enumerate(job.drivers)
    }


def _settings(parameters: Parameters, tiling: Tiling | None) -> list[Setting]:
    """One for each tile; without a tiling, one that only tells what the model needs."""
    if tiling is None:
        return [Setting.of(parameters, dict.fromkeys(parameters.values, 0.0))]
    columns = [tile_values(name, value, tiling) for name, value in parameters.values.items()]
    rows = zip(*columns, strict=True)
    return [Setting.of(parameters, dict(zip(parameters.values, row, strict=True))) for row in rows]


def parameter_sets(given: Any, spring: bool) -> list[Parameters]:
    sets = list(given) if isinstance(given, list | tuple) else [given]
    if not sets or not all(isinstance(parameters, Parameters) for parameters in sets):
        raise InputTypeError(
            f"Give xpheno.Parameters, or a list of them, not {given!r:.60}. For a shipped set or "
            "a file use Parameters.load(...); for a fit, fit.parameters."
        )
    for parameters in sets:
        model = find_model(parameters.model)
        if model.is_spring != spring:
            kind, use = ("a spring", "leaf_out") if model.is_spring else ("no spring", "senescence")
            raise InputError(f"{model.name} is {kind} model. Use it with {use}().")
    return sets


def model_labels(sets: Sequence[Parameters]) -> list[str]:
    counts, seen = Counter(parameters.name for parameters in sets), Counter[str]()
    labels = []
    for name in (parameters.name for parameters in sets):
        seen[name] += 1
        labels.append(name if counts[name] == 1 else f"{name} ({seen[name]})")
    return labels


def _record(parameters: Parameters) -> dict[str, Any]:
    values = {name: describe_value(value) for name, value in parameters.values.items()}
    return {**document_of(parameters), "values": values}


def _date_attrs(name: str) -> dict[str, str]:
    return {"long_name": _DATES[name], "units": "1"}


def date_maps(
    runs: Runs,
    given: Any,
    name: str = "senescence",
    reference: Any = None,
    spring: Parameters | None = None,
    details: bool = False,
) -> xr.Dataset:
    sets = parameter_sets(given, spring=name == "leaf_out")
    if spring is not None:
        if isinstance(spring, list | tuple):
            raise InputTypeError("spring takes one Parameters, not a list.")
        parameter_sets(spring, spring=True)
    if details and not any(find_model(p.model).formulation for p in sets):
        raise InputError("Only DP3 and its family have details. Leave out details=True.")

    def make_jobs(tiling: Tiling | None) -> list[Job]:
        by_tile = list(zip(*(_settings(parameters, tiling) for parameters in sets), strict=True))
        springs: Sequence[Any] = _settings(spring, tiling) if spring else [None] * len(by_tile)
        return [Job(own, (), first, details) for own, first in zip(by_tile, springs, strict=True)]

    models = ", ".join(dict.fromkeys(parameters.model for parameters in sets))
    projection = Projection(runs, make_jobs, models, reference)
    axes = {"model": model_labels(sets)} if isinstance(given, list | tuple) else {}

    def of_models(key: str, kind: str, attrs: Mapping[str, Any], **more: list[str]) -> Variable:
        return Variable(
            tuple(f"{key} {at}" for at in range(len(sets))), kind, attrs, {**axes, **more}
        )

    variables = {
        name: of_models("date", "dates", {**_date_attrs(name), "ancillary_variables": "status"}),
        "status": of_models("date", "status", _STATUS),
    }
    if spring:
        variables["leaf_out"] = Variable(("leaf_out",), "dates", _date_attrs("leaf_out"))
    if details:
        variables |= {
            key: of_models(key, "dates", _date_attrs(key))
            for key in ("mature", "induction", "ls100")
        }
        variables["cause"] = of_models("cause", "flags", _CAUSE)
        share = {"long_name": "share of the stress summed by that stage", "units": "1"}
        variables["stress_share"] = of_models("stress_share", "values", share, **SHARE_AXES)
    maps = projection.dataset(
        {run: own.dates() for run, own in projection.years.items()}, variables
    )
    records = [_record(parameters) for parameters in sets]
    return maps.assign_attrs(
        title=f"{_DATES[name].removeprefix('day of year of ').capitalize()} by {models}",
        model=models,
        parameters=json.dumps(records if axes else records[0]),
        references="; ".join(dict.fromkeys(find_model(p.model).citation for p in sets)),
        **({"spring_parameters": json.dumps(_record(spring))} if spring else {}),
    )


def leaf_out_map(runs: Runs, given: Any) -> xr.DataArray:
    maps = date_maps(runs, given, "leaf_out")
    attrs = {
        key: value for key, value in maps["leaf_out"].attrs.items() if key != "ancillary_variables"
    }
    kept = ("model", "parameters", "xpheno_version", "climate_calendar")
    return (
        maps["leaf_out"]
        .drop_attrs(deep=False)
        .assign_attrs(attrs, **{key: maps.attrs[key] for key in kept})
    )


def driver_maps(
    runs: Runs,
    names: Sequence[str],
    reference: Any,
    l_base: float | None,
    temperature: str,
    leaf: str,
    constants: Constants,
) -> xr.Dataset:
    known = [name for name in RECIPES if name != "leaf_out"] + [name + ANOMALY for name in RECIPES]
    for name in names or [""]:
        require_choice("seasonal driver", name, known)
    names = list(dict.fromkeys(names))
    drivers = tuple(Seasonal.named(name, temperature, leaf, constants, l_base) for name in names)
    is_hours = isinstance(l_base, int | float) and 0 < l_base <= 25
    if not is_hours and any(driver.recipe.season == "leafy" for driver in drivers):
        raise InputError(
            "The leafy season ends when days get shorter than l_base. Give it in hours, for "
            "example l_base=13."
        )
    job = Job(extra_drivers=drivers)
    projection = Projection(
        runs,
        lambda tiling: [job] * (len(tiling.tiles) if tiling else 1),
        ", ".join(names),
        reference,
    )
    tasks = {
        run: {
            (year, tile): projection.graph.task(
                "anomalies", call(_less_means, task, mean, projection.tiles.jobs[0])
            )
            for year in own.years
            for tile, mean in enumerate(own.means)
            if (task := own.drivers(year, tile))
        }
        for run, own in projection.years.items()
    }
    variables = {}
    for at, (name, driver) in enumerate(zip(names, drivers, strict=True)):
        long_name, units = driver.recipe.long_name, driver.recipe.units
        if driver.is_anomaly:
            long_name, units = f"anomaly of the {long_name}", units.replace("degC", "K")
        variables[name] = Variable((str(at),), "values", {"long_name": long_name, "units": units})
    return projection.dataset(tasks, variables)

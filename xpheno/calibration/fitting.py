"""Calibrates one model: pooled, per species or per site."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError, require_choice, some, warn
from xpheno._version import VERSION
from xpheno.calibration.predictions import prediction_table
from xpheno.calibration.preparing import is_spring, report_unusable, site_years, table_of
from xpheno.calibration.problem import Options, Problem
from xpheno.calibration.scores import scores
from xpheno.calibration.search import Values
from xpheno.engine import progress
from xpheno.models import Parameters, find_model
from xpheno.projection import Job, Seasonal


@dataclass(frozen=True)
class Outcome:
    """What a calibration found."""

    parameters: Any
    scores: dict[str, float]
    predictions: pd.DataFrame
    dropped: pd.DataFrame
    problem: Problem
    per: str | None


def score_rows(
    problem: Problem, predicted: np.ndarray, null: np.ndarray, rows: np.ndarray, groups: int = 1
) -> dict[str, float]:
    """The model's scores, with Null's on the same rows beside them."""
    observed, free = problem.observed[:, rows], groups * len(problem.space.free)
    baseline = scores(null[:, rows], observed, groups * len(observed))
    return {
        **scores(predicted[:, rows], observed, free),
        **{f"null_{name}": value for name, value in baseline.items()},
        "n": int(np.isfinite(observed).sum()),
        "k": free,
        "not_reached": int((np.isnan(predicted[:, rows]) & np.isfinite(observed)).sum()),
    }


def _calibration_climate(problem: Problem, rows: np.ndarray) -> dict[str, Any] | None:
    setting, name = (
        problem.setting,
        "spring_temperature" if problem.spring else "autumn_temperature",
    )
    driver = Seasonal.named(name, setting.temperature, setting.leaf, setting.constants, None)
    job = Job(extra_drivers=(driver,))
    means = problem.data.run(lambda part, _: part.driver_maps(job), {}, rows)[driver.key]
    if np.isnan(means).all():
        return None
    latitude = problem.data.table["lat"][rows].abs()
    return {
        "driver": name,
        "temperature": setting.temperature,
        "range": [
            math.floor(np.nanmin(means) * 100) / 100,
            math.ceil(np.nanmax(means) * 100) / 100,
        ],
        "latitude": [float(latitude.min()), float(latitude.max())],
    }


def provenance_of(problem: Problem, rows: np.ndarray, found: Mapping[str, float]) -> dict[str, Any]:
    table, search = problem.data.table[rows], problem.options.search
    return {
        "source": f"calibrated with xpheno {VERSION}",
        "observations": int(rows.sum()),
        "sites": int(table["site"].nunique()),
        "years": [int(table["year"].min()), int(table["year"].max())],
        "scores": {name: value if math.isfinite(value) else None for name, value in found.items()},
        "climate": _calibration_climate(problem, rows),
        "bounds": {name: list(pair) for name, pair in problem.space.bounds.items()},
        "search": getattr(search.method, "__name__", str(search.method)),
        "controls": {name: repr(value) for name, value in search.controls.items()},
        "lapse_rate": problem.options.lapse_rate,
        "seed": problem.options.seed,
    }


def parameters_of(
    problem: Problem, values: Mapping[str, Any], name: str | None, provenance: Mapping[str, Any]
) -> Parameters:
    setting = problem.setting
    options: dict[str, Any] = {
        "temperature": setting.temperature,
        "leaf": setting.leaf,
        "constants": setting.constants,
    }
    return Parameters(problem.model.name, name=name, provenance=provenance, **options, **values)


def require_enough(problem: Problem, rows: np.ndarray) -> None:
    if (count := int(rows.sum())) < max(len(problem.space.free), 1):
        raise InputError(
            f"{problem.model.name} has {len(problem.space.free)} free parameters, but only {count} "
            "usable observations to fit them to. Add observations, or fix some with bounds."
        )
    if problem.model.rate == "none" and len(set(problem.data.south[rows])) > 1:
        raise InputError("Null is one date, which cannot serve both hemispheres. Fit each alone.")


def _groups(problem: Problem, per: str | None) -> tuple[np.ndarray, list[str]]:
    table = problem.data.table
    if per is None:
        if "species" in table and table["species"].nunique() > 1:
            warn(
                f"One model is fitted to {some(table['species'].dropna().unique())}; "
                "see per='species'."
            )
        return np.zeros(len(table), int), [""]
    require_choice("per", per, ("site", "species"))
    if per not in table:
        raise InputError("per='species' needs a species column in the observations.")
    numbers, labels = pd.factorize(table[per].fillna("unnamed"))
    free = max(len(problem.space.free), 1)
    counts = np.bincount(numbers[problem.training & problem.usable], minlength=len(labels))
    too_few = problem.usable & (counts[numbers] < free + (problem.model.rate != "none"))
    problem.reasons[too_few] = f"too few observations of this {per} for {free} parameters"
    return numbers, list(labels)


def _warn_of_weak_fit(
    problem: Problem, fitted: Mapping[str, Values], found: Mapping[str, float]
) -> None:
    name = problem.model.name
    if bounded := dict.fromkeys(
        key for values in fitted.values() for key in problem.space.on_bounds(values)
    ):
        warn(
            f"In the fit of {name}, {', '.join(bounded)} sits on a bound. Widen it with bounds=, "
            "or take the value as not determined by the data."
        )
    for prefix in ("", "validation_"):
        rmse, null = found.get(f"{prefix}rmse", math.nan), found.get(f"{prefix}null_rmse", math.nan)
        if rmse >= null - 0.005 and problem.model.rate != "none":
            warn(
                f"{name} is no better than Null, the mean date ({prefix.replace('_', ' ')}RMSE "
                f"{rmse:.2f} against {null:.2f} days). "
                "Its projections have no support in these data."
            )


def _site_maps(problem: Problem, fitted: Mapping[str, Values]) -> dict[str, xr.DataArray]:
    dim, names = problem.data.station_dim or "site", next(iter(fitted.values()))
    return {
        name: xr.DataArray([v[name] for v in fitted.values()], {dim: list(fitted)})
        for name in names
    }


def split_tables(observations: Any, validation: Any) -> tuple[pd.DataFrame, np.ndarray]:
    """Both in one table, and which of its rows are for training."""
    table = table_of(observations)
    if validation is None:
        return table, np.ones(len(table), bool)
    both = pd.concat([table, table_of(validation)], ignore_index=True)
    if both.duplicated([column for column in ("site", "year", "species") if column in both]).any():
        raise InputError("Some site-years are in both samples. Split them with split_observations.")
    return both, np.arange(len(both)) < len(table)


def calibrate(
    dataset: xr.Dataset,
    observations: Any,
    name: str,
    options: Options,
    per: str | None,
    validation: Any,
) -> Outcome:
    model, (table, training) = find_model(name), split_tables(observations, validation)
    data = site_years(dataset, table, [model], options)
    problem = Problem(data, model, options, training, is_spring([model]))
    groups, labels = _groups(problem, per)
    dropped, usable = report_unusable(problem), problem.usable
    fitted: dict[str, Values] = {}
    by_row = {key: np.full(len(data), np.nan) for key in problem.space.bounds}
    for number in progress("Calibrating", per or "fit", steps=np.unique(groups[usable])):
        require_enough(problem, rows := usable & training & (groups == number))
        fitted[labels[number]] = problem.fit(np.flatnonzero(rows))
        for key, value in fitted[labels[number]].items():
            by_row[key][groups == number] = value

    results = problem.predict(by_row if per else fitted[""], usable)
    predicted, null = (
        problem.season_days(results),
        problem.null_days(usable & training, 2 * groups + data.south),
    )
    found = score_rows(problem, predicted, null, usable & training, len(fitted))
    predictions = prediction_table(problem, results, usable)
    if validation is not None:
        held_out = score_rows(problem, predicted, null, usable & ~training, len(fitted))
        found |= {f"validation_{key}": value for key, value in held_out.items() if key != "k"}
        predictions["sample"] = np.where(training[usable], "calibration", "validation")
    _warn_of_weak_fit(problem, fitted, found)

    parameters: Any
    if per == "species":
        parameters = []
        for label, values in fitted.items():
            rows = usable & training & (groups == labels.index(label))
            provenance = provenance_of(problem, rows, score_rows(problem, predicted, null, rows))
            parameters.append(parameters_of(problem, values, label, provenance))
    else:
        provenance = provenance_of(problem, usable & training, found)
        parameters = parameters_of(
            problem, _site_maps(problem, fitted) if per else fitted[""], None, provenance
        )
    return Outcome(parameters, found, predictions, dropped, problem, per)


def bootstrap(outcome: Outcome, samples: int, seed: int) -> list[Parameters]:
    if outcome.per:
        raise InputError("The bootstrap needs a pooled fit. Calibrate one species at a time.")
    if not isinstance(samples, int) or samples < 1:
        raise InputError(f"samples must be a whole number from 1 up, not {samples!r}.")
    problem, random = outcome.problem, np.random.default_rng(seed)
    rows = np.flatnonzero(problem.usable & problem.training)
    sites = list(
        pd.Series(rows).groupby(problem.data.table["site"].to_numpy()[rows]).indices.values()
    )
    if len(sites) < 2:
        raise InputError("The bootstrap draws whole sites, so it needs at least two.")
    provenance = {
        key: value for key, value in outcome.parameters.provenance.items() if key != "scores"
    }
    sets = []
    for number in progress("Bootstrap", "fit", steps=range(1, samples + 1)):
        drawn = rows[
            np.concatenate([sites[at] for at in random.integers(len(sites), size=len(sites))])
        ]
        values = problem.fit(drawn, [dict(outcome.parameters.values)])
        label, about = f"{problem.model.name} bootstrap {number}", {"sample": number, "seed": seed}
        sets.append(parameters_of(problem, values, label, {**provenance, "bootstrap": about}))
    return sets

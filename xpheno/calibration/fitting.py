"""Calibrates one model: pooled, per species or per site."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import Argument, InputError, Step, require_choice, some, warn
from xpheno.calibration import preparing
from xpheno.calibration.fit import Fit
from xpheno.calibration.options import Options, each_fit
from xpheno.calibration.predictions import Predictions
from xpheno.calibration.problem import Problem
from xpheno.calibration.provenance import provenance_of
from xpheno.calibration.search import Point
from xpheno.calibration.warming_response import response, season_temperatures
from xpheno.climate import Climate
from xpheno.models import NULL, Parameters, Values, find_model, parameters_of


def require_enough(problem: Problem, rows: np.ndarray) -> None:
    if (count := int(rows.sum())) < max(len(problem.space.free), 1):
        raise InputError(
            f"{problem.model.name} has {len(problem.space.free)} free parameters, but only {count} "
            "usable observations to fit them to. Add observations, or fix some with bounds."
        )


def _groups(problem: Problem, per: str | None) -> tuple[np.ndarray, list[str]]:
    table = problem.data.table
    if per is None:
        if "species" in table and table["species"].nunique() > 1:
            warn(
                f"One model is fitted to {some(table['species'].dropna().unique())}; "
                + Step.FIT_EACH_SPECIES
            )
        return np.zeros(len(table), int), [""]
    require_choice("per", per, ("site", "species"))
    if per not in table:
        raise InputError("per='species' needs a species column in the observations.")
    numbers, labels = pd.factorize(table[per].fillna("unnamed"))
    free = max(len(problem.space.free), 1)
    counts = np.bincount(numbers[problem.training & problem.usable], minlength=len(labels))
    too_few = problem.usable & (counts[numbers] < free + (problem.model is not NULL))
    problem.reasons[too_few] = f"too few observations of this {per} for {free} parameters"
    return numbers, list(labels)


def _warn_of_weak_fit(
    problem: Problem, fitted: Sequence[Point], scores: Mapping[str, float]
) -> None:
    name = problem.model.name
    if bounded := dict.fromkeys(key for point in fitted for key in problem.space.on_bounds(point)):
        warn(
            f"In the fit of {name}, {', '.join(bounded)} sits on a bound. Widen it with "
            + Argument("bounds")
            + ", or take the value as not determined by the data."
        )
    key, baseline = (
        ("site_mean", "each site's own mean")
        if problem.setting.anchored
        else ("null", "Null, the mean date")
    )
    for prefix in ("", "validation_"):
        rmse = scores.get(f"{prefix}rmse", math.nan)
        plain = scores.get(f"{prefix}{key}_rmse", math.nan)
        if rmse >= plain - 0.005 and problem.model is not NULL:
            warn(
                f"{name} is no better than {baseline} ({prefix.replace('_', ' ')}RMSE "
                f"{rmse:.2f} against {plain:.2f} days). "
                "Its projections have no support in these data."
            )


def _checked_response(
    problem: Problem, rows: np.ndarray, temperatures: np.ndarray, predicted: Predictions, label: str
) -> dict[str, object]:
    """Warns where the fit responds to warmth unlike the observations, and gives both."""
    observed = response(problem.data, rows, temperatures, problem.observed[0])
    modelled = response(problem.data, rows, temperatures, predicted.days[0], intervals=False).value
    fit = f"{problem.model.name} {label}".strip()
    both: dict[str, object] = {}
    for at, (name, season) in enumerate(
        [("early", "from April to the solstice"), ("autumn", "in autumn")]
    ):
        value, low, high, of_fit = (round(float(v[at]), 2) for v in (*observed, modelled))
        if math.isfinite(value + low + high + of_fit):
            both[name] = {"observed": value, "interval": [low, high], "modelled": of_fit}
        if of_fit < low or of_fit > high:
            warn(
                f"A kelvin more {season} moves the dates of {fit} by {of_fit:+.2f} days, "
                f"but the observed ones by {value:+.2f} ({low:+.2f} to {high:+.2f}), so its "
                "projected change is suspect. Try "
                + Argument("anchored", True)
                + ", and the Solstice models."
            )
    return both


def _site_maps(problem: Problem, fitted: Mapping[str, Point]) -> dict[str, xr.DataArray]:
    dim, names = problem.data.station_dim or "site", next(iter(fitted.values()))
    return {
        name: xr.DataArray([v[name] for v in fitted.values()], {dim: list(fitted)})
        for name in names
    }


def split_tables(observations: object, validation: object) -> tuple[pd.DataFrame, np.ndarray]:
    """Both in one table, and which of its rows are for training."""
    table = preparing.table_of(observations)
    if validation is None:
        return table, np.ones(len(table), bool)
    both = pd.concat([table, preparing.table_of(validation)], ignore_index=True)
    if both.duplicated([column for column in ("site", "year", "species") if column in both]).any():
        raise InputError("Some site-years are in both samples. Split them with split_observations.")
    return both, np.arange(len(both)) < len(table)


def calibrate(
    dataset: xr.Dataset,
    observations: object,
    name: object,
    options: Options,
    per: str | None,
    validation: object,
) -> Fit:
    model, (table, training) = find_model(name), split_tables(observations, validation)
    if options.ls100:
        preparing.require_ls100(table, [model])
    climate = Climate(dataset)
    data = preparing.read_site_years(climate, table, [options.setting(model)], options.lapse_rate)
    problem = Problem(data, model, options, training, preparing.is_spring([model]))
    groups, labels = _groups(problem, per)
    dropped, usable = preparing.report_unusable(problem), problem.usable
    used = usable & training
    samples = {labels[number]: used & (groups == number) for number in np.unique(groups[usable])}
    for rows in samples.values():
        require_enough(problem, rows)
    numbers = [np.flatnonzero(rows) for rows in samples.values()]
    fitted = dict(
        zip(samples, each_fit(Problem.fit, problem, numbers, "Calibrating", options), strict=True)
    )
    values: Values = fitted.get("", {})
    if per:
        values = {
            k: np.array([fitted.get(label, {}).get(k, np.nan) for label in labels])[groups]
            for k in problem.space.bounds
        }

    dates = problem.predict(values, usable)
    predicted = Predictions.learnt(problem, dates, used, 2 * groups + data.south)
    scored = predicted.scores(problem, used, len(fitted))
    predictions = predicted.table(problem, dates, usable)
    if validation is not None:
        held_out = predicted.scores(problem, usable & ~training, len(fitted))
        scored |= {f"validation_{key}": value for key, value in held_out.items() if key != "k"}
        predictions["sample"] = np.where(training[usable], "calibration", "validation")
    _warn_of_weak_fit(problem, list(fitted.values()), scored)
    temperatures = None if problem.spring or model is NULL else season_temperatures(climate, data)

    def parameters(
        point: Mapping[str, float | xr.DataArray],
        rows: np.ndarray,
        scores: Mapping[str, float],
        label: str | None,
    ) -> Parameters:
        provenance = provenance_of(problem, rows, values, scores)
        if temperatures is not None and (
            both := _checked_response(problem, rows, temperatures, predicted, label or "")
        ):
            provenance["response"] = both
        return parameters_of(problem.setting, point, label, provenance)

    sets = (
        [
            parameters(fitted[name], rows, predicted.scores(problem, rows), name)
            for name, rows in samples.items()
        ]
        if per == "species"
        else parameters(_site_maps(problem, fitted) if per else fitted[""], used, scored, None)
    )
    return Fit(sets, scored, predictions, dropped, problem, per)

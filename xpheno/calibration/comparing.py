"""Cross-validation by site or by year."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError, require_choice
from xpheno.calibration.fitting import require_enough, score_rows
from xpheno.calibration.predictions import prediction_table
from xpheno.calibration.preparing import is_spring, report_unusable, site_years, table_of
from xpheno.calibration.problem import Options, Problem
from xpheno.calibration.site_years import SiteYears
from xpheno.engine import progress
from xpheno.models import Model, find_model


def _folds(data: SiteYears, folds: Any, by: str, seed: int) -> np.ndarray:
    """Whole sites, or years, dealt out at random; the dates play no part in it."""
    require_choice("by", by, ("site", "year"))
    units, unit = np.unique(data.table[by].to_numpy(), return_inverse=True)
    with_weather = np.unique(unit[data.table["reason"] == ""])
    if not isinstance(folds, numbers.Integral) or not 2 <= int(folds) <= with_weather.size:
        raise InputError(
            f"folds must be from 2 to the number of {by}s with weather, {with_weather.size}; "
            f"not {folds!r}."
        )
    fold = np.zeros(units.size, int)
    fold[np.random.default_rng(seed).permutation(with_weather)] = (
        np.arange(with_weather.size) % folds
    )
    return fold[unit]


def _own_bounds(model: Model, bounds: Any) -> dict[str, Any]:
    return {name: pair for name, pair in (bounds or {}).items() if name in model.bounds}


def _validate(whole: Problem, fold: np.ndarray, bar: Any) -> tuple[dict[str, float], pd.DataFrame]:
    data, tables = whole.data, []
    predicted, null = np.full((2, *whole.observed.shape), np.nan)
    tested = np.zeros(len(data), bool)
    for number in range(fold.max() + 1):
        problem = Problem(data, whole.model, whole.options, fold != number, whole.spring)
        fitted, held_out = problem.usable & (fold != number), problem.usable & (fold == number)
        if held_out.any():
            baseline = problem.null_days(fitted)
            if whole.model.rate == "none" and fitted.any():  # a date for each hemisphere
                results = {"date": data.calendar_dates(baseline[0])}
            else:
                require_enough(problem, fitted)
                results = problem.predict(problem.fit(np.flatnonzero(fitted)), held_out)
            predicted[:, held_out], null[:, held_out] = (
                problem.season_days(results)[:, held_out],
                baseline[:, held_out],
            )
            tables.append(
                prediction_table(problem, results, held_out)
                .assign(fold=number)
                .set_axis(np.flatnonzero(held_out))
            )
            tested |= held_out
        bar.update()
    return score_rows(whole, predicted, null, tested), pd.concat(tables).sort_index()


def cross_validate(
    dataset: xr.Dataset,
    observations: Any,
    names: str | Sequence[str],
    options: Options,
    folds: int,
    by: str,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each model's scores on the rows held out, and those predictions."""
    found = map(find_model, [*([names] if isinstance(names, str) else names), "Null"])
    models = list({model.name: model for model in found}.values())
    spring = is_spring(models)
    if unknown := set(options.bounds or ()) - {name for model in models for name in model.bounds}:
        raise InputError(
            f"None of these models has the parameter {', '.join(sorted(unknown))} to bound."
        )
    data = site_years(dataset, table_of(observations), models, options)
    problems = [
        Problem(
            data,
            model,
            replace(options, bounds=_own_bounds(model, options.bounds)),
            np.ones(len(data), bool),
            spring,
        )
        for model in models
    ]
    for problem in problems:
        report_unusable(problem)
    fold, rows, predictions = _folds(data, folds, by, options.seed), {}, []
    with progress("Cross-validating", "fit", len(models) * folds) as bar:
        while problems:
            name = problems[0].model.name
            rows[name], table = _validate(problems.pop(0), fold, bar)
            predictions.append(table.assign(model=name))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    columns = ["rmse", "null_rmse", "bias", "kge", "aicc", "n", "k", "not_reached"]
    return table[columns], pd.concat(predictions, ignore_index=True)

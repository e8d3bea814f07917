"""Cross-validation by site, by year, or forward in time."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import ArgumentName, InputError, require_choice
from xpheno.calibration import preparing, warming_response
from xpheno.calibration.fitting import Groups
from xpheno.calibration.hindcast import departures, hindcast
from xpheno.calibration.options import Options, each_fit
from xpheno.calibration.predictions import Predictions
from xpheno.calibration.problem import Problem
from xpheno.calibration.site_years import SiteYears
from xpheno.climate import Climate
from xpheno.models import NULL, PRESEASON_MODEL, Dates, ModelSpec, find_model

_SCORES = [
    "rmse",
    "null_rmse",
    "bias",
    "kge",
    "aicc",
    "n",
    "k",
    "not_reached",
    "site_mean_rmse",
    "year_signal",
    "site_mean_year_signal",
]


class _Fold(NamedTuple):
    model: ModelSpec
    options: Options
    spring: bool
    number: int
    training: np.ndarray
    testing: np.ndarray


class _Tested(NamedTuple):
    rows: np.ndarray
    predictions: Predictions
    table: pd.DataFrame
    preseason: np.ndarray  # the baseline's days of the season
    departures: np.ndarray  # observed and modelled


def _splits(
    data: SiteYears, folds: object, by: str, seed: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows to train on and to test, for each fold; the dates play no part in it."""
    require_choice("by", by, ("site", "year", "forward"))
    by = "year" if by == "site" and not data.sites.any() else by  # a lone site cannot be held out
    forward, column = by == "forward", "site" if by == "site" else "year"
    units, unit = np.unique(data.sites if by == "site" else data.years, return_inverse=True)
    with_weather = np.unique(unit[data.table["reason"] == ""])
    least, most = 2 - forward, with_weather.size - forward
    if not isinstance(folds, numbers.Integral) or not least <= int(folds) <= most:
        raise InputError(
            ArgumentName("folds")
            + f" must be from {least} to {most}, as {with_weather.size} {column}s have weather; "
            f"not {folds!r}."
        )
    fold, count, turn = np.zeros(units.size, int), int(folds), np.arange(with_weather.size)
    if forward:  # one block of years more than there are folds, as the first is never tested
        fold[with_weather] = turn * (count + 1) // turn.size - 1
        has_weather = np.isin(np.arange(units.size), with_weather)
        fold = np.maximum.accumulate(np.where(has_weather, fold, -1))
        return [(fold[unit] < number, fold[unit] == number) for number in range(count)]
    fold[np.random.default_rng(seed).permutation(with_weather)] = turn % count
    return [(fold[unit] != number, fold[unit] == number) for number in range(count)]


def _preseason(
    data: SiteYears | None, fold: _Fold, fitted: np.ndarray, site_mean: np.ndarray
) -> np.ndarray:
    """The baseline, fitted to the model's own rows.

    Where it has no date, the site's mean stands.
    """
    if data is not None:
        options = Options(drift=fold.options.drift, per=fold.options.per)
        problem = Problem(data, PRESEASON_MODEL, options, fitted, False)
        groups = Groups(problem, in_turn=True)
        if (problem.usable & fitted).sum() >= len(problem.space.free):
            days = groups.predictions(problem.predict(groups.values, problem.usable)).days[0]
            return np.where(problem.usable, days, site_mean)
    return np.full(fitted.size, np.nan)


def _test(shared: tuple[SiteYears, SiteYears | None], fold: _Fold) -> _Tested | None:
    data, with_means = shared
    problem = Problem(data, fold.model, fold.options, fold.training, fold.spring)
    groups = Groups(problem, in_turn=True)
    fitted, held_out = problem.usable & fold.training, problem.usable & fold.testing
    if not held_out.any():
        return None
    if fold.model is NULL and fitted.any():  # as the baseline, with a date for each hemisphere
        blank = Dates(np.full(len(data), np.nan))
        dates = Dates(data.calendar_dates(groups.predictions(blank).null[0]))
    else:
        dates = problem.predict(groups.values, fitted | held_out)
    predicted = groups.predictions(dates)
    table = predicted.table(problem, dates, held_out)
    table = table.assign(fold=fold.number, model=fold.model.name)
    observed = problem.observed[0]
    both = [
        departures(data, days, fitted, held_out)
        for days in (observed, predicted.days[0] + 0 * observed)
    ]
    preseason = _preseason(with_means, fold, fitted, predicted.site_mean[0])
    return _Tested(
        held_out, predicted, table.set_axis(np.flatnonzero(held_out)), preseason, np.array(both)
    )


def _scores(
    whole: Problem, tested: Sequence[_Tested], temperatures: np.ndarray, by: str
) -> dict[str, float]:
    rows = np.any([fold.rows for fold in tested], axis=0)
    predicted = reduce(
        lambda p, fold: p.taking(fold.rows, fold.predictions), tested, tested[0].predictions
    )
    fits = whole.data.table[whole.options.per][rows].nunique() if whole.options.per else 1
    scores = predicted.scores(whole, rows, fits)
    scores = {name: scores[name] for name in _SCORES}
    for prefix, days in [("", predicted.days[0]), ("observed_", whole.observed[0])]:
        slopes = warming_response.response(
            whole.data, rows, temperatures, days, intervals=False
        ).value
        scores |= {f"{prefix}early": slopes[0], f"{prefix}autumn": slopes[1]}

    errors = np.select([f.rows for f in tested], [f.preseason for f in tested]) - whole.observed[0]
    scores["baseline_rmse"] = scores[whole.baseline[0] + "rmse"]
    scores["preseason_rmse"] = np.sqrt(pd.Series(errors[rows] ** 2).mean())
    scores["preseason_year_signal"] = warming_response.year_signal(whole.data, rows, errors)
    if by == "forward":
        scores |= hindcast(whole.data, *np.sum([fold.departures for fold in tested], axis=0))
    return scores


def _models(given: object) -> list[ModelSpec]:
    models: dict[str, ModelSpec] = {}
    names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for model in map(find_model, [*names, NULL]):
        if repr(models.setdefault(model.name, model)) != repr(model):
            raise InputError(f"Two different models are called {model.name!r}. Rename one.")
    return list(models.values())


def cross_validate(
    dataset: xr.Dataset, observations: object, names: object, options: Options, folds: int, by: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each model's scores on the rows held out, and those predictions."""
    models = _models(names)
    table = preparing.table_of(observations)
    climate = Climate(dataset)
    bounds = options.bounds or {}
    spring = preparing.is_spring(models)
    if unknown := set(bounds) - {name for model in models for name in model.bounds}:
        raise InputError(
            f"None of these models has the parameter {', '.join(sorted(unknown))} to bound."
        )
    if options.ls100:
        preparing.require_ls100(table, models)
    data = preparing.read_site_years(
        climate, table, list(map(replace(options, drift=False).setting, models)), options.lapse_rate
    )
    problems = []
    for model in models:
        of_model = replace(
            options,
            bounds={name: pair for name, pair in bounds.items() if name in model.bounds},
            anchored=options.anchored and model is not NULL,
            drift=options.drift and model is not NULL,
        )
        problems.append(Problem(data, model, of_model, np.ones(len(data), bool), spring))
        preparing.report_unusable(problems[-1])
        del problems[-1].cost  # which is large, and of no use to the folds
    splits = _splits(data, folds, by, options.seed)
    every = [
        _Fold(p.model, p.options, spring, at, *rows)
        for p in problems
        for at, rows in enumerate(splits)
    ]
    with_means = None if spring else warming_response.with_daily_means(climate, data, years=3)
    results = iter(each_fit(_test, (data, with_means), every, "Cross-validating", options))
    temperatures = warming_response.season_temperatures(with_means, len(data))
    rows, tables = {}, []
    for problem in problems:
        tested = list(filter(None, islice(results, len(splits))))
        if not tested:
            raise InputError(f"{problem.model.name} can use none of the rows that are held out.")
        rows[problem.model.name] = _scores(problem, tested, temperatures, by)
        tables.append(pd.concat([fold.table for fold in tested]).sort_index())
    scores = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    return scores, pd.concat(tables, ignore_index=True)

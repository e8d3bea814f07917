"""Calibrates one model: pooled, per species or per site."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import Argument, InputError, Message, noting_warnings, some, warn
from xpheno.calibration import preparing, warming_response
from xpheno.calibration.bootstrap import Fitted
from xpheno.calibration.fit import Fit
from xpheno.calibration.options import Options, each_fit
from xpheno.calibration.predictions import Predictions
from xpheno.calibration.problem import Problem
from xpheno.calibration.provenance import provenance_of
from xpheno.calibration.resampling import Resampler
from xpheno.calibration.search import Point
from xpheno.climate import Climate
from xpheno.models import NULL, Dates, Values, find_model, parameters_of, within_sites


def require_enough(problem: Problem, rows: np.ndarray) -> None:
    if (count := int(rows.sum())) < max(len(problem.space.free), 1):
        raise InputError(
            f"{problem.model.name} has {len(problem.space.free)} free parameters, but only {count} "
            "usable observations to fit them to. Add observations, or fix some with bounds."
        )


class Groups:
    """The fits of a problem's training rows: one, or one for each species or site."""

    def __init__(self, problem: Problem, in_turn: bool = False) -> None:
        """Rows of a group that is too small become unusable."""
        self.problem, self.in_turn = problem, in_turn
        table, per = problem.data.table, problem.options.per
        self.numbers = np.zeros(len(table), int)
        self.labels = [""]
        if per is None:
            return
        if per not in table:
            raise InputError("A fit per species needs a species column in the observations.")
        self.numbers, labels = pd.factorize(table[per].fillna("unnamed"))
        self.labels = list(labels)
        free = max(len(problem.space.free), 1)
        counts = np.bincount(self.numbers[problem.training & problem.usable], minlength=len(labels))
        too_few = problem.usable & (counts[self.numbers] < free + (problem.model is not NULL))
        problem.reasons[too_few] = f"too few observations of this {per} for {free} parameters"

    @cached_property
    def rows(self) -> dict[str, np.ndarray]:
        """Which rows each is fitted to, by its label."""
        usable = self.problem.usable
        used = usable & self.problem.training
        return {self.labels[n]: used & (self.numbers == n) for n in np.unique(self.numbers[usable])}

    @cached_property
    def points(self) -> dict[str, Point]:
        problem = self.problem
        for rows in self.rows.values():
            require_enough(problem, rows)
        numbers = [np.flatnonzero(rows) for rows in self.rows.values()]
        if self.in_turn:
            return dict(zip(self.rows, map(problem.fit, numbers), strict=True))
        points = each_fit(Problem.fit, problem, numbers, "Calibrating", problem.options)
        return dict(zip(self.rows, points, strict=True))

    @property
    def values(self) -> Values:
        """Each row's."""
        if self.problem.options.per is None:
            return self.points[""]
        table = pd.DataFrame(self.points).T.reindex(self.labels)
        return {
            name: table[name].to_numpy(float)[self.numbers] for name in self.problem.space.bounds
        }

    def predictions(self, dates: Dates) -> Predictions:
        problem = self.problem
        used = problem.usable & problem.training
        return Predictions.learnt(problem, dates, used, 2 * self.numbers + problem.south)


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
    key, baseline = problem.baseline
    for prefix in ("", "validation_"):
        rmse = scores.get(f"{prefix}rmse", math.nan)
        plain = scores.get(f"{prefix}{key}rmse", math.nan)
        if rmse >= plain - 0.005 and problem.model is not NULL:
            warn(
                f"{name} is no better than {baseline} ({prefix.replace('_', ' ')}RMSE "
                f"{rmse:.2f} against {plain:.2f} days). "
                "Its projections have no support in these data."
            )


def _better_options(problem: Problem) -> str:
    """Those that the user has not tried in this fit, as a sentence."""
    steps: list[object] = [] if problem.setting.anchored else [Argument("anchored", True)]
    steps += [] if problem.options.drift else [Argument("drift", True)]
    if "early_temperature_anomaly" not in problem.model.drivers:
        steps.append("the models Preseason and Solstice2")
    return " Try " + Message(", and ").join(steps) + "." if steps else ""


def _checked_response(
    problem: Problem, rows: np.ndarray, temperatures: np.ndarray, days: np.ndarray, label: str
) -> dict[str, object]:
    """Warns where the fit responds to warmth unlike the observations, and gives both."""
    observed = warming_response.response(problem.data, rows, temperatures, problem.observed[0])
    modelled = warming_response.response(
        problem.data, rows, temperatures, days, intervals=False
    ).value
    both: dict[str, object] = {}
    for name, season in [("early", "from April to the solstice"), ("autumn", "in autumn")]:
        at = list(warming_response.MEASURES).index(name + "_detrended" * problem.options.drift)
        value, low, high, of_fit = (round(float(v[at]), 2) for v in (*observed, modelled))
        if math.isfinite(value + low + high + of_fit):
            both[name] = {"observed": value, "interval": [low, high], "modelled": of_fit}
        if of_fit < low or of_fit > high:
            warn(
                f"A kelvin more {season} moves the dates of {label} by {of_fit:+.2f} days, "
                f"but the observed ones by {value:+.2f} ({low:+.2f} to {high:+.2f}), so its "
                "projected change is suspect." + _better_options(problem)
            )
    return both


def _checked_drift(
    problem: Problem, rows: np.ndarray, temperatures: np.ndarray, days: np.ndarray, label: str
) -> float:
    """In days a decade: the line of a fit with drift, or else what the records would have."""
    data, observed = problem.data, problem.observed[0]
    if problem.options.drift:
        decades = within_sites((data.years / 10 + 0 * observed)[rows], data.places[rows])
        lags = np.nan_to_num(observed - days)[rows]
        return float(decades @ lags / (decades @ decades)) if decades.any() else math.nan
    drift, is_real = warming_response.unexplained_drift(data, rows, temperatures, observed, days)
    if is_real and label and problem.model is not NULL:
        anchored = "" if problem.setting.anchored else Argument("anchored", True) + " and "
        warn(
            f"The records drift by {drift:+.1f} days a decade that their weather does not explain, "
            f"and {label} may take that for a response to warming. Project a second fit beside "
            "it, with " + anchored + Argument("drift", True)
        )
    return drift


def _resampler(
    problem: Problem, rows: np.ndarray, temperatures: np.ndarray, days: np.ndarray
) -> Resampler:
    """A row pulls at a fit by its error, times how far it lies from the usual weather."""
    errors = (days - problem.observed[0])[rows]
    places = problem.data.places[rows]
    pulls = [errors * within_sites(column[rows], places) for column in (days, *temperatures)]
    return Resampler(
        problem.data, rows, np.array(pulls + [errors] * (not problem.setting.anchored))
    )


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
    dataset: xr.Dataset, observations: object, name: object, options: Options, validation: object
) -> Fit:
    model = find_model(name)
    table, training = split_tables(observations, validation)
    if options.ls100:
        preparing.require_ls100(table, [model])
    climate = Climate(dataset)
    data = preparing.read_site_years(climate, table, [options.setting(model)], options.lapse_rate)
    problem = Problem(data, model, options, training, preparing.is_spring([model]))
    if options.per is None and data.species.any():
        species = some(table["species"].dropna().unique())
        warn(f"One model is fitted to {species}. For one each, give " + Argument("per", "species"))
    groups = Groups(problem)
    dropped = preparing.report_unusable(problem)
    usable = problem.usable
    used = usable & training

    dates = problem.predict(groups.values, usable)
    predicted = groups.predictions(dates)
    scores = predicted.scores(problem, used, len(groups.points))
    predictions = predicted.table(problem, dates, usable)
    if validation is not None:
        held_out = predicted.scores(problem, usable & ~training, len(groups.points))
        scores |= {f"validation_{key}": value for key, value in held_out.items() if key != "k"}
        predictions["sample"] = np.where(training[usable], "calibration", "validation")
    with noting_warnings() as weaknesses:
        _warn_of_weak_fit(problem, list(groups.points.values()), scores)

    is_plain = problem.spring or model is NULL
    temperatures = warming_response.season_temperatures(
        None if is_plain else warming_response.with_daily_means(climate, data), len(data)
    )
    days = predicted.days[0]

    def fitted(
        values: Mapping[str, float | xr.DataArray], rows: np.ndarray, species: str
    ) -> Fitted:
        label = f"{model.name} {species}".strip()
        of_set = predicted.scores(problem, rows) if species else scores
        with noting_warnings() as doubts:
            of_set["drift"] = _checked_drift(problem, rows, temperatures, days, label)
            both = _checked_response(problem, rows, temperatures, days, label)
        findings = {"response": both, "warnings": weaknesses + doubts}
        provenance = provenance_of(problem, rows, groups.values, of_set)
        provenance |= {name: finding for name, finding in findings.items() if finding}
        title = (species or model.name) + " with drift" * options.drift
        parameters = parameters_of(problem.setting, values, title, provenance)
        return Fitted(
            parameters, np.flatnonzero(rows), _resampler(problem, rows, temperatures, days)
        )

    if options.per == "species":
        fits = [fitted(groups.points[label], rows, label) for label, rows in groups.rows.items()]
        scores["drift"] = _checked_drift(problem, used, temperatures, days, "")
        return Fit([fit.parameters for fit in fits], scores, predictions, dropped, problem, fits)
    values = _site_maps(problem, groups.points) if options.per else groups.points[""]
    whole = fitted(values, used, "")
    return Fit(whole.parameters, scores, predictions, dropped, problem, [whole])

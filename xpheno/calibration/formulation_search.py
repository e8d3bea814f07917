"""The search over DP3 formulations of Meier et al. (2025), Fig. S1."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError
from xpheno.calibration.fitting import require_enough, split_tables
from xpheno.calibration.options import Options, each_fit
from xpheno.calibration.predictions import Predictions
from xpheno.calibration.preparing import read_site_years, report_unusable, require_ls100, table_of
from xpheno.calibration.problem import Problem
from xpheno.calibration.provenance import provenance_of
from xpheno.calibration.search import Point
from xpheno.calibration.splitting import split_observations
from xpheno.climate import Climate
from xpheno.drivers import with_kbdi_inputs
from xpheno.models import (
    STRESSORS,
    Formulation,
    Parameters,
    extensions,
    inherited,
    model_of,
    parameters_of,
    with_steps,
)

_KEPT = 2


class _Tried(NamedTuple):
    """A row of the result."""

    iteration: int
    k: float
    rmse: float
    validation_rmse: float
    validation_null_rmse: float
    validation_aicc: float
    validation_null_aicc: float
    parameters: Parameters


def _try(widest: Problem, candidate: tuple[int, Formulation, list[Point]]) -> _Tried:
    iteration, formulation, parents = candidate
    fitted, held_out = widest.usable & widest.training, widest.usable & ~widest.training
    problem = Problem(widest.data, model_of(formulation), widest.options, widest.training, False)
    require_enough(problem, fitted)
    starts = [inherited(problem.space.bounds, parent) for parent in parents]
    values = problem.fit(np.flatnonzero(fitted), starts)
    predicted = Predictions.learnt(problem, problem.predict(values, widest.usable), fitted)
    trained, other = (predicted.scores(problem, rows) for rows in (fitted, held_out))
    parameters = parameters_of(
        problem.setting, values, None, provenance_of(problem, fitted, values, trained)
    )
    validation = other["rmse"], other["null_rmse"], other["aicc"], other["null_aicc"]
    return _Tried(iteration, trained["k"], trained["rmse"], *validation, parameters)


def _can_drive(climate: Climate, options: Options, formulation: Formulation) -> bool:
    names = with_kbdi_inputs(options.setting(model_of(formulation)).inputs)
    return all(name == "leaf_out" or climate.has(name) for name in names)


def search_formulations(
    dataset: xr.Dataset,
    observations: object,
    validation: object,
    stressors: str | None,
    options: Options,
) -> pd.DataFrame:
    if options.bounds or options.per:
        raise InputError("The search takes neither bounds nor per, as its formulations differ.")
    climate = Climate(dataset)
    if stressors is None:
        drivable = (s for s in STRESSORS if _can_drive(climate, options, with_steps(s)))
        stressors = "".join(drivable) or "C"
    if not stressors or not set(stressors) <= set(STRESSORS):
        raise InputError(f"stressors must be letters of {''.join(STRESSORS)}, not {stressors!r}.")
    letters = "".join(letter for letter in STRESSORS if letter in stressors)
    agings = "DA" if _can_drive(climate, options, with_steps("C", "A")) else "D"
    if validation is None:
        observations, validation = split_observations(table_of(observations), seed=options.seed)
    table, training = split_tables(observations, validation)
    # AICc compares only on equal rows, so all use those that the most demanding one can.
    fullest = model_of(with_steps(letters, agings[-1]))
    if options.ls100:
        require_ls100(table, [fullest])
    data = read_site_years(climate, table, [options.setting(fullest)], options.lapse_rate)
    widest = Problem(data, fullest, options, training, False)
    report_unusable(widest)

    tried: dict[Formulation, _Tried] = {}
    waiting: dict[Formulation, list[Point]] = {with_steps(letter): [] for letter in letters}
    iteration = 0
    while waiting:
        iteration += 1
        candidates = [(iteration, *item) for item in waiting.items()]
        tried |= zip(
            waiting,
            each_fit(_try, widest, candidates, f"Iteration {iteration}", options),
            strict=True,
        )
        if not (scored := [f for f in tried if not np.isnan(tried[f].validation_aicc)]):
            raise InputError(
                f"{(widest.usable & ~training).sum()} validation rows are too few for AICc. "
                "Give more."
            )
        waiting = {}
        for parent in sorted(scored, key=lambda f: tried[f].validation_aicc)[:_KEPT]:
            values = {name: float(value) for name, value in tried[parent].parameters.values.items()}
            for child in extensions(parent, letters, agings):
                if child not in tried:
                    waiting.setdefault(child, []).append(values)
    ranking = pd.DataFrame(list(tried.values()), pd.Index([f.label for f in tried], name="model"))
    return ranking.sort_values("validation_aicc", kind="stable")

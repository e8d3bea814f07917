"""The search over DP3 formulations of Meier et al. (2025), Fig. S1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError
from xpheno.calibration.fitting import (
    parameters_of,
    provenance_of,
    require_enough,
    score_rows,
    split_tables,
)
from xpheno.calibration.preparing import report_unusable, site_years, table_of
from xpheno.calibration.problem import Options, Problem
from xpheno.calibration.sampling import split_observations
from xpheno.calibration.search import Values
from xpheno.calibration.space import Space
from xpheno.climate import Climate
from xpheno.engine import progress
from xpheno.models import STRESSORS, Formulation, extensions, model_of
from xpheno.projection import with_kbdi_inputs

_KEPT = 2


def _with_steps(letters: str, aging: str = "D") -> Formulation:
    return Formulation(2, aging, tuple(("g", letter) for letter in letters), "P")


def _can_drive(climate: Climate, options: Options, formulation: Formulation) -> bool:
    names = with_kbdi_inputs(options.setting(model_of(formulation)).inputs)
    return all(name == "leaf_out" or climate.has(name) for name in names)


def _inherited(space: Space, parent: Mapping[str, float]) -> Values:
    """The parent's values in a child's terms: the same model, wherever the child contains it."""
    values = {
        name: low if name.startswith(("w_", "y_aging1")) else (low + high) / 2
        for name, (low, high) in space.bounds.items()
    }
    for name in space.bounds:
        step, ramp = "a_" + name[-1], "b0_" + name[-1]
        alike = parent.get(step, parent.get(ramp)) if name[:-1] in ("a_", "b0_", "b1_") else None
        values[name] = parent.get(name, values[name] if alike is None else alike)
    return values


def search_formulations(
    dataset: xr.Dataset, observations: Any, validation: Any, stressors: str | None, options: Options
) -> pd.DataFrame:
    if options.bounds:
        raise InputError(
            "The formulations differ in their parameters, so bounds cannot be set here."
        )
    climate = Climate(dataset)
    if stressors is None:
        stressors = (
            "".join(s for s in STRESSORS if _can_drive(climate, options, _with_steps(s))) or "C"
        )
    if not stressors or not set(stressors) <= set(STRESSORS):
        raise InputError(f"stressors must be letters of {''.join(STRESSORS)}, not {stressors!r}.")
    letters = "".join(letter for letter in STRESSORS if letter in stressors)
    agings = "DA" if _can_drive(climate, options, _with_steps("C", "A")) else "D"
    if validation is None:
        observations, validation = split_observations(table_of(observations), seed=options.seed)
    table, training = split_tables(observations, validation)
    # AICc compares only on equal rows, so all use those that the most demanding one can.
    fullest = model_of(_with_steps(letters, agings[-1]))
    data = site_years(dataset, table, [fullest], options)
    report_unusable(widest := Problem(data, fullest, options, training, False))
    fitted, held_out = widest.usable & training, widest.usable & ~training

    tried: dict[Formulation, dict[str, Any]] = {}
    waiting: dict[Formulation, list[Values]] = {_with_steps(letter): [] for letter in letters}
    iteration = 0
    while waiting:
        iteration += 1
        for formulation in progress(f"Iteration {iteration}", "formulation", steps=list(waiting)):
            problem = Problem(data, model_of(formulation), options, training, False)
            require_enough(problem, fitted)
            starts = [_inherited(problem.space, parent) for parent in waiting[formulation]]
            values = problem.fit(np.flatnonzero(fitted), starts)
            predicted = problem.season_days(problem.predict(values, widest.usable))
            own, other = (
                score_rows(problem, predicted, problem.null_days(fitted), rows)
                for rows in (fitted, held_out)
            )
            tried[formulation] = {
                "iteration": iteration,
                "k": own["k"],
                "rmse": own["rmse"],
                **{
                    f"validation_{key}": other[key]
                    for key in ("rmse", "null_rmse", "aicc", "null_aicc")
                },
                "parameters": parameters_of(
                    problem, values, None, provenance_of(problem, fitted, own)
                ),
            }
        scored = [f for f in tried if not np.isnan(tried[f]["validation_aicc"])]
        if not scored:
            raise InputError(f"{held_out.sum()} validation rows are too few for AICc. Give more.")
        waiting = {}
        for parent in sorted(scored, key=lambda f: tried[f]["validation_aicc"])[:_KEPT]:
            for child in extensions(parent, letters, agings):
                if child not in tried:
                    waiting.setdefault(child, []).append(dict(tried[parent]["parameters"].values))
    found = pd.DataFrame(list(tried.values()), pd.Index([f.label for f in tried], name="model"))
    return found.sort_values("validation_aicc", kind="stable")

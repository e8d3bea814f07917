"""A model's results on site-years, as a table."""

import numpy as np
import pandas as pd

from xpheno.calibration.problem import Problem
from xpheno.calibration.scores import NEVER_REACHED
from xpheno.models import NOT_REACHED, STRESSORS
from xpheno.projection import CAUSES, SHARE_AXES, Maps


def _dates(codes: np.ndarray) -> np.ndarray:
    return np.where(codes > 0, codes, np.nan).astype(float)


def prediction_table(problem: Problem, results: Maps, chosen: np.ndarray) -> pd.DataFrame:
    """The observations, the inputs that the model took from them, and its dates."""
    table, date = problem.data.table.drop(columns="reason"), results["date"]
    error = np.nan_to_num(problem.season_days(results)[0], nan=NEVER_REACHED) - problem.observed[0]
    columns = {
        **{
            name: values
            for name, values in problem.inputs.items()
            if name in problem.setting.inputs
        },
        "observed": table[problem.target],
        "predicted": _dates(date),
        "status": np.where(
            date > 0, "ok", np.where(date == NOT_REACHED, "not_reached", "missing_input")
        ),
        "error": error,
    }
    if formulation := problem.model.formulation:
        columns |= {name: _dates(results[name]) for name in ("mature", "induction")}
        stages = SHARE_AXES["stage"][: 2 + problem.ls100]
        columns |= {"predicted_ls100": _dates(results["ls100"])} if problem.ls100 else {}
        columns["cause"] = np.array(CAUSES)[np.nan_to_num(results["cause"]).astype(int)]
        for at, stage in enumerate(stages):
            for number, (letter, stressor) in enumerate(STRESSORS.items()):
                if letter in formulation.letters:
                    columns[f"{stressor.name}_at_{stage}"] = results["stress_share"][at, number]
    return table.assign(**columns)[chosen].reset_index(drop=True)

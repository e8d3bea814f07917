"""Fits a model again to samples of its observations, to show how sure its parameters are."""

import numpy as np
import pandas as pd

from xpheno._errors import InputError
from xpheno.calibration.options import each_fit
from xpheno.calibration.problem import Problem
from xpheno.calibration.search import Point
from xpheno.models import Parameters, parameters_of


def _refit(shared: tuple[Problem, Point], rows: np.ndarray) -> Point:
    problem, start = shared
    return problem.fit(rows, [start])


def bootstrap(problem: Problem, fitted: Parameters, samples: int, seed: int) -> list[Parameters]:
    if not isinstance(samples, int) or samples < 1:
        raise InputError(f"samples must be a whole number from 1 up, not {samples!r}.")
    rows = np.flatnonzero(problem.usable & problem.training)
    site_of_row = problem.data.table["site"].to_numpy()[rows]
    sites = list(pd.Series(rows).groupby(site_of_row).indices.values())
    if len(sites) < 2:
        raise InputError("The bootstrap draws whole sites, so it needs at least two.")
    random = np.random.default_rng(seed)
    draws = [
        rows[np.concatenate([sites[at] for at in random.integers(len(sites), size=len(sites))])]
        for _ in range(samples)
    ]
    start = {name: float(value) for name, value in fitted.values.items()}
    refits = each_fit(_refit, (problem, start), draws, "Bootstrap", problem.options)
    provenance = {k: v for k, v in fitted.provenance.items() if k not in ("scores", "response")}
    return [
        parameters_of(
            problem.setting,
            values,
            f"{problem.model.name} bootstrap {number}",
            {**provenance, "bootstrap": {"sample": number, "seed": seed}},
        )
        for number, values in enumerate(refits, 1)
    ]

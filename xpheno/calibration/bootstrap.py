"""Fits a model again to samples of its observations, to show how sure its parameters are."""

from typing import NamedTuple

import numpy as np

from xpheno._errors import InputError, require_choice
from xpheno.calibration.options import each_fit
from xpheno.calibration.problem import Problem
from xpheno.calibration.resampling import Resampler
from xpheno.calibration.search import Point
from xpheno.models import Parameters, sample_of

_MOST_TRIES = 100  # for a sample that is large enough to be fitted


class Fitted(NamedTuple):
    """One set of a calibration, with the numbers of its rows and how to resample them."""

    parameters: Parameters
    rows: np.ndarray
    resampler: Resampler


def _refit(shared: tuple[Problem, Point], rows: np.ndarray) -> Point:
    problem, start = shared
    return problem.fit(rows, [start])


def _sample(fitted: Fitted, by: str, least: int, random: np.random.Generator) -> np.ndarray:
    """Row numbers, each as often as it is drawn."""
    rows, resampler = fitted.rows, fitted.resampler
    if by == "site":
        drawn = random.integers(resampler.sites, size=resampler.sites)
        return np.concatenate([rows[resampler.site == site] for site in drawn])
    for _ in range(_MOST_TRIES):
        (sites,), (years,) = resampler.draws(random, 1)
        counts = years[resampler.year] * (1 if by == "year" else sites[resampler.site])
        if counts.sum() >= least:
            return np.repeat(rows, counts)
    raise InputError(f"{rows.size} observations are too few for a bootstrap. Add more.")


def bootstrap(
    problem: Problem, fitted: Fitted, samples: int, seed: int, by: str
) -> list[Parameters]:
    require_choice("by", by, ("both", "site", "year"))
    if not isinstance(samples, int | np.integer) or samples < 1:
        raise InputError(f"samples must be a whole number from 1 up, not {samples!r}.")
    units = {"site": fitted.resampler.sites, "year": fitted.resampler.years}
    if units.get(by, max(units.values())) < 2:
        raise InputError(f"A bootstrap by {by} needs at least two to draw from, but there is one.")
    random = np.random.default_rng(seed)
    draws = [_sample(fitted, by, max(len(problem.space.free), 1), random) for _ in range(samples)]
    whole = fitted.parameters
    start = {name: float(value) for name, value in whole.values.items()}
    refits = each_fit(_refit, (problem, start), draws, "Bootstrap", problem.options)
    return [
        sample_of(whole, values, {"sample": number, "seed": seed, "by": by})
        for number, values in enumerate(refits, 1)
    ]

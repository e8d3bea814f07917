"""The cost of a member of the DP3 family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from xpheno.kernels import clip, compiled, f32, log2, to_fixed_tuple
from xpheno.models.costs.cost import Candidates, Cost
from xpheno.models.costs.threshold_search import best_threshold
from xpheno.models.dp3 import leaves
from xpheno.models.dp3.formulations import Formulation
from xpheno.models.threshold.rate_compiler import NOT_BEGUN

_LEAST_LOG, _MOST_LOG = -99.0, 99.0


@cache
def _leaf_costs(form: str) -> Callable[..., np.ndarray]:
    """Compiles the cost of many candidates for one form of the senescence rate.

    Each candidate's leaves live through the season, as in a projection. Their senescence sums then
    go to `best_threshold`, once for LS50 and once for LS100. The result has three rows: the squared
    errors, and the base-2 logarithms of the best threshold and of LS100's ratio to it.
    """
    live = leaves.day_of_leaf(form)

    @compiled
    def costs(
        stressors: np.ndarray,
        aging: np.ndarray,
        leaf_out: np.ndarray,
        weight: float,
        targets: tuple[np.ndarray, ...],
        responses: np.ndarray,
        numbers: np.ndarray,
        limits: np.ndarray,
        bins: int,
    ) -> np.ndarray:
        _, length, n = stressors.shape
        observed, index, times, days, order, edges, ends_line = targets
        logs, shifts, stress = np.empty((length, n), f32), np.zeros(n, f32), np.empty(n)
        s0, s1, s2, s3, s4 = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
        results, peak, scales = np.zeros((3, len(numbers))), np.empty(n, f32), np.ones(n, f32)
        for at in range(len(numbers)):
            candidate = to_fixed_tuple(numbers[at], 5)
            s0[:], s1[:], s2[:], s3[:], s4[:] = leaves.NEW_LEAF
            peak[:] = NOT_BEGUN
            for day in range(length):
                stress[:] = 0.0
                for k in range(len(stressors)):
                    value, (onset, steepness, share) = stressors[k, day], responses[at, k]
                    for i in range(n):
                        stress[i] += leaves.stress_of(value[i], onset, steepness, share)
                rate, number, row = aging[min(day, len(aging) - 1)], f32(day), logs[day]
                for i in range(n):
                    before = (s0[i], s1[i], s2[i], s3[i], s4[i])
                    has_leaves = number >= leaf_out[i]
                    leaf = live(
                        before, has_leaves, np.float64(rate[i]), stress[i], weight, candidate
                    )
                    s0[i], s1[i], s2[i], s3[i], s4[i] = leaf
                # As logarithms, since the sums may span hundreds of powers of two.
                for i in range(n):
                    logarithm = log2(clip(f32(s3[i]), f32(1e-31), f32(1e31)))
                    peak[i] = logarithm if s3[i] >= 0 else peak[i]
                    row[i] = peak[i]
            first = 0.0
            for stage in range(len(observed)):
                of_stage = (
                    observed[stage],
                    index[stage],
                    times[stage],
                    days,
                    order,
                    edges,
                    ends_line,
                )
                span = _LEAST_LOG, first + limits[at, stage, 0], first + limits[at, stage, 1]
                squares, level = best_threshold(logs, of_stage, (shifts, scales), span, bins)
                results[0, at] += squares
                results[1 + stage, at], first = level - first, level
        return results

    return costs


@dataclass(frozen=True)
class LeafCost(Cost):
    """For the DP3 family. `observed` is (stage, row): LS50, and LS100 if that is fitted too.

    Scaling the senescence rate is moving its threshold, so the scale is read from the sums.
    """

    formulation: Formulation
    stressors: np.ndarray  # (stressor, day, row)
    aging: np.ndarray  # (day, row), or one day
    leaf_out: np.ndarray  # as an index into the days

    @property
    def profiled(self) -> tuple[str, ...]:
        return "s_X", "y_ls100"

    def _limits(self, values: Mapping[str, np.ndarray], scales: list[str], bins: int) -> np.ndarray:
        """(candidate, stage, low and high) of the threshold, and of LS100's ratio to it."""
        limits = np.ones((len(values["y_aging2"]), len(self.observed), 2))
        with np.errstate(divide="ignore", invalid="ignore"):
            if bins:
                bounds = np.array([self.bounds[name] for name in scales])
                ratios = np.array([values[name] for name in scales])[..., None] / bounds[:, None]
                limits[:, 0, 0] = np.fmax.reduce(ratios[..., 1], initial=0)
                limits[:, 0, 1] = np.fmin.reduce(ratios[..., 0], initial=np.inf)
            if len(self.observed) > 1:
                limits[:, 1] = self.bounds["y_ls100"] if bins else values["y_ls100"][:, None]
            return np.clip(np.log2(limits), _LEAST_LOG, _MOST_LOG)

    def __call__(self, values: Candidates, bins: int) -> tuple[np.ndarray, Candidates]:
        formulation = self.formulation
        scales = ["w_A", "w_S"] if formulation.rate == "S" else ["s_X"]
        responses = [leaves.stressor_numbers(*pair, values) for pair in formulation.stressors]
        squares, level, ratio = _leaf_costs(formulation.rate)(
            self.stressors,
            self.aging,
            self.leaf_out,
            self.weight,
            self.targets,
            np.ascontiguousarray(np.transpose(responses, (2, 0, 1))),
            np.ascontiguousarray(leaves.leaf_numbers(formulation, values).T),
            self._limits(values, scales, bins),
            bins,
        )
        if bins:
            best = {name: values[name] / 2**level for name in scales}
            best |= {"y_ls100": 2**ratio} if len(self.observed) > 1 else {}
            values = {**values, **{k: np.clip(v, *self.bounds[k]) for k, v in best.items()}}
        return self.root_mean(squares), values

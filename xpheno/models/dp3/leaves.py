"""The DP3 family's leaf: aging and stress induce senescence, whose rate then sums.

This is a reconstruction from the supplement of Meier et al. (2025). States are float64, as
their thresholds are often met by sums of equal weights.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from xpheno.drivers import NEVER, Value
from xpheno.kernels import (
    LOG2_E,
    TILE,
    Kernel,
    Numbers,
    at_least,
    clip,
    exp2,
    f32,
    inline,
    kernel,
    log2,
)
from xpheno.models.dp3.formulations import STRESSORS, Formulation
from xpheno.models.spec import Values
from xpheno.models.threshold.sweep import for_tiles

# A leaf's stage. Once induced it is MATURE plus the cause: 1 for stress, 2 for aging, 3 for both.
YOUNG, MATURE = 0.0, 1.0
NOT_INDUCED = -1.0  # the senescence state before induction
NEW_LEAF = (0.0, 0.0, 0.0, NOT_INDUCED, YOUNG)  # aging, stress, senescence, its peak, stage
STAGES = ("mature", "induction", "senescence", "ls100")
_STEP = 1e300  # the steepness that makes a ramp a step


def stressor_numbers(response: str, letter: str, values: Values) -> np.ndarray:
    """(3, n): the value at which stress sets in, its signed steepness, and the weight."""
    sign = STRESSORS[letter].sign
    steepness: Value
    if response == "g":
        onset, steepness = values[f"a_{letter}"], _STEP
    else:
        low, high = values[f"b0_{letter}"], values[f"b1_{letter}"]
        onset, steepness = low if sign > 0 else high, 1 / np.maximum(high - low, 1 / _STEP)
    numbers = np.broadcast_arrays(onset, sign * steepness, values[f"w_{letter}"])
    return np.array(numbers, float).reshape(3, -1)


def leaf_numbers(formulation: Formulation, values: Values) -> np.ndarray:
    """(5, n): the two aging thresholds, and three numbers of the senescence rate."""
    names = {"S": ("w_A", "w_S", "x_S"), "P": ("s_X", "s_X", "x_S"), "X": ("s_X", "c", "d")}
    rate = (values[name] for name in names[formulation.rate])
    numbers = np.broadcast_arrays(values.get("y_aging1", -np.inf), values["y_aging2"], *rate)
    return np.array(numbers, float).reshape(5, -1)


@inline
def stress_of(value: float, onset: float, steepness: float, weight: float) -> float:
    """A stressor without weight cannot spoil a date by being missing."""
    return 0.0 if weight == 0 else weight * clip((value - onset) * steepness, 0.0, 1.0)


@inline
def _power(base: float, exponent: float) -> float:
    general = np.float64(exp2(f32(exponent) * log2(at_least(f32(base), f32(1e-30)))))
    return 1.0 if exponent == 0 else (base if (base == 0) | (exponent == 1) else general)


@inline
def sum_rate(
    aging: float, aging_rate: float, stress_rate: float, w_a: float, w_s: float, x_s: float
) -> float:
    """Form S: w_A · aging rate + w_S · stress rate^x_S."""
    return w_a * aging_rate + w_s * _power(stress_rate, x_s)


@inline
def product_rate(
    aging: float, aging_rate: float, stress_rate: float, s_x: float, _: float, x_s: float
) -> float:
    """Form P: s_X · aging rate · stress rate^x_S."""
    return s_x * aging_rate * _power(stress_rate, x_s)


@inline
def exponential_rate(
    aging: float, aging_rate: float, stress_rate: float, s_x: float, c: float, d: float
) -> float:
    """Form X: s_X · exp(c · aging state · (stress rate − d))."""
    # The fourth root, as exp2 has the range of float32.
    root = np.float64(exp2(f32(0.25 * LOG2_E * c * aging * (stress_rate - d))))
    return s_x * (root * root) * (root * root)


RATES = {"S": sum_rate, "P": product_rate, "X": exponential_rate}


@cache
def day_of_leaf(form: str) -> Callable[..., Numbers]:
    """The function that takes a leaf through one day. A missing driver makes its peak NaN."""
    rate = RATES[form]

    @inline
    def live(
        leaf: Numbers,
        has_leaves: bool,
        aging_rate: float,
        stress_rate: float,
        weight: float,
        p: Numbers,
    ) -> Numbers:
        aging, stress, senescence, peak, stage = leaf
        aging += weight * aging_rate if has_leaves else 0.0
        mature = (stage > YOUNG) | (has_leaves & (aging >= p[0]))
        stress += weight * stress_rate if mature else 0.0
        cause = (1.0 if stress >= 1 else 0.0) + (2.0 if aging >= p[1] else 0.0)
        known = (aging == aging) & (stress == stress)
        now = MATURE + (cause if known else 0.0) if mature else YOUNG
        stage = stage if stage > MATURE else now
        today = weight * rate(aging, aging_rate, stress_rate, p[2], p[3], p[4])
        senescence += today if stage > MATURE else 0.0
        # Aging by photosynthesis can run backwards, but a date once reached stays reached.
        peak = at_least(peak, senescence) if stage > MATURE else peak
        return aging, stress, senescence, peak if known else np.nan, stage

    return live


@kernel("f4[:, ::1], f8[:, ::1], f8[:, ::1]", "(d,n),(p,m)->(d,n)")
def _add_stress(driver: np.ndarray, numbers: np.ndarray, total: np.ndarray) -> None:
    n = total.shape[1]
    for low in range(0, n, TILE):
        at = low if numbers.shape[1] == n else 0
        onset, steepness, weight = numbers[0, at:], numbers[1, at:], numbers[2, at:]
        for day in range(len(driver)):
            value, row = driver[day, low : low + TILE], total[day, low : low + TILE]
            for i in range(row.size):
                row[i] += stress_of(value[i], onset[i], steepness[i], weight[i])


def add_stress(driver: np.ndarray, numbers: np.ndarray, total: np.ndarray) -> None:
    _add_stress(driver, for_tiles(numbers, total.shape[1]), total)


@cache
def leaf_kernel(form: str) -> Kernel:
    """Compiles the kernel that takes leaves through a slab of days.

    A leaf's five numbers (s0 to s4, as in NEW_LEAF) and its five parameters (p0 to p4, as in
    `leaf_numbers`) are separate rows, which lets the loop over cells be vectorised.
    """
    live = day_of_leaf(form)

    def develop(
        aging_rate: np.ndarray,
        stress_rate: np.ndarray,
        weight: float,
        start: int,
        leaf_out: np.ndarray,
        numbers: np.ndarray,
        leaves: np.ndarray,
        stages: np.ndarray,
        peaks: np.ndarray,
    ) -> None:
        n = leaf_out.size
        for low in range(0, n, TILE):
            at, since = low if numbers.shape[1] == n else 0, leaf_out[low : low + TILE]
            p0, p1, p2 = numbers[0, at:], numbers[1, at:], numbers[2, at:]
            p3, p4 = numbers[3, at:], numbers[4, at:]
            s0, s1, s2 = leaves[0, low:], leaves[1, low:], leaves[2, low:]
            s3, s4 = leaves[3, low:], leaves[4, low:]
            for day in range(len(stress_rate)):
                aging = aging_rate[min(day, len(aging_rate) - 1), low:]
                stress = stress_rate[day, low:]
                number, stage, peak = f32(start + day), stages[day, low:], peaks[day, low:]
                for i in range(since.size):
                    leaf = s0[i], s1[i], s2[i], s3[i], s4[i]
                    p = p0[i], p1[i], p2[i], p3[i], p4[i]
                    after = live(
                        leaf, number >= since[i], np.float64(aging[i]), stress[i], weight, p
                    )
                    s0[i], s1[i], s2[i], s3[i], s4[i] = after
                for i in range(since.size):
                    stage[i], peak[i] = s4[i], s3[i]

    return Kernel(
        develop,
        "f4[:, ::1], f8[:, ::1], f8, i8, f4[::1], f8[:, ::1], f8[:, ::1], f4[:, ::1], f8[:, ::1]",
        "(a,n),(d,n),(),(),(n),(p,m),(s,n)->(d,n),(d,n)",
    )


class Leaves:
    """The leaves of many cells, and the index of the day on which each reached each stage."""

    def __init__(
        self, formulation: Formulation, values: Values, leaf_out: np.ndarray, weight: float
    ) -> None:
        cells = leaf_out.size
        self.kernel, self.weight = leaf_kernel(formulation.rate), weight
        self.numbers = for_tiles(leaf_numbers(formulation, values), cells)
        self.y_ls100 = values.get("y_ls100")
        self.state = np.repeat(np.array(NEW_LEAF)[:, None], cells, 1)
        self.reached = np.full((len(STAGES), cells), NEVER, f32)
        unknown = np.isnan(leaf_out + sum(values.values()))
        self.leaf_out = np.where(unknown, np.nan, leaf_out).astype(f32)
        self.state[3, unknown] = np.nan

    @property
    def is_missing(self) -> np.ndarray:
        return np.isnan(self.state[3])

    @property
    def stage(self) -> np.ndarray:
        return self.state[4]

    def advance(self, aging_rate: np.ndarray, stress_rate: np.ndarray, start: int) -> None:
        stages, peaks = np.empty(stress_rate.shape, f32), np.empty(stress_rate.shape)
        inputs = aging_rate, stress_rate, self.weight, start, self.leaf_out, self.numbers
        self.kernel(*inputs, self.state, stages, peaks)
        met = [stages >= MATURE, stages > MATURE, peaks >= 1]
        met += [] if self.y_ls100 is None else [peaks >= self.y_ls100]
        for reached, days in zip(self.reached, met, strict=False):
            new = np.flatnonzero((reached == NEVER) & days.any(axis=0))
            reached[new] = start + days[:, new].argmax(axis=0)

"""A user's own model."""

import inspect
import math
import numbers
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from types import FunctionType

import cloudpickle
import numba
import numpy as np

from xpheno._errors import InputError, InputTypeError, require_choice, suggestion
from xpheno.drivers import SEASONAL, SEASONAL_NAMES, z_of_hours
from xpheno.kernels import ZERO, Doubt, Walker, inline
from xpheno.models.catalogue import is_taken, model_named
from xpheno.models.costs.cost import Bounds
from xpheno.models.former_definition import former_definition
from xpheno.models.freezing import frozen
from xpheno.models.spec import ModelSpec, Values
from xpheno.models.threshold.model import CONSTANT, Threshold, ThresholdModel
from xpheno.models.threshold.rate_compiler import FIELDS, Formula, Rate, Start, arguments_of
from xpheno.models.threshold.zero_rate import zero_above

_DAILY = (*FIELDS, "day_length", "day")
_OPTIONS = ("model", "name", "leaf", "constants", "provenance", "anchored", "self")  # of Parameters


@inline
def _from_the_first_rate(z: float, rate: float, z_limit: float) -> tuple[bool, bool]:
    return z > z_limit, (z > z_limit) & (rate != ZERO)


def _limits(rate: Formula, values: Values) -> Values:
    ranges = {
        name: (float(np.nanmin(v, initial=np.inf)), float(np.nanmax(v, initial=-np.inf)))
        for name, v in values.items()
        if name in arguments_of(rate)
    }
    return {"z_limit": z_of_hours(zero_above(rate, **ranges))}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _UsersModel(ThresholdModel):
    pickled: bytes  # the arguments of `_record`
    doubts: tuple[str, ...] = ()  # what its `definition` does not cover
    mark: str = ""  # if there are doubts, tells it from every other model
    former_definition: str = ""

    def __repr__(self) -> str:
        return super().__repr__() + self.mark

    def fingerprint_parts(self) -> list[object]:
        return [*super().fingerprint_parts(), *map(Doubt, self.doubts)]

    def __reduce__(self) -> tuple[Callable[..., ModelSpec], tuple[object, ...]]:
        return _record, (self.pickled,)

    def check(self, values: Values) -> None:
        """What a user's parameters mean is not ours to say."""


@lru_cache(maxsize=64)
def _record(pickled: bytes) -> _UsersModel:
    """Made once in each process, however many tasks bring it along."""
    rate, threshold, level, options = cloudpickle.loads(pickled)
    rate = frozen(rate, inline)
    return _UsersModel(
        rate=Rate(rate, Start(_from_the_first_rate, partial(_limits, rate)), may_fall=True),
        threshold=Threshold.of(threshold, level) if threshold else CONSTANT,
        pickled=pickled,
        **options,
    )


def _checked_bounds(bounds: object) -> Bounds:
    if not isinstance(bounds, Mapping):
        raise InputTypeError(f"bounds must be a dict like {{'c': (1, 3000)}}, not {bounds!r:.60}.")
    for name, pair in bounds.items():
        if not str(name).isidentifier() or name in (*_DAILY, *SEASONAL_NAMES, *_OPTIONS):
            raise InputError(f"A parameter cannot be called {name!r}. Rename it.")
        ends = list(pair) if isinstance(pair, tuple | list) else []
        if (
            len(ends) != 2
            or not all(isinstance(e, numbers.Real) and math.isfinite(e) for e in ends)
            or ends[0] > ends[1]
        ):
            raise InputError(f"Bound {name} by (lowest, highest), not {pair!r}.")
    return {name: (float(low), float(high)) for name, (low, high) in bounds.items()}


def _checked_function(role: str, function: object, known: list[str]) -> FunctionType:
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType):
        raise InputTypeError(f"{role} must be a function, by def or lambda; not {function!r:.60}.")
    for name, argument in inspect.signature(function).parameters.items():
        if argument.kind not in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD):
            raise InputError(f"The {role} must take plain arguments. Take the * off {name}.")
        if name not in known:
            raise InputError(
                f"The {role} has the unknown argument {name!r}.{suggestion(name, known)} If it is "
                f"a parameter, add it to bounds. It can take {', '.join(known)}."
            )
    return function


def _require_compilable(rate: Formula) -> None:
    signature = (numba.float32,) * len(arguments_of(rate))
    try:
        trial = numba.njit(signature, error_model="numpy")(rate)
    except Exception as error:  # numba raises many kinds, not all of them its own
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        cause = " ".join(line for line in lines[:4] if not line.startswith("Failed in nopython"))
        raise InputError(
            f"numba cannot compile the rate: {cause:.400} Write it for one day and place, with "
            "arithmetic, if, and the functions of math or numpy."
        ) from error
    given = trial.nopython_signatures[0].return_type
    if not isinstance(given, numba.types.Float | numba.types.Integer | numba.types.Boolean):
        raise InputError(f"The rate must return one number on every path, but returns {given}.")


def _level(threshold: Threshold, bounds: Bounds, rate: Formula) -> str | None:
    """A parameter with which the threshold alone rises in a straight line, if there is one."""
    random = np.random.default_rng(0)
    values = {name: random.uniform(low, high, 16) for name, (low, high) in bounds.items()}
    drivers = [random.normal(0, 1, 16) * 10 ** random.uniform(-3, 0, 16) for _ in threshold.drivers]
    try:
        threshold(values, drivers).astype(float) + np.zeros(16)
    except Exception as error:
        raise InputError(
            f"The threshold fails on arrays ({error}). It gets all places at once, so write it "
            "with arithmetic and NumPy: np.exp for math.exp, np.where for if."
        ) from error
    for name in sorted(
        set(threshold.arguments) & set(bounds) - set(arguments_of(rate)),
        key=lambda n: (n not in ("c", "b0"), n),
    ):
        at_0, at_1, at_any = (
            threshold({**values, name: v}, drivers) for v in (0.0, 1.0, values[name])
        )
        if (at_1 > at_0).all() and np.allclose(at_any, at_0 + (at_1 - at_0) * values[name], 1e-9):
            return name
    return None


class Model:
    """Your own model, which goes wherever a model's name does.

    Its rate is summed day by day, and its date is the first on which the sum reaches the threshold.

    Parameters
    ----------
    name : str
        Its label in results.
    rate : callable
        A function of one day and place, which numba can compile. Each argument is, by its name, a
        parameter, `day_length` (h), `day` (of the season), a field of `daily`, vpd, gsi,
        photosynthesis, or `temperature`, which follows the option of that name.
    bounds : dict
        (lowest, highest) of every parameter, for calibration.
    after_day : int
        The sum starts on the day of the season after this one.
    threshold : callable, optional
        A NumPy function whose arguments are parameters and names of `seasonal_drivers`. By default
        the threshold is the parameter `c`.
    event : {"senescence", "leaf_out"}
        What it predicts.
    citation : str
        Goes into the maps' attributes.

    Examples
    --------
    >>> import xpheno
    >>> def rate(tasmin, day_length, t_base, l_base):
    ...     return t_base - tasmin if tasmin < t_base and day_length < l_base else 0.0
    >>> bounds = {"t_base": (5, 40), "l_base": (10, 16), "c": (1, 3000)}
    >>> mine = xpheno.Model("Mine", rate, bounds=bounds)
    >>> xpheno.Parameters(mine, t_base=20, l_base=13, c=400)
    Parameters('Mine', t_base=20.0, l_base=13.0, c=400.0)
    """

    def __init__(
        self,
        name: str,
        rate: Callable[..., float],
        *,
        bounds: Mapping[str, tuple[float, float]],
        after_day: int = 173,
        threshold: Callable[..., float | np.ndarray] | None = None,
        event: str = "senescence",
        citation: str = "",
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputTypeError(f"A model's name must be text, not {name!r:.60}.")
        if is_taken(name):
            raise InputError(f"The name {name!r} is taken by a model of xpheno. Choose another.")
        if not isinstance(after_day, numbers.Integral) or not 0 <= after_day < 359:
            raise InputError(f"after_day must be a season's day from 0 to 358, not {after_day!r}.")
        require_choice("event", event, ("senescence", "leaf_out"))
        bounds = _checked_bounds(bounds)
        rate = _checked_function("rate", rate, [*bounds, *_DAILY])
        used = set(arguments_of(rate))
        if threshold is not None:
            threshold = _checked_function("threshold", threshold, [*bounds, *SEASONAL_NAMES])
        elif "c" not in bounds:
            raise InputError("The threshold is parameter c: add it to bounds, or give threshold=.")
        checked_threshold = Threshold.of(threshold, None) if threshold else CONSTANT
        if any(SEASONAL[d.removesuffix("_anomaly")].is_leafy for d in checked_threshold.drivers):
            used.add("l_base")
            if "l_base" not in bounds:
                raise InputError(
                    "The leafy season ends when days get shorter than l_base: add it to bounds."
                )
        if idle := [key for key in bounds if key not in (*used, *checked_threshold.arguments)]:
            raise InputError(
                f"Neither rate nor threshold takes {', '.join(idle)}. Take it out of bounds."
            )
        level = _level(checked_threshold, bounds, rate)
        walker, parts = Walker(), (rate, threshold, int(after_day), event)
        definition = str(walker.fingerprint(parts))
        rate = frozen(rate)
        threshold = frozen(threshold) if isinstance(threshold, FunctionType) else None
        options = {
            "name": name,
            "bounds": bounds,
            "citation": str(citation) or f"{name}, a user's model",
            "event": event,
            "after_day": int(after_day),
            "temperature": "tas"
            if "tasmin" not in used and ("tas" in used or event == "leaf_out")
            else "tasmin",
            "definition": definition,
            "doubts": tuple(sorted(walker.doubts)),
            "mark": uuid.uuid4().hex if walker.doubts else "",
            "former_definition": former_definition(parts),
        }
        _require_compilable(frozen(rate, inline))
        self._record: _UsersModel = _record(cloudpickle.dumps((rate, threshold, level, options)))

    def _has_definition(self, definition: str) -> bool:
        return definition in (self._record.definition, self._record.former_definition)

    @property
    def name(self) -> str:
        """As it labels results."""
        return self._record.name

    def __repr__(self) -> str:
        return f"<xpheno.Model {self.name!r}: {', '.join(self._record.bounds)}>"


def find_model(model: object) -> ModelSpec:
    """The record of a name, or of a user's `Model`."""
    if isinstance(model, Model | ModelSpec):
        return model._record if isinstance(model, Model) else model
    return model_named(str(model))

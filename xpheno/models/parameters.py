"""A model's name with checked values for its parameters."""

import copy
import json
import numbers
import os
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from xpheno._errors import InputError, InputTypeError, require_choice, suggestion
from xpheno.cf import plain_copy
from xpheno.drivers import LEAVES, Constants, or_default, overrides
from xpheno.models import parameter_files
from xpheno.models.catalogue import find_model
from xpheno.models.records import Model

Value = float | xr.DataArray
_NEVER_NEGATIVE = ("x", "y", "k", "x_S", "s_X", "y_ls100")


def _checked(name: str, value: object) -> Value:
    if isinstance(value, xr.DataArray) and value.ndim and value.dtype.kind in "fiu":
        values = np.array(value.values, np.float64)
        if np.isinf(values).any() or np.isnan(values).all():
            raise InputError(
                f"The map of {name} must be finite; only cells without a value may be NaN."
            )
        values.flags.writeable = False
        coords = {key: plain_copy(coord.variable.copy()) for key, coord in value.coords.items()}
        return xr.DataArray(values, coords, value.dims, name)
    if isinstance(value, xr.DataArray | np.ndarray) and value.ndim == 0:
        value = np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{name} must be a number or a DataArray of numbers, not {value!r}.")
    if not np.isfinite(float(value)):
        raise InputError(f"{name} must be finite, not {value!r}.")
    return float(value)


def _check_names(model: Model, names: Mapping[str, object]) -> None:
    listing = f"Its parameters are {', '.join(model.bounds)}."
    if extra := [name for name in names if name not in model.bounds]:
        hint = suggestion(extra[0], model.bounds)
        raise InputError(f"{model.name} has no parameter {', '.join(extra)}.{hint} {listing}")
    if absent := [name for name in model.bounds if name not in (*names, *model.optional)]:
        raise InputError(f"{model.name} needs a value for {', '.join(absent)}. {listing}")


def check_meaning(model: Model, values: Mapping[str, Any]) -> None:
    """Values may leave the calibration bounds, but not the range where they mean something."""
    for name, value in values.items():
        rule = None
        if (name in _NEVER_NEGATIVE or name.startswith("w_")) and np.any(value < 0):
            rule = "at least 0"
        elif name in model.integers and np.any(value % 1 > 0):
            rule = "a whole number"
        elif name == "l_base" and np.any((value <= 0) | (value > 25)):
            rule = "a day length in hours, above 0 and at most 25"
        elif name == "t_base" and np.any(abs(value) > 100):
            rule = "in °C, not kelvin"
        elif name in ("doy", "t0") and np.any((value < 1) | (value > 366)):
            rule = "a day from 1 to 366"
        elif model.above.get(name) in values and np.any(value < values[model.above[name]]):
            rule = f"at least {model.above[name]}"
        if rule:
            raise InputError(f"In {model.name}, {name} must be {rule}.")


class Parameters:
    """A model with values for its parameters: immutable, and checked when made.

    A value is a number or a DataArray (a map; cells that are NaN get no date).

    temperature: "tasmin" or "tas", in the rate and the seasonal mean. The default is "tasmin"
        for autumn models and "tas" for spring models.
    leaf, constants: for models that use photosynthesis, GSI or KBDI.
    name: the label on the `model` dimension; by default the model's name.
    provenance: anything JSON can hold that says where the values come from.

    >>> p = xpheno.Parameters("TPMp", l_base=13.2, a=0.05, b=120, c=20)
    >>> p
    Parameters('TPMp', l_base=13.2, a=0.05, b=120.0, c=20.0)
    >>> p.save("beech.json")
    >>> xpheno.Parameters.load("beech.json") == p
    True
    """

    model: str
    temperature: str
    leaf: str
    constants: Constants
    name: str
    _values: dict[str, Value]
    _provenance: dict[str, Any]

    def __init__(
        self,
        model: str,
        *,
        temperature: str | None = None,
        leaf: str = "broadleaf",
        constants: Constants | None = None,
        name: str | None = None,
        provenance: Mapping[str, Any] | None = None,
        **values: Value,
    ) -> None:
        record = find_model(model)
        _check_names(record, values)
        checked = {key: _checked(key, values[key]) for key in record.bounds if key in values}
        check_meaning(record, checked)
        temperature = record.default_temperature if temperature is None else temperature
        require_choice("temperature", temperature, ("tasmin", "tas"))
        require_choice("leaf", leaf, LEAVES)
        try:
            provenance = json.loads(json.dumps(dict(provenance or {}), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise InputError(f"provenance must be a dict that JSON can hold ({error}).") from error
        vars(self).update(
            model=record.name,
            temperature=temperature,
            leaf=leaf,
            constants=or_default(constants),
            name=record.name if name is None else str(name),
            _values=checked,
            _provenance=provenance,
        )

    @property
    def values(self) -> Mapping[str, Value]:
        """Each parameter's value, read-only."""
        return MappingProxyType(
            {k: v if isinstance(v, float) else v.copy(deep=False) for k, v in self._values.items()}
        )

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the values come from: a source, or a fit's scores and calibration climate."""
        return copy.deepcopy(self._provenance)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.json` file, or if values are maps a `.nc` file or `.zarr` store."""
        parameter_files.write(document_of(self), os.fspath(path))

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Parameters":
        """Read a saved file, or a shipped set by name (`xpheno models` lists them)."""
        document = parameter_files.read(os.fspath(source))
        try:
            options = {
                key: document[key]
                for key in ("temperature", "leaf", "name", "provenance")
                if key in document
            }
            constants = Constants(**document.get("constants", {}))
            return cls(document["model"], constants=constants, **options, **document["values"])
        except (InputError, TypeError) as error:
            raise InputError(f"{source}: {error}") from error

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("Parameters are immutable. Make new ones: Parameters(p.model, ...).")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def _options(self) -> tuple[Any, ...]:
        return self.model, self.temperature, self.leaf, self.constants, tuple(self._values)

    def __eq__(self, other: object) -> bool:
        """Equal parameters give equal dates; name and provenance do not count."""
        if not isinstance(other, Parameters):
            return NotImplemented
        return self._options() == other._options() and all(
            xr.DataArray(value).equals(xr.DataArray(other._values[key]))
            for key, value in self._values.items()
        )

    def __hash__(self) -> int:
        return hash(self._options())

    def __repr__(self) -> str:
        record = find_model(self.model)
        shown = {key: describe_value(value) for key, value in self._values.items()}
        defaults = {
            "temperature": record.default_temperature,
            "leaf": LEAVES[0],
            "constants": Constants(),
            "name": self.model,
        }
        shown |= {k: repr(getattr(self, k)) for k, v in defaults.items() if getattr(self, k) != v}
        return f"Parameters({self.model!r}, {', '.join(f'{k}={v}' for k, v in shown.items())})"


def describe_value(value: Value) -> Any:
    if isinstance(value, float):
        return value
    return f"<map over {', '.join(map(str, value.dims))}: {value.min():.6g} to {value.max():.6g}>"


def document_of(parameters: Parameters) -> dict[str, Any]:
    """What a parameter file holds."""
    return {
        "model": parameters.model,
        "name": parameters.name,
        "values": dict(parameters.values),
        "temperature": parameters.temperature,
        "leaf": parameters.leaf,
        "constants": overrides(parameters.constants),
        "provenance": parameters.provenance,
    }

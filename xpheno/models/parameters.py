"""A model's name with checked values for its parameters."""

import copy
import json
import numbers
import os
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NoReturn, cast

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError, InputTypeError, require_choice, suggestion, warn
from xpheno._html import html_table
from xpheno.cf import plain_copy
from xpheno.drivers import LEAVES, Constants, or_default, overrides
from xpheno.models import parameter_files
from xpheno.models.custom import Model, find_model
from xpheno.models.lineage import sample_record
from xpheno.models.spec import ModelSpec, Setting

Value = float | xr.DataArray


def _checked(name: str, value: object) -> Value:
    if isinstance(value, xr.DataArray) and value.ndim and value.dtype.kind in "fiu":
        values = np.array(value.values, np.float64)
        if np.isinf(values).any() or np.isnan(values).all():
            raise InputError(f"The map of {name} must be finite, or NaN where it has no value.")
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


def _check_names(model: ModelSpec, names: Mapping[str, object]) -> None:
    listing = f"Its parameters are {', '.join(model.bounds)}."
    if extra := [name for name in names if name not in model.bounds]:
        hint = suggestion(extra[0], model.bounds)
        raise InputError(f"{model.name} has no parameter {', '.join(extra)}.{hint} {listing}")
    if absent := [name for name in model.bounds if name not in (*names, *model.optional)]:
        raise InputError(f"{model.name} needs a value for {', '.join(absent)}. {listing}")


class Parameters:
    """A model with values for its parameters. It is immutable, and checked when it is made.

    Parameters
    ----------
    model : str or Model
        A model's name, as `xpheno models` lists them, or a model of your own.
    temperature : {"tasmin", "tas"}, optional
        The temperature in the rate and in seasonal means. By default it is the model's own.
    leaf : {"broadleaf", "needleleaf"}
        The kind of leaf, for photosynthesis.
    constants : Constants, optional
        Constants of the equations to override.
    name : str, optional
        The label on the `model` dimension. By default it is the model's name.
    provenance : dict, optional
        Anything that JSON can hold and that says where the values come from.
    anchored : bool
        Whether the values give changes, and not a place's own mean date. Where the climate has
        `mean_senescence`, the dates are shifted to it.
    **values : float or xarray.DataArray
        A number or a map for each parameter. Cells that are NaN get no date.

    Examples
    --------
    >>> import xpheno
    >>> xpheno.Parameters("TPMp", l_base=13.2, a=0.05, b=120, c=20)
    Parameters('TPMp', l_base=13.2, a=0.05, b=120.0, c=20.0)
    """

    model: str
    temperature: str
    leaf: str
    constants: Constants
    name: str
    anchored: bool
    _record: ModelSpec
    _values: dict[str, Value]
    _provenance: dict[str, Any]

    def __init__(
        self,
        model: str | Model,
        *,
        temperature: str | None = None,
        leaf: str = "broadleaf",
        constants: Constants | None = None,
        name: str | None = None,
        provenance: Mapping[str, object] | None = None,
        anchored: bool = False,
        **values: Value,
    ) -> None:
        record = find_model(model)
        _check_names(record, values)
        checked = {key: _checked(key, values[key]) for key in record.bounds if key in values}
        record.check({key: np.asarray(value) for key, value in checked.items()})
        temperature = record.temperature if temperature is None else temperature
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
            anchored=bool(anchored),
            _record=record,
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
        """Write the set to a file. Only an earlier parameter file, or an empty file, is replaced.

        Parameters
        ----------
        path : path or str
            A `.json` file. Values that are maps need a `.nc` file or a `.zarr` store.

        Examples
        --------
        >>> import xpheno
        >>> parameters = xpheno.Parameters("CDD", t_base=15, c=500)
        >>> parameters.save("beech.json")
        >>> xpheno.Parameters.load("beech.json") == parameters
        True
        """
        parameter_files.write(document_of(self), os.fspath(path))

    @classmethod
    def load(cls, source: str | os.PathLike[str], *, model: Model | None = None) -> "Parameters":
        """Read a saved set, or a shipped one.

        Parameters
        ----------
        source : path or str
            A file, or a shipped set's name, as `xpheno models` lists them.
        model : Model, optional
            Files hold no code, so the set of a model of your own needs that model.

        Returns
        -------
        Parameters
            The set.

        Examples
        --------
        >>> import xpheno
        >>> xpheno.Parameters.load("swiss-beech").model
        'Solstice2'
        """
        document = parameter_files.read(os.fspath(source))
        name, definition = document.pop("model"), document.pop("definition", "")
        if definition and getattr(model, "name", None) != name:
            raise InputError(
                f"{source} needs the model {name!r}, which is not one of xpheno's. Define it in "
                f"Python with xpheno.Model({name!r}, ...), and load the file with model=."
            )
        if model and definition and not model._has_definition(definition):
            warn(
                f"{source} was made with another {name!r}, or another version of Python. "
                "Check that its functions are the same."
            )
        try:
            values, constants = document.pop("values"), Constants(**document.pop("constants", {}))
            chosen = model if model and definition else name
            return cls(chosen, constants=constants, **document, **values)
        except (InputError, TypeError) as error:
            raise InputError(f"{source}: {error}") from error

    @classmethod
    def load_all(
        cls, source: str | os.PathLike[str], *, model: Model | None = None
    ) -> list["Parameters"]:
        """Read a set together with the sets that show its uncertainty.

        Parameters
        ----------
        source : path or str
            A shipped set's name, a folder of `.json` sets, or one saved set.
        model : Model, optional
            As in `load`.

        Returns
        -------
        list of Parameters
            The central set comes first. `senescence` takes the list.

        Examples
        --------
        >>> import xpheno
        >>> len(xpheno.Parameters.load_all("temperate-deciduous"))
        37
        """
        sets = []
        for path in parameter_files.files_of(os.fspath(source)):
            central = cls.load(path, model=model)
            sets.append(central)
            for number, entry in enumerate(central._provenance.get("spread", []), 1):
                about = {key: value for key, value in entry.items() if key != "values"}
                sets.append(sample_of(central, entry["values"], {"sample": number, **about}))
        return sets

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"anchored": False, **state})
        if "_record" not in state:  # pickled by 1.0.0
            vars(self)["_record"] = find_model(self.model)

    def _repr_html_(self) -> str:
        shown = {key: describe_value(value) for key, value in self._values.items()}
        options = {"temperature": self.temperature, "anchored": self.anchored}
        notes = [
            str(self._provenance[key])
            for key in ("description", "source")
            if key in self._provenance
        ]
        title = self.name + f" ({self.model})" * (self.name != self.model)
        return html_table(f"Parameters: {title}", pd.DataFrame([shown | options], [""]), notes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("Parameters are immutable. Make new ones: Parameters(p.model, ...).")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def _options(self) -> tuple[object, ...]:
        options = self.temperature, self.leaf, self.constants, self.anchored
        return repr(self._record), *options, tuple(self._values)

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
        shown = {key: describe_value(value) for key, value in self._values.items()}
        defaults = {
            "temperature": self._record.temperature,
            "leaf": LEAVES[0],
            "constants": Constants(),
            "name": self.model,
            "anchored": False,
        }
        shown |= {k: repr(getattr(self, k)) for k, v in defaults.items() if getattr(self, k) != v}
        return f"Parameters({self.model!r}, {', '.join(f'{k}={v}' for k, v in shown.items())})"


def describe_value(value: Value) -> float | str:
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
        **({"anchored": True} if parameters.anchored else {}),
        **({"definition": definition} if (definition := spec_of(parameters).definition) else {}),
    }


def spec_of(parameters: Parameters) -> ModelSpec:
    return parameters._record


def setting_of(parameters: Parameters, has_mean_date: bool = False) -> Setting:
    """With each map as a flat array of its values."""
    values = {
        k: v if isinstance(v, float) else v.values.ravel() for k, v in parameters.values.items()
    }
    options = parameters.temperature, parameters.leaf, parameters.constants, parameters.anchored
    return Setting(parameters._record, values, *options, has_mean_date)


def parameters_of(
    setting: Setting,
    values: Mapping[str, Value],
    name: str | None,
    provenance: Mapping[str, object],
) -> Parameters:
    """Other values for a setting's model and options."""
    return Parameters(
        cast(Model, setting.model),  # a record will do
        temperature=setting.temperature,
        leaf=setting.leaf,
        constants=setting.constants,
        name=name,
        provenance=provenance,
        anchored=setting.anchored,
        **values,
    )


def sample_of(
    whole: Parameters, values: Mapping[str, Value], about: Mapping[str, Any]
) -> Parameters:
    """One of the sets that show how sure a set is. `about` has its number, and how it was drawn."""
    name = f"{whole.name} bootstrap {about['sample']}"
    provenance = sample_record(document_of(whole), about)
    return parameters_of(setting_of(whole), {**whole.values, **values}, name, provenance)


def lapse_rate_of(parameters: Parameters) -> float:
    """In K per km, as the set was fitted; 0 for none."""
    return float(parameters.provenance.get("lapse_rate") or 0)

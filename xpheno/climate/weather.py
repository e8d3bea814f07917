"""Finds the recipe for each daily field of a dataset."""

from collections.abc import Hashable
from dataclasses import replace

import xarray as xr

from xpheno._errors import InputError
from xpheno.cf import DAY, HOUR, TimeAxis, conversion, holds_dates
from xpheno.climate import products, quantities
from xpheno.climate.fields import Decoding, Field, Source, Term
from xpheno.climate.products import KNOWN
from xpheno.climate.quantities import Quantity


def time_dims(dataset: xr.Dataset, variable: xr.Variable | xr.DataArray) -> list[Hashable]:
    return [d for d in variable.dims if d in dataset.coords and holds_dates(dataset.variables[d])]


class Weather:
    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.sources: dict[str, Source] = {}
        self._axes: dict[Hashable, TimeAxis] = {}

    def axis(self, dim: Hashable) -> TimeAxis:
        if dim not in self._axes:
            self._axes[dim] = TimeAxis(self.dataset, dim)
        return self._axes[dim]

    def axis_of(self, name: str) -> TimeAxis:
        dims = time_dims(self.dataset, self.dataset[name])
        if len(dims) != 1:
            raise InputError(
                f"{name!r} needs one time dimension whose coordinate holds dates, but its "
                f"dimensions are {self.dataset[name].dims}. Assign dates to its time dimension; "
                "to keep it when selecting one day, use a list: ds.isel(time=[0])."
            )
        return self.axis(dims[0])

    def field(self, name: str) -> Field | None:
        """None if the dataset cannot give the field."""
        if found := products.find(self.dataset, name):
            term = self._term(found, KNOWN[name].quantity, KNOWN[name].reduction)
            return self._daymet_sunlight(term) if found == "srad" else Field((term,))
        if name in ("tasmin", "tasmax"):
            return self._extreme_of_steps(name)
        if name == "tas":
            both = self._combined({"tasmin": 0.5, "tasmax": 0.5})
            return both and replace(both, note="tas is (tasmin + tasmax)/2")
        if name in products.NET_RADIATION:
            down, up = products.NET_RADIATION[name]
            both = self._combined({down: 1, up: -1}) if products.find(self.dataset, up) else None
            return both and replace(both, note=f"{name} is {down} - {up}")
        if name == "pr":
            return self._sum(
                dict.fromkeys(products.GLDAS_RAIN_AND_SNOW, 1.0), quantities.PRECIPITATION
            )
        if name == "mrso":
            sums = (self._sum(layers, quantity) for quantity, layers in products.SOIL_LAYERS)
            return next(filter(None, sums), None)
        return None

    def _combined(self, weights: dict[str, float]) -> Field | None:
        terms = []
        for name, weight in weights.items():
            if (field := self.field(name)) is None or field.product:
                return None
            terms += [replace(term, weight=weight * term.weight) for term in field.terms]
        return Field(tuple(terms))

    def _sum(self, weights: dict[str, float], quantity: Quantity) -> Field | None:
        if not all(name in self.dataset for name in weights):
            return None
        terms = (replace(self._term(name, quantity), weight=w) for name, w in weights.items())
        return Field(tuple(terms))

    def _extreme_of_steps(self, name: str) -> Field | None:
        found = products.find(self.dataset, "tas")
        if found is None or self._step(found) == DAY:
            return None
        reduction = KNOWN[name].reduction
        note = f"{name} is the {reduction} of {self._step(found) / HOUR:g}-hourly {found}"
        return Field((self._term(found, quantities.TEMPERATURE, reduction),), note=note)

    def _daymet_sunlight(self, term: Term) -> Field:
        if "dayl" not in self.dataset:
            raise InputError(
                "Daymet's 'srad' is a mean over daylight hours, so its daily mean needs 'dayl'. "
                "Open that variable too; if srad already is a 24-hour mean, rename it to 'rsds'."
            )
        terms = (term, self._term("dayl", quantities.DAYLIGHT))
        return Field(terms, product=True, note="rsds is srad times the daylight share dayl")

    def _step(self, name: str) -> int:
        axis = self.axis_of(name)
        if products.is_gldas(name) and (axis.is_sub_daily or axis.seconds.size == 1):
            return min(axis.step, products.GLDAS_STEP)  # even if every other granule is absent
        return axis.step if axis.is_sub_daily else DAY

    def _term(self, name: str, quantity: Quantity, reduction: str = "mean") -> Term:
        if name not in self.sources:
            axis = self.axis_of(name)
            axis.require_daily_or_finer(name)
            step = self._step(name)
            if step == DAY:
                rows = axis.daily_rows(name)
            else:
                rows = axis.sub_daily_rows(name, step, self._shift(name, axis, step))
            decoding = self._decoding(name, quantity, axis, step)
            variable = self.dataset.variables[name]
            self.sources[name] = Source(decoding, variable, axis.dim, rows, rows.days)
        return Term(name, reduction)

    def _shift(self, name: str, axis: TimeAxis, step: int) -> int:
        """Seconds from a sub-daily stamp to the middle of what it describes."""
        if products.is_instant(name, self.dataset[name]):
            return 0
        if axis.period:
            return sum(axis.period) // 2
        return -step // 2 if products.stamped_at_end(name) else 0

    def _decoding(self, name: str, quantity: Quantity, axis: TimeAxis, step: int) -> Decoding:
        variable = self.dataset[name]
        if variable.dtype.kind not in "fium":
            raise InputError(f"{name!r} holds {variable.dtype} values, not numbers. Convert it.")
        stated = variable.attrs.get("units")
        per_day = quantity.scale_of_amount(stated)
        is_rain = quantity is quantities.PRECIPITATION
        quantity = quantity.of_whole_days if step == DAY else quantity
        if per_day is None or not str(stated).strip():
            scale, offset = quantity.conversion_from(stated, name)
            return Decoding(name, str(stated), quantity, scale, offset)

        period = axis.period[1] - axis.period[0] if axis.period else None
        declared = products.time_method(variable) == "sum" and period in (None, step)
        if name.lower() in products.ERA5_ACCUMULATIONS:
            evident = step == HOUR  # each covers one hour, however far apart the stamps are
        else:
            # Gauges give millimetres and megajoules; metres and joules are ERA5's, renamed.
            from_model = conversion(str(stated), "m" if is_rain else "J m-2") == (1, 0)
            evident = period == step or (step == DAY and not from_model)
        if not (declared or evident):
            raise InputError(
                f"{name!r} is an accumulated amount ({stated}), and nothing says over what time: "
                "it may cover one hour, the whole step, or everything since midnight. If each "
                f"value is the total of its own step, set ds[{name!r}].attrs['cell_methods'] = "
                f"'time: sum'. Otherwise convert it to a rate such as {quantity.examples}."
            )
        scale = per_day * DAY / step
        return Decoding(name, str(stated), quantity, scale, may_be_running_total=step < DAY)

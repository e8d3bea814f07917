"""Finds the recipe for each daily field of a dataset."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from xpheno._errors import Attribute, Code, InputError, TakeAsField
from xpheno.cf import DAY, HOUR, TimeAxis, time_dims
from xpheno.chunks import stream_variable, streams
from xpheno.climate.fields import Field, Source, Term
from xpheno.climate.identify_variables import ATTRIBUTES, Claim, claim_of
from xpheno.climate.products import KNOWN, NET_RADIATION, PRODUCTS
from xpheno.climate.quantities import DAYLIGHT, TEMPERATURE, Quantity
from xpheno.climate.running_totals import BY_STEP, RUNNING
from xpheno.climate.sampling import rows_with_values, with_values
from xpheno.climate.timing import doubting_instants, may_sum_totals, source_of, step_of


class Weather:
    """A dataset's weather variables: which fields they claim to be, and how each is read."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.sources: dict[str, Source] = {}
        self.taken: dict[str, Claim] = {}  # by variable
        self._axes: dict[Hashable, TimeAxis] = {}
        self._claims: dict[str, list[Claim]] = {}
        self._own_axes: dict[str, TimeAxis] = {}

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
                "to keep it when selecting one day, use a list: " + Code("ds.isel(time=[0])")
            )
        return self.axis(dims[0])

    def own_axis(self, name: str) -> TimeAxis:
        """Without the stamps that merging with other variables has added."""
        if name not in self._own_axes:
            axis, variable = self.axis_of(name), self.dataset.variables[name]
            from_files = variable.chunks and streams(variable.data)  # each frequency has its axis
            if axis.is_sub_daily and variable.dtype.kind == "f" and not from_files:
                axis = with_values(variable, axis)
            self._own_axes[name] = axis
        return self._own_axes[name]

    @cached_property
    def claims(self) -> list[Claim]:
        claims = (claim_of(name, variable) for name, variable in self.dataset.data_vars.items())
        return sorted(filter(None, claims), key=lambda claim: claim.strength)

    def claims_to(self, field: str) -> list[Claim]:
        """The strongest first, down to the strength of the first that stands."""
        if field in self._claims:
            return self._claims[field]
        claims: list[Claim] = []
        for claim in (claim for claim in self.claims if claim.field == field):
            if any(not c.objection and c.strength < claim.strength for c in claims):
                break
            if not claim.objection:
                name = claim.variable
                self.own_axis(name).require_daily_or_finer(name)
                claim = doubting_instants(claim, self.dataset[name], self.own_axis(name))
            claims.append(claim)
        return self._claims.setdefault(field, claims)

    def passed_over(self, field: str, weakest: int = ATTRIBUTES) -> list[str]:
        """Why variables that look like the field are not taken for it."""
        reasons = [
            f"{claim.variable!r} is not taken for {field}, as {claim.objection}. If it is the "
            f"{KNOWN[field].long_name}, use " + claim.remedy
            for claim in self.claims_to(field)
            if claim.objection and claim.strength <= weakest
        ]
        if all(claim.objection for claim in self.claims_to(field)):
            for _, parts in (product.sums[field] for product in PRODUCTS if field in product.sums):
                absent = [part for part in parts if not self.named(part)]
                if 0 < len(absent) < len(parts):
                    reasons.append(f"{field} is left out, as it needs {', '.join(absent)} too")
        return reasons

    def _find(self, field: str) -> Claim | None:
        standing = [claim for claim in self.claims_to(field) if not claim.objection]
        if len(standing) > 1:
            names = [claim.variable for claim in standing]
            raise InputError(
                f"{field} is ambiguous: {' and '.join(map(repr, names))} could each be the "
                f"{KNOWN[field].long_name}. Choose with " + TakeAsField(names[0], field)
            )
        self.taken |= {claim.variable: claim for claim in standing}
        return standing[0] if standing else None

    def field(self, name: str) -> Field | None:
        """None if the dataset cannot give the field."""
        if claim := self._find(name):
            term = self._term(claim.variable, KNOWN[name].quantity, KNOWN[name].reduction)
            if name == "rsds" and claim.product.daylight:
                return self._over_whole_days(term, claim)
            runs = self.sources[term.source].decoding.accumulated == RUNNING
            note = f"{name} is each day's last value of the running total {term.source}"
            return Field((term,), note=note * runs)
        if name in ("tasmin", "tasmax"):
            return self._extreme_of_steps(name)
        if name == "tas":
            return self._combined({"tasmin": 0.5, "tasmax": 0.5}, "tas is (tasmin + tasmax)/2")
        if name in NET_RADIATION and self._find(NET_RADIATION[name][1]):
            down, up = NET_RADIATION[name]
            return self._combined({down: 1, up: -1}, f"{name} is {down} - {up}")
        sums = (self._sum(*product.sums[name]) for product in PRODUCTS if name in product.sums)
        return next(filter(None, sums), None)

    def _combined(self, weights: Mapping[str, float], note: str) -> Field | None:
        terms = []
        for name, weight in weights.items():
            if (field := self.field(name)) is None or field.product:
                return None
            terms += [replace(term, weight=weight * term.weight) for term in field.terms]
        return Field(tuple(terms), note=note)

    def named(self, name: str) -> str | None:
        """The variable of this name, in any case of letters."""
        alike = [str(held) for held in self.dataset.data_vars if str(held).lower() == name.lower()]
        return name if name in alike else next(iter(alike), None)

    def _sum(self, quantity: Quantity, weights: Mapping[str, float]) -> Field | None:
        held = {
            variable: weight for name, weight in weights.items() if (variable := self.named(name))
        }
        if len(held) < len(weights):
            return None
        return Field(tuple(replace(self._term(n, quantity), weight=w) for n, w in held.items()))

    def _extreme_of_steps(self, name: str) -> Field | None:
        if (claim := self._find("tas")) is None:
            return None
        variable, reduction = claim.variable, KNOWN[name].reduction
        if (step := step_of(self.dataset[variable], self.own_axis(variable))) == DAY:
            return None
        note = f"{name} is the {reduction} of {step / HOUR:g}-hourly {variable}"
        return Field((self._term(variable, TEMPERATURE, reduction),), note=note)

    def _over_whole_days(self, term: Term, claim: Claim) -> Field:
        name, product = claim.variable, claim.product
        if not (daylight := self.named(product.daylight)):
            raise InputError(
                f"{product.name}'s {name!r} is a mean over daylight hours, so its daily mean needs "
                f"{product.daylight!r}. Open that variable too; if {name} already is a 24-hour "
                "mean, use " + TakeAsField(name, "rsds")
            )
        # A mean over daylight hours can be as high as that of a step.
        source = self.sources[name]
        decoding = replace(source.decoding, quantity=KNOWN["rsds"].quantity)
        self.sources[name] = replace(source, decoding=decoding)
        note = f"rsds is {name} times the daylight share {daylight}"
        return Field((term, self._term(daylight, DAYLIGHT)), product=True, note=note)

    def _term(self, name: str, quantity: Quantity, reduction: str = "mean") -> Term:
        if name not in self.sources:
            variable = self.dataset.variables[name]
            data = xr.Variable(variable.dims, stream_variable(name, variable, self.axis_of(name)))
            self.sources[name] = source_of(self.dataset[name], data, self.own_axis(name), quantity)
        runs = self.sources[name].decoding.accumulated == RUNNING
        return Term(name, "last" if runs else reduction)

    def cautions(self, name: str) -> list[str]:
        """What deserves a look in a variable that is read."""
        cautions, axis, days = [], self.own_axis(name), self.sources[name].days
        if (claim := self.taken.get(name)) and claim.caution:
            long_name = KNOWN[claim.field].long_name
            cautions.append(
                f"{name!r} is taken for the {long_name}, though {claim.caution}. "
                "If that is right, use " + claim.remedy + "."
            )
        if may_sum_totals(self.dataset[name], self.sources[name]):
            cautions.append(
                f"{name!r} is a daily sum on ERA5-Land's grid, whose hourly values are running "
                "totals that must not be summed: open the hourly files. If the sums are right, "
                "use " + Attribute(name, "accumulated", BY_STEP) + "."
            )
        drop_bounds = "use " + Code(f"ds.drop_vars({axis.bounds_name!r})") + "."
        if axis.has_stray_bounds:
            cautions.append(
                f"The time bounds {axis.bounds_name!r} do not hold their stamps, so the stamps "
                "alone count. If they are right, " + drop_bounds
            )
        step, period = step_of(self.dataset[name], axis), axis.period_length or DAY
        # Resampling leaves the bounds of a day's first step at midnight.
        is_own = axis.seconds[0] % DAY or (claim and claim.product.needs_every_step)
        short = period <= 6 * HOUR and is_own and not (claim and claim.caution)
        if step == DAY and (short or period >= 2 * DAY):
            cautions.append(
                f"{name!r} is taken for daily values, though its time bounds span "
                f"{period / HOUR:g} hours. If that is right, " + drop_bounds
            )
        if days is not None and (why := axis.why_steps_lack(days, step)):
            cautions.append(f"The time axis {axis.dim!r} " + why + ".")
        elif why := axis.why_days_lack(self.days_with_values(name)):
            cautions.append(f"{name!r} {why}.")
        return cautions

    def days_with_values(self, name: str) -> np.ndarray:
        """A variable's whole days, as far as they are known without reading it."""
        source = self.sources[name]
        assert source.days is not None
        held = rows_with_values(source.variable, source.lead)
        return source.days[held[source.rows(source.days)].all(axis=1)]

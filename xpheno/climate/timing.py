"""When a weather variable's values hold: which rows make up a day, and what an amount covers."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xpheno._errors import Attribute, InputError, Message
from xpheno.cf import DAY, HOUR, MEAN_OF_SUMS, MOST_OF_A_DAY, TimeAxis, conversion, look_up
from xpheno.climate.fields import Decoding, Source
from xpheno.climate.identify_variables import OWN_NAME, Claim, statistic_of
from xpheno.climate.products import KNOWN, Product, product_of
from xpheno.climate.quantities import PRECIPITATION, Quantity
from xpheno.climate.running_totals import BY_STEP, RUNNING, how_to_say, last_step_of_totals
from xpheno.climate.sampling import samples


def _origin(variable: xr.DataArray) -> tuple[Product, str]:
    """The product and its name for a variable, which GRIB attributes keep through renaming."""
    grib_name = variable.attrs.get("GRIB_cfVarName", variable.attrs.get("GRIB_shortName"))
    grib = product_of(str(grib_name))
    return grib if grib[0].step else product_of(str(variable.name))


def _is_instant(variable: xr.DataArray) -> bool:
    product, name = _origin(variable)
    return statistic_of(variable) == "point" or name in product.instants.split()


def step_of(variable: xr.DataArray, axis: TimeAxis) -> int:
    product = _origin(variable)[0]
    if product.needs_every_step and product.step and (axis.is_sub_daily or axis.seconds.size == 1):
        return min(axis.step, product.step)
    return axis.step if axis.is_sub_daily else DAY


def _hours_of_extreme(variable: xr.DataArray) -> int:
    """Over how many hours a minimum or maximum is taken, by its name; 24 if that does not say."""
    text = f"{variable.name} {variable.attrs.get('long_name')}".lower()
    pattern = (
        r"\bm[nx]2t(\d+)|(?:last|previous|past) (\d+) ?h|(\d+)[- ]?h(?:our|r)?(?:ly)? m(?:in|ax)"
    )
    hours = re.search(pattern, text)
    return int(hours[hours.lastindex or 0]) if hours and "daily" not in text else 24


def doubting_instants(claim: Claim, variable: xr.DataArray, axis: TimeAxis) -> Claim:
    """One instant a day is no daily value. But daily values often keep their steps' attributes."""
    known = KNOWN[claim.field]
    statistic = statistic_of(variable)
    (product, name) = _origin(variable)
    if step_of(variable, axis) < DAY or (axis.period_length or 0) >= MOST_OF_A_DAY:
        return claim
    is_extreme = known.reduction != "mean"
    is_short = is_extreme and _hours_of_extreme(variable) * HOUR < MOST_OF_A_DAY
    if not is_short and (
        statistic not in (None, "point")
        or claim.field == "mrso"  # which hardly changes in a day
        or known.quantity.scale_of_amount(variable.attrs.get("units"))
        or (is_extreme and product.names.get(name) != claim.field)
        or (is_extreme and (claim.strength == OWN_NAME or not product.step))
    ):
        return claim
    kind = variable.attrs.get("GRIB_stepType")
    stated = is_short or statistic == "point" or kind == "instant" or bool(product.step and kind)
    clock = int(np.median(axis.seconds % DAY))
    is_granule = product.needs_every_step and name in product.instants.split()
    if not (stated or is_granule or (product.step and clock)):
        return claim
    when = f"once a day, at {clock // HOUR:02}:{clock % HOUR // 60:02}"
    evidence = "attributes" if stated else "name"
    problem = f"it is an instant or a short step by its {evidence}, {when}"
    remedy = Message(Attribute(claim.variable, "cell_methods", f"time: {known.reduction}"))
    if is_short:  # cell_methods cannot overrule a long_name
        remedy = Message(claim.remedy)
    # Resampling stamps its results at midnight.
    if stated and clock and axis.dataset.attrs.get("frequency") != "day":
        return replace(claim, objection=problem, remedy=remedy)
    return replace(claim, caution=problem, remedy=remedy)


def _shift(variable: xr.DataArray, axis: TimeAxis, step: int) -> int:
    """Seconds from a sub-daily stamp to the middle of what it describes."""
    if _is_instant(variable):
        return 0
    if axis.period:
        return sum(axis.period) // 2
    name = str(variable.name)
    return -step // 2 if _origin(variable)[0].step or name.endswith(("_tavg", "_acc")) else 0


def _covered(variable: xr.DataArray, axis: TimeAxis, step: int, quantity: Quantity) -> int | None:
    """The seconds that an amount covers, if it is not a running total and that is certain."""
    statistic, period, product = statistic_of(variable), axis.period_length, _origin(variable)[0]
    if variable.attrs.get("accumulated") == BY_STEP:
        return step
    if statistic == MEAN_OF_SUMS and "within hours" in variable.attrs["cell_methods"]:
        return HOUR
    # cdo's bounds run from a day's first stamp to its last, so they also show its step.
    if period and step == DAY > period >= DAY - (product.step or DAY - MOST_OF_A_DAY):
        period = DAY
    if statistic == "sum" and period in (None, step):
        return step
    if step == DAY and period and not 6 * HOUR < period <= DAY + HOUR:
        return None
    # Daily totals that a user has made and named keep the GRIB attributes of their steps.
    if product.step and not (step == DAY and variable.name in KNOWN):
        return step if step == product.step else None
    # Gauges give millimetres and megajoules; metres and joules are ERA5's, renamed.
    model_units = "m" if quantity is PRECIPITATION else "J m-2"
    from_model = conversion(variable.attrs["units"], model_units) == (1, 0)
    averaged = step == DAY and statistic == "mean" and axis.period_length not in (None, DAY)
    return step if not averaged and (period == step or (step == DAY and not from_model)) else None


def _amount(
    variable: xr.DataArray, data: xr.Variable, axis: TimeAxis, step: int, whole: Decoding
) -> tuple[float, int | None]:
    """The factor on a day's scale; and for running totals, the time at which they are whole."""
    name, said = whole.variable, variable.attrs.get("accumulated")
    if said not in (None, RUNNING, BY_STEP):
        raise InputError(f"{name!r} has attrs['accumulated'] = {said!r}. " + how_to_say(name))
    if said == RUNNING:
        return 1, 0
    covered = _covered(variable, axis, step, whole.quantity)
    if said is None and step <= 6 * HOUR and DAY % step == 0:
        is_covered = bool(covered and not _origin(variable)[0].step)
        declared = statistic_of(variable) == "sum" or is_covered
        if (end := last_step_of_totals(samples(data, axis), whole, step, declared)) is not None:
            return 1, end
    if covered is None:
        bounds = f" Its bounds span {(axis.period_length or 0) / HOUR:g} hours." * bool(axis.period)
        raise InputError(
            f"{name!r} is an accumulated amount ({whole.stated_units}), and nothing says over what "
            f"time: it may cover one hour, the whole step, or everything since midnight.{bounds} "
            + how_to_say(name)
            + f" Otherwise convert it to a rate such as {whole.quantity.examples}."
        )
    return DAY / covered, None


def _refuse_summed_rate(variable: xr.DataArray, axis: TimeAxis, decoding: Decoding) -> None:
    """`cdo daysum` keeps the units of the steps, though they no longer hold."""
    per_day = re.search(r"(?i)\b(d|days?)\b", decoding.stated_units)
    by_cdo = "daysum" in str(axis.dataset.attrs.get("history")) or (axis.period_length or DAY) < DAY
    if statistic_of(variable) == "sum" and by_cdo and not per_day:
        raise InputError(
            f"{decoding.variable!r} is a sum of rates ({decoding.stated_units}), which is too high "
            "by the number of steps in a day. Use their mean (cdo daymean), or give the sum its "
            "true units: " + Attribute(decoding.variable, "units") + ", such as 'mm'."
        )


def may_sum_totals(variable: xr.DataArray, source: Source) -> bool:
    """Whether these may be daily sums of ERA5-Land's running totals, which nothing else betrays."""
    summed = source.decoding.accumulated == BY_STEP and statistic_of(variable) in ("sum", None)
    if not (summed and _origin(variable)[0].step and source.rows(np.zeros(1, int)).size == 1):
        return False
    axes = [variable[dim].values for dim in ("latitude", "lat") if dim in variable.indexes]
    widths = [abs(axis[1] - axis[0]) for axis in axes if axis.size > 1]
    width = variable.attrs.get("GRIB_jDirectionIncrementInDegrees", next(iter(widths), 0))
    return abs(float(width) - 0.1) < 1e-3


def source_of(
    variable: xr.DataArray, data: xr.Variable, axis: TimeAxis, quantity: Quantity
) -> Source:
    """`data` are the variable's values in the form in which tasks read them."""
    name, step, end = str(variable.name), step_of(variable, axis), None
    axis.require_daily_or_finer(name)
    if variable.dtype.kind not in "fium":
        raise InputError(f"{name!r} holds {variable.dtype} values, not numbers. Convert it.")
    units = variable.attrs.get("units")
    units = product_of(name)[0].units.get(str(units), units)
    if per_day := quantity.scale_of_amount(units):
        decoding = Decoding(name, str(units), quantity, per_day)
        factor, end = _amount(variable, data, axis, step, decoding)
        kind = RUNNING if end is not None else BY_STEP
        stated = "accumulated" in variable.attrs and kind == BY_STEP
        decoding = replace(decoding, scale=per_day * factor, accumulated="" if stated else kind)
    else:
        decoding = Decoding(name, str(units), quantity, *quantity.conversion_from(units, name))
        if step == DAY:
            _refuse_summed_rate(variable, axis, decoding)
    if end is not None:
        days, rows = _rows_of_totals(name, axis, step, end)
    elif step == DAY:
        days, rows = axis.daily_rows(name)
    else:
        days, rows = axis.sub_daily_rows(name, step, _shift(variable, axis, step))
    if rows.shape[1] == 1:
        decoding = replace(decoding, quantity=quantity.of_whole_days)
    return Source(decoding, data, axis.dim, partial(look_up, days, rows), days)


def _rows_of_totals(
    name: str, axis: TimeAxis, step: int, end: int
) -> tuple[np.ndarray, np.ndarray]:
    """A total belongs to the day that holds most of it."""
    whole = (axis.seconds + 30) % DAY // min(step, HOUR) == end // min(step, HOUR)
    if not whole.any():
        raise InputError(
            f"{name!r} runs from 00:00, so a day's total is its value at the next 00:00, which "
            "the data lack. Download that hour too."
        )
    if step <= 6 * HOUR and DAY % step == 0:
        return axis.sub_daily_rows(name, step, DAY * (end > DAY / 2) - end - step)
    totals = axis.only(whole)
    totals.daily_rows(name)  # refuses repeats
    order = np.argsort(totals.seconds)
    return (totals.seconds[order] + 30) // DAY - 1, totals.rows[order, None]

"""Warns when a shipped set is used outside the latitudes and the climate that it was tested in."""

from collections.abc import Sequence
from typing import Any

from xpheno._errors import warn
from xpheno.cf import Grid
from xpheno.drivers import SEASONAL
from xpheno.models import Parameters
from xpheno.projection.job import Drivers

_SPARE_DEGREES = 1.0
_ADVICE = "Evaluate it on records of that region, or fit your own. `extrapolation` shows where."

Limits = list[tuple[str, float, float, str]]  # a driver's name, its range, and the warning


def _tested(sets: Sequence[Parameters]) -> dict[str, dict[str, Any]]:
    """The climate of each shipped set, by its name. The sets of its spread repeat both."""
    records = (parameters.provenance for parameters in sets)
    shipped = [record for record in records if "shipped_as" in record]
    return {record["shipped_as"]: record["climate"] for record in shipped if record.get("climate")}


def warn_of_latitudes(sets: Sequence[Parameters], grid: Grid) -> None:
    for name, climate in _tested(sets).items():
        south, north = climate["latitude"]
        latitude = grid.latitude.values
        outside = (latitude < south - _SPARE_DEGREES) | (latitude > north + _SPARE_DEGREES)
        if outside.any():
            warn(
                f"{name} was tested at latitudes of {south:.0f} to {north:.0f}° N, and "
                f"{outside.mean():.0%} of these places lie outside. {_ADVICE}"
            )


def climate_limits(sets: Sequence[Parameters]) -> Limits:
    limits = []
    for name, climate in _tested(sets).items():
        for driver, (low, high) in climate.get("behind_anomalies", {}).items():
            what = SEASONAL[driver.removesuffix("_anomaly")].long_name
            message = (
                f"{name} was tested in a climate whose {what} is {low:.1f} to {high:.1f} °C. In "
                f"the reference years, some of these places lie outside. {_ADVICE}"
            )
            limits.append((driver, low, high, message))
    return limits


def checked_means(means: Drivers, limits: Limits) -> Drivers:
    """The climate is known only once it is read, so this runs in the task that has its means."""
    for name, low, high, message in limits:
        if any(
            ((v < low) | (v > high)).any() for driver, v in means.items() if driver.name == name
        ):
            warn(message)
            break
    return means

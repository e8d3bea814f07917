"""The names under which each product writes each field, and finding them in a dataset."""

import re
from dataclasses import dataclass

import xarray as xr

from xpheno._errors import InputError
from xpheno.climate import quantities
from xpheno.climate.quantities import Quantity


@dataclass(frozen=True)
class Known:
    long_name: str
    standard_name: str
    quantity: Quantity
    aliases: tuple[str, ...]
    reduction: str = "mean"
    other_standard_names: tuple[str, ...] = ()


KNOWN = {
    "tasmin": Known(
        "daily minimum air temperature",
        "air_temperature",
        quantities.TEMPERATURE,
        ("tn", "tmin", "mn2t", "tasminAdjust"),
        "minimum",
    ),
    "tasmax": Known(
        "daily maximum air temperature",
        "air_temperature",
        quantities.TEMPERATURE,
        ("tx", "tmax", "mx2t", "tasmaxAdjust"),
        "maximum",
    ),
    "tas": Known(
        "daily mean air temperature",
        "air_temperature",
        quantities.TEMPERATURE,
        ("tg", "tmean", "t2m", "2t", "Tair_f_inst", "Tair_f_tavg", "tasAdjust"),
    ),
    "pr": Known(
        "precipitation",
        "lwe_precipitation_rate",
        quantities.PRECIPITATION,
        ("rr", "prcp", "tp", "mtpr", "avg_tprate", "Rainf_f_tavg", "prAdjust"),
        other_standard_names=(
            "precipitation_flux",
            "precipitation_amount",
            "lwe_thickness_of_precipitation_amount",
        ),
    ),
    "rsds": Known(
        "downwelling shortwave radiation",
        "surface_downwelling_shortwave_flux_in_air",
        quantities.SUNLIGHT,
        ("qq", "srad", "ssrd", "msdwswrf", "avg_sdswrf", "SWdown_f_tavg", "rsdsAdjust"),
        other_standard_names=("surface_downwelling_shortwave_flux",),
    ),
    "rss": Known(
        "net shortwave radiation",
        "surface_net_downward_shortwave_flux",
        quantities.RADIATION,
        ("ssr", "msnswrf", "avg_snswrf", "Swnet_tavg"),
    ),
    "rls": Known(
        "net longwave radiation",
        "surface_net_downward_longwave_flux",
        quantities.RADIATION,
        ("str", "msnlwrf", "avg_snlwrf", "Lwnet_tavg"),
    ),
    "mrso": Known(
        "soil water",
        "lwe_thickness_of_soil_moisture_content",
        quantities.WATER,
        (),
        other_standard_names=("mass_content_of_water_in_soil", "soil_moisture_content"),
    ),
    "rsus": Known(
        "upwelling shortwave radiation",
        "surface_upwelling_shortwave_flux_in_air",
        quantities.RADIATION,
        (),
    ),
    "rlds": Known(
        "downwelling longwave radiation",
        "surface_downwelling_longwave_flux_in_air",
        quantities.RADIATION,
        ("strd", "LWdown_f_tavg"),
    ),
    "rlus": Known(
        "upwelling longwave radiation",
        "surface_upwelling_longwave_flux_in_air",
        quantities.RADIATION,
        (),
    ),
}
DAILY_FIELDS = ("tasmin", "tasmax", "tas", "pr", "rsds", "rss", "rls", "mrso")
TEMPERATURES = DAILY_FIELDS[:3]
NET_RADIATION = {"rss": ("rsds", "rsus"), "rls": ("rlds", "rlus")}


GLDAS_STEP = 3 * 3600
GLDAS_RAIN_AND_SNOW = ("Rainf_tavg", "Snowf_tavg")
# Each layer with its weight in the water of 0–2 m. ERA5's are volume fractions, so the weight
# is the millimetres of the layer that lie above 2 m.
SOIL_LAYERS = (
    (
        quantities.WATER,
        {f"SoilMoi{cm}cm_inst": 1.0 for cm in ("0_10", "10_40", "40_100", "100_200")},
    ),
    (quantities.WATER_FRACTION, {"swvl1": 70.0, "swvl2": 210.0, "swvl3": 720.0, "swvl4": 1000.0}),
)
ERA5_ACCUMULATIONS = ("tp", "ssrd", "ssr", "str", "strd")
_ERA5_PAST_HOUR = (*ERA5_ACCUMULATIONS, "mn2t", "mx2t", "mtpr", "msdwswrf", "msnswrf", "msnlwrf")


def is_gldas(name: str) -> bool:
    return name.endswith(("_inst", "_tavg", "_acc"))


def is_instant(name: str, variable: xr.DataArray) -> bool:
    return name.endswith("_inst") or name in ("t2m", "2t") or time_method(variable) == "point"


def stamped_at_end(name: str) -> bool:
    """Whether a product's sub-daily stamps close the period that the values describe."""
    return (
        name.endswith(("_tavg", "_acc"))
        or name.startswith("avg_")
        or name.lower() in _ERA5_PAST_HOUR
    )


def time_method(variable: xr.DataArray) -> str | None:
    """The first statistic over time that `cell_methods` declares."""
    methods = str(variable.attrs.get("cell_methods", ""))
    found = re.search(r"time:\s*(?:\w+:\s*)*(\w+)", methods)
    return {"min": "minimum", "max": "maximum"}.get(found[1], found[1]) if found else None


def _statistic(variable: xr.DataArray) -> str:
    """Which of the three temperatures a variable says it is."""
    if (method := time_method(variable)) in ("minimum", "maximum"):
        return method
    described = str(variable.attrs.get("long_name", "")).lower()
    return next((word for word in ("minimum", "maximum") if word[:3] in described), "mean")


def field_by_name(name: str, variable: xr.DataArray) -> str | None:
    if name in KNOWN:
        return name
    for field, known in KNOWN.items():
        if name.lower() in (field, *(alias.lower() for alias in known.aliases)):
            if field == "tas":  # ERA5's daily statistics all keep the name t2m
                return {"minimum": "tasmin", "maximum": "tasmax"}.get(_statistic(variable), field)
            return field
    return None


def _has_attributes_of(known: Known, name: str, variable: xr.DataArray) -> bool:
    if is_gldas(name):  # they share standard names: every soil layer is soil_moisture_content
        return False
    if variable.attrs.get("standard_name") not in (
        known.standard_name,
        *known.other_standard_names,
    ):
        return False
    if known.quantity is quantities.TEMPERATURE:
        on_pressure_level = re.fullmatch(r"ta\d*|t", name)
        return not on_pressure_level and _statistic(variable) == known.reduction
    return not re.match("mrsos|mrlsl|mrsol", name)


def find(dataset: xr.Dataset, field: str) -> str | None:
    """The variable that holds a field: by xpheno's name, a product's name, or CF attributes.

    Names come first because attributes mislead: E-OBS marks its minima `time: mean`.
    """
    if field in dataset.data_vars:
        return field
    variables = {str(name): variable for name, variable in dataset.data_vars.items()}
    claims = {name: field_by_name(name, variable) for name, variable in variables.items()}
    found = [name for name, claim in claims.items() if claim == field] or [
        name
        for name, claim in claims.items()
        if claim is None and _has_attributes_of(KNOWN[field], name, variables[name])
    ]
    if len(found) > 1:
        raise InputError(
            f"{field} is ambiguous: {' and '.join(map(repr, found))} could each be the "
            f"{KNOWN[field].long_name}. Choose with ds.rename({{{found[0]!r}: {field!r}}})."
        )
    return found[0] if found else None

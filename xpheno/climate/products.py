"""The fields that xpheno reads, and how each product writes them: one record a product."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from xpheno._errors import Argument, FurtherInput, Step
from xpheno.cf import HOUR
from xpheno.climate.quantities import (
    CO2,
    DATE,
    DEPTH,
    LEAF_AREA,
    PRECIPITATION,
    RADIATION,
    SUNLIGHT,
    TEMPERATURE,
    WATER,
    WATER_FRACTION,
    Quantity,
)


@dataclass(frozen=True)
class Definition:
    """What a field is."""

    long_name: str
    quantity: Quantity
    standard_names: str = ""  # the one that xpheno writes, then others that mean the same
    advice: str = ""  # on how else to supply it
    reduction: str = "mean"  # of a day's steps
    by_season: bool = False  # one value for a whole season

    @property
    def standard_name(self) -> str:
        return self.standard_names.partition(" ")[0]


KNOWN = {
    "tasmin": Definition(
        "daily minimum air temperature",
        TEMPERATURE,
        "air_temperature",
        "sub-daily temperature will do; with only daily means, use "
        + Argument("temperature", "tas"),
        "minimum",
    ),
    "tasmax": Definition(
        "daily maximum air temperature",
        TEMPERATURE,
        "air_temperature",
        "sub-daily temperature will do",
        "maximum",
    ),
    "tas": Definition(
        "daily mean air temperature", TEMPERATURE, "air_temperature", "tasmin and tasmax will do"
    ),
    "pr": Definition(
        "precipitation",
        PRECIPITATION,
        "lwe_precipitation_rate precipitation_flux precipitation_amount "
        "lwe_thickness_of_precipitation_amount",
    ),
    "rsds": Definition(
        "downwelling shortwave radiation",
        SUNLIGHT,
        "surface_downwelling_shortwave_flux_in_air surface_downwelling_shortwave_flux",
    ),
    "rss": Definition(
        "net shortwave radiation",
        RADIATION,
        "surface_net_downward_shortwave_flux",
        "rsds and rsus will do",
    ),
    "rls": Definition(
        "net longwave radiation",
        RADIATION,
        "surface_net_downward_longwave_flux",
        "rlds and rlus will do",
    ),
    "mrso": Definition(
        "soil water",
        WATER,
        "lwe_thickness_of_soil_moisture_content mass_content_of_water_in_soil "
        "soil_moisture_content",
        "all four soil layers of GLDAS Noah or ERA5 will do",
    ),
    "rsus": Definition(
        "upwelling shortwave radiation", RADIATION, "surface_upwelling_shortwave_flux_in_air"
    ),
    "rlds": Definition(
        "downwelling longwave radiation", RADIATION, "surface_downwelling_longwave_flux_in_air"
    ),
    "rlus": Definition(
        "upwelling longwave radiation", RADIATION, "surface_upwelling_longwave_flux_in_air"
    ),
}
DAILY_FIELDS = ("tasmin", "tasmax", "tas", "pr", "rsds", "rss", "rls", "mrso")
TEMPERATURES = DAILY_FIELDS[:3]
NET_RADIATION = {"rss": ("rsds", "rsus"), "rls": ("rlds", "rlus")}

# Inputs besides the weather, which users add under these names.
AUXILIARY = {
    "lai": Definition(
        "leaf area index",
        LEAF_AREA,
        advice=FurtherInput("lai", 4) + ", or a map, or monthly or daily values",
    ),
    "co2": Definition("CO2", CO2, advice=FurtherInput("co2", "rcp85") + ", or a number in ppm"),
    "pawc": Definition(
        "plant-available water capacity",
        WATER_FRACTION,
        advice=FurtherInput("pawc", 0.15) + ", a fraction, or a map",
    ),
    "soil_depth": Definition(
        "soil depth", DEPTH, advice=FurtherInput("soil_depth", 2) + ", in metres"
    ),
    "leaf_out": Definition(
        "leaf-out date",
        DATE,
        advice=Step.MODEL_LEAF_OUT
        + ", or days of year by year, or "
        + Argument("spring", None, "senescence"),
        by_season=True,
    ),
    "mean_senescence": Definition(
        "mean senescence date",
        DATE,
        advice=FurtherInput("mean_senescence", 285) + ", a day of year, or a map",
        by_season=True,
    ),
}


@dataclass(frozen=True)
class Mistake:
    """A wrong attribute that a maker writes. It is told by patterns that attributes begin with."""

    when: Mapping[str, str]  # the variable's attributes, or else its file's
    instead: Mapping[str, str]


@dataclass(frozen=True)
class Product:
    """How a maker writes its files. Variables are listed with spaces between them."""

    name: str
    variables: Mapping[str, str] = field(default_factory=dict)  # of each field
    # Names that count only with fitting units, and give way to any of the `variables`.
    second_names: Mapping[str, str] = field(default_factory=dict)
    # Fields that are weighted sums of variables.
    sums: Mapping[str, tuple[Quantity, Mapping[str, float]]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)  # a long_name that tells the field
    units: Mapping[str, str] = field(default_factory=dict)  # what its own spellings mean
    daylight: str = ""  # the length of the day, if radiation is a mean over that alone
    # A sub-daily product's step. Its values are instants, or cover the step that ends at their
    # stamp, however far apart the stamps of a download are.
    step: int | None = None
    instants: str = ""
    needs_every_step: bool = False  # as it comes in one file a step, and files go missing
    mistakes: tuple[Mistake, ...] = ()

    @property
    def names(self) -> dict[str, str | None]:
        """Each variable with its field; None for a part of one."""
        parts = [name for _, weights in self.sums.values() for name in weights]
        listed = [*self.variables.items(), *self.second_names.items()]
        whole = {name: f for f, names in listed for name in names.split()}
        return {**dict.fromkeys([*parts, *self.daylight.split()]), **whole}


UNKNOWN = Product("")
_NEX_MEAN = {"cell_methods": "area: mean time: mean"}
_NEX_TAS = {"cell_methods": "area: mean time: maximum", "long_name": "Daily Near-Surface Air Temp"}
PRODUCTS = (
    Product("CMIP, CORDEX or ISIMIP", {name: f"{name} {name}Adjust" for name in KNOWN}),
    Product("E-OBS", {"tasmin": "tn", "tasmax": "tx", "tas": "tg", "pr": "rr", "rsds": "qq"}),
    Product(
        "Daymet",
        {"tasmin": "tmin", "tasmax": "tmax", "pr": "prcp", "rsds": "srad"},
        daylight="dayl",
    ),
    Product("PRISM", {"tas": "tmean"}),
    # The two share their names and attributes; only the values tell ERA5-Land's running totals.
    Product(
        "ERA5 or ERA5-Land",
        {
            "tasmin": "mn2t",
            "tasmax": "mx2t",
            "tas": "t2m 2t",
            "pr": "tp mtpr avg_tprate",
            "rsds": "ssrd msdwswrf avg_sdswrf",
            "rss": "ssr msnswrf avg_snswrf",
            "rls": "str msnlwrf avg_snlwrf",
            "rlds": "strd msdwlwrf avg_sdlwrf",
        },
        # Volume fractions, weighted by the millimetres of each layer that lie above 2 m.
        sums={"mrso": (WATER_FRACTION, {"swvl1": 70, "swvl2": 210, "swvl3": 720, "swvl4": 1000})},
        step=HOUR,
        instants="t2m 2t swvl1 swvl2 swvl3 swvl4",
        mistakes=(
            Mistake(
                {"GRIB_stepType": "max", "long_name": "Minimum temperature at 2 metres"},
                {"GRIB_stepType": "min"},
            ),
        ),
    ),
    Product(
        "GLDAS",
        {
            "tas": "Tair_f_inst Tair_f_tavg",
            "pr": "Rainf_f_tavg",
            "rsds": "SWdown_f_tavg",
            "rss": "Swnet_tavg",
            "rls": "Lwnet_tavg",
            "rlds": "LWdown_f_tavg",
        },
        sums={
            "pr": (PRECIPITATION, {"Rainf_tavg": 1, "Snowf_tavg": 1}),
            "mrso": (
                WATER,
                {f"SoilMoi{cm}cm_inst": 1 for cm in ("0_10", "10_40", "40_100", "100_200")},
            ),
        },
        step=3 * HOUR,
        instants="Tair_f_inst SoilMoi0_10cm_inst SoilMoi10_40cm_inst SoilMoi40_100cm_inst "
        "SoilMoi100_200cm_inst",
        needs_every_step=True,
    ),
    Product(
        "AgERA5",
        {
            "tasmin": "Temperature_Air_2m_Min_24h",
            "tasmax": "Temperature_Air_2m_Max_24h",
            "tas": "Temperature_Air_2m_Mean_24h",
            "pr": "Precipitation_Flux",
            "rsds": "Solar_Radiation_Flux",
        },
    ),
    Product(
        "MeteoSwiss",
        {"tasmin": "TminD", "tasmax": "TmaxD", "tas": "TabsD", "pr": "RhiresD RprelimD"},
        units={"degree": "degC", "degrees": "degC"},
    ),
    Product(
        "gridMET",
        {
            "tasmin": "tmmn daily_minimum_temperature",
            "tasmax": "tmmx daily_maximum_temperature",
            "pr": "precipitation_amount",
            "rsds": "daily_mean_shortwave_radiation_at_surface "
            "surface_downwelling_shortwave_flux_in_air",
        },
        labels={"tmmn": "tasmin", "tmmx": "tasmax"},  # yearly files call both air_temperature
    ),
    Product(
        "NASA POWER",
        {
            "tasmin": "T2M_MIN",
            "tasmax": "T2M_MAX",
            "tas": "T2M",
            "pr": "PRECTOTCORR",
            "rsds": "ALLSKY_SFC_SW_DWN",
            "rsus": "ALLSKY_SFC_SW_UP",
            "rlds": "ALLSKY_SFC_LW_DWN",
            "rlus": "ALLSKY_SFC_LW_UP",
        },
        second_names={"pr": "PRECTOT"},
    ),
    Product(
        "MERRA-2",
        second_names={
            "tasmin": "T2MMIN",
            "tasmax": "T2MMAX",
            "tas": "T2MMEAN",
            "rsds": "SWGDN",
            "rss": "SWGNT",
            "rls": "LWGNT",
        },
    ),
    Product(
        "SILO",
        second_names={
            "tasmin": "min_temp",
            "tasmax": "max_temp",
            "pr": "daily_rain",
            "rsds": "radiation",
        },
    ),
    Product("CPC or Livneh", second_names={"pr": "precip Prec"}),
    Product(
        "NEX-GDDP",
        mistakes=(
            Mistake(_NEX_TAS | {"comment": "derived from downscaled tasmax"}, _NEX_MEAN),
            Mistake(_NEX_TAS | {"activity": "NEX-GDDP"}, _NEX_MEAN),
        ),
    ),
    Product(
        "SPARTACUS or INCA",
        mistakes=(
            Mistake(
                {
                    "standard_name": "surface_temperature",
                    "long_name": r"(daily \w+ of )?air temperature$",
                },
                {"standard_name": "air_temperature"},
            ),
        ),
    ),
)
_BY_NAME = {name: (product, name) for product in PRODUCTS for name in product.names}
_BY_LOWER_NAME = {name.lower(): entry for name, entry in reversed(_BY_NAME.items())}


def product_of(name: str) -> tuple[Product, str]:
    """The product that has a variable of this name, in any case of letters, and its spelling."""
    return _BY_NAME.get(name) or _BY_LOWER_NAME.get(name.lower()) or (UNKNOWN, name)

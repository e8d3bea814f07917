"""Atmospheric CO2 under the RCP and SSP pathways."""

import re

import numpy as np
import xarray as xr

from xpheno._errors import require_choice

PATHWAYS = ("rcp26", "rcp45", "rcp85", "ssp126", "ssp245", "ssp370", "ssp585")
# The year, then ppm for each pathway, from the RCP and RCMIP concentration tables.
_TABLE = (
    (1900, 295.8, 295.8, 295.8, 295.7, 295.7, 295.7, 295.7),
    (1925, 305.0, 305.0, 305.0, 305.8, 305.8, 305.8, 305.8),
    (1950, 310.8, 310.8, 310.8, 312.8, 312.8, 312.8, 312.8),
    (1960, 316.3, 316.3, 316.3, 316.6, 316.6, 316.6, 316.6),
    (1970, 325.0, 325.0, 325.0, 324.8, 324.8, 324.8, 324.8),
    (1980, 338.4, 338.4, 338.4, 338.7, 338.7, 338.7, 338.7),
    (1990, 353.9, 353.9, 353.9, 354.1, 354.1, 354.1, 354.1),
    (2000, 368.9, 368.9, 368.9, 369.1, 369.1, 369.1, 369.1),
    (2010, 389.3, 389.1, 389.3, 388.7, 388.7, 388.7, 388.7),
    (2020, 412.1, 411.1, 415.8, 414.2, 414.4, 415.2, 414.9),
    (2030, 430.8, 435.0, 448.8, 439.6, 444.1, 451.2, 451.5),
    (2040, 440.2, 460.8, 489.4, 458.2, 475.3, 493.2, 500.0),
    (2050, 442.7, 486.5, 540.5, 469.3, 506.9, 540.6, 562.8),
    (2060, 441.7, 508.9, 603.5, 473.7, 537.1, 593.2, 643.0),
    (2070, 437.5, 524.3, 677.1, 473.1, 563.9, 651.5, 743.7),
    (2080, 431.6, 531.1, 758.2, 467.4, 585.1, 716.0, 864.4),
    (2090, 426.0, 533.7, 844.8, 456.9, 597.7, 787.5, 998.3),
    (2100, 420.9, 538.4, 935.9, 445.6, 602.8, 867.2, 1135.2),
)


def pathway_name(text: str) -> str:
    """'RCP8.5' and 'SSP5-8.5' as 'rcp85' and 'ssp585'."""
    return re.sub(r"[^a-z0-9]", "", str(text).lower())


def co2(pathway: str) -> xr.DataArray:
    """Yearly CO2 (ppm) for 1900–2100, interpolated between tabled years to within 3 ppm.

    `pathway` is rcp26, rcp45, rcp85, ssp126, ssp245, ssp370 or ssp585.

    >>> float(xpheno.co2("rcp85").sel(year=2050))
    540.5
    """
    require_choice("CO2 pathway", name := pathway_name(pathway), PATHWAYS)
    table, years = np.array(_TABLE), np.arange(1900, 2101)
    return xr.DataArray(
        np.interp(years, table[:, 0], table[:, 1 + PATHWAYS.index(name)]),
        {"year": years},
        name="co2",
        attrs={
            "standard_name": "mole_fraction_of_carbon_dioxide_in_air",
            "long_name": f"CO2 under {name}",
            "units": "ppm",
        },
    )

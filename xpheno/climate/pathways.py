"""Atmospheric CO2 under the RCP and SSP pathways."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from xpheno._errors import require_choice

PATHWAYS = ("rcp26", "rcp45", "rcp85", "ssp126", "ssp245", "ssp370", "ssp585")


def pathway_name(text: str) -> str:
    """'RCP8.5' and 'SSP5-8.5' as 'rcp85' and 'ssp585'."""
    return re.sub(r"[^a-z0-9]", "", str(text).lower())


def co2(pathway: str) -> xr.DataArray:
    """Yearly CO2 for 1900–2100 under a pathway.

    It is interpolated between tabled years, to within 3 ppm.

    Parameters
    ----------
    pathway : str
        rcp26, rcp45, rcp85, ssp126, ssp245, ssp370 or ssp585.

    Returns
    -------
    xarray.DataArray
        In ppm, along `year`. Assign it to the climate as `co2`.

    Examples
    --------
    >>> import xpheno
    >>> xpheno.co2("rcp85").sel(year=2050).item()
    540.5
    """
    name = pathway_name(pathway)
    require_choice("CO2 pathway", name, PATHWAYS)
    table = np.loadtxt(Path(__file__).with_name("co2.csv"), delimiter=",")
    years = np.arange(1900, 2101)
    ppm = np.interp(years, table[:, 0], table[:, 1 + PATHWAYS.index(name)])
    attrs = {"standard_name": "mole_fraction_of_carbon_dioxide_in_air", "units": "ppm"}
    attrs["long_name"] = f"CO2 under {name}"
    return xr.DataArray(ppm, {"year": years}, name="co2", attrs=attrs)

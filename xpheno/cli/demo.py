"""A synthetic CORDEX-shaped ensemble, projected from start to finish."""

from argparse import Namespace
from contextlib import suppress
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from xpheno._errors import OutputExistsError
from xpheno.cf import DAY, Calendar, Grid
from xpheno.models import Parameters
from xpheno.paths import whole_file

LABEL = "Synthetic climate made by xpheno demo; not a real projection"
BASELINE, FUTURE = (1981, 2010), (2071, 2100)
_SETS = ("swiss-beech", "swiss-larch", "swiss-chestnut")
_LAST_HISTORICAL_YEAR = 2005
_WARMING = {"rcp45": 2.0, "rcp85": 4.5}  # K by 2100
_MEMBERS = {
    "synthetic-low": ("proleptic_gregorian", 0.7),
    "synthetic-middle": ("noleap", 1.0),
    "synthetic-high": ("360_day", 1.3),
}


def _europe() -> xr.Dataset:
    """The middle of EURO-CORDEX's rotated domain, around the home of the Swiss sets."""
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    coords: dict[str, object] = {"rotated_pole": ((), 0, pole)}
    for name, which, ends in [("rlat", "latitude", (-9, 6.5)), ("rlon", "longitude", (-15.5, 2))]:
        attrs = {"standard_name": f"grid_{which}", "units": "degrees"}
        coords[name] = name, np.arange(*ends, 0.22), attrs
    return xr.Dataset(coords=Grid(xr.Dataset(coords=coords), ("rlat", "rlon")).coords())


def _year(
    lat: np.ndarray, lon: np.ndarray, days: int, warming: float, seed: tuple[int, int]
) -> np.ndarray:
    """Daily mean temperature in K: latitude, a mountain range, the seasons, weather and warming."""
    random, inland = np.random.default_rng(seed), (lon + 10) / 50
    mountains = 7 * np.exp(-(((lat - 46.5) / 1.3) ** 2) - ((lon - 10) / 4.5) ** 2)
    mean = 287 - 0.5 * (lat - 42) - mountains + warming * (0.6 + (lat - 40) / 50 + inland / 3)
    season = -np.cos(2 * np.pi * (np.arange(days) / days - 0.05))
    noise = random.normal(0, 7, (3, days + 9))
    weather = [np.convolve(series, np.ones(10) / 10, "valid") for series in noise]
    patterns = [mean, 7 + 5 * inland, np.ones_like(lat), np.sin(lon / 9), np.cos(lat / 6)]
    return np.einsum(
        "kd,kyx->dyx", np.array([np.ones(days), season, *weather], "f4"), np.array(patterns, "f4")
    )


def synthetic_runs() -> xr.DataTree:
    grid, nodes, years = _europe(), {}, range(BASELINE[0], FUTURE[1] + 1)
    for number, (member, (name, sensitivity)) in enumerate(_MEMBERS.items()):
        calendar = Calendar(name)
        starts = np.array([calendar.first_day(year) for year in [*years, years.stop]])
        time = calendar.stamps(np.arange(starts[0], starts[-1]) * DAY + DAY // 2)
        for scenario, by_2100 in _WARMING.items():
            since_history = np.maximum(np.array(years) - _LAST_HISTORICAL_YEAR, 0)
            warming = since_history / 95 * by_2100 * sensitivity
            label, lengths = f"synthetic-{scenario}-{member}", tuple(np.diff(starts).tolist())
            make_year = partial(_year, grid.lat.values, grid.lon.values)
            tasks = {
                (label, at, 0, 0): (make_year, lengths[at], warming[at], (number, year))
                for at, year in enumerate(years)
            }
            tas = da.Array(tasks, label, (lengths, *zip(grid.lat.shape, strict=True)), np.float32)
            attrs, dims = {"units": "K", "grid_mapping": "rotated_pole"}, ("time", "rlat", "rlon")
            fields = {"tas": (dims, tas, attrs)}
            nodes[f"{scenario}/{member}"] = xr.Dataset(
                fields, {**grid.coords, "time": time}, {"title": LABEL}
            )
    return xr.DataTree.from_dict(nodes)


def _is_own_store(store: Path) -> bool:
    metadata = store / "zarr.json"
    return metadata.is_file() and LABEL in metadata.read_text(encoding="utf-8")


def _print_shifts(change: xr.Dataset) -> None:
    print("Mean shift of senescence in days, {}-{} to {}-{},".format(*BASELINE, *FUTURE), end=" ")
    print(f"with the range of {len(_MEMBERS)} members:")
    shifts = change.pheno.regional_mean()["change"].to_series().groupby(["model", "scenario"])
    width = max(map(len, _SETS)) + 2
    for (model, scenario), members in shifts:
        spread = f"{members.min():+.1f} to {members.max():+.1f}"
        print(f"  {model:<{width}}{scenario}: {members.mean():+5.1f} ({spread})")


def demo(arguments: Namespace) -> None:
    store, picture = (Path(arguments.output, name) for name in ("senescence.zarr", "change.png"))
    is_repeat = _is_own_store(store)
    if picture.exists() and not is_repeat:
        raise OutputExistsError(f"{picture} is not the demo's own. Choose another --output folder.")
    print(f"{LABEL}.", flush=True)
    maps = synthetic_runs().pheno.senescence(list(map(Parameters.load, _SETS)), reference=BASELINE)
    with suppress(ImportError):  # the land mask comes with the extra that draws
        maps = maps.pheno.within("land")
    maps.pheno.to_zarr(store, overwrite=is_repeat)
    change = xr.open_zarr(store, chunks=None).load().pheno.change(BASELINE, FUTURE)
    _print_shifts(change)
    print(f"Maps:   {store}")
    try:
        title = "Synthetic climate: a demonstration, not a projection"
        figure = change.pheno.plot(col="model", row="scenario", title=title)
    except ImportError as error:
        print(f"No figure: {error}")
        return
    with whole_file(picture, overwrite=is_repeat) as draft:
        figure.savefig(draft, dpi=300)
    print(f"Figure: {picture}")

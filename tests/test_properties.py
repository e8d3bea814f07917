"""What must always hold, on inputs that hypothesis draws."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import assume, given
from hypothesis import strategies as st
from synthetic import DP3, SOLSTICE, VALUES, observe, weather, with_inputs

import xpheno
from xpheno.models import CATALOGUE

pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
REFERENCE = (2002, 2003)
NAMES = ("CDD", "DM2", "TPMp", "SIAM", "TPDM2", "PIA_GSI")
SETS = [*(xpheno.Parameters(name, **VALUES[name]) for name in NAMES), SOLSTICE]
climates = st.builds(
    lambda lat, calendar, seed: with_inputs(weather(lat, (2001, 2003), calendar, [5, 6], seed)),
    st.lists(st.integers(-70, 75), min_size=2, max_size=4, unique=True).map(sorted),
    st.sampled_from(["standard", "noleap", "360_day"]),
    st.integers(0, 99),
)


def dates(ds, sets=SETS):
    maps = ds.pheno.senescence(sets, reference=REFERENCE).compute()
    return maps.senescence.fillna(-maps.status).transpose("model", "year", "lat", "lon").values


@given(climates, st.integers(90, 1200), st.integers(1, 3), st.permutations(["time", "lat", "lon"]))
def test_dates_do_not_depend_on_chunks_or_the_order_of_dimensions(ds, days, rows, order):
    other = ds.transpose(*order, ...).chunk(time=days, lat=rows)
    np.testing.assert_array_equal(dates(other, [*SETS, DP3]), dates(ds, [*SETS, DP3]))


@given(
    climates,
    st.sampled_from([("K", 1, 273.15), ("degF", 1.8, 32), ("Celsius", 1, 0)]),
    st.sampled_from([("kg m-2 s-1", 1 / 86400), ("m d-1", 1e-3), ("mm/h", 1 / 24)]),
)
def test_dates_do_not_depend_on_units(ds, warmth, rain):
    other = ds.assign(pr=(ds.pr.astype(float) * rain[1]).assign_attrs(units=rain[0]))
    for name in ("tasmin", "tas", "tasmax"):
        other[name] = (ds[name].astype(float) * warmth[1] + warmth[2]).assign_attrs(units=warmth[0])
    np.testing.assert_array_equal(dates(other), dates(ds))


@given(climates, st.sets(st.integers(30, 1050), max_size=2), st.booleans(), st.booleans())
def test_dates_do_not_depend_on_how_files_are_split(ds, cuts, by_variable, compressed):
    fields, edges = ["tasmin", "tas", "tasmax", "pr"], [0, *sorted(cuts), None]
    with tempfile.TemporaryDirectory() as folder:
        for names in [[name] for name in fields] if by_variable else [fields]:
            for start, stop in pairwise(edges):
                encoding = {name: {"zlib": compressed} for name in names}
                ds[names].isel(time=slice(start, stop)).to_netcdf(
                    f"{folder}/{names[0]}_{start}.nc", encoding=encoding
                )
        opened = xpheno.open_climate(folder).assign(ds[["leaf_out", "mean_senescence"]])
        np.testing.assert_array_equal(dates(opened), dates(ds))


@given(climates, st.sampled_from(SETS), st.floats(0.8, 1.2))
def test_calibration_and_projection_agree(ds, p, factor):
    ds = ds.stack(site=["lat", "lon"]).reset_index("site")
    ds = ds.assign_coords(site=[f"s{at}" for at in range(ds.sizes["site"])])
    values = {name: v * (factor if name in ("c", "b0") else 1) for name, v in p.values.items()}
    maps = ds.pheno.senescence(xpheno.Parameters(p.model, **values), reference=REFERENCE)
    obs = observe(ds, ds.mean_senescence + 0 * maps.senescence.sel(year=slice(*REFERENCE)))
    obs = obs[obs.duplicated("site", keep=False)]  # both years, as the anomalies' means have
    assume(len(obs))
    rows = ds.pheno.calibrate(obs, p.model, bounds=values).predictions
    expected = maps.senescence.to_series()[list(zip(rows.year, rows.site, strict=True))]
    np.testing.assert_array_equal(rows.predicted, expected)


@given(
    st.data(), st.sampled_from(list(CATALOGUE.values())), st.sampled_from([".json", ".nc", ".zarr"])
)
def test_parameters_survive_saving(data, model, suffix):
    values = {
        name: data.draw(st.integers(low, high) if name in model.integers else st.floats(low, high))
        for name, (low, high) in model.bounds.items()
    }
    values |= {name: values[name] + values[base] for name, base in model.above.items()}
    if suffix != ".json":
        first = next(iter(values))
        values[first] = xr.DataArray([values[first], np.nan], {"site": ["a", "b"]})
    options = {"name": data.draw(st.text()), "anchored": data.draw(st.booleans())}
    p = xpheno.Parameters(model.name, provenance={"note": options["name"]}, **options, **values)
    with tempfile.TemporaryDirectory() as folder:
        p.save(path := Path(folder, f"p{suffix}"))
        loaded = xpheno.Parameters.load(path)
    assert (loaded, loaded.name, loaded.provenance) == (p, p.name, p.provenance)

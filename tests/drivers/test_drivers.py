import dataclasses

import dask
import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from synthetic import DATA, needs_data, never_computing, one_day, weather

import xpheno

DRIVERS = {
    "day_length": lambda ds: ds.pheno.day_length(),
    "vpd": lambda ds: ds.pheno.vpd(),
    "gsi": lambda ds: ds.pheno.gsi(),
    "kbdi": lambda ds: ds.pheno.kbdi(),
    "meier": lambda ds: ds.pheno.kbdi("meier2025"),
    "anet": lambda ds: ds.pheno.photosynthesis(),
    "limited": lambda ds: ds.pheno.photosynthesis(water_limited=True),
}
SOLSTICE = one_day("2001-06-21", tas=20, rsds=250, rss=180, rls=-50, mrso=150).assign(
    lai=4, co2=400, pawc=0.15
)


def test_check_values():
    assert SOLSTICE.pheno.day_length().item() == pytest.approx(15.6961, abs=5e-5)
    assert one_day("2001-10-07").pheno.day_length().item() == pytest.approx(11.0538, abs=5e-5)
    assert one_day("2001-06-21", tasmin=10, tasmax=25).pheno.vpd().item() == pytest.approx(
        970.31, abs=5e-3
    )
    anet = SOLSTICE.pheno.photosynthesis().item()
    assert anet == pytest.approx(1.13440, abs=6e-6)
    assert SOLSTICE.pheno.photosynthesis(respiration="daily").item() == pytest.approx(
        1.07078, abs=6e-6
    )
    assert SOLSTICE.pheno.photosynthesis(water_limited=True).item() / anet == pytest.approx(
        0.76570, abs=6e-6
    )


@pytest.mark.parametrize(("t", "expected"), [(5, 0.08070), (20, 0.99343), (35, 0.90050)])
def test_temperature_response(t, expected):
    assert one_day("2001-06-21", tasmin=t, tasmax=t).pheno.gsi().item() == pytest.approx(
        expected, abs=6e-6
    )


def test_drivers_against_a_plain_reading_from_pole_to_pole():
    ds = weather(np.linspace(-90, 90, 37), (2001, 2001)).assign(
        lai=2.5, co2=650, pawc=0.2, soil_depth=1.2
    )
    for name in ("tasmin", "tas", "tasmax"):
        ds[name].values += np.random.default_rng(0).uniform(-30, 8, ds.tas.shape)
    v = {name: ds[name].values.astype(float) for name in ds.data_vars}
    hours = reference.day_length(ds.lat.values, np.arange(1, 366)[:, None])
    sunlit = np.arange(365) != 80  # at the poles, the equinox is 0/0
    np.testing.assert_allclose(ds.pheno.day_length()[sunlit], hours[sunlit], atol=2e-6)
    np.testing.assert_allclose(ds.pheno.vpd(), reference.vpd(v["tasmin"], v["tasmax"]), rtol=1e-5)
    expected = reference.gsi(v["tasmin"], v["tas"], v["tasmax"], hours, hours.max(0))
    np.testing.assert_allclose(ds.pheno.gsi()[sunlit], expected[sunlit], atol=2e-5)
    for leaf, phi, g_min in [("broadleaf", 1, 0.5), ("needleleaf", 0.8, 0.3)]:
        anet = reference.photosynthesis(v["tas"], v["rsds"], hours, 2.5, 650, phi)
        np.testing.assert_allclose(
            ds.pheno.photosynthesis(leaf=leaf)[sunlit], anet[sunlit], atol=2e-5
        )
        stress = reference.water_stress(
            anet, v["tas"], v["rss"] + v["rls"], v["mrso"], 0.2, hours, 650, g_min, 1.2
        )
        np.testing.assert_allclose(
            ds.pheno.photosynthesis(True, leaf=leaf)[sunlit], (anet * stress)[sunlit], atol=2e-5
        )


@pytest.mark.parametrize("name", DRIVERS)
def test_drivers_are_lazy_and_independent_of_chunks_and_order(name, tmp_path):
    ds = weather([-40, 45, 60], (2001, 2003), lon=range(4)).assign(lai=4, co2=400, pawc=0.15)
    expected = DRIVERS[name](ds)
    assert expected.dims == ds.tas.dims and expected.attrs["units"] and expected.notnull().all()
    for chunks in (
        {"time": 200},
        {"time": -1, "lat": 2, "lon": 3},
        {"time": (1, 500, 94, 500), "lon": (1, 3)},
    ):
        with never_computing():
            lazy = DRIVERS[name](ds.transpose("lon", "time", "lat").chunk(chunks))
        assert lazy.chunks and lazy.dims == ("lon", "time", "lat")
        xr.testing.assert_equal(lazy.transpose(*expected.dims), expected)
    lazy.to_dataset().to_zarr(tmp_path / "plain.zarr", zarr_format=2)


def test_derive_adds_drivers_and_stays_storable(tmp_path):
    weather().to_netcdf(tmp_path / "in.nc")
    ds = xpheno.open_climate(tmp_path / "in.nc")
    derived = ds.pheno.derive("day_length", "vpd", "kbdi")
    assert set(derived) == {*ds, "day_length", "vpd", "kbdi"}
    xr.testing.assert_equal(derived.vpd, ds.pheno.vpd())
    derived.to_zarr(tmp_path / "out.zarr", zarr_format=2)
    with pytest.raises(xpheno.PhenoError, match="Did you mean 'day_length'"):
        ds.pheno.derive("daylength")


def test_constants_are_frozen_and_can_be_overridden():
    constants = xpheno.Constants(alpha_a=0.25)
    assert SOLSTICE.pheno.photosynthesis(constants=constants).item() == pytest.approx(
        1.13440 / 2, abs=1e-5
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        constants.alpha_a = 1
    for bad in ({"tau": -1}, {"x1": 30}, {"beta": np.nan}):
        with pytest.raises(xpheno.PhenoError):
            xpheno.Constants(**bad)


def test_forms_of_leaf_area():
    ds = weather(years=(2001, 2002)).assign(co2=400)
    by_month = xr.DataArray(np.arange(1, 13) / 2, {"month": np.arange(1, 13)})
    daily = by_month.sel(month=ds.time.dt.month).drop_vars("month")
    hours = reference.day_length(ds.lat.values, ds.time.dt.dayofyear.values[:, None])
    expected = reference.photosynthesis(
        ds.tas.values, ds.rsds.values, hours, daily.values[:, None], 400
    )
    stamped = daily.isel(time=daily.time.dt.day == 15)
    for lai in (
        by_month,
        by_month * xr.ones_like(ds.lat),
        daily,
        stamped,
        stamped.chunk(time=5),
        stamped.rename(time="lai_time"),
    ):
        np.testing.assert_allclose(ds.assign(lai=lai).pheno.photosynthesis(), expected, atol=2e-5)
    with pytest.raises(xpheno.PhenoError, match="'lai' has no values"):
        ds.assign(
            lai=stamped.assign_coords(time=stamped.time + pd.Timedelta("12h"))
        ).pheno.photosynthesis()


@pytest.mark.parametrize(
    "inputs",
    [
        {"co2": 400e-6},
        {"co2": ((), 400e-6, {"units": "mol mol-1"})},
        {"co2": ((), 400, {"units": "1e-06"})},
        {"co2": xr.DataArray([300, 400], {"year": [2000, 2001]})},
        {"pawc": ((), 15, {"units": "%"})},
        {"mrso": ("time", [75.0], {"units": "kg m-2"}), "soil_depth": 1},
    ],
)
def test_other_units_give_the_same_photosynthesis(inputs):
    assert SOLSTICE.assign(inputs).pheno.photosynthesis(True).item() == pytest.approx(
        1.13440 * 0.76570, abs=2e-5
    )


@pytest.mark.parametrize(
    "inputs",
    [
        {"pawc": 15},
        {"lai": 400},
        {"co2": 0.4},
        {"co2": "rcp85"},
        {"co2": xr.DataArray([400], {"year": [1990]})},
    ],
)
def test_impossible_inputs_are_refused(inputs):
    with pytest.raises(xpheno.PhenoError, match=next(iter(inputs))):
        SOLSTICE.assign(inputs).pheno.photosynthesis(True)


def test_net_radiation_from_its_components():
    flux = {"rsus": 70, "rlds": 300, "rlus": 350}
    ds = SOLSTICE.drop_vars(["rss", "rls"]).assign(
        {k: ("time", [v], {"units": "W m-2"}) for k, v in flux.items()}
    )
    assert ds.pheno.photosynthesis(True).item() == pytest.approx(1.13440 * 0.76570, abs=2e-5)


def test_co2_pathways():
    assert xpheno.co2("SSP5-8.5").sel(year=2100) == 1135.2
    assert xpheno.co2("rcp45").sel(year=2045) == pytest.approx((460.8 + 486.5) / 2)
    with pytest.raises(xpheno.PhenoError, match="rcp26"):
        xpheno.co2("rcp60")
    ds = weather(years=(2100, 2101)).assign(lai=4, co2=xpheno.co2("rcp85"))
    with pytest.warns(xpheno.PhenoWarning, match="2101"):
        anet = ds.pheno.photosynthesis()
    assert anet.sel(time="2100").notnull().all() and anet.sel(time="2101").isnull().all()


def test_kbdi_check_value():
    ds = one_day("2001-06-01", pr=0, tasmax=(70 - 32) / 1.8)
    assert ds.pheno.kbdi(annual_rainfall=50 * 25.4, initial=190).item() - 190 == pytest.approx(
        5.7583, abs=1e-4
    )


@needs_data
def test_kbdi_follows_the_worked_example_of_1968():
    table = pd.read_csv(DATA / "kbdi_1968_figure1.csv")
    fields = {
        "pr": ("time", table.precip_in, {"units": "in"}),
        "tasmax": ("time", table.tmax_f, {"units": "degF"}),
    }
    ds = xr.Dataset(fields, {"time": pd.date_range("1966-06-01", periods=30)})
    np.testing.assert_allclose(
        ds.pheno.kbdi(annual_rainfall=50 * 25.4, initial=164), table.published_kbdi, atol=3
    )


def test_standard_kbdi_carries_its_state_over_gaps():
    ds = weather()
    ds["pr"][200:204, 0] = np.nan
    got = ds.drop_isel(time=[600, 601]).chunk(time=90).pheno.kbdi().reindex(time=ds.time).compute()
    ds["pr"][600:602] = np.nan
    for at in range(3):
        pr, tasmax = ds.pr.values[:, at].astype(float), ds.tasmax.values[:, at]
        np.testing.assert_allclose(
            got[:, at], reference.kbdi_standard(pr, tasmax, np.nanmean(pr) * 365.25), atol=2e-3
        )
    assert got.isnull().sum() == 4 + 2 * 3


@pytest.mark.parametrize("last_year", [2004, 2012])
def test_meier_kbdi(last_year):
    ds = weather([30, 47, 62], (2001, last_year))
    got = ds.chunk(time=400).pheno.kbdi("meier2025").compute()
    for at in range(3):
        series = (ds[name].values[:, at].astype(float) for name in ("pr", "tasmax", "tas"))
        np.testing.assert_allclose(
            got[:, at], reference.kbdi_meier(*series, ds.time.dt.month.values), atol=5e-3
        )


@pytest.mark.parametrize("method", ["standard", "meier2025"])
def test_kbdi_from_files_is_used_as_it_is_made(tmp_path, method):
    weather(years=(2001, 2008)).to_netcdf(tmp_path / "in.nc")
    blocks, made = (
        xpheno.open_climate(tmp_path).pheno.kbdi(method).data.to_delayed(False).ravel(),
        [],
    )

    def note(key, *_):
        made.append({"kbdi-step": 1, "from-chain-kbdi": -1}.get(dask.utils.key_split(key), 0))

    with dask.callbacks.Callback(posttask=note):
        dask.compute([block.sum() for block in blocks], scheduler="synchronous")
    assert made.count(1) == 8 and np.cumsum(made).max() <= 2

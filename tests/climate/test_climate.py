"""Names, units, calendars and grids."""

import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from synthetic import (
    DATA,
    TPMP,
    needs_data,
    never_computing,
    outcomes,
    rotated,
    three_hourly,
    weather,
)

import xpheno

GRID = weather([-45, 40, 50, 60], (2001, 2003), lon=[0, 120, 240])


def relabel(ds, name, units, scale=1.0, offset=0.0, to=None, **attrs):
    values = (
        (ds[name].astype(float) * scale + offset)
        .drop_attrs(deep=False)
        .assign_attrs(units=units, **attrs)
    )
    return values.to_dataset(name=to or name)


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "processes"])
def test_results_do_not_depend_on_chunks_order_or_scheduler(scheduler):
    expected, random = GRID.pheno.senescence(TPMP), np.random.default_rng(0)
    for _ in range(1 if scheduler == "processes" else 6):
        chunks = {
            dim: int(random.integers(1 + 30 * (dim == "time"), size + 1))
            for dim, size in GRID.sizes.items()
        }
        shuffled = GRID.isel(lat=slice(None, None, -1)).transpose(
            *random.permutation(list(GRID.dims))
        )
        with never_computing():
            maps = shuffled.chunk(chunks).pheno.senescence(TPMP)
        maps = maps.compute(scheduler=scheduler).sortby("lat").transpose("year", "lat", "lon")
        xr.testing.assert_identical(maps, expected)


def test_points_and_members():
    expected = GRID.pheno.senescence(TPMP)
    point = expected.isel(lat=2, lon=1).drop_vars("spatial_ref")
    xr.testing.assert_equal(GRID.isel(lat=2, lon=1).pheno.senescence(TPMP), point)
    warm = GRID.assign(tasmin=GRID.tasmin.copy(data=GRID.tasmin.values + 2))
    maps = xr.concat([GRID, warm], "member").chunk(member=1).pheno.senescence(TPMP)
    assert maps.senescence.dims == ("year", "member", "lat", "lon")
    xr.testing.assert_equal(maps.isel(member=0), expected)
    xr.testing.assert_equal(maps.isel(member=1), warm.pheno.senescence(TPMP))


@pytest.mark.parametrize("hours", [12, 23.99])
def test_any_stamp_time_in_any_order(hours):
    late = GRID.assign_coords(time=GRID.time + pd.Timedelta(hours=hours))
    shuffled = late.isel(time=np.random.default_rng(0).permutation(late.sizes["time"]))
    xr.testing.assert_equal(shuffled.pheno.senescence(TPMP), GRID.pheno.senescence(TPMP))
    np.testing.assert_array_equal(shuffled.pheno.daily().time, late.time)


def test_midnight_stamps_that_close_their_day():
    closing = GRID.assign_coords(time=GRID.time + pd.Timedelta(days=1))
    closing["time_bnds"] = (("time", "bnds"), np.stack([GRID.time, closing.time], 1))
    closing.time.attrs["bounds"] = "time_bnds"
    xr.testing.assert_equal(closing.pheno.senescence(TPMP), GRID.pheno.senescence(TPMP))
    xr.testing.assert_equal(closing.pheno.daily(), GRID.pheno.daily())


def test_years_beyond_2262():
    far, near = (weather(years=(year, year + 1)).pheno.senescence(TPMP) for year in (2297, 2001))
    assert list(far.year) == [2297, 2298]
    np.testing.assert_equal(far.senescence.values, near.senescence.values)


def test_stub_years_have_no_map_and_a_short_last_year_has():
    ds = weather(years=(2000, 2003))
    whole = ds.pheno.senescence(TPMP)
    xr.testing.assert_equal(
        ds.sel(time=slice("2000-12-01", "2002-12-01")).pheno.senescence(TPMP),
        whole.sel(year=[2001, 2002]),
    )
    assert list(ds.sel(time=slice(None, "2003-03-01")).pheno.senescence(TPMP).year) == [
        2000,
        2001,
        2002,
    ]
    with pytest.warns(xpheno.PhenoWarning, match="2003 has only its early dates"):
        cut = ds.sel(time=slice(None, "2003-08-01")).pheno.senescence(TPMP)
    assert (cut.status.sel(year=2003) == 2).all()
    with pytest.raises(xpheno.PhenoError, match="no season"):
        ds.sel(time=slice("2001-01-01", "2001-05-01")).pheno.senescence(TPMP)


@pytest.mark.parametrize(
    ("field", "name", "units", "scale", "offset", "attrs"),
    [
        ("tasmin", "tasmin", "K", 1, 273.15, {}),
        (
            "tasmin",
            "tn",
            "Celsius",
            1,
            0,
            {"standard_name": "air_temperature", "cell_methods": "time: mean"},
        ),
        ("tasmin", "tmin", "degrees C", 1, 0, {}),
        ("tasmin", "t2m", "K", 1, 273.15, {"cell_methods": "time: minimum"}),
        (
            "tasmin",
            "cold",
            "°F",
            1.8,
            32,
            {"standard_name": "air_temperature", "cell_methods": "area: mean time: minimum"},
        ),
        ("tas", "tg", "degree_Celsius", 1, 0, {}),
        ("pr", "pr", "kg m-2 s-1", 1 / 86400, 0, {}),
        ("pr", "pr", "kg/m^2/s", 1 / 86400, 0, {}),
        ("pr", "pr", "kg/(m2 s)", 1 / 86400, 0, {}),
        ("pr", "pr", "mm s-1", 1 / 86400, 0, {}),
        ("pr", "rr", "mm", 1, 0, {}),
        ("pr", "prcp", "mm/day", 1, 0, {}),
        ("pr", "tp", "m", 1e-3, 0, {"cell_methods": "time: sum"}),
        ("rsds", "qq", "W/m2", 1, 0, {}),
        ("rsds", "rsds", "MJ m-2 d-1", 0.0864, 0, {}),
        ("rls", "str", "J m**-2", 86400, 0, {"cell_methods": "time: sum"}),
        ("mrso", "mrso", "kg m**-2", 1, 0, {}),
    ],
)
def test_names_and_units_of_the_products(field, name, units, scale, offset, attrs):
    daily = relabel(GRID, field, units, scale, offset, name, **attrs).pheno.daily()
    assert list(daily) == [field]
    np.testing.assert_allclose(daily[field], GRID[field], rtol=1e-6, atol=4e-5)
    xr.testing.assert_identical(daily.pheno.daily()[field], daily[field])


def test_daymet_radiation_is_a_daylight_mean():
    ds = relabel(GRID, "rsds", "W/m2", 2, to="srad")
    with pytest.raises(xpheno.PhenoError, match="dayl"):
        ds.pheno.daily()
    ds["dayl"] = xr.full_like(ds.srad, 43200).assign_attrs(units="s")
    np.testing.assert_allclose(ds.pheno.daily().rsds, GRID.rsds, rtol=1e-6)


def test_a_derived_mean_temperature_is_recorded():
    ds = GRID[["tasmin", "tasmax"]]
    np.testing.assert_allclose(ds.pheno.daily().tas, (ds.tasmin + ds.tasmax) / 2, atol=1e-5)
    for source in (ds, ds.pheno.daily()):
        maps = source.pheno.senescence(xpheno.Parameters.load("delpierre2009-oak"))
        assert "(tasmin + tasmax)/2" in maps.attrs["derived_inputs"]


@pytest.mark.parametrize("fill", [1e20, -9999, 9.96921e36, -999, -99, -99.9, np.inf])
@pytest.mark.parametrize(("units", "offset"), [("K", 273.15), ("degC", 0)])
def test_undecoded_fill_values_are_missing(fill, units, offset):
    ds = relabel(GRID, "tasmin", units, offset=offset)
    ds["tasmin"][:, 1:3] = fill
    ds["tasmin"][260, 3, 0] = fill
    status = ds.pheno.senescence(TPMP).status.sel(year=2001)
    assert status[1:].values.tolist() == [[2, 2, 2], [2, 2, 2], [2, 0, 0]]
    assert ds.pheno.daily().tasmin[:, 1:3].isnull().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds[["tasmax"]], "needs tasmin"),
        (lambda ds: ds.rename(tasmin="tn").assign(tmin=ds.tasmin), "ambiguous"),
        (lambda ds: ds.drop_attrs(), "'tasmin' has no units"),
        (lambda ds: relabel(ds, "tasmin", "mm"), "not units of temperature"),
        (lambda ds: relabel(ds, "tasmin", "degC", offset=273.15), "look like K.*units"),
        (lambda ds: relabel(ds, "tasmin", "K"), "look like degC.*units"),
        (lambda ds: relabel(ds, "tasmin", "K").where(ds.lat == 50).chunk(time=50), "units"),
        (lambda ds: ds.resample(time="MS").mean(keep_attrs=True), "monthly"),
        (lambda ds: ds.isel(time=slice(None, None, 5)), "every 5 days"),
        (
            lambda ds: xr.concat([ds, ds.isel(time=[40])], "time"),
            "duplicate times, first on 2001-02-10",
        ),
        (lambda ds: ds.drop_vars("lat"), "no latitude"),
        (lambda ds: ds.assign_coords(lat=ds.lat * 1000), "beyond ±90"),
        (lambda ds: ds.isel(time=0), "no time dimension|one time dimension"),
        (lambda ds: ds.sel(lat=slice(60, 40)), "empty"),
        (lambda ds: rotated(ds).drop_vars("rotated_pole"), "no latitude"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(xpheno.PhenoError, match=message) as raised:
        change(GRID).pheno.senescence(TPMP).compute()
    assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize("fill", [999.9, 9999, -99.9])
def test_fill_values_of_daily_rain(fill):
    ds = GRID[["pr"]].copy(deep=True)
    ds["pr"][100] = fill
    assert ds.pheno.daily().pr[100].isnull().all()


def test_rain_per_day_labelled_per_second_is_refused():
    with pytest.raises(xpheno.PhenoError, match="units"):
        relabel(GRID, "pr", "kg m-2 s-1").pheno.daily()


def test_gldas_steps_reduce_to_their_days():
    daily = GRID.isel(time=slice(40))
    got = three_hourly(daily).chunk(time=29).pheno.daily().drop_vars("spatial_ref").compute()
    expected = daily.assign(tas=(daily.tasmin + daily.tasmax) / 2)
    xr.testing.assert_allclose(got.isel(time=slice(40)), expected, rtol=1e-6, atol=1e-4)
    assert got.isel(time=40).to_dataarray().isnull().all()


def test_an_incomplete_day_is_missing():
    steps = three_hourly(GRID.isel(time=slice(5)))
    steps["Rainf_f_tavg"][3, 0, 0] = np.nan
    got = steps.drop_sel(time=["2001-01-03T00"]).pheno.daily()
    # That granule opens 3 January for instants, and closes 2 January for means.
    assert got.tasmin[:5, 0, 0].isnull().values.tolist() == [False, False, True, False, False]
    assert got.pr[:5, 0, 0].isnull().values.tolist() == [True, True, False, False, False]
    with pytest.warns(xpheno.PhenoWarning, match=r"should be 3-hourly.*lack steps"):
        assert steps.isel(time=slice(None, None, 2)).pheno.daily().pr.isnull().all()


def era5(values, step="h"):
    time = pd.date_range("2001-07-01 01:00", periods=len(values), freq=step)
    return xr.Dataset(
        {"tp": ("valid_time", values, {"units": "m"})}, {"valid_time": time, "latitude": 47.0}
    )


def test_era5_accumulations():
    rain = np.random.default_rng(0).exponential(1e-4, (3, 24))
    np.testing.assert_allclose(
        era5(rain.ravel()).pheno.daily().pr[:3], rain.sum(1) * 1000, rtol=1e-6
    )
    for name in ("rsds", "SSRD"):
        with pytest.raises(xpheno.PhenoError, match="accumulated amount"):
            relabel(GRID, "rsds", "J m**-2", 3600, to=name).pheno.daily()
    for step in ("3h", "D"):
        with pytest.raises(xpheno.PhenoError, match="accumulated amount"):
            era5(rain.ravel(), step).pheno.daily()


def test_era5_soil_layers_are_cut_at_two_metres():
    layers = {f"swvl{n}": ("time", [n / 10], {"units": "m**3 m**-3"}) for n in range(1, 5)}
    ds = xr.Dataset(layers, {"time": pd.to_datetime(["2001-07-01"])})
    assert ds.pheno.daily().mrso.item() == pytest.approx(7 + 42 + 216 + 400)


def test_lazy_coordinates_start_no_scheduler():
    ds = rotated(GRID).pheno.daily().chunk(time=300, rlat=2)
    assert ds.lat.chunks
    with never_computing():
        maps = ds.pheno.senescence(TPMP)
    xr.testing.assert_equal(maps, rotated(GRID).pheno.senescence(TPMP))


def test_a_grid_mapping_that_gained_a_time_dimension():
    ds = rotated(GRID)
    joined = xr.concat(
        [ds.isel(time=slice(500)), ds.isel(time=slice(500, None))], "time", data_vars="all"
    )
    maps = joined.pheno.senescence(TPMP)
    assert maps.rotated_pole.ndim == 0 and maps.senescence.attrs["grid_mapping"] == "rotated_pole"
    xr.testing.assert_identical(maps, ds.pheno.senescence(TPMP))


@needs_data
@pytest.mark.parametrize(
    ("pattern", "tolerance"),
    [("tasmin_EUR-11*", 1e-4), ("tas_AFR*19960101*", 1e-3), ("tasmax_NAM*", 0.1)],
)
def test_latitude_from_the_grid_mapping_equals_the_files_own(pattern, tolerance):
    ds = xr.load_dataset(next((DATA / "cordex").glob(pattern)))
    derived = ds.drop_vars(["lat", "lon"]).pheno.day_length()
    np.testing.assert_allclose(derived.lat, ds.lat, atol=tolerance)


@needs_data
@pytest.mark.parametrize(
    ("pattern", "name", "offset"),
    [
        ("cordex/tasmin_EUR-11*", "tasmin", 273.15),
        ("cordex/tas_AFR*", "tas", 273.15),
        ("cmip/tasmin*MIROC6*", "tasmin", 273.15),
        ("cmip/tasmin*HadGEM2*", "tasmin", 273.15),
        ("eobs/*", "tn", 0),
    ],
)
def test_real_files_give_right_maps(pattern, name, offset, tmp_path):
    temperature = "tas" if name == "tas" else "tasmin"
    p = xpheno.Parameters("TPMp", temperature=temperature, **TPMP.values)
    xpheno.open_climate(str(DATA / pattern)).pheno.senescence(p).pheno.to_zarr(
        tmp_path / "out.zarr"
    )
    maps = xr.open_zarr(tmp_path / "out.zarr").load()
    raw = xr.concat([xr.load_dataset(path)[name] for path in sorted(DATA.glob(pattern))], "time")
    raw = raw.rename(latitude="lat") if "latitude" in raw.dims else raw
    random, dated = np.random.default_rng(0), 0
    for _ in range(20):
        cell = tuple(random.integers(raw.shape[1:]))
        point = (raw[:, *cell].astype(float) - offset).to_dataset(name=temperature)
        expected = reference.dates(
            "TPMp", p.values, reference.years_of(point), temperature=temperature
        )
        got = outcomes(maps.sel(year=list(expected)))[:, *cell]
        assert list(got) == list(expected.values())
        dated += any(not isinstance(value, str) for value in got)
    assert dated >= 5


@needs_data
@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("cordex/*_mon_*", "monthly"),
        ("era5/cds_download.nc", "monthly"),
        ("gldas", "SoilMoi40_100cm_inst"),
    ],
)
def test_real_files_that_must_be_refused(pattern, message):
    with pytest.raises(xpheno.PhenoError, match=message):
        xpheno.open_climate(str(DATA / pattern)).pheno.daily()


@pytest.mark.parametrize("dim", ["YEAR", "latitude"])
def test_an_input_with_a_misnamed_dimension_is_not_crossed_with_the_grid(dim):
    ds = GRID.assign(leaf_out=xr.DataArray([110, 120, 130], dims=dim), mean_senescence=285)
    with pytest.raises(xpheno.PhenoError, match=f"'leaf_out' has the dimension '{dim}'"):
        ds.pheno.seasonal_drivers("gsi_sum")


def test_a_map_that_assign_has_blanked_in_stripes_warns():
    ds = weather(np.arange(450, 500) / 10, (2001, 2001), lon=[8])
    ds["mean_senescence"] = xr.DataArray(np.full(50, 285), {"lat": ds.lat.values.astype("f4")})
    with pytest.warns(xpheno.PhenoWarning, match="stripes along lat"):
        ds.assign(leaf_out=120).pheno.seasonal_drivers("gsi_sum")


def test_stacked_grids_and_time_zones(tmp_path):
    expected = GRID.pheno.senescence(TPMP)
    GRID.stack(cell=["lat", "lon"]).pheno.senescence(TPMP).pheno.to_zarr(tmp_path / "out.zarr")
    stored = xr.open_zarr(tmp_path / "out.zarr").load()
    xr.testing.assert_equal(
        stored.set_index(cell=["lat", "lon"]).unstack(), expected.drop_vars("spatial_ref")
    )
    local = GRID.assign_coords(time=GRID.indexes["time"].tz_localize("Etc/GMT-9"))
    xr.testing.assert_equal(local.pheno.senescence(TPMP), expected)

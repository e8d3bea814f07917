"""`open_climate`, and the reader behind it, against xarray's own."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from synthetic import (
    DATA,
    TPMP,
    VALUES,
    counting,
    needs_data,
    never_computing,
    three_hourly,
    weather,
    write_granules,
)

import xpheno
from xpheno.chunks import netcdf
from xpheno.chunks.views import OpenedVariable

GRID = weather([40, 50, 60], (2001, 2003), lon=range(4))[["tasmin", "tasmax"]]


def split(folder, change=lambda ds, year: ds):
    for name in GRID:
        for year in (2003, 2001, 2002):
            change(GRID[[name]].sel(time=str(year)), year).to_netcdf(
                folder / f"{name}_{3000 - year}.nc"
            )


def test_paths_patterns_folders_lists_and_stores(tmp_path):
    split(tmp_path)
    (tmp_path / "tasmin_999.nc.xml").write_text("<metadata/>")
    GRID.chunk(time=100).to_zarr(store := tmp_path / ".hidden" / "in.zarr", zarr_format=2)
    for source in (tmp_path, str(tmp_path / "tasm*"), list(tmp_path.glob("*.nc")), store):
        with never_computing():
            ds = xpheno.open_climate(source)
        xr.testing.assert_equal(ds, GRID)
    assert xpheno.open_climate(tmp_path).chunksizes["time"] == (365, 365, 365)


def test_last_digits_stamps_units_and_calendars_of_files_may_differ(tmp_path):
    def vary(ds, year):
        if year == 2002:
            ds = ds.assign_coords(lat=ds.lat + 2e-6, time=ds.time + pd.Timedelta("12h"))
            ds = ds.assign({name: (v + 273.15).assign_attrs(units="K") for name, v in ds.items()})
            ds = ds.transpose("lon", "time", "lat")
            ds.time.encoding = {"calendar": "gregorian", "units": "hours since 1900-01-01"}
        return ds

    split(tmp_path, vary)
    ds = xpheno.open_climate(tmp_path).transpose("time", "lat", "lon")
    np.testing.assert_allclose(ds.tasmin, GRID.tasmin, atol=1e-4)


def test_variables_that_cover_different_days(tmp_path):
    GRID[["tasmin"]].to_netcdf(tmp_path / "a.nc")
    part = GRID[["tasmax"]].isel(time=slice(400, 800))
    part.assign_coords(time=part.time + pd.Timedelta("12h")).to_netcdf(tmp_path / "b.nc")
    xr.testing.assert_equal(
        xpheno.open_climate(tmp_path).tasmax, part.tasmax.reindex(time=GRID.time)
    )


def test_instants_and_means_with_staggered_stamps(tmp_path):
    time = pd.date_range("2001-07-01", periods=16, freq="3h")
    for name, units, late in [("tas", "degC", "0h"), ("pr", "mm d-1", "90min")]:
        field = ("time", np.arange(16.0), {"units": units})
        xr.Dataset({name: field}, {"time": time + pd.Timedelta(late)}).to_netcdf(
            tmp_path / f"{name}.nc"
        )
    daily = xpheno.open_climate(tmp_path).pheno.daily()
    assert (daily.tasmin.values.tolist(), daily.pr.values.tolist()) == ([0, 8], [3.5, 11.5])


def test_every_experiment_is_recorded_and_mixing_them_warns(tmp_path):
    split(
        tmp_path,
        lambda ds, year: ds.assign_attrs(experiment_id="historical" if year < 2003 else "rcp85"),
    )
    source = xpheno.open_climate(tmp_path).pheno.senescence(TPMP).attrs["climate_source"]
    assert "historical" in source and "rcp85" in source
    GRID[["tasmax"]].sel(time="2003").assign_attrs(experiment_id="rcp45").to_netcdf(
        tmp_path / "tasmax_997.nc"
    )
    with pytest.warns(xpheno.PhenoWarning, match="different runs"):
        xpheno.open_climate(tmp_path)


def test_monthly_leaf_area_beside_daily_weather(tmp_path):
    ds = weather(years=(2001, 2001))
    ds.to_netcdf(tmp_path / "weather.nc")
    lai = xr.DataArray(np.arange(12.0), {"time": pd.date_range("2001", periods=12, freq="MS")})
    lai.to_dataset(name="lai").to_netcdf(tmp_path / "lai.nc")
    expected = ds.assign(lai=("month", lai.values), co2=400).pheno.photosynthesis()
    xr.testing.assert_equal(
        xpheno.open_climate(tmp_path).assign(co2=400).pheno.photosynthesis(), expected
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.assign_coords(lat=ds.lat + 0.01), "different grids.*'lat'"),
        (lambda ds: ds.isel(lon=slice(3)), "different grids.*'lon'"),
        (
            lambda ds: ds.assign_coords(time=ds.time - pd.Timedelta("1D")),
            "duplicate times: 2001-12-31",
        ),
        (lambda ds: ds.convert_calendar("noleap"), "calendar"),
        (lambda ds: ds.assign({k: v.assign_attrs(units="mm") for k, v in ds.items()}), "units"),
    ],
)
def test_files_that_do_not_belong_together(tmp_path, change, message):
    split(tmp_path, lambda ds, year: change(ds) if year == 2002 else ds)
    with pytest.raises(xpheno.PhenoError, match=message):
        xpheno.open_climate(tmp_path).load()


def test_nothing_matches(tmp_path):
    for source in (str(tmp_path / "*.nc"), tmp_path, []):
        with pytest.raises(FileNotFoundError) as raised:
            xpheno.open_climate(source)
        assert isinstance(raised.value, xpheno.PhenoError)


@pytest.mark.parametrize(
    "kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"]
)
@pytest.mark.parametrize("kept", [0, 0.01, 0.6])
def test_a_truncated_file_is_named(tmp_path, kind, kept):
    GRID.sel(time="2001").to_netcdf(tmp_path / "a.nc", format=kind, engine="netcdf4")
    GRID.sel(time="2002").to_netcdf(cut := tmp_path / "cut.nc", format=kind, engine="netcdf4")
    assert xpheno.open_climate(tmp_path).tasmin.notnull().all()
    cut.write_bytes(cut.read_bytes()[: int(kept * cut.stat().st_size)])
    with pytest.raises(xpheno.PhenoError, match=r"cut\.nc"):
        xpheno.open_climate(tmp_path)


WIDE = weather(np.linspace(40, 60, 70), (2001, 2001), lon=range(70))[["tasmin"]].isel(
    time=slice(170, 330)
)
WIDE["tasmin"][:, :9] = np.nan
DAILY = {"zlib": True, "complevel": 1, "chunksizes": (1, 70, 70)}


@pytest.mark.parametrize(
    ("encoding", "direct"),
    [
        ({**DAILY, "_FillValue": 1e20}, True),
        ({**DAILY, "_FillValue": -99.0, "shuffle": False}, True),
        ({**DAILY, "chunksizes": (7, 33, 41), "_FillValue": -99.0}, True),
        ({**DAILY, "dtype": "float64"}, True),
        (
            {
                **DAILY,
                "dtype": "int16",
                "scale_factor": 0.01,
                "add_offset": 3.0,
                "_FillValue": -32767,
            },
            True,
        ),
        ({**DAILY, "zlib": False}, True),
        ({**DAILY, "fletcher32": True}, True),
        ({"contiguous": True}, True),
        ({"compression": "zstd", "chunksizes": (1, 70, 70)}, False),
    ],
)
def test_every_storage_reads_as_xarray_reads_it(tmp_path, monkeypatch, encoding, direct):
    if encoding.get("compression") == "zstd" and not netCDF4.__has_zstandard_support__:
        pytest.skip("this netCDF4 cannot write Zstandard")
    WIDE.to_netcdf(path := tmp_path / "in.nc", encoding={"tasmin": encoding})
    if direct:
        monkeypatch.delattr(netcdf.NetCDFVariable, "_read_with_netcdf4")
    ds, expected = xpheno.open_climate(path), xr.load_dataset(path)
    for selection in (
        {},
        {"lat": slice(60, 5, -2), "time": slice(3, 150)},
        {"lat": 20, "lon": slice(4, 9)},
        {"lon": [3, 1]},
    ):
        xr.testing.assert_equal(ds.isel(selection), expected.isel(selection))
        maps = expected.isel(selection).pheno.senescence(TPMP)
        xr.testing.assert_equal(ds.isel(selection).pheno.senescence(TPMP), maps)
        with xr.open_dataset(path) as unread:
            xr.testing.assert_equal(unread.isel(selection).pheno.senescence(TPMP), maps)


def test_a_square_grid_stored_the_other_way_round(tmp_path):
    WIDE.isel(time=slice(80)).to_netcdf(tmp_path / "a.nc", encoding={"tasmin": DAILY})
    WIDE.isel(time=slice(80, None)).transpose("time", "lon", "lat").to_netcdf(
        tmp_path / "b.nc", encoding={"tasmin": DAILY}
    )
    xr.testing.assert_equal(xpheno.open_climate(tmp_path), WIDE)


def test_damage_inside_a_file_is_named(tmp_path):
    WIDE.to_netcdf(path := tmp_path / "damaged.nc", encoding={"tasmin": DAILY})
    ds, content = xpheno.open_climate(path), bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 500] = bytes(500)
    path.write_bytes(content)
    with pytest.raises(xpheno.PhenoError, match=r"damaged\.nc"):
        ds.load()


def test_reading_stops_once_every_date_is_found(tmp_path, monkeypatch):
    weather([50, 51], (2001, 2002), lon=range(2)).to_netcdf(tmp_path / "in.nc")
    days, read = [], netcdf.NetCDFVariable.read
    monkeypatch.setattr("xpheno.engine.blocks.SLAB_VALUES", 1)
    monkeypatch.setattr(
        netcdf.NetCDFVariable,
        "read",
        lambda f, v, key, out: days.extend(range(730)[key[0]]) or read(f, v, key, out),
    )
    maps = xpheno.open_climate(tmp_path).sel(time="2001").pheno.senescence(TPMP).compute()
    assert len(days) == len(set(days))
    assert min(days) > 235 and max(days) < maps.senescence.max() + 8


def test_long_series_are_read_once_for_all_years(tmp_path, monkeypatch):
    ds, reads = weather([40, 50], (2001, 2010), lon=range(4))[["tasmin"]], []
    expected = ds.pheno.senescence(TPMP)
    xr.testing.assert_equal(
        counting(ds.chunk(time=-1, lon=2), reads).pheno.senescence(TPMP).compute(), expected
    )
    assert len(reads) == 2
    ds.chunk(time=-1, lon=2).to_zarr(tmp_path / "in.zarr", zarr_format=2)

    read = OpenedVariable.values
    monkeypatch.setattr(OpenedVariable, "values", lambda *args: reads.append(1) or read(*args))
    xr.testing.assert_equal(
        xpheno.open_climate(tmp_path / "in.zarr").pheno.senescence(TPMP).compute(), expected
    )
    assert len(reads) == 3


@pytest.mark.filterwarnings("ignore:The data end on")
def test_gldas_granules_run_pia_minus(tmp_path):
    daily = weather([46, 50], (2001, 2002), lon=[8, 9])
    daily["tas"] = (daily.tasmin + daily.tasmax) / 2
    steps = three_hourly(daily).where(lambda ds: ds.lon == 8)
    day = steps.time.dt.dayofyear
    write_granules(tmp_path, steps.isel(time=(day >= 235) & (day <= 305)))
    ds = xpheno.open_climate(tmp_path).assign(
        lai=4, co2=400, pawc=0.15, leaf_out=236, mean_senescence=280
    )
    maps = ds.pheno.senescence(
        xpheno.Parameters("PIA-", **VALUES["PIA-"]), reference=(2001, 2002)
    ).compute()
    assert (maps.status.sel(lon=9) == 2).all()
    for at in range(2):
        years = reference.years_of(daily.isel(lat=at, lon=0))
        expected = reference.dates(
            "PIA-", VALUES["PIA-"], years, dict.fromkeys(years, 236), 280, years
        )
        assert maps.senescence[:, at, 0].values.tolist() == list(expected.values())


@needs_data
@pytest.mark.parametrize(
    "pattern", ["gldas/*.nc4", "cordex/tas_AFR*", "eobs/*", "era5/daily*", "cmip/tasmin*HadGEM2*"]
)
def test_real_files_read_as_xarray_reads_them(pattern):
    ds = xpheno.open_climate(str(DATA / pattern))
    for path in DATA.glob(pattern):
        for name, expected in xr.load_dataset(path).data_vars.items():
            if "time" in expected.dims and "bnds" not in name:
                xr.testing.assert_equal(ds[name].sel(time=expected.time), expected)

"""Zips, URLs, groups, GRIB and ERA5's layouts, and what is said of files that do not open."""

import gzip
import pickle
import sys
import zipfile

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fsspec.implementations.memory import MemoryFileSystem
from small_files import series, write

import xpheno

pytestmark = pytest.mark.filterwarnings("error::xpheno.PhenoWarning")
FIRST, SECOND, BOTH = series(), series("2001-01-07", add=6), series(steps=12)


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in files.items():
            archive.write(file, name)
    return path


def test_zips_whose_members_have_one_name(tmp_path):
    parts = write(tmp_path / ".parts", [FIRST, SECOND])
    zipped(tmp_path / "a.zip", {"data_0.nc": parts / "0.nc", "__MACOSX/._data_0.nc": __file__})
    zipped(tmp_path / "b.zip", {"../data_0.nc": parts / "1.nc", "README.txt": __file__})
    xr.testing.assert_allclose(pickle.loads(pickle.dumps(xpheno.open_climate(tmp_path))), BOTH)
    (tmp_path / "a.zip").rename(tmp_path / "download.nc")
    with pytest.warns(xpheno.PhenoWarning, match=r"b\.zip is left out"):
        xr.testing.assert_allclose(xpheno.open_climate(tmp_path), FIRST)


def test_a_folder_holds_more_than_its_grids(tmp_path):
    write(tmp_path, [FIRST])
    zipped(tmp_path / "unpacked.zip", {"0.nc": tmp_path / "0.nc"})
    (tmp_path / "observations.csv").write_text("site,year,doy\na,2001,280\n")
    xr.testing.assert_equal(xpheno.open_climate(tmp_path), FIRST)


def test_names_that_look_like_patterns_or_urls(tmp_path):
    folder = write(tmp_path / "a [1]" / "b::c", [FIRST, SECOND])
    write(tmp_path / "a 1" / "b::c", [FIRST + 50])
    for pattern in (folder / "*.nc", folder / "[01].nc", f"file://{folder}"):
        xr.testing.assert_allclose(xpheno.open_climate(pattern), BOTH)
    FIRST.to_zarr(tmp_path / "plain", zarr_format=2)
    xr.testing.assert_equal(xpheno.open_climate((tmp_path / "plain").rename(folder / "z")), FIRST)


class Locked(MemoryFileSystem):
    protocol = "locked"

    def __init__(self, key=None, **options):
        super().__init__(**options)
        if key != "sesame":
            raise ValueError("no key")

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.replace("locked://", "memory://"))


def test_storage_options_reach_thefile_system(tmp_path):
    fsspec.register_implementation("locked", Locked, clobber=True)
    root, options = f"locked://{tmp_path.name}", {"key": "sesame"}
    name = "tasmin_day_M_historical_r1i1p1f1_gn_{}.nc"
    for number, part in enumerate([FIRST, SECOND]):
        content = (write(tmp_path, [part]) / "0.nc").read_bytes()
        Locked(**options).pipe(f"{root}/nc/{name.format(number)}", content)
    BOTH.to_zarr(f"{root}/in.zarr", storage_options=options, zarr_format=2)
    for url in (f"{root}/nc", f"{root}/nc/*.nc", f"{root}/in.zarr"):
        ds = xpheno.open_climate(url, storage_options=options)
        xr.testing.assert_allclose(ds, BOTH)
        assert "sesame" not in repr(
            [task.args for task in dict(ds.tasmin.data.dask).values() if hasattr(task, "args")]
        )
    (run,) = xpheno.open_scenarios(f"{root}/nc", storage_options=options).leaves
    xr.testing.assert_allclose(run.to_dataset(), BOTH)
    with pytest.raises(xpheno.PhenoError, match="no key"):
        xpheno.open_climate(f"{root}/in.zarr")


def test_groups(tmp_path):
    for number, part in enumerate([FIRST, SECOND]):
        nodes = {"/": part.coords.to_dataset(), "a/b": part.drop_vars(part.coords)}
        xr.DataTree.from_dict(nodes).to_netcdf(tmp_path / f"{number}.nc")
    xr.testing.assert_allclose(xpheno.open_climate(tmp_path), BOTH)
    xr.DataTree.from_dict({"a": FIRST}).to_zarr(tmp_path / "one.zarr", zarr_format=2)
    xr.testing.assert_equal(xpheno.open_climate(tmp_path / "one.zarr"), FIRST)
    xr.DataTree.from_dict({"a": FIRST, "b": SECOND}).to_netcdf(tmp_path / "two.nc")
    with pytest.raises(xpheno.PhenoError, match="several groups: /a, /b"):
        xpheno.open_climate(tmp_path / "two.nc")


def test_era5_from_both_data_stores_with_its_early_release(tmp_path):
    whole = series(steps=72, freq="h", name="t2m", add=250, units="K")
    whole["mtpr"] = (whole.t2m * 1e-7).assign_attrs(units="kg m**-2 s**-1")
    old, mixed, new = (whole.isel(time=slice(at, at + 24)) for at in (0, 24, 48))
    final = mixed.time < mixed.time[7]
    mixed = xr.concat([mixed.where(final), mixed.where(~final)], pd.Index([1, 5], name="expver"))
    for part, name in [(old, "0.nc"), (mixed.transpose("time", ...), "1.nc")]:
        packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280, "_FillValue": -32767}
        part.to_netcdf(tmp_path / name, format="NETCDF3_64BIT", encoding={"t2m": packing})
    new = new.rename(time="valid_time", mtpr="avg_tprate")
    new.assign_coords(number=0, expver=("valid_time", ["0005"] * 24)).to_netcdf(tmp_path / "2.nc")
    ds = xpheno.open_climate(tmp_path).drop_vars("number")
    xr.testing.assert_allclose(ds, whole.rename(mtpr="avg_tprate"))


def write_grib(path, messages, hours=1):
    """Each message is a name, the start of a forecast, its step in hours, and a value."""
    eccodes = pytest.importorskip("eccodes")
    grid = {"Ni": 3, "Nj": 2, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for which, lat, lon in [("First", 48, 8), ("Last", 47, 10)]:
        grid[f"latitudeOf{which}GridPointInDegrees"] = lat
        grid[f"longitudeOf{which}GridPointInDegrees"] = lon
    with open(path, "wb") as file:
        for name, start, step, value in messages:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            keys = {
                "shortName": name,
                "dataDate": int(f"{start:%Y%m%d}"),
                "dataTime": 100 * start.hour,
            }
            keys |= {"stepType": "accum", "stepRange": f"{step - hours}-{step}"} if step else {}
            for key, setting in (grid | keys).items():
                eccodes.codes_set(message, key, setting)
            eccodes.codes_set_values(message, np.full(6, float(value)))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


def era5_messages(day):
    """Rain comes from the forecasts that start at 06 and 18 UTC, and run 12 hours."""
    for stamp in pd.date_range(day, periods=24, freq="h"):
        step = (stamp.hour - 7) % 12 + 1
        yield "2t", stamp, 0, 270 + stamp.day + stamp.hour
        yield "tp", stamp - pd.Timedelta(hours=step), step, (stamp.day + stamp.hour % 2) / 1024


def test_grib_analyses_and_forecasts_in_files_that_cut_a_forecast(tmp_path):
    for day in (1, 2):
        write_grib(tmp_path / f"{day}.grib", era5_messages(f"2001-01-0{day}"))
    daily = xpheno.open_climate(tmp_path).pheno.daily().isel(latitude=0, longitude=0)
    np.testing.assert_allclose(daily.tasmin[-2:], [-2.15, -1.15], atol=1e-3)
    np.testing.assert_allclose(daily.pr.sel(time="2001-01-01"), 1000 * (23 + 2 + 12) / 1024, 1e-4)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["1.grib", "2.grib"]


@pytest.mark.parametrize("converted", [False, True])
def test_grib_with_only_the_last_step_of_each_day(tmp_path, converted):
    days = pd.date_range("2001-01-01", periods=3)
    path = write_grib(tmp_path / "in.grib", [("tp", day, 24, day.day / 1024) for day in days], 24)
    if converted:
        xr.load_dataset(path, engine="cfgrib").to_netcdf(path := tmp_path / "in.nc")
    pr = xpheno.open_climate(path).pheno.daily().pr.isel(latitude=0, longitude=0)
    np.testing.assert_allclose(pr.sel(time=days[1:]), 1000 * days.day[1:] / 1024, 1e-4)


def test_grib_that_cannot_be_used(tmp_path, monkeypatch):
    start = pd.Timestamp("2001-01-01")
    overlapping = [("tp", start, 2, 0), ("tp", start + pd.Timedelta("1h"), 1, 1)]
    with pytest.raises(xpheno.PhenoError, match="several GRIB messages"):
        xpheno.open_climate(path := write_grib(tmp_path / "in.grib", overlapping))
    (tmp_path / "cut.grib").write_bytes(path.read_bytes()[:-20])
    with pytest.raises(xpheno.PhenoError, match="truncated"):
        xpheno.open_climate(tmp_path / "cut.grib")
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    with pytest.raises(ImportError, match=r"is GRIB.*xpheno\[grib\]"):
        xpheno.open_climate(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"CDF\x01", mtime=0), "compressed. Unpack"),
        (b"II*\0\x08\0", "TIFF"),
        (b"\x0e\x03\x13\x01\0", "HDF4"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"<!DOCTYPE html><title>Log in</title>", "holds text.*Log in"),
        (b"\0\1\2\3" * 50, "does not begin as NetCDF"),
        (b"PK\x05\x06" + bytes(18), "archive that holds no"),
    ],
)
def test_sound_files_of_other_formats_are_named_for_what_they_are(tmp_path, content, message):
    (path := tmp_path / "in.nc").write_bytes(content)
    with pytest.raises(xpheno.PhenoError, match=message) as raised:
        xpheno.open_climate(path)
    assert "damaged" not in str(raised.value)


def test_a_zarr_chunk_that_does_not_decode_names_its_store(tmp_path):
    FIRST.to_zarr(store := tmp_path / "in.zarr", zarr_format=2)
    (store / "tasmin" / "0.0.0").write_bytes(b"short")
    with pytest.raises(xpheno.PhenoError, match=r"in\.zarr cannot be read \(tasmin"):
        xpheno.open_climate(store).load()

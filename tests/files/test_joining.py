"""Each file is decoded by its own header, and nothing is mixed in silence."""

import os

import numpy as np
import pytest
import xarray as xr
from small_files import bounded, series, write

import xpheno

pytestmark = [
    pytest.mark.filterwarnings("error::xpheno.PhenoWarning"),
    pytest.mark.filterwarnings("ignore:.*has no historical run"),
]
FIRST, SECOND, BOTH = series(), series("2001-01-07", add=6), series(steps=12)


def assert_values(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("packed", [0, 1])
def test_times_are_packed_in_one_file_only(tmp_path, packed):
    parts = [FIRST, SECOND]
    days = ("time", 6.0 * packed + np.arange(6), {"units": "days since 2001-01-01"})
    parts[packed] = parts[packed].assign_coords(time=days)
    parts[packed].time.encoding = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 100.0}
    xr.testing.assert_allclose(xpheno.open_climate(write(tmp_path, parts)), BOTH)


def test_only_the_later_file_has_bounds_and_they_close_its_days(tmp_path):
    closing = bounded(series("2001-01-08", add=6), -24, 0)
    ds = xpheno.open_climate(write(tmp_path, [FIRST, closing]))
    assert ds.time.dt.day.values.tolist() == list(range(1, 13))
    assert_values(ds.tasmin, BOTH.tasmin)


def test_a_gauge_day_read_next_morning_meets_the_temperature_of_that_day(tmp_path):
    rain = bounded(series("2001-01-02 06:00", name="pr", units="mm d-1"), -24, 0)
    daily = xpheno.open_climate(write(tmp_path, [FIRST, rain])).pheno.daily()
    assert_values(daily.pr, daily.tasmin)


@pytest.mark.parametrize("other", [None, (0, 6)])
def test_each_variable_keeps_its_own_bounds(tmp_path, other):
    rain = bounded(series(steps=9, freq="6h", name="pr", units="mm d-1"), -6, 0)
    sun = series(steps=9, freq="6h", name="rsds", units="W m-2")
    ds = xpheno.open_climate(write(tmp_path, [bounded(sun, *other) if other else sun, rain]))
    day = ds.pheno.daily().sel(time="2001-01-01").isel(lat=0, lon=0)
    assert (day.pr.values.item(), day.rsds.values.item()) == (2.5, 1.5)


def test_a_partial_day_stays_with_its_variable(tmp_path):
    rain = bounded(series(name="pr", units="mm"), 0, [24] * 5 + [3])
    ds = xpheno.open_climate(write(tmp_path, [bounded(FIRST, 0, 24), rain]))
    for name, hours in [("tasmin", 24), ("pr", 3)]:
        start, end = ds[ds[ds[name].dims[0]].bounds].values[-1]
        assert end - start == np.timedelta64(hours, "h")


HOURS = series(freq="h")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([HOURS, SECOND], r"hourly in .*0\.nc, but daily in .*1\.nc"),
        ([HOURS, series("2002", freq="3h")], "3-hourly"),
        ([bounded(HOURS, -1, 0), bounded(series("2002", freq="h"), 0, 1)], "time bounds"),
        (
            [
                series(year, name="rr", units="mm", cell_methods=f"time: {how}")
                for year, how in [("2001", "sum"), ("2002", "mean")]
            ],
            "a sum in .* a mean in",
        ),
    ],
)
def test_files_that_are_not_one_series(tmp_path, parts, message):
    with pytest.raises(xpheno.PhenoError, match=message):
        xpheno.open_climate(write(tmp_path, parts))


def test_one_name_for_two_fields(tmp_path):
    parts = [
        series(start, name="t2m", add=add, cell_methods=f"time: {how}")
        for how, add in [("minimum", 0), ("maximum", 20)]
        for start, add in [("2001-01-01", add), ("2001-01-07", add + 6)]
    ]
    daily = xpheno.open_climate(write(tmp_path, parts)).pheno.daily()
    assert_values(daily.tasmin, BOTH.tasmin)
    assert_values(daily.tasmax, BOTH.tasmin + 20)


def test_fill_values_are_not_converted_with_a_file_s_units(tmp_path):
    fahrenheit = SECOND.assign(tasmin=(SECOND.tasmin * 1.8 + 32).assign_attrs(units="degF"))
    fahrenheit.tasmin[0] = -99
    tasmin = xpheno.open_climate(write(tmp_path, [FIRST, fahrenheit])).tasmin
    assert_values(tasmin, BOTH.tasmin.where(BOTH.time != SECOND.time[0]))


def with_orography(dataset, metres):
    return dataset.assign(orog=(("lat", "lon"), np.full((2, 3), metres)))


def test_fixed_fields_that_differ_are_left_out(tmp_path):
    write(tmp_path, [with_orography(FIRST, 400.0), with_orography(SECOND, np.float32(400))])
    assert xpheno.open_climate(tmp_path).orog.mean() == 400
    write(tmp_path, [with_orography(FIRST, 400.0), with_orography(SECOND, 900.0)])
    with pytest.warns(xpheno.PhenoWarning, match="'orog' differs"):
        assert "orog" not in xpheno.open_climate(tmp_path)


def test_the_height_of_one_variable_is_not_given_to_another(tmp_path):
    wind = series(name="sfcWind", units="m s-1").assign_coords(height=10.0)
    for tasmin in (FIRST, FIRST.assign_coords(height=2.0)):
        ds = xpheno.open_climate(write(tmp_path, [wind, tasmin]))
        assert "height" not in ds.coords and ds.sfcWind.attrs["height"] == "10.0 m"
        assert_values(ds.pheno.daily().tasmin, FIRST.tasmin)


@pytest.mark.parametrize(
    ("key", "one", "other"),
    [
        ("source_id", "MIROC6", "CanESM5"),
        ("variant_label", "r1i1p1f1", "r2i1p1f1"),
        ("experiment_id", "ssp126", "ssp585"),
        ("bc_observation_id", "MESAN", "EOBS"),
        ("E-OBS_version", "26.0e", "28.0e"),
    ],
)
def test_a_series_from_two_runs_names_both(tmp_path, key, one, other):
    write(tmp_path, [FIRST.assign_attrs({key: one}), SECOND.assign_attrs({key: other})])
    with pytest.warns(xpheno.PhenoWarning, match=rf"{one} \+ {other}"):
        xpheno.open_climate(tmp_path)


def cmip(model="M", experiment="ssp585", span="2015"):
    return f"tasmin_day_{model}_{experiment}_r1i1p1f1_gn_{span}.nc"


def test_names_alone_show_two_models_or_two_releases(tmp_path):
    write(tmp_path / "a", {cmip("A"): FIRST, cmip("B"): SECOND})
    with pytest.warns(xpheno.PhenoWarning, match=r"A \+ B"):
        xpheno.open_climate(tmp_path / "a")
    write(tmp_path / "b", {f"v20190101/{cmip()}": FIRST, f"v20200101/{cmip()}": SECOND})
    for opener in (xpheno.open_climate, xpheno.open_scenarios):
        with pytest.warns(xpheno.PhenoWarning, match="20190101, 20200101"):
            opener(tmp_path / "b")


def test_history_and_its_scenario_join_quietly(tmp_path):
    write(tmp_path, {cmip(experiment="historical"): FIRST, cmip(): SECOND})
    xr.testing.assert_allclose(xpheno.open_climate(tmp_path), BOTH)


def test_members_keep_their_fixed_fields(tmp_path):
    write(tmp_path, {cmip(f"M{n}"): with_orography(FIRST, 100.0 * n) for n in (1, 2, 3)})
    assert [run["orog"].mean() for run in xpheno.open_scenarios(tmp_path).leaves] == [100, 200, 300]


def test_links_do_not_hide_the_later_release(tmp_path):
    write(tmp_path, {f"files/d20190101/{cmip()}": FIRST, f"files/d20200101/{cmip()}": FIRST + 3})
    os.symlink("files/d20200101", tmp_path / "latest")
    os.symlink("..", tmp_path / "files" / "up")
    with pytest.warns(xpheno.PhenoWarning, match="d20190101.* left out"):
        (run,) = xpheno.open_scenarios([tmp_path / "latest", tmp_path]).leaves
    assert_values(run["tasmin"], FIRST.tasmin + 3)


def test_references_of_an_adjustment_are_told_from_names(tmp_path):
    name = "tasminAdjust_EUR-11_G_rcp85_r1i1p1_R_v1-DBS45-{}-1989-2010_day_2006.nc"
    write(tmp_path, {name.format(reference): FIRST for reference in ("MESAN", "REGNIE")})
    assert list(xpheno.open_scenarios(tmp_path)["rcp85"].children) == [
        f"G_r1i1p1_R_DBS45-{reference}-1989-2010" for reference in ("MESAN", "REGNIE")
    ]


def test_isimip_names(tmp_path):
    name = "gfdl-esm4_r1i1p1f1_w5e5_{}_tasmin_global_daily_2001_2001.nc"
    write(tmp_path, {name.format("historical"): FIRST, name.format("ssp370"): SECOND})
    run = xpheno.open_scenarios(tmp_path)["ssp370/gfdl-esm4_r1i1p1f1"]
    assert_values(run["tasmin"], BOTH.tasmin)


@pytest.mark.parametrize(
    ("name", "scenario", "note"),
    [
        (cmip(experiment="ssp245"), "ssp245", "by its name"),
        (cmip(experiment="historical+ssp245"), "ssp245", "by its name"),
        ("merged.nc", "historical", "runs past"),
    ],
)
def test_history_that_was_merged_with_a_scenario(tmp_path, name, scenario, note):
    write(tmp_path, {name: series("2050").assign_attrs(source_id="M", experiment_id="historical")})
    with pytest.warns(xpheno.PhenoWarning, match=note):
        assert list(xpheno.open_scenarios(tmp_path).children) == [scenario]


@pytest.mark.parametrize("told_by", ["name", "history"])
def test_statistics_that_only_the_file_tells(tmp_path, told_by):
    files = {}
    for add, how in [(0, "min"), (20, "max")]:
        part = series(name="t2m", add=add)
        if told_by == "name":
            files[f"2m_temperature_0_daily-{how}.nc"] = part
        else:
            history = f"earthkit.transforms.daily_reduce(2m_temperature_0, how={how})"
            files[f"{add}.nc"] = part.assign_attrs(history=history)
    daily = xpheno.open_climate(write(tmp_path, files)).pheno.daily()
    assert_values(daily.tasmin, FIRST.tasmin)
    assert_values(daily.tasmax, FIRST.tasmin + 20)


def test_a_lookalike_does_not_continue_a_field(tmp_path):
    write(
        tmp_path, [series(name="tas"), series("2001-01-07", name="tas", cell_methods="time: range")]
    )
    with pytest.warns(xpheno.PhenoWarning, match=r"something else in .*1\.nc"):
        tas = xpheno.open_climate(tmp_path).tas
    assert_values(tas, BOTH.tasmin.where(BOTH.time < SECOND.time[0]))


def test_running_totals_and_amounts_by_step_are_not_one_series(tmp_path):
    for start, kind in [("2001-09-01", "by step"), ("2001-09-04", "since midnight")]:
        tp = "time", np.full(3, 0.002), {"units": "m", "accumulated": kind}
        days = xr.date_range(start, periods=3)
        xr.Dataset({"tp": tp}, {"time": days}).to_netcdf(tmp_path / f"{start}.nc")
    with pytest.raises(xpheno.PhenoError, match=r"accumulated .* but .* separately"):
        xpheno.open_climate(tmp_path)

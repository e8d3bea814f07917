"""When values hold: running totals, forecast steps, bounds, merged axes and gaps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from series import DAYS, HIGH, HOURS, LOW, RAIN, SUN, assert_days, merged, series
from synthetic import TPMP, never_computing, weather

import xpheno

pytestmark = pytest.mark.filterwarnings("error::xpheno.PhenoWarning")
HOUR = np.timedelta64(1, "h")


def showers(seed):
    """Metres in each (day, hour): a spell of rain on most days."""
    random, hours = np.random.default_rng(seed), np.arange(24)
    start, length = random.integers(0, 22, (10, 1)), random.integers(1, 12, (10, 1))
    wet = (hours >= start) & (hours < start + length) & (RAIN[:, None] > 0)
    return wet * random.exponential(8e-4, (10, 24))


def sunshine(longitude):
    height = np.maximum(np.cos((np.arange(24) - 11.5 + longitude / 15) * np.pi / 12), 0)
    return np.outer(SUN * 86400, height / height.sum())


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(-180, 180), st.booleans())
def test_hourly_amounts_and_running_totals_give_the_same_days(seed, longitude, running):
    random, rain = np.random.default_rng(seed), showers(seed)
    cooling = random.normal(-50, 35, (10, 24)) * 3600  # some hours gain heat
    parts = []
    for name, amounts, units in [
        ("tp", rain, "m"),
        ("ssrd", sunshine(longitude), "J m**-2"),
        ("str", cooling, "J m**-2"),
    ]:
        values = (amounts.cumsum(axis=1) if running else amounts).ravel()
        parts.append(series(name, values, units, HOURS))
    assert_days(merged(*parts), pr=rain.sum(1) * 1000, rsds=SUN, rls=cooling.sum(1) / 86400)


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.isel(time=slice(2, None, 3)),
        lambda ds: ds.isel(time=slice(5, None, 6)),
        lambda ds: ds.assign_coords(time=ds.time - HOUR),
        lambda ds: ds.assign_coords(time=ds.time + 2 * HOUR),
        lambda ds: ds.where(ds.lat < 48).isel(lat=[1, 0, 1]).chunk(time=50, lat=1),
        lambda ds: ds.isel(time=slice(None, None, -1)),
        lambda ds: ds.rename(tp="pr"),
        lambda ds: ds.assign(tp=ds.tp.assign_attrs(cell_methods="time: sum")),
    ],
)
def test_running_totals_after_what_users_do_to_them(change):
    rain = showers(1)
    ds = change(series("tp", rain.cumsum(1).ravel(), "m", HOURS, GRIB_cfVarName="tp"))
    with never_computing():
        daily = ds.pheno.daily()
    assert "running total" in daily.attrs["derived_inputs"]
    np.testing.assert_allclose(daily.pr.max("lat").sel(time=DAYS), rain.sum(1) * 1000, rtol=1e-5)


@pytest.mark.parametrize("opener", [xr.open_dataset, xpheno.open_climate])
def test_packed_running_totals_from_a_file(opener, tmp_path):
    rain = showers(2)
    packing = {"dtype": "int16", "scale_factor": 1e-6, "add_offset": 0.02, "_FillValue": -32767}
    ds = series("tp", rain.cumsum(1).ravel() + 1e-6 * (np.arange(240) % 2), "m", HOURS)
    ds.to_netcdf(tmp_path / "land.nc", encoding={"tp": packing})
    got = opener(tmp_path / "land.nc").pheno.daily().pr[:10, 0]
    np.testing.assert_allclose(got, rain.sum(1) * 1000, atol=2e-3)


@pytest.mark.parametrize("wet", [range(24), range(6, 18), [23], [0]], ids=str)
def test_steady_rain_is_no_running_total(wet):
    shares = np.isin(np.arange(24), wet) / len(wet)
    assert_days(series("tp", np.outer(RAIN / 1000, shares).ravel(), "m", HOURS), pr=RAIN)


def test_amounts_that_cannot_be_told_are_settled_by_an_attribute():
    late = np.outer(RAIN / 1000, np.arange(24) >= 22).ravel()
    midnights = DAYS + 24 * HOUR
    for values, time in [(late, HOURS), (RAIN / 1000, midnights)]:
        with pytest.raises(xpheno.PhenoError, match=r"accumulated.*by step.*since midnight"):
            series("tp", values, "m", time).pheno.daily()
    assert_days(series("tp", late, "m", HOURS, accumulated="by step"), pr=2 * RAIN)
    assert_days(series("tp", late, "m", HOURS, accumulated="since midnight"), pr=RAIN)
    assert_days(series("tp", RAIN / 1000, "m", midnights, accumulated="since midnight"), pr=RAIN)


def test_totals_of_another_kind_are_refused():
    with pytest.raises(xpheno.PhenoError, match="start of a forecast"):
        series("tp", showers(3).cumsum(), "m", HOURS).pheno.daily()
    with pytest.raises(xpheno.PhenoError, match="on some days it is not"):
        series("tp", showers(3).ravel(), "m", HOURS, accumulated="since midnight").pheno.daily()
    light = np.tile(sunshine(0), (12, 1))
    light[60:] = light[60:].cumsum(axis=1)
    time = pd.date_range(HOURS[0], periods=light.size, freq="h")
    with pytest.raises(xpheno.PhenoError, match="mix ERA5 and ERA5-Land"):
        series("ssrd", light.ravel(), "J m-2", time).pheno.daily()


def forecasts(name, values, units, starts, hours, **attrs):
    """As cfgrib opens them."""
    start = xr.Variable("time", starts, {"standard_name": "forecast_reference_time"})
    step = xr.Variable("step", np.array(hours) * HOUR)
    data = np.reshape(values, (len(starts), len(hours))).astype("f4")
    coords = {"time": start, "step": step, "valid_time": start + step, "latitude": 47.0}
    return xr.Dataset({name: (("time", "step"), data, {"units": units, **attrs})}, coords)


@pytest.mark.parametrize("lazy", [False, True])
def test_forecast_steps(lazy):
    rain, starts = showers(4), pd.date_range("2003-07-31 18:00", periods=21, freq="12h")
    padded = np.pad(rain.ravel(), 6, constant_values=np.nan)
    era5 = forecasts("tp", padded, "m", starts, range(1, 13), GRIB_stepType="accum")
    land = forecasts("tp", rain.cumsum(1), "m", DAYS, range(1, 25), GRIB_stepType="accum")
    for ds in (era5, land, land.isel(step=-1), land.isel(step=[-1])):
        assert_days(ds.chunk(time=4) if lazy else ds, pr=rain.sum(1) * 1000)
    assert land.isel(time=2).pheno.daily().pr[0] == pytest.approx(rain[2].sum() * 1000)
    assert "accumulated" not in land.tp.attrs


def test_analyses_beside_forecasts_keep_their_own_times():
    ds = forecasts("tp", np.repeat(RAIN / 24000, 24), "m", DAYS, range(1, 25))
    assert_days(ds.assign(tasmin=("time", LOW, {"units": "degC"})), pr=RAIN, tasmin=LOW)
    one_step = forecasts("tasmin", LOW, "degC", DAYS - 24 * HOUR, [36]).isel(step=0, drop=True)
    assert_days(one_step, tasmin=LOW)


def test_preliminary_era5_fills_what_the_final_lacks():
    ds = series("t2m", np.repeat(LOW, 24), "degC", HOURS - HOUR)
    final = ds.time < DAYS[6] + 5 * HOUR
    both = xr.concat([ds.where(~final), ds.where(final)], pd.Index([5, 1], name="expver"))
    assert_days(both, tas=LOW)


def test_absolute_dates():
    stamps = ("time", 20030801.5 + np.arange(10), {"units": "day as %Y%m%d.%f"})
    assert_days(series("tasmin", LOW, "degC", stamps), tasmin=LOW)


def bounded(ds, start, end, stamp=None):
    """Hours from each midnight; the stamp lies in the middle unless it is given."""
    start, end = (DAYS + pd.to_timedelta(np.broadcast_to(h, 10), "h") for h in (start, end))
    time = start + (end - start) / 2 if stamp is None else DAYS + stamp * HOUR
    ds = ds.assign_coords(time=("time", time, {"bounds": "time_bnds"}))
    return ds.assign(time_bnds=(("time", "bnds"), np.stack([start, end], 1)))


@pytest.mark.parametrize("last", [23, 24])
@pytest.mark.parametrize("short", [0, 4, 9])
def test_a_day_made_from_part_of_its_steps_is_missing(short, last):
    part = np.arange(10) == short
    rain = series("tp", RAIN / 1000, "m", cell_methods="valid_time: sum")
    ds = bounded(merged(rain, series("tasmin", LOW, "degC")), 0, last - part)
    assert_days(ds, pr=np.where(part, np.nan, RAIN), tasmin=np.where(part, np.nan, LOW))


def test_sums_that_are_no_days_total_are_refused():
    thinned = series("tp", RAIN / 1000, "m", cell_methods="time: sum")
    with pytest.raises(xpheno.PhenoError, match="span 18 hours"):
        bounded(thinned, 0, 18).pheno.daily()
    rates = series("pr", RAIN / 3600, "kg m-2 s-1", cell_methods="time: sum")
    with pytest.raises(xpheno.PhenoError, match="sum of rates"):
        bounded(rates, 0, 23).pheno.daily()


def test_daily_sums_on_the_grid_of_era5_land_are_doubted():
    ds = series("tp", RAIN / 1000, "m", cell_methods="time: sum").assign_coords(lat=[47.1, 47.0])
    with pytest.warns(xpheno.PhenoWarning, match="must not be summed"):
        assert_days(ds, pr=RAIN)
    ds.tp.attrs["accumulated"] = "by step"
    assert_days(ds, pr=RAIN)


def test_a_day_is_where_most_of_its_bounds_lie():
    ds = series("pr", RAIN, "mm")
    assert_days(bounded(ds, 6, 30, stamp=30), pr=RAIN)
    with pytest.warns(xpheno.PhenoWarning, match="do not hold their stamps"):
        assert_days(bounded(ds, 48, 72, stamp=12), pr=RAIN)


@pytest.mark.parametrize("lazy", [False, True])
def test_variables_that_xarray_has_merged_keep_their_own_stamps(lazy):
    noon, hourly = DAYS + 12 * HOUR, series("tp", np.repeat(RAIN / 24000, 24), "m", HOURS)
    instants = series("tas", np.repeat(HIGH, 8), "degC", HOURS[::3] - HOUR)
    means = series("pr", np.repeat(RAIN, 8), "mm d-1", HOURS[::3] + np.timedelta64(30, "m"))
    for ds, expected in [
        (merged(series("tasmin", LOW, "degC", noon), series("pr", RAIN, "mm")), {"tasmin": LOW}),
        (merged(series("tasmin", LOW, "degC", noon), hourly), {"tasmin": LOW}),
        (merged(instants, means), {"tas": HIGH}),
    ]:
        assert_days(ds.chunk(time=7) if lazy else ds, pr=RAIN, **expected)


def test_a_second_frequency_is_named():
    hourly = series("tas", np.repeat(LOW, 24), "degC", HOURS - HOUR)
    for days, expect, kind in [
        (30, pytest.warns, xpheno.PhenoWarning),
        (300, pytest.raises, xpheno.PhenoError),
    ]:
        later = series("tas", np.zeros(days), "degC", pd.date_range("2003-08-11", periods=days))
        with expect(kind, match=r"two frequencies.*hourly"):
            xr.concat([hourly, later], "time").pheno.daily()


def test_gaps_in_most_years_are_explained():
    run = weather(years=(2001, 2003), calendar="360_day")
    for converted in (
        run.convert_calendar("standard", align_on="year"),
        run.convert_calendar("noleap", align_on="year", missing=np.nan),
    ):
        with pytest.warns(xpheno.PhenoWarning, match="360-day run"):
            converted.pheno.senescence(TPMP)
    ds = weather(years=(2001, 2003))
    with pytest.warns(xpheno.PhenoWarning, match="lacks days in 3 of its 3 years"):
        ds.sel(time=ds.time.dt.dayofweek < 5).pheno.senescence(TPMP)
    ds.drop_sel(time=["2002-08-01"]).pheno.senescence(TPMP)
    ds.sel(time=ds.time.dt.month > 5).pheno.senescence(TPMP)


def test_dates_of_stations_are_no_time_axis():
    ds = series("tasmin", LOW, "degC").drop_indexes("lat").rename_dims(lat="station")
    assert_days(
        ds.assign_coords(start=("station", DAYS[:2]), end=("station", DAYS[-2:])), tasmin=LOW
    )
    rows = (
        ds.drop_indexes("time").rename_dims(time="row").assign_coords(sent=("row", DAYS.shift(1)))
    )
    assert_days(rows, tasmin=LOW)
    with pytest.raises(xpheno.PhenoError, match="could each be the time axis"):
        rows.rename(time="read").pheno.daily()


@pytest.mark.parametrize("dates", [DAYS.date, DAYS.to_period(), DAYS.tz_localize("Asia/Tokyo")])
def test_dates_from_pandas(dates):
    assert_days(series("tasmin", LOW, "degC", dates), tasmin=LOW)


def test_hours_across_the_end_of_summer_time():
    hours = pd.date_range("2003-10-24 23:00", periods=72, freq="h", tz="UTC")
    ds = series("tas", np.repeat(LOW[:3], 24), "degC", hours.tz_convert("Europe/Zurich"))
    np.testing.assert_allclose(ds.pheno.daily().tas[:, 0], LOW[:3])


def test_attributes_that_xarray_cannot_decode():
    ds = series("tasmin", LOW * 10, "degC", scale_factor="0.1")
    assert_days(ds.assign(age=("lat", [30, 80], {"units": "years since planting"})), tasmin=LOW)
    with pytest.raises(xpheno.PhenoError, match="not monthly"):
        ds.assign_coords(
            time=("time", range(10), {"units": "months since 2003-01-01"})
        ).pheno.daily()


def test_daily_totals_that_a_user_made_from_era5():
    assert_days(series("pr", RAIN, "mm", GRIB_cfVarName="tp", GRIB_stepType="accum"), pr=RAIN)
    with pytest.raises(xpheno.PhenoError, match="accumulated amount"):
        series("pr", RAIN / 1000, "m", GRIB_cfVarName="tp").pheno.daily()


@pytest.mark.parametrize("hours", [3, 120])
def test_bounds_that_are_no_day(hours):
    def bounded(name, values, units, method):
        noon = DAYS + pd.Timedelta("12h")
        ds = series(name, values, units, noon, cell_methods=f"time: {method}")
        ds.time.attrs["bounds"] = "edges"
        return ds.assign(edges=(("time", "end"), np.c_[noon - pd.Timedelta(hours, "h"), noon]))

    with pytest.raises(xpheno.PhenoError, match=f"bounds span {hours} hours"):
        bounded("pr", RAIN, "mm", "sum").pheno.daily()
    with pytest.warns(xpheno.PhenoWarning, match=f"bounds span {hours} hours"):
        bounded("tas", LOW, "degC", "mean").pheno.daily()


def test_monthly_values_merged_into_daily_ones():
    days = pd.date_range("2003-01-01", periods=150)
    monthly = series("pr", RAIN[:5], "mm", days[days.day == 1])
    with pytest.warns(xpheno.PhenoWarning, match="one day a month"):
        merged(series("tasmin", np.ones(150), "degC", days), monthly).pheno.daily()


@pytest.mark.parametrize("calendar", ["standard", "julian"])
def test_a_control_run_from_the_year_1(calendar):
    def day_length(year):
        days = xr.date_range(f"{year:04}-01-01", periods=10, calendar=calendar, use_cftime=True)
        return series("tas", LOW, "degC", days).pheno.day_length().values

    np.testing.assert_array_equal(day_length(1), day_length(2001))

"""Which variable is taken for which field."""

import numpy as np
import pytest
import xarray as xr
from series import DAYS, HIGH, HOURS, LOW, RAIN, SUN, assert_days, merged, series

import xpheno
from xpheno.climate.dataset import Climate
from xpheno.climate.identify_variables import meaning

pytestmark = pytest.mark.filterwarnings("error::xpheno.PhenoWarning")

AIR, FLUX = "air_temperature", "precipitation_flux"
DOWN, UP = (f"surface_{way}welling_%swave_flux_in_air" for way in ("down", "up"))
MEAN = "area: time: mean"
# The daily variables of the CMIP5, CMIP6 and CORDEX tables whose standard_name is a field's.
TABLES = [
    ("tas", "tas", AIR, "Near-Surface Air Temperature", MEAN),
    ("tasmin", "tasmin", AIR, "Daily Minimum Near-Surface Air Temperature", "time: minimum"),
    ("tasmax", "tasmax", AIR, "Daily Maximum Near-Surface Air Temperature", "time: maximum"),
    ("pr", "pr", FLUX, "Precipitation", MEAN),
    ("rsds", "rsds", DOWN % "short", "Surface Downwelling Shortwave Radiation", MEAN),
    ("rlds", "rlds", DOWN % "long", "Surface Downwelling Longwave Radiation", MEAN),
    ("rsus", "rsus", UP % "short", "Surface Upwelling Shortwave Radiation", MEAN),
    ("rlus", "rlus", UP % "long", "Surface Upwelling Longwave Radiation", MEAN),
    ("rss", "rss", "surface_net_downward_shortwave_flux", "Net Shortwave Surface Radiation", MEAN),
    ("rls", "rls", "surface_net_downward_longwave_flux", "Net Longwave Surface Radiation", MEAN),
    ("mrso", "mrso", "mass_content_of_water_in_soil", "Total Soil Moisture Content", MEAN),
    ("ta", None, AIR, "Air Temperature", MEAN),
    *[(f"ta{hpa}", None, AIR, "Air Temperature", MEAN) for hpa in (200, 500, 700, 850)],
    *[(f"ta{hpa}", None, AIR, f"Air Temperature at {hpa}hPa", MEAN) for hpa in (925, 1000)],
    ("ta50m", None, AIR, "Air Temperature at 50m", MEAN),
    ("tasminCrop", None, AIR, "over Crop Tile", "area: mean where crops time: minimum"),
    ("tasmaxCrop", None, AIR, "over Crop Tile", "area: mean where crops time: maximum"),
    ("prCrop", None, FLUX, "Precipitation over Crop Tile", "area: time: mean where crops"),
    ("prhmax", None, FLUX, "Daily Maximum Hourly Precipitation Rate", "time: maximum"),
    ("prhmax", None, FLUX, "", "area: mean time: mean within hours time: maximum over hours"),
    ("rsdsaf", None, DOWN % "short", "Surface Downwelling Aerosol-Free Shortwave Radiation", MEAN),
    ("rsusaf", None, UP % "short", "", MEAN),
    ("rldsaf", None, DOWN % "long", "", MEAN),
    ("mrsos", None, "soil_moisture_content", "Moisture in Upper Portion of Soil Column", MEAN),
]


def described(**attrs):
    return xr.DataArray(0, attrs=attrs)


@pytest.mark.parametrize(("name", "field", "standard_name", "long_name", "methods"), TABLES)
def test_variables_of_the_cmip_and_cordex_tables(name, field, standard_name, long_name, methods):
    variable = described(standard_name=standard_name, long_name=long_name, cell_methods=methods)
    assert meaning(name, variable) == field
    if field:
        assert meaning("renamed", variable) == field


@pytest.mark.parametrize(
    ("name", "attrs", "field"),
    [
        ("temp", {"long_name": "10-minute air temperature at 1.5 m"}, "tas"),
        ("temp", {"long_name": "Mean of minimum and maximum temperature"}, "tas"),
        ("temp", {"long_name": "Bias-Adjusted Near-Surface Air Temperature"}, "tas"),
        ("temp", {"cell_methods": "tasmin: time: minimum tasmax: time: maximum time: mean"}, "tas"),
        ("temp", {"cell_methods": "time: point valid_time: maximum (interval: 1 hour)"}, "tasmax"),
        ("temp_min", {}, "tasmin"),
        ("temp", {"GRIB_stepType": "max"}, "tasmax"),
        ("temp", {"cell_methods": "time: standard_deviation"}, None),
        ("temp", {"cell_methods": "time range within days time: mean over days"}, None),
        ("temp", {"cell_methods": "time: minimum", "long_name": "Maximum temperature"}, None),
        ("temp", {"long_name": "Diurnal temperature range"}, None),
        ("temp", {"long_name": "Air temperature at 100 metres"}, None),
        ("temp", {"height": "80 m"}, None),
        ("temp", {"GRIB_typeOfLevel": "isobaricInhPa"}, None),
        ("temp_anomaly", {}, None),
        ("Temperature_Air_2m_Max_Day_Time", {}, None),
    ],
)
def test_an_air_temperature_is_told_by_all_its_attributes(name, attrs, field):
    assert meaning(name, described(standard_name=AIR, **attrs)) == field


@pytest.mark.parametrize(
    ("long_name", "field"),
    [
        ("Total (convective and large-scale) precipitation rate", "pr"),
        ("Rainfall + snowfall", "pr"),
        ("Precipitation, trend-preserving bias adjustment", "pr"),
        ("Convective precipitation", None),
        ("Precipitation bias", None),
    ],
)
def test_the_whole_of_precipitation_is_told_from_its_parts(long_name, field):
    assert meaning("PRECT", described(standard_name=FLUX, long_name=long_name)) == field


def test_a_temperature_on_levels_is_not_taken():
    ds = series("air", LOW, "degC", standard_name=AIR)
    for coord in ({"p": ((), 850, {"units": "hPa"})}, {"height": ((), 0.05, {"units": "km"})}):
        with pytest.raises(xpheno.PhenoError, match=r"'air' is not taken for tas.*If it is"):
            ds.assign_coords(coord).pheno.daily()
    assert_days(ds.assign_coords(height=2), tas=LOW)


def test_the_height_of_another_variable_does_not_count():
    assert_days(series("tasmin", LOW, "degC").assign_coords(height=100), tasmin=LOW)


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("tas", {"cell_methods": "time: minimum"}),
        ("tas", {"long_name": "temperature anomaly"}),
        ("tg", {"standard_name": "soil_temperature"}),
        ("t2m", {"cell_methods": "valid_time: sum"}),
        ("tas", {"cell_methods": "time: point"}),
    ],
)
def test_a_disputed_name_is_passed_over_and_the_remedy_works(name, attrs):
    noon = DAYS + np.timedelta64(12, "h")
    ds = series(name, HIGH, "degC", noon, **attrs)
    extremes = merged(series("tasmin", LOW, "degC", noon), series("tasmax", HIGH, "degC", noon))
    with pytest.warns(xpheno.PhenoWarning, match=f"'{name}' is not taken for tas"):
        assert_days(merged(ds, extremes), tas=(LOW + HIGH) / 2)
    with pytest.raises(xpheno.PhenoError, match="is not taken for tas") as raised:
        Climate(ds).require(["tas"], "This")
    exec(str(raised.value).rpartition(", use ")[2].rstrip("."), names := {"ds": ds})
    assert_days(names["ds"], tas=HIGH)


def test_a_renamed_variable_is_taken_with_a_warning():
    ds = series("tas", LOW, "degC", long_name="Air Temperature at 50m")
    with pytest.warns(xpheno.PhenoWarning, match="though its height is 50 m"):
        assert_days(ds, tas=LOW)
    assert meaning("tas", ds.tas) not in ("tas", None)


def test_resampled_instants_are_daily_values():
    hourly = series("t2m", np.repeat(LOW, 24), "degC", HOURS.shift(-1), GRIB_stepType="instant")
    days = hourly.resample(time="D")
    assert_days(days.min(keep_attrs=True).rename(t2m="tasmin"), tasmin=LOW)
    with pytest.warns(xpheno.PhenoWarning, match="once a day, at 00:00"):
        assert_days(days.mean(keep_attrs=True), tas=LOW)


@pytest.mark.parametrize("opener", [xr.load_dataset, xpheno.open_climate])
@pytest.mark.parametrize("told_by", ["name", "history"])
@pytest.mark.parametrize(
    ("long", "how", "name", "stored", "units", "expected"),
    [
        ("2m_temperature", "min", "t2m", LOW + 273.15, "K", {"tasmin": LOW}),
        ("2m_temperature", "mean", "t2m", LOW + 273.15, "K", {"tas": LOW}),
        ("total_precipitation", "sum", "tp", RAIN / 1000, "m", {"pr": RAIN}),
        ("total_precipitation", "mean", "tp", RAIN / 24000, "m", {"pr": RAIN}),
    ],
)
def test_era5_daily_statistics(long, how, name, stored, units, expected, told_by, opener, tmp_path):
    ds = series(name, stored, units, GRIB_stepType="instant" if name == "t2m" else "accum")
    path = tmp_path / f"{long}_0_daily-{how}.nc"
    if told_by == "history":
        ds.attrs["history"] = f"earthkit.transforms.temporal.daily_reduce({long}_0, how={how}, **"
        path = tmp_path / "download.nc"
    ds.to_netcdf(path)
    assert list(opener(path).pheno.daily()) == list(expected)
    assert_days(opener(path), **expected)


def test_instants_at_noon_do_not_continue_daily_means(tmp_path):
    noon = DAYS + np.timedelta64(12, "h")
    for part, method in [(slice(5), "mean"), (slice(5, None), "point")]:
        ds = series("t2m", LOW[part], "degC", noon[part], cell_methods=f"time: {method}")
        ds.to_netcdf(tmp_path / f"{method}.nc")
    with pytest.warns(xpheno.PhenoWarning, match="t2m_instant"):
        joined = xpheno.open_climate(tmp_path)
    assert_days(joined, tas=np.where(np.arange(10) < 5, LOW, np.nan))


def test_the_spread_of_eobs_is_no_temperature(tmp_path):
    series("tn", LOW / 9, "Celsius").to_netcdf(path := tmp_path / "tn_ens_spread_0.1deg_reg.nc")
    with pytest.raises(xpheno.PhenoError, match="'tn' is not taken"):
        xr.load_dataset(path).pheno.daily()


@pytest.mark.parametrize(
    ("name", "stored", "units", "attrs", "expected"),
    [
        ("Temperature_Air_2m_Min_24h", LOW + 273.15, "K", {}, {"tasmin": LOW}),
        ("Solar_Radiation_Flux", SUN * 86400, "J m-2 day-1", {}, {"rsds": SUN}),
        ("TmaxD", HIGH, "degree", {}, {"tasmax": HIGH}),
        ("RhiresD", RAIN, "millimeter", {}, {"pr": RAIN}),
        ("air_temperature", HIGH + 273.15, "K", {"long_name": "tmmx"}, {"tasmax": HIGH}),
        ("daily_minimum_temperature", LOW + 273.15, "K", {}, {"tasmin": LOW}),
        (DOWN % "short", SUN, "W m-2", {"standard_name": "srad"}, {"rsds": SUN}),
        ("T2M", LOW, "C", {}, {"tas": LOW}),
        ("ALLSKY_SFC_SW_DWN", SUN * 0.024, "kW-hr/m^2/day", {}, {"rsds": SUN}),
        ("PRCP", RAIN, "mm/day", {"cell_methods": "area: mean time: sum"}, {"pr": RAIN}),
        ("tasminAdjust", LOW + 273.15, "K", {}, {"tasmin": LOW}),
    ],
)
def test_products(name, stored, units, attrs, expected):
    assert_days(series(name, stored, units, DAYS + np.timedelta64(12, "h"), **attrs), **expected)


def test_results_record_each_choice():
    above = series("ta50m", LOW, "degC", standard_name=AIR, height="50 m")
    climate = Climate(merged(series("tn", LOW, "Celsius"), series("tasmax", HIGH, "degC"), above))
    climate.require(["tas"], "This")
    assert climate.attrs(["tas"])["climate_fields"] == (
        "tas: tn in Celsius (by its name in E-OBS) and tasmax in degC (by xpheno's own name); "
        "not ta50m, as its height is 50 m"
    )


@pytest.mark.parametrize(
    ("name", "values", "units", "scale", "offset", "fill"),
    [
        ("tasmin", LOW, "degF", 1.8, 32, -99),
        ("tasmin", LOW, "degF", 1.8, 32, -99.9),
        ("rsds", SUN, "J m-2 d-1", 86400, 0, -9999),
        ("rsds", SUN, "W m-2", 1, 0, 999.9),
        ("rls", -SUN / 3, "J m-2 d-1", 86400, 0, -999),
        ("mrso", SUN, "mm", 1, 0, 32767),
    ],
)
def test_fills_that_would_convert_to_possible_values(name, values, units, scale, offset, fill):
    gap = np.arange(10) % 4 == 1
    ds = series(name, np.where(gap, fill, values * scale + offset), units)
    assert_days(ds, **{name: np.where(gap, np.nan, values)})


def test_a_possible_value_that_looks_like_a_fill_stays():
    assert_days(series("rls", np.full(10, -99), "W m-2"), rls=-99)


def test_shares_by_mass():
    ds = merged(series("tas", LOW, "degC"), series("rsds", SUN, "W m-2")).assign(lai=4)
    by_mass = xr.DataArray(607.8, attrs={"units": "mg kg-1"})  # 400 ppm × 44.01 / 28.96
    got, expected = (ds.assign(co2=co2).pheno.photosynthesis() for co2 in (by_mass, 400))
    np.testing.assert_allclose(got, expected, rtol=1e-4)
    with pytest.raises(xpheno.PhenoError, match="by mass"):
        Climate(ds.assign(pawc=xr.DataArray(0.1, attrs={"units": "g/g"}))).has("pawc")


@pytest.mark.parametrize(
    ("name", "attrs", "field"),
    [
        ("temp_10min", {}, "tas"),
        ("temp", {"long_name": "Air temperature at 540 m a.s.l., 2 m over ground"}, "tas"),
        ("temp", {"long_name": "Extended range forecast, anomaly method"}, "tas"),
        ("temp", {"long_name": "Tagesminimum der Lufttemperatur"}, "tasmin"),
        ("temp", {"long_name": "Highest temperature of the day"}, "tasmax"),
        ("tmn", {"long_name": "Mean temperature"}, "tas"),
        ("tmx", {"cell_methods": "time: maximum"}, "tasmax"),
        *[(name, {}, None) for name in ("TMN", "TX_24h", "mn2t24", "t850", "T_100m", "tdew")],
        *[(f"tas_{suffix}", {}, None) for suffix in ("std", "p90", "anom", "clim")],
        ("temp", {"long_name": "100 m temperature"}, None),
        ("temp", {"long_name": "Temperature 80m above ground"}, None),
        ("temp", {"long_name": "7-day running mean"}, None),
        ("temp", {"cell_methods": "time: mean member: standard_deviation"}, None),
        ("temp", {"cell_methods": "time: mean within days time: mean over years"}, None),
    ],
)
def test_temperatures_as_users_name_and_describe_them(name, attrs, field):
    assert meaning(name, described(standard_name=AIR, **attrs)) == field


@pytest.mark.parametrize(
    ("name", "attrs", "field", "taken"),
    [
        ("rsds", {"long_name": "Surface net solar radiation"}, "rsds", False),
        ("qq", {"standard_name": DOWN % "long"}, "rsds", False),
        ("rls", {"standard_name": "surface_net_upward_longwave_flux"}, "rls", False),
        ("str", {"standard_name": "surface_net_upward_longwave_flux"}, "rls", True),
        ("tg", {"standard_name": "surface_temperature"}, "tas", False),
        ("tmin", {"long_name": "Minimum land surface temperature"}, "tasmin", False),
        ("tmean", {"standard_name": "sea_water_temperature"}, "tas", False),
        ("prcp", {"long_name": "Accumulated since the start of the run"}, "pr", False),
        ("prcp", {"long_name": "Rain and water equivalent of snow"}, "pr", True),
    ],
)
def test_a_known_name_on_something_else(name, attrs, field, taken):
    assert (meaning(name, described(**attrs)) == field) == taken


def test_one_level_at_two_metres():
    ds = series("air", LOW, "degC", standard_name=AIR).expand_dims("level")
    assert_days(ds.assign_coords(level=("level", [2], {"units": "m"})), tas=LOW)
    with pytest.raises(xpheno.PhenoError, match="height is 50 m"):
        ds.assign_coords(level=("level", [50], {"units": "m"})).pheno.daily()

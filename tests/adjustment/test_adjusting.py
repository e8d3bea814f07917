"""Bias adjustment: a known bias goes, and the model's own warming stays."""

import warnings
from collections import Counter

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from synthetic import DATA, TPMP, chunks_read, needs_data, rotated, weather

import xpheno
from xpheno.adjustment import member
from xpheno.export.graph_fingerprint import GraphFingerprint

xsdba = pytest.importorskip("xsdba")
pytestmark = [
    pytest.mark.filterwarnings("ignore:keys will default"),  # xsdba's use of jsonpickle
    pytest.mark.filterwarnings("ignore:The adjustment is trained on only"),
]
METHODS = pytest.mark.parametrize("method", ["qdm", "shift"])
PERIOD, TRAINING, LATER = (2001, 2010), slice("2001", "2010"), slice("2011", "2020")
ALL = weather([44, 46], (2001, 2020), lon=[6, 8, 10])
TRUTH = ALL[["tasmin"]]
MONTH, IS_LATER = ALL.time.dt.month, ALL.time.dt.year > 2010


def changed(ds, **fields):
    return ds.assign(
        {k: ds[k].copy(data=v.transpose(*ds[k].dims).data.astype("f4")) for k, v in fields.items()}
    )


def biased(ds, kelvin=0):
    return changed(ds, tasmin=ds.tasmin + ds.time.dt.month / 4 + kelvin)


def assert_near(got, expected, atol=1e-3):
    np.testing.assert_allclose(got.transpose(*expected.dims), expected, atol=atol, rtol=0)


@METHODS
def test_a_seasonal_bias_goes_and_the_warming_stays(method):
    model = biased(TRUTH, 4 * IS_LATER)
    model["tasmin"] = (model.tasmin + 273.15).assign_attrs(units="K")
    observed = TRUTH.sel(time=TRAINING).rename(tasmin="tn").isel(lat=[1, 0]).transpose("lon", ...)
    adjusted = model.pheno.adjust(observed, PERIOD, method=method)
    assert_near(adjusted.tasmin, TRUTH.tasmin + 4 * IS_LATER)
    record = adjusted.pheno.senescence(TPMP).attrs["bias_adjustment"]
    assert (
        "tasmin" in record
        and "2001-2010" in record
        and {"qdm": "quantile delta", "shift": "shift"}[method] in record
    )


def test_the_mapping_is_that_of_xsdba_by_month():
    model = changed(TRUTH, tasmin=1.5 * TRUTH.tasmin + 3 * IS_LATER)
    got = model.pheno.adjust(TRUTH, PERIOD).tasmin
    assert_near(
        got.sel(time=TRAINING).std("time"), TRUTH.tasmin.sel(time=TRAINING).std("time"), 0.03
    )
    ref, sim = (ds.tasmin.where(MONTH == 9, drop=True).astype(float) for ds in (TRUTH, model))
    mapping = xsdba.QuantileDeltaMapping.train(
        ref.sel(time=TRAINING), sim.sel(time=TRAINING), nquantiles=50, group="time"
    )
    expected = mapping.adjust(sim.sel(time=LATER), interp="linear")
    error = abs(got.sel(time=expected.time) - expected)
    # xsdba ranks each value among all others, where we rank it between two of 50 quantiles.
    assert error.mean() < 0.03 and error.quantile(0.99) < 0.25
    within = xsdba.EmpiricalQuantileMapping.train(
        ref.sel(time=TRAINING), sim.sel(time=TRAINING), nquantiles=50, group="time"
    ).adjust(sim.sel(time=TRAINING), interp="linear")
    assert_near(got.sel(time=within.time), within)


@pytest.mark.parametrize("fault", ["drizzle", "too dry"])
def test_rain_gets_the_observed_dry_days_and_keeps_its_relative_change(fault):
    again = np.arange(ALL.time.size) % 3652  # the second decade repeats the first
    truth = changed(ALL[["pr"]], pr=ALL.pr[again])
    chance = np.random.default_rng(1).random(ALL.pr.shape)[again]
    rain = 2 * truth.pr + chance if fault == "drizzle" else truth.pr.where(chance < 0.5, 0)
    model = changed(truth, pr=rain * (1 + 0.2 * IS_LATER))
    got = model.pheno.adjust(truth, PERIOD).pr
    then, later, observed = got.sel(time=TRAINING), got.sel(time=LATER), truth.pr.sel(time=TRAINING)
    assert got.min() == 0 and got.max() < 2 * truth.pr.max()
    assert abs((then == 0).mean() - (observed < 0.1).mean()) < 0.02
    assert abs(then.mean() / observed.mean() - 1) < 0.05
    assert abs(later.mean() / then.mean() - 1.2) < 0.05
    xr.testing.assert_equal(model.chunk(lon=1).pheno.adjust(truth, PERIOD).pr, got)


@METHODS
def test_radiation_is_scaled_and_polar_night_stays_dark(method):
    truth = changed(ALL[["rsds"]], rsds=ALL.rsds.where(MONTH != 12, 0))
    got = changed(truth, rsds=0.8 * truth.rsds).pheno.adjust(truth, PERIOD, method=method)
    assert_near(got.rsds, truth.rsds)


def test_tasmax_never_ends_below_an_adjusted_tasmin_and_unadjusted_fields_are_named():
    model = ALL[["tasmin", "tasmax", "pr"]]
    observed = changed(model, tasmin=model.tasmin + 8)
    assert (observed.tasmin > observed.tasmax).any()
    cases = [
        (["tasmin", "tasmax"], "pr", np.maximum(model.tasmax, observed.tasmin)),
        (["tasmin"], "tasmax, pr", model.tasmax),
    ]
    for names, left, tasmax in cases:
        with pytest.warns(xpheno.PhenoWarning, match=f"lack {left}: left unadjusted"):
            got = model.pheno.adjust(observed[names], PERIOD, method="shift")
        assert got.attrs["bias_adjustment"].endswith(f"unadjusted: {left}")
        assert_near(got.tasmin, observed.tasmin)
        assert_near(got.tasmax, tasmax)
        assert_near(got.pr, model.pr)


@METHODS
@pytest.mark.parametrize("calendar", ["360_day", "noleap", "all_leap", "julian"])
def test_calendars_may_differ(method, calendar):
    model = biased(weather([44, 46], (2001, 2020), calendar, [6, 8, 10], seed=1)[["tasmin"]])
    got = model.pheno.adjust(TRUTH, PERIOD, method=method).tasmin
    assert got.time.dt.calendar == calendar and got.notnull().all()
    monthly = [v.sel(time=TRAINING).groupby("time.month").mean() for v in (got, TRUTH.tasmin)]
    assert_near(*monthly, atol=0.06)


def test_a_finer_grid_is_averaged_and_a_coarser_one_is_spread(monkeypatch):
    monkeypatch.setattr(member, "TILE_VALUES", 2 * 31)
    fine = TRUTH.isel(lat=[0, 0, 1, 1], lon=[0, 0, 1, 1])
    fine = fine.assign_coords(
        lat=[43.5, 44.5, 45.5, 46.5], lon=np.array([5.5, 6.5, 7.5, 8.5]) + 360
    )
    fine = changed(
        fine, tasmin=(fine.tasmin + xr.Variable("lat", [1, 3, 0, 0])).where(fine.lat < 46)
    )
    with pytest.warns(xpheno.PhenoWarning, match="2 of the model's 6 cells lie outside"):
        got = biased(TRUTH).pheno.adjust(fine, PERIOD, method="shift").tasmin
    assert_near(got, (TRUTH.tasmin + 2 * (TRUTH.lat == 44)).where(TRUTH.lon < 10))
    got = fine.pheno.adjust(TRUTH, PERIOD, method="shift").tasmin
    assert_near(got[:, :3], TRUTH.tasmin.isel(lat=[0, 0, 1], lon=[0, 0, 1, 1]))


def test_observations_at_stations_give_a_climate_at_those():
    model = rotated(weather([1, 2, 3], PERIOD, lon=range(4))[["tasmin"]])
    cells = {
        dim: xr.Variable("station", at) for dim, at in [("rlat", [0, 2, 0]), ("rlon", [3, 1, 0])]
    }
    grid = model.pheno.daily().isel(cells)
    stations = xr.Dataset(
        {"tasmin": grid.tasmin.variable.copy(data=grid.tasmin.values - [1, 2, 3])},
        {"time": grid.time, "station": list("abc"), "lon": grid.lon.variable},
    ).assign_coords(lat=("station", grid.lat.values + np.array([0.01, -0.01, -30])))
    with pytest.warns(xpheno.PhenoWarning, match="stations c"):
        got = model.chunk(time=365).pheno.adjust(stations, PERIOD, method="shift")
    assert_near(got.tasmin, stations.tasmin[:, :2])
    assert got.pheno.senescence(TPMP).station.values.tolist() == ["a", "b"]
    assert_near(got.lat, stations.lat[:2])
    one = model.pheno.adjust(stations.isel(station=1), PERIOD, method="shift")
    assert_near(one.tasmin, stations.tasmin[:, 1])


def test_years_that_a_cell_lacks_are_left_out_on_both_sides():
    year = TRUTH.time.dt.year
    warming = changed(TRUTH, tasmin=TRUTH.tasmin + (year - 2001) / 2)
    observed = warming.where(year >= xr.DataArray([2001, 2006, 2009], TRUTH.lon.coords))
    got = biased(warming).pheno.adjust(observed, PERIOD, method="shift").tasmin
    assert_near(got, warming.tasmin.where(TRUTH.lon < 10))


def test_a_member_is_trained_once_for_all_its_scenarios():
    own = TRUTH.time.dt.year > 2005
    tree = {
        "rcp85/a": biased(TRUTH, 3 * own),
        "rcp45/a": biased(TRUTH),
        "rcp45/b": biased(TRUTH, -2),
    }
    runs, keys = xr.DataTree.from_dict({k: v.chunk(time=365) for k, v in tree.items()}), []
    with Callback(pretask=lambda key, *_: keys.append(str(key))):
        adjusted = runs.pheno.adjust(TRUTH, PERIOD)
        assert not keys and list(adjusted) == ["rcp85", "rcp45"]
        got = dask.compute(*(adjusted[path].tasmin for path in tree), optimize_graph=False)
    assert [sum(f"-{step}-" in key for key in keys) for step in ("observed", "training")] == [
        12,
        24,
    ]
    for values, expected in zip(
        got, [TRUTH.tasmin + 3 * own, TRUTH.tasmin, TRUTH.tasmin], strict=True
    ):
        assert_near(values, expected)


def test_an_adjusted_run_is_recognised_until_its_observations_change(tmp_path):
    biased(TRUTH).to_netcdf(tmp_path / "model.nc"), TRUTH.to_netcdf(tmp_path / "observed.nc")

    def job():
        model, observed = (xpheno.open_climate(tmp_path / f"{n}.nc") for n in ("model", "observed"))
        evidence = GraphFingerprint(model.pheno.adjust(observed, PERIOD).pheno.senescence(TPMP))
        assert not evidence.doubts
        return evidence.steps, evidence.states()

    assert (first := job()) == job()
    biased(TRUTH).to_netcdf(tmp_path / "observed.nc")
    assert job() != first


@pytest.mark.parametrize(
    ("observed", "period", "message"),
    [
        (TRUTH.sel(time=LATER), PERIOD, "observed tasmin runs from 2011 to 2020"),
        (TRUTH, (1981, 2010), "only 33% of the days"),
        (ALL[["pr"]], PERIOD, "at least one of the model's fields"),
        (TRUTH.assign_coords(lon=[60, 62, 64]), PERIOD, "share no place"),
        (TRUTH.expand_dims(member=2), PERIOD, "dimension 'member'"),
        ("eobs.nc", PERIOD, "open_climate"),
    ],
)
def test_what_cannot_be_adjusted_is_refused(observed, period, message):
    with pytest.raises(xpheno.PhenoError, match=message):
        TRUTH.pheno.adjust(observed, period)


@needs_data
@METHODS
def test_a_bias_put_on_miroc6_is_removed_from_late_century_dates(method):
    truth = xpheno.open_climate(DATA / "cmip" / "*MIROC6*.nc")[["tasmin", "tasmax"]].load()
    bias = 2 + 1.5 * np.cos(2 * np.pi * (truth.time.dt.dayofyear - 200) / 365.25)  # 0.5 to 3.5 K
    model = changed(truth, tasmin=truth.tasmin + bias, tasmax=truth.tasmax + bias)
    adjusted = model.pheno.adjust(
        truth.sel(time=slice("2015", "2044")), (2015, 2044), method=method
    )
    sets = [xpheno.Parameters.load(f"phenocam-{name}") for name in ("CDD", "DM2", "TPMp")]
    right, before, after = (
        ds.pheno.senescence(sets).senescence.sel(year=slice(2071, 2100))
        for ds in (truth, model, adjusted)
    )
    effect, left = (abs(v - right).mean(["year", "lat", "lon"]).values for v in (before, after))
    assert (effect > 1).all() and (left < effect / 4).all()


def test_a_month_with_a_single_day_is_mapped_by_its_value():
    model = biased(TRUTH).sel(time=slice("2011-01-01"))
    adjusted = model.pheno.adjust(TRUTH, PERIOD)
    assert_near(adjusted.tasmin[-1], TRUTH.tasmin.sel(time="2011-01-01"))


def test_within_the_period_a_warm_span_is_not_ranked_on_its_own():
    truth = changed(TRUTH, tasmin=TRUTH.tasmin + 10 * (ALL.time.dt.year > 2005)).sel(time=TRAINING)
    tree = xr.DataTree.from_dict({"rcp85/a": changed(truth, tasmin=truth.tasmin / 2)})
    error = tree.pheno.adjust(truth, PERIOD)["rcp85/a"].tasmin - truth.tasmin
    assert abs(error).mean() < 0.05


@pytest.mark.parametrize("years", [["2001"], ["2019", "2020"]])
def test_lone_years_beside_the_period_are_adjusted_like_the_others(years):
    truth = changed(TRUTH, tasmin=TRUTH.tasmin - 3 * ALL.time.dt.year.isin(list(map(int, years))))
    got = changed(truth, tasmin=truth.tasmin / 2).pheno.adjust(truth, (2002, 2018))
    assert abs((got.tasmin - truth.tasmin).sel(time=slice(years[0], years[-1])).mean()) < 0.2


def test_a_short_span_far_from_the_period_is_ranked_with_the_years_before():
    among = member._ranked_among(np.arange(1961, 2009), (1961, 1990), "rcp85")
    assert among[1990] == () and among[2005] == tuple(range(1991, 2006))
    assert among[2007] == tuple(range(1999, 2009))


@METHODS
def test_a_dry_month_makes_no_flood_of_a_shower(method):
    shower = xr.where(ALL.time == np.datetime64("2015-07-10T12"), 4, 0.11) + 0 * ALL.pr
    shower[-1] = 300
    model, observed = changed(ALL[["pr"]], pr=shower), changed(ALL[["pr"]], pr=20 + 0 * ALL.pr)
    got = model.pheno.adjust(observed, PERIOD, method=method).pr
    assert_near(got, np.minimum(10 * model.pr, 400))


def test_a_short_training_gets_a_warning():
    with pytest.warns(xpheno.PhenoWarning, match="only 14 years"):
        TRUTH.pheno.adjust(TRUTH, (2001, 2014), method="shift")
    with warnings.catch_warnings(action="error", category=xpheno.PhenoWarning):
        TRUTH.pheno.adjust(TRUTH, (2001, 2015), method="shift")


@METHODS
def test_years_and_months_that_the_model_or_the_records_lack_are_no_bias(method):
    year = TRUTH.time.dt.year
    warming = changed(TRUTH, tasmin=TRUTH.tasmin[np.arange(year.size) % 365].variable + year - 2001)
    model = biased(warming).where(year > 2003)
    observed = warming.sel(time=MONTH > 2)
    error = model.pheno.adjust(observed, PERIOD, method=method).tasmin - warming.tasmin
    assert abs(error.mean()) < 0.05 and error.sel(time=MONTH < 3).isnull().all()


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A run and its observations as CORDEX stores them: a file a field, and a chunk a day."""
    root, truth = tmp_path_factory.mktemp("stored"), weather([44, 46], (2001, 2014), lon=[6, 8, 10])
    truth = truth[["tasmin", "tasmax"]].isel(lat=[0, 1] * 32, lon=[0, 1] * 32)
    truth = truth.assign_coords(lat=44 + np.arange(64) / 50, lon=6 + np.arange(64) / 50)
    for side, ds in {"model": biased(truth), "observed": truth.sel(time=slice("2003"))}.items():
        for name in ds:
            layout = {"zlib": True, "complevel": 1, "chunksizes": (1, 64, 64)}
            ds[[name]].to_netcdf(root / f"{side}-{name}.nc", encoding={name: layout})
    return root


def opened(root):
    model, observed = (xpheno.open_climate(root / f"{side}-*.nc") for side in ("model", "observed"))
    return model.pheno.adjust(observed, (2001, 2003))


@pytest.mark.parametrize(("tile_values", "passes"), [(2**28, 1), (1, member.MOST_PASSES)])
def test_dates_read_only_their_own_fields_and_months(stored, monkeypatch, tile_values, passes):
    monkeypatch.setattr(member, "TILE_VALUES", tile_values)
    adjusted, read = opened(stored), chunks_read(monkeypatch)
    edited = adjusted.sel(time=slice("2002", None)).where(adjusted.lat < 45)
    got = edited.pheno.senescence(TPMP).compute()
    counts = Counter(read)
    assert set(counts) == {"model-tasmin.nc", "observed-tasmin.nc"}
    assert counts["observed-tasmin.nc"] == passes * 3 * 214  # June to December
    assert counts["model-tasmin.nc"] <= passes * 2 * 14 * 214
    xr.testing.assert_equal(got, edited[["tasmin"]].compute().pheno.senescence(TPMP))


def test_a_cluster_gives_the_same_dates(stored, tmp_path):
    distributed = pytest.importorskip("distributed")
    maps = opened(stored).pheno.senescence(TPMP)
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None):
        maps.pheno.to_zarr(tmp_path / "maps.zarr")
    np.testing.assert_array_equal(xr.open_zarr(tmp_path / "maps.zarr").senescence, maps.senescence)


def test_observations_in_small_tiles_give_the_same_result():
    model = biased(TRUTH).expand_dims(member=2).chunk(member=1)
    for observed in (TRUTH, TRUTH.isel(lon=[2, 1, 0]).transpose("lon", ...)):
        got = model.pheno.adjust(observed.chunk(lon=2, lat=1), PERIOD).sel(time=TRAINING)
        assert_near(got.tasmin[1], TRUTH.tasmin.sel(time=TRAINING))


@METHODS
def test_a_run_goes_onto_the_finer_grid_of_the_observations(method):
    smooth = TRUTH.tasmin.isel(lat=0, lon=0, drop=True) + 0 * TRUTH.tasmin
    warming = IS_LATER * (TRUTH.lon - 6) / 2
    model = changed(ALL[["tasmin", "pr"]], tasmin=smooth + 2 + warming)
    model = model.assign(orog=0 * model.pr[0].drop_vars("time").drop_attrs(), co2=400)
    model["leaf_out"] = 100 + model.lon + 0 * model.lat
    fine = {"lat": np.arange(44.1, 46, 0.3), "lon": np.arange(6.1, 9.9, 0.3)}
    heights = xr.DataArray(np.random.default_rng(0).uniform(0, 2000, (7, 13)), fine)
    truth = changed(TRUTH.interp(fine), tasmin=smooth.interp(fine) - heights / 200)
    observed = truth.sel(time=TRAINING).assign(elevation=heights)
    with pytest.warns(xpheno.PhenoWarning, match="lack pr"):
        got = model.pheno.adjust(observed, PERIOD, method=method, onto="observed")
    assert got.tasmin.chunks and "orog" not in got and got.co2 == 400
    expected = truth.tasmin + warming.interp(lon=fine["lon"])
    assert_near(got.tasmin.sel(time=TRAINING), expected.sel(time=TRAINING), 0.01)
    assert_near(
        got.tasmin.sel(time=LATER).mean("time"), expected.sel(time=LATER).mean("time"), 0.03
    )
    assert_near(got.elevation, heights)
    assert_near(got.leaf_out, model.leaf_out.interp(fine), 0.01)
    assert_near(got.pr.mean("time"), model.pr.mean("time").interp(fine), 0.01)
    maps = got.pheno.senescence(TPMP)
    assert maps.senescence.notnull().all() and maps.lat.equals(got.lat)


def test_a_rotated_tree_goes_onto_a_geographic_grid():
    model = rotated(weather([1, 2, 3], PERIOD, lon=range(4))[["tasmin"]])
    centre = model.pheno.daily().isel(rlat=1, rlon=1)
    lat, lon = centre.lat.item() + np.array([0, 0.2]), centre.lon.item() + np.array([0, 0.2, 90])
    observed = weather(lat, PERIOD, lon=lon, seed=3)[["tasmin"]]
    with pytest.warns(xpheno.PhenoWarning, match="2 of the observations' 6 cells lie outside"):
        got = xr.DataTree.from_dict({"rcp85/a": model}).pheno.adjust(
            observed, PERIOD, onto="observed"
        )
    maps = got.pheno.senescence(TPMP).squeeze()
    assert maps.senescence.dims == ("year", "lat", "lon") and "rotated_pole" not in maps.variables
    assert maps.senescence[..., 2].isnull().all()
    assert_near(
        got["rcp85/a"].tasmin[..., :2].mean("time"), observed.tasmin[..., :2].mean("time"), 0.02
    )

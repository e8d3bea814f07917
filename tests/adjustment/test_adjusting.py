"""Bias adjustment: a known bias goes, and the model's own warming stays."""

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from synthetic import DATA, TPMP, needs_data, rotated, weather

import xpheno
from xpheno.adjustment import climates, tasks
from xpheno.export.graph_fingerprint import GraphFingerprint

xsdba = pytest.importorskip("xsdba")
pytestmark = pytest.mark.filterwarnings("ignore:keys will default")  # xsdba's use of jsonpickle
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
    assert "tasmin" in record and "2001-2010" in record and tasks.METHODS[method] in record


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
    assert_near(got.sel(time=expected.time), expected)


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


def test_tasmin_never_ends_above_tasmax_and_unadjusted_fields_are_named():
    model = ALL[["tasmin", "tasmax", "pr"]]
    observed = changed(model, tasmin=model.tasmin + 8)
    for names, left in [(["tasmin", "tasmax"], "pr"), (["tasmin"], "tasmax, pr")]:
        with pytest.warns(xpheno.PhenoWarning, match=f"lack {left}: left unadjusted"):
            got = model.pheno.adjust(observed[names], PERIOD, method="shift")
        assert (observed.tasmin > observed.tasmax).any() and (got.tasmin <= got.tasmax).all()
        assert got.attrs["bias_adjustment"].endswith(f"unadjusted: {left}")
        assert_near(got.pr, model.pr)
    assert_near(got.tasmax, model.tasmax)


@METHODS
def test_calendars_may_differ(method):
    model = biased(weather([44, 46], (2001, 2010), "360_day", [6, 8, 10], seed=1)[["tasmin"]])
    got = model.pheno.adjust(TRUTH, PERIOD, method=method).tasmin
    assert got.time.dt.calendar == "360_day"
    monthly = [v.sel(time=TRAINING).groupby("time.month").mean() for v in (got, TRUTH.tasmin)]
    assert_near(*monthly, atol=0.06)


def test_a_finer_grid_is_averaged_and_a_coarser_one_is_spread(monkeypatch):
    monkeypatch.setattr(climates, "TILE_VALUES", 2 * 366)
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
    assert sum(key.startswith("train") for key in keys) == 2
    for values, expected in zip(
        got, [TRUTH.tasmin + 3 * own, TRUTH.tasmin, TRUTH.tasmin], strict=True
    ):
        assert_near(values, expected)


@METHODS
def test_what_is_held_at_once_does_not_grow_with_the_grid(tmp_path, monkeypatch, method):
    monkeypatch.setattr(climates, "TILE_VALUES", 366 * (30 if method == "qdm" else 1))  # one cell
    weather([44], (2001, 2004), lon=range(12))[["tasmin"]].to_netcdf(tmp_path / "in.nc")

    def most_held(cells):
        ds, held = xpheno.open_climate(tmp_path / "in.nc").isel(lon=slice(cells)), []
        maps = ds.pheno.adjust(ds, (2001, 2002), method=method).pheno.senescence(TPMP)

        def note(key, result, graph, state, worker):
            held.append(
                sum(str(k).startswith(("train", "adjust", "('tas")) for k in state["cache"])
            )

        with dask.config.set(scheduler="synchronous"), Callback(posttask=note):
            maps.pheno.to_zarr(tmp_path / f"{cells}.zarr")
        return max(held)

    assert 0 < most_held(12) <= most_held(3) + 1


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

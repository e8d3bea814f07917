"""Calibration on the PhenoCam data, against scipy on a vectorised NumPy cost."""

import warnings

import numpy as np
import reference
import xarray as xr
from measuring import faster, in_new_process, report, seconds
from scipy.optimize import differential_evolution
from synthetic import DATA

import xpheno
from xpheno.calibration import Options
from xpheno.calibration.preparing import read_site_years
from xpheno.calibration.problem import Problem
from xpheno.climate import Climate
from xpheno.models.catalogue import CATALOGUE

BEST = {
    "CDD": 12.617,
    "DM1": 11.323,
    "DM2": 11.334,
    "DM1_Za20": 11.421,
    "DM2_Za20": 11.410,
    "TPMt": 11.463,
    "TPMp": 11.221,
}


def numpy_cost(ds, obs, model):
    """Over site-years × days of the year, with day length worked out beforehand."""
    t = np.array(
        [ds.tasmin.sel(site=row.site, time=str(row.year)).values[:365] for row in obs.itertuples()],
        float,
    )
    day, (form, after, _) = np.arange(1, 366), reference.MODELS[model]
    hours, observed = reference.day_length(obs.lat.to_numpy()[:, None], day), obs.doy.to_numpy()

    def cost(point):
        p = dict(zip(CATALOGUE[model].bounds, point, strict=True))
        t_base, l_base = p.get("t_base", np.inf), p.get("l_base", np.inf)
        counts = (day > after) & (t < t_base) & (hours < l_base)
        begun = np.logical_or.accumulate(counts, axis=1)
        if form == "sigmoid":
            rate = begun / (1 + np.exp(p["a"] * (t * hours - p["b"])))
        else:
            light = hours / l_base if form == "mon-" else 1 - hours / l_base
            rate = np.where(
                counts,
                (t_base - t) ** int(p.get("x", 1)) * light ** int(p.get("y", model != "CDD")),
                0,
            )
        met = begun & (rate.cumsum(axis=1) >= p["c"])
        return np.sqrt(
            np.mean((np.where(met.any(axis=1), met.argmax(axis=1) + 1, 367) - observed) ** 2)
        )

    return cost


def against_scipy(ds, obs, model):
    record, cost, ours, theirs = CATALOGUE[model], numpy_cost(ds, obs, model), [], []
    settings = {
        "bounds": list(record.bounds.values()),
        "integrality": [name in record.integers for name in record.bounds],
    }
    fit = ds.pheno.calibrate(obs, model)
    our_time = seconds(
        lambda: ours.extend(
            ds.pheno.calibrate(obs, model, seed=seed).scores["rmse"] for seed in range(10)
        ),
        1,
    )
    their_time = seconds(
        lambda: theirs.extend(
            differential_evolution(cost, rng=seed, **settings).fun for seed in range(10)
        ),
        1,
    )
    report(
        f"{model}: worst of ten seeds, above the best known RMSE",
        max(ours) - BEST[model],
        " d",
        at_most=0.05,
        detail=f"scipy {max(theirs) - BEST[model]:.3f} d",
    )
    faster(f"{model}: a fit, against differential evolution", our_time / 10, their_time / 10, 1)

    options = Options()
    problem = Problem(
        read_site_years(Climate(ds), obs, [options.setting(record)], None),
        record,
        options,
        np.ones(len(obs), bool),
        False,
    )
    point = list(fit.parameters.values.values())
    batch, own = (
        {name: np.full(200, value) for name, value in fit.parameters.values.items()},
        problem.cost,
    )
    assert abs(own(batch, 0)[0][0] - cost(point)) < 0.01
    faster(
        f"{model}: one cost evaluation",
        seconds(lambda: own(batch, 0), 9) / 200,
        seconds(lambda: cost(point), 50),
        40,
    )


_LARGE = """
import sys, time, warnings, numpy as np, xarray as xr, xpheno
from benchmarks.measuring import peak_gigabytes
from synthetic import TPMP, observe, weather
warnings.simplefilter("ignore")
sites, random = int(sys.argv[1]) // 25, np.random.default_rng(0)
few = weather(np.linspace(40, 60, 100), (1991, 2015))[["tasmin"]]
ds = few.isel(site=np.arange(sites) % 100).assign_coords(site=[f"s{n}" for n in range(sites)])
obs = observe(ds, ds.pheno.senescence(TPMP).senescence)
obs["doy"] += random.integers(-5, 6, len(obs))
ds.pheno.calibrate(obs[:100], "TPMp")
start = time.perf_counter()
fit = ds.pheno.calibrate(obs, "TPMp")
assert fit.scores["n"] == int(sys.argv[1]) and fit.scores["rmse"] < 3.25
print(time.perf_counter() - start, peak_gigabytes())
"""


def calibration(root):
    if not DATA.is_dir():
        print("| calibration | skipped | | ../shared/data is absent |")
        return
    warnings.simplefilter("ignore", xpheno.PhenoWarning)
    ds, obs = (
        xr.load_dataset(DATA / "phenocam/weather.nc"),
        xpheno.read_observations(DATA / "phenocam/observations.csv"),
    )
    for model in BEST:
        against_scipy(ds, obs, model)


def many_sites(root):
    (short, _), (long, peak) = (in_new_process(_LARGE, count) for count in (12_500, 50_000))
    report(
        "50,000 site-years: time against 12,500",
        long / short,
        "×",
        at_most=4.4,
        detail=f"{long:.1f} s",
    )
    report("50,000 site-years: peak memory", peak, " GB", at_most=1)

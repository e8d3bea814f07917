"""Remakes the sets that are fitted to the open records, and the tables of docs/trust.md.

    python examples/open_records.py DATA_FOLDER OUTPUT_FOLDER [MODEL ...]

The data folder holds harvard/, japan/, swiss/ and phenocam/, each with weather.nc and
observations.csv. With models named, it also prints the tables, which takes a minute a model.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xpheno

# Each series with its region, and its species there.
SERIES = {
    "harvard-forest": ("harvard", "all"),
    "japan-maple": ("japan", "maple"),
    "japan-ginkgo": ("japan", "ginkgo"),
    "swiss-beech": ("swiss", "Fagus sylvatica"),
    "swiss-chestnut": ("swiss", "Aesculus hippocastanum"),
    "swiss-larch": ("swiss", "Larix decidua"),
}
CREDITS = {
    "harvard": "Harvard Forest Data Archive: HF003 (J. O'Keefe), HF000, HF001 and HF004.",
    "japan": "Source: Japan Meteorological Agency, edited. Dates via ktakemaru/ikimonobiyori, "
    "weather via igproj-fusion/JMAstats.",
    "swiss": "Source: MeteoSwiss. Dates by its observers, via JonasPipoz/climat. Temperature from "
    "its 1 km grid and, before 1961, the reconstruction of Imfeld et al., via imfeldn/swiss_pheno, "
    "CC BY 4.0.",
}
CHANGES = "It gives changes; for a place's own dates add mean_senescence."
TRANSCRIBED = "The Swiss and Japanese dates are model-transcribed, and may hold errors."
WARNINGS = {
    "harvard-forest": ["Fitted at one site, to 14 species together."],
    "japan-maple": [TRANSCRIBED, "Fitted at city stations, where trees were replaced."],
    "swiss-beech": [TRANSCRIBED, "The model's form was chosen on these records."],
}
WARNINGS["japan-ginkgo"] = WARNINGS["japan-maple"]
WARNINGS["swiss-larch"] = WARNINGS["swiss-beech"]
WARNINGS["swiss-chestnut"] = [
    *WARNINGS["swiss-beech"],
    "Horse chestnut browns early since its leaf miner arrived, about 1998, which this fit may "
    "take for an effect of warm springs.",
]
SETS_OF_A_REGION = 12  # in a spread, so that regions weigh alike however many series they have
SLOPES = ["b1", "b2"]
REFERENCE = (1991, 2018)

data, output, *models = Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:]
output.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore", xpheno.PhenoWarning)
records = {
    name: (
        xr.load_dataset(data / region / "weather.nc"),
        xpheno.read_observations(data / region / "observations.csv", species=species),
    )
    for name, (region, species) in SERIES.items()
}
regions = pd.Series({name: region for name, (region, _) in SERIES.items()})
fits = {
    (name, drift): ds.pheno.calibrate(obs, "Preseason", drift=drift)
    for name, (ds, obs) in records.items()
    for drift in (True, False)
}
central = pd.DataFrame({name: dict(fits[name, True].parameters.values) for name in SERIES}).T


def rounded(values):
    return {name: round(float(value), 4) for name, value in values.items()}


def spread(name, count):
    """Half with drift and half without: each fit, and then samples of its bootstrap."""
    entries = []
    for drift in (True, False):
        fit = fits[name, drift]
        for sample in [fit.parameters, *fit.bootstrap(count // 2 - 1)]:
            slopes = {slope: sample.values[slope] for slope in SLOPES}
            entries.append({"series": name, "drift": drift, "values": rounded(slopes)})
    return entries


def general(left_out=None):
    """The mean of the regions' means of the fits with drift."""
    return central.groupby(regions).mean().drop(index=left_out or []).mean()


def save(name, model, values, provenance):
    parameters = xpheno.Parameters(
        model, name=name, anchored=True, provenance=provenance, **rounded(values)
    )
    parameters.save(output / f"{name}.json")
    return parameters


def skill(scores):
    """The year signal as a share of the site mean's."""
    return float(scores["year_signal"] / scores["site_mean_year_signal"])


sets = {}
for name, (ds, obs) in records.items():
    is_swiss = regions[name] == "swiss"
    model, drift = ("Solstice2", False) if is_swiss else ("Preseason", True)
    options = {"anchored": True, "drift": drift}
    fit = ds.pheno.calibrate(obs, model, **options).parameters
    validation = {}
    for by in ("year", "forward"):
        scores = ds.pheno.compare(obs, [model], by=by, **options).loc[model]
        kept = ["rmse", "site_mean_rmse", "year_signal", "site_mean_year_signal"]
        validation[by] = scores[kept].round(2).to_dict()
    provenance = fit.provenance | {
        "description": f"{name.replace('-', ' ')}, leaf colouring; anchored"
        + " with drift" * drift,
        "cross_validation": validation,
        "credit": CREDITS[regions[name]],
        "warnings": [CHANGES, *WARNINGS[name]],
    }
    provenance |= {} if is_swiss else {"spread": spread(name, 40)}
    sets[name] = save(name, model, fit.values, provenance)


def widest(ranges):
    """Of ranges, or of dictionaries of them."""
    if isinstance(ranges[0], dict):
        return {key: widest([entry[key] for entry in ranges]) for key in ranges[0]}
    return ranges[0] if isinstance(ranges[0], str) else [np.min(ranges), np.max(ranges)]


def away_from_home(name):
    ds, obs = records[name]
    others = xpheno.Parameters("Preseason", anchored=True, **general(regions[name]))
    return round(skill(ds.pheno.evaluate(obs, others).scores.iloc[0]), 2)


series_in = regions.value_counts()
provenance = {
    "description": "deciduous trees of temperate regions, for want of your own records",
    "source": "the mean over Switzerland, Japan and Harvard Forest of Preseason fits with drift",
    "climate": widest([fits[name, True].parameters.provenance["climate"] for name in SERIES]),
    "year_signal_when_left_out": {name: away_from_home(name) for name in SERIES},
    "credit": " ".join(CREDITS.values()),
    "warnings": [CHANGES, TRANSCRIBED, "Species differ: project its whole spread, by load_all."],
    "spread": [
        entry
        for name in SERIES
        for entry in spread(name, SETS_OF_A_REGION // series_in[regions[name]])
    ],
}
temperate = save("temperate-deciduous", "Preseason", general(), provenance)


def at_two_kelvin(ds, obs, parameters):
    """The sites' mean shift in the reference years, were all their days 2 K warmer."""
    past = ds.sel(time=slice(*map(str, REFERENCE)), site=obs.site.unique()).pheno.daily()[["tas"]]
    # As later years, for the anomalies' sake: 28 years on, the leap years fall alike.
    later = past.indexes["time"] + pd.DateOffset(years=28)
    warm = past.assign(tas=past.tas.copy(data=past.tas + 2)).assign_coords(time=later)
    both = xr.concat([past, warm], "time", data_vars="minimal")
    dates = both.pheno.senescence(parameters, reference=REFERENCE)
    dates = dates.senescence.where(dates.status != 1, 367)  # never reached
    shift = dates.sel(year=slice(REFERENCE[1] + 1, None)).mean("year")
    shift = shift - dates.sel(year=slice(*REFERENCE)).mean("year")
    return shift.mean("site").values


def column(name):
    """Every figure of the page for one series, by its table and row."""
    ds, obs = records[name]
    options = {"anchored": True, "temperature": "tas"}
    cells = {("records", "dates"): len(obs)}
    for by in ("year", "forward"):
        table = ds.pheno.compare(obs, models, by=by, **options)
        cells |= {(by, model): skill(table.loc[model]) for model in models}
    table = ds.pheno.compare(obs, models, by="forward", folds=1, **options)
    cells |= {("hindcast", key): table[key].iloc[0] for key in table if "observed_change" in key}
    cells |= {("hindcast", model): table["change"][model] for model in models}
    for drift in (False, True):
        suffix = " with drift" * drift
        fit = fits[name, drift]
        cells |= {("slopes", slope + suffix): fit.parameters.values[slope] for slope in SLOPES}
        low, high = np.quantile(at_two_kelvin(ds, obs, fit.bootstrap(200)), [0.05, 0.95])
        cells |= {("+2 K", f"5 %{suffix}"): low, ("+2 K", f"95 %{suffix}"): high}
        for model in models:
            fitted = ds.pheno.calibrate(obs, model, drift=drift, **options).parameters
            cells["+2 K", model + suffix] = float(at_two_kelvin(ds, obs, fitted))
    cells["slopes", "drift"] = fits[name, True].scores["drift"]
    cells["away", "other regions"] = away_from_home(name)
    cells["away", "swiss-beech"] = skill(ds.pheno.evaluate(obs, sets["swiss-beech"]).scores.iloc[0])
    return cells


if models:
    print(pd.DataFrame({name: column(name) for name in SERIES}).sort_index().round(2).to_string())
    phenocam = xr.load_dataset(data / "phenocam/weather.nc")
    dates = xpheno.read_observations(data / "phenocam/observations.csv")
    print("PhenoCam", skill(phenocam.pheno.evaluate(dates, temperate).scores.iloc[0]))
    ds, obs = records["swiss-beech"]
    every = xpheno.read_observations(data / "swiss/observations.csv", species="all")
    swiss = [parameters for name, parameters in sets.items() if regions[name] == "swiss"]
    ds.pheno.evaluate(every, swiss).plot().savefig(output / "swiss.png", dpi=110)

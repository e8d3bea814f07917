"""Remakes the shipped Swiss sets, and the tables and the figure of docs/trust.md.

    python examples/swiss_sets.py DATA_FOLDER OUTPUT_FOLDER [MODEL ...]

The data folder holds weather.nc and observations.csv. With models named, it also cross-validates
each of them, pooled and anchored, by year, by site and forward, which takes minutes a model.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

import xpheno

MODEL, REFERENCE = "Solstice2", (1981, 2010)
SPECIES = {
    "beech": "Fagus sylvatica",
    "chestnut": "Aesculus hippocastanum",
    "larch": "Larix decidua",
}
CREDIT = (
    "Source: MeteoSwiss. Dates by its observers, via JonasPipoz/climat. Temperature from its 1 km "
    "grid and, before 1961, the reconstruction of Imfeld et al., via imfeldn/swiss_pheno, "
    "CC BY 4.0."
)
WARNINGS = [
    "The dates are model-transcribed, and may hold errors of transcription.",
    "Fitted at Swiss sites alone. It gives changes; for a place's own dates add mean_senescence.",
    "The model's form was chosen on these records, so its validation scores are somewhat kind.",
]
LEAF_MINER = (
    "Horse chestnut browns early since its leaf miner arrived, about 1998, which this fit may "
    "take for an effect of warm springs."
)
SCORES = ["rmse", "site_mean_rmse", "year_signal", "site_mean_year_signal", "early", "autumn"]

data, output, *models = Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:]
output.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore", xpheno.PhenoWarning)
ds = xr.load_dataset(data / "weather.nc")
records = {
    name: xpheno.read_observations(data / "observations.csv", species=species)
    for name, species in SPECIES.items()
}

sets = []
for name, obs in records.items():
    fit = ds.pheno.calibrate(obs, MODEL, anchored=True).parameters
    validation = {
        by: ds.pheno.compare(obs, [MODEL], by=by, anchored=True)
        .loc[MODEL, SCORES]
        .round(2)
        .to_dict()
        for by in ("year", "site", "forward")
    }
    provenance = fit.provenance | {
        "description": f"{SPECIES[name]}, leaf colouring; anchored fit to Swiss records",
        "cross_validation": validation,
        "credit": CREDIT,
        "warnings": WARNINGS + [LEAF_MINER] * (name == "chestnut"),
    }
    values = {key: round(value, 4) for key, value in fit.values.items()}
    sets.append(
        xpheno.Parameters(
            MODEL, name=f"swiss-{name}", anchored=True, provenance=provenance, **values
        )
    )
    sets[-1].save(output / f"swiss-{name}.json")

check = ds.pheno.evaluate(pd.concat(records.values()), sets)
check.plot().savefig(output / "swiss.png", dpi=110)
print(check)


def under_warming(parameters, obs):
    """The sites' mean shift in the reference years, were all their days 2 or 4 K warmer."""
    past = ds.sel(time=slice(*map(str, REFERENCE)), site=obs.site.unique())
    past = past.assign(leaf_out=obs.leaf_out.mean(), mean_senescence=obs.doy.mean())
    # As later years, for the anomalies' sake: 32 years on, the leap years fall alike.
    runs = [
        past.assign(tas=past.tas.copy(data=past.tas + 2 * step)).assign_coords(
            time=past.indexes["time"] + pd.DateOffset(years=32 * step)
        )
        for step in range(3)
    ]
    maps = xr.concat(runs, "time", data_vars="minimal").pheno.senescence(
        parameters, reference=REFERENCE
    )
    dates = maps.senescence.where(maps.status != 1, 367)  # never reached
    means = [
        float(dates.sel(year=slice(REFERENCE[0] + 32 * step, REFERENCE[1] + 32 * step)).mean())
        for step in range(3)
    ]
    return {"+2 K": means[1] - means[0], "+4 K": means[2] - means[0]}


rows = []
for model in models:
    for name, obs in records.items():
        for anchored in (False, True):
            options = {"anchored": anchored, "temperature": "tas", "controls": {"effort": 0.5}}
            row = {"model": model, "species": name, "anchored": anchored}
            row |= under_warming(ds.pheno.calibrate(obs, model, **options).parameters, obs)
            for by in ("year", "site", "forward"):
                rows.append(
                    row
                    | {"by": by}
                    | ds.pheno.compare(obs, [model], by=by, **options).loc[model].to_dict()
                )
    pd.DataFrame(rows).round(3).to_csv(output / "swiss-models.csv", index=False)

"""Remakes the shipped PhenoCam parameter sets, and the table of their scores in the manual.

python examples/phenocam_sets.py weather.nc observations.csv xpheno/models/sets
"""

import argparse
import warnings
from pathlib import Path

import xpheno

# PIA+ and PIA- are absent: the weather has no radiation or soil water.
MODELS = """Null CDD DM1 DM2 DM1_Za20 DM2_Za20 TPMt TPMp SIAM TDM1 TDM2 PDM1 PDM2 TPDM1 TPDM2
SIAM_Za20 TDM_Za20 PDM_Za20 TPDM_Za20 PIA_GSI DP3 TT PTT M1 Solstice2"""
ANCHORED = ("Solstice2",)
CREDIT = (
    "Fitted to dates from the PhenoCam Network at deciduous sites in North America, with Daymet "
    "weather, as compiled in the R package phenor (Hufkens et al. 2018)."
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("weather")
parser.add_argument("observations")
parser.add_argument("folder", type=Path)
parser.add_argument("--models", nargs="+", default=MODELS.split())
arguments = parser.parse_args()

ds = xpheno.open_climate(arguments.weather).load()
obs = xpheno.read_observations(arguments.observations)
print("| model | n | fitted | Null | new sites | Null | new years | Null | on a bound |")
print("|---|---|---|---|---|---|---|---|---|")
for model in arguments.models:
    anchored = model in ANCHORED
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xpheno.PhenoWarning)
        fit = ds.pheno.calibrate(obs, model, seed=0, anchored=anchored)
        notes = [str(warning.message) for warning in caught]
        held_out = {
            by: ds.pheno.compare(obs, [model], by=by, anchored=anchored).loc[model]
            for by in ("site", "year")
        }
    pairs = [(s["rmse"], s["null_rmse"]) for s in (fit.scores, *held_out.values())]
    provenance = {
        **fit.parameters.provenance,
        "description": "PhenoCam; RMSE {:.1f} d at new sites (Null {:.1f})".format(*pairs[1]),
        "credit": CREDIT,
        "warnings": notes,
        "cross_validation": {
            f"5 folds by {by}": row.dropna().round(3).to_dict() for by, row in held_out.items()
        },
    }
    name = f"phenocam-{model}"
    shipped = xpheno.Parameters(
        model, **fit.parameters.values, name=name, anchored=anchored, provenance=provenance
    )
    shipped.save(arguments.folder / f"{name}.json")
    scores = " | ".join(f"{score:.2f}" for pair in pairs for score in pair)
    bound = "yes" if any("on a bound" in note for note in notes) else ""
    print(f"| {model} | {fit.scores['n']} | {scores} | {bound} |", flush=True)

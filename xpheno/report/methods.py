"""A paragraph of methods, and its references, from provenance alone: it says only what was done."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from xpheno.analysis import Result
from xpheno.models import CATALOGUE

Record = Mapping[str, Any]  # of a parameter set, as its file holds it
# Each begins as a paragraph cites it.
_REFERENCES = (
    "Basler (2016), Agric. For. Meteorol. 217, 10.",
    "Blümel & Chmielewski (2012), Agric. For. Meteorol. 164, 10.",
    "Cannon et al. (2015), J. Climate 28, 6938, doi:10.1175/JCLI-D-14-00754.1.",
    "Delpierre et al. (2009), Agric. For. Meteorol. 149, 938.",
    "Dufrêne et al. (2005), Ecol. Model. 185, 407.",
    "Hauser et al. (2022), Transient global warming levels, doi:10.5281/zenodo.3591806.",
    "IPCC (2021), Climate Change 2021: The Physical Science Basis, Cross-Chapter Box Atlas.1.",
    "Keenan & Richardson (2015), Glob. Change Biol. 21, 2634.",
    "Lang et al. (2019), Agric. For. Meteorol. 268, 124.",
    "Liu et al. (2019), Ecol. Model. 394, 34.",
    "Meier, Bigler & Chuine (2025), Geosci. Model Dev. 18, 6963, doi:10.5194/gmd-18-6963-2025.",
    "Owen (2007), Ann. Appl. Stat. 1, 386, doi:10.1214/07-AOAS122.",
    "Santer et al. (2000), J. Geophys. Res. 105, 7337, doi:10.1029/1999JD901105.",
    "Zani et al. (2020), Science 370, 1066, doi:10.1126/science.abd8911.",
    "Zohner et al. (2023), Science 381, eadf5098, doi:10.1126/science.adf5098.",
)
_DRAWS = {"both": "sites and years (Owen 2007)", "site": "sites", "year": "years"}
# By how a step begins in the history.
_STEPS = {
    "within(land": "Only cells on land were kept.",
    "within(polygons": "Only cells within the given polygons were kept.",
    "at_sites": "Each site took its station, or the nearest cell with data.",
    "season_length": "The season's length is the time from leaf-out to senescence.",
    "regional_mean": "Regional means weigh cells by their area.",
    "change": "Change is the difference in the mean from {baseline} to {future}.",
    "trend": "Trends over {period} are by least squares.",
}
_ERRORS = {
    "change": "Its standard error is from the scatter of each period's years about their trend.",
    "trend": "Their standard errors allow for lag-1 autocorrelation (Santer et al. 2000).",
}
_LEVELS = "Each run took its own years at that level, from a table as in Hauser et al. (2022)."


def references_in(paragraph: str) -> list[str]:
    cited = paragraph.replace("(", "")
    return [entry for entry in _REFERENCES if entry.partition(")")[0].replace("(", "") in cited]


def _of_set(record: Record) -> str:
    about = record.get("provenance", {})
    model = CATALOGUE.get(record["model"], CATALOGUE["DP3"])  # whose family goes by labels
    text = f"The set {record['name']} is of the model {record['model']}"
    text += ", a user's own." if "definition" in record else f" ({model.citation})."
    if "observations" in about and "years" in about:
        text += f" It was fitted to {about['observations']} dates at {about['sites']} sites"
        text += ", from {} to {}".format(*about["years"])
        text += ", with an offset for each site" * bool(record.get("anchored"))
        text += ", after taking off a linear drift" * bool(about.get("drift"))
        lapse_rate = about.get("lapse_rate")
        text += f", with a lapse rate of {lapse_rate:g} K per km." if lapse_rate else "."
    elif "source" in about:
        text += f" Its source: {about['source']}."
    return text + (f" Data: {about['credit']}" if "credit" in about else "")


def of_sets(records: Sequence[Record]) -> list[str]:
    abouts = [record.get("provenance", {}) for record in records]
    samples = [about["bootstrap"] for about in abouts if "bootstrap" in about]
    fits = [r for r in records if "bootstrap" not in r.get("provenance", {})] or records[:1]
    draws = Counter(_DRAWS.get(s.get("by", "")) if isinstance(s, dict) else None for s in samples)
    return [*map(_of_set, fits)] + [
        f"{count} further sets show the uncertainty of the parameters"
        + (f", by a bootstrap of {draw}." if draw else ".")
        for draw, count in draws.items()
    ]


def of_ensemble(summary: xr.Dataset) -> list[str]:
    votes = "Each climate model has one vote for each fit, which its parameter sets share."
    return [votes, *(summary[n].attrs.get("comment", "") for n in summary if n == "robustness")]


def of_result(result: Result) -> list[str]:
    attrs, held = result.dataset.attrs, result.dataset.variables
    sentences = of_sets(result.sets)
    if members := result.runs("member"):
        scenarios = f", under {', '.join(result.runs('scenario'))}" * bool(result.runs("scenario"))
        sentences.append(f"The climate runs were {', '.join(members)}{scenarios}.")
    elif attrs.get("climate_source", "not stated") != "not stated":
        sentences.append(f"The climate was: {attrs['climate_source']}.")
    if adjustment := attrs.get("bias_adjustment"):
        cited = adjustment.replace("delta mapping", "delta mapping (Cannon et al. 2015)", 1)
        sentences.append(f"Its bias was adjusted by {cited}.")
    if "derived_inputs" in attrs:
        sentences.append(f"Of its fields, {attrs['derived_inputs']}.")
    if "reference_years" in attrs:
        sentences.append(f"The reference years were {attrs['reference_years']}.")
    for step in re.findall(r"^xpheno [\w.]+: (.*)", attrs.get("history", ""), re.M):
        sentences += [
            text.format_map(defaultdict(str, attrs))
            for start, text in _STEPS.items()
            if step.startswith(start)
        ]
        if held.keys() & {"standard_error", "robustness"}:
            sentences += [text for start, text in _ERRORS.items() if step.startswith(start)]
    sentences += [_LEVELS] * ("level" in held)
    sentences += of_ensemble(result.dataset) if result.name == "mean" else []
    if (rule := result.array.attrs.get("comment", "")).startswith("masked"):
        sentences.append(f"Values are {rule}.")
    return sentences

"""inspect and models: the commands that only show."""

from argparse import Namespace

import pandas as pd

from xpheno._errors import InputError, some
from xpheno.cli.messages import in_options
from xpheno.cli.outputs import Outputs
from xpheno.climate import report
from xpheno.models import CATALOGUE, Parameters, shipped_sets


def _described(table: pd.DataFrame) -> str:
    years, dropped = table["year"], table.attrs["dropped"]
    entries = {
        "observations": f"{len(table)} at {table['site'].nunique()} sites, "
        f"{years.min()} to {years.max()}, on days {table['doy'].min():g} to {table['doy'].max():g}",
        "species": some(table["species"].dropna().unique()) if "species" in table else "",
        "columns": ", ".join(
            title if title == role else f"{title} as {role}"
            for title, role in table.attrs["columns"].items()
        ),
        "rows left out": ", ".join(f"{count} {reason}" for reason, count in dropped.items()),
    }
    return "\n".join(f"{label:<17}{text}" for label, text in entries.items() if text)


def inspect(arguments: Namespace) -> None:
    outputs = Outputs(arguments, ("table",))
    if outputs.main and not arguments.observations:
        raise InputError("--output saves the observations as they are read. Add --observations.")
    climate = outputs.inputs.climate() if arguments.files else None
    table = outputs.inputs.observations() if arguments.observations else None
    outputs.check()
    if climate is not None:
        print(report(climate.pheno.inspect(), lambda line: in_options(line, arguments)))
    if table is not None:
        print(_described(table))
        outputs.table(table, *outputs.main)


def models(_: Namespace) -> None:
    print("Models")
    for model in CATALOGUE.values():
        print(f"  {model.name:<10} {' '.join(model.bounds):<30}  {model.citation}")
    print("\nParameter sets")
    for name in shipped_sets():
        parameters = Parameters.load(name)
        print(f"  {name:<24} {parameters.model:<10} {parameters.provenance['description']}")

"""The report of maps or of their summary."""

from typing import Any

import xarray as xr

from xpheno._errors import InputError, noting_warnings
from xpheno.analysis import (
    SHIFTS,
    YEARLY,
    Masking,
    Result,
    ensemble,
    other_quantities,
    regional_mean,
    tidy_with_units,
    unstacked,
)
from xpheno.cf import inputs_of
from xpheno.export import GraphFingerprint
from xpheno.paths import PathLike, check_file
from xpheno.plot import Style, plot_result
from xpheno.projection import RAW
from xpheno.report.methods import of_ensemble, of_result
from xpheno.report.page import write_page

_IN_MEMORY = 2**29  # bytes


def write_report(dataset: xr.Dataset, path: PathLike, overwrite: bool, **style: Any) -> None:
    """A grid gets its maps, and a figure and a table of its mean over the area."""
    inputs = {*inputs_of(dataset), *GraphFingerprint(dataset).inputs}
    check_file(path, overwrite=overwrite, inputs=inputs)
    dataset = unstacked(dataset.compute() if dataset.nbytes < _IN_MEMORY else dataset)
    result = Result(dataset, (*YEARLY, *SHIFTS, "mean", *other_quantities(dataset)), "to_html")
    notes = list(filter(None, map(dataset.attrs.get, ("runs_left_out", "sites_left_out"))))
    notes += [f"The dates are anchored and {RAW}."] * bool(result.caveat)
    methods = of_result(result)
    figures, tables, summary, caption = [], {}, dataset, "Values"
    with noting_warnings() as warned:
        try:
            figures.append(plot_result(dataset, Style(**style)))
            if len(result.grid.place_dims) == 2:
                maps = (
                    result.dataset[["mean"]].rename(mean=result.kind)
                    if result.name == "mean"
                    else dataset
                )
                summary, caption = regional_mean(maps, None, Masking()), "Mean over the area"
                if summary[result.kind].size > 1:
                    figures.append(plot_result(summary, Style()))
            if result.name in (*YEARLY, *SHIFTS) and {"member", "model"} & set(summary.dims):
                pooled = ensemble(summary, [0.05, 0.5, 0.95])
                tables[f"{caption}: the ensemble"] = tidy_with_units(pooled)
                methods += of_ensemble(pooled)
            tables[caption] = tidy_with_units(summary)
        except InputError as error:
            if not figures:
                raise
            notes.append(f"There is no table. {error}")
    about = result.array.attrs.get("long_name", result.name)
    title = about[:1].upper() + about[1:]
    notes += warned
    write_page(path, title, figures, tables, result.sets, methods, notes, overwrite, inputs)

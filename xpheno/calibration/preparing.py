"""From a user's table and dataset to site-years, with every row left out accounted for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xpheno._errors import InputError, InputTypeError, Step, some, warn
from xpheno.calibration.extraction import extract
from xpheno.calibration.problem import Problem
from xpheno.calibration.site_years import SiteYears
from xpheno.climate import Climate
from xpheno.drivers import with_kbdi_inputs
from xpheno.models import NULL, ModelSpec, Setting
from xpheno.observations import checked_table

_MIDSUMMER = 182


def table_of(observations: object) -> pd.DataFrame:
    if not isinstance(observations, pd.DataFrame):
        raise InputTypeError(
            f"Observations must be a DataFrame, not {observations!r:.60}. "
            "Read a file with xpheno.read_observations."
        )
    return checked_table(observations)


def is_spring(models: Sequence[ModelSpec]) -> bool:
    """Null is the baseline of either event."""
    if len(events := {model.event for model in models if model is not NULL}) > 1:
        raise InputError("Spring and autumn models predict other dates. Compare each kind alone.")
    return events == {"leaf_out"}


def read_site_years(
    climate: Climate, table: pd.DataFrame, settings: Sequence[Setting], lapse_rate: float | None
) -> SiteYears:
    """The rows with whatever the settings read of the climate."""
    settings = [s for s in settings if s.model is not NULL] or settings
    names = [name for setting in settings for name in setting.inputs]
    # The observations give these two, unless the dataset has its own.
    if "leaf_out" in names and "leaf_out" not in table and not climate.has("leaf_out"):
        raise InputError(
            f"{some(s.model.name for s in settings if 'leaf_out' in s.inputs)} needs "
            "leaf-out: add a leaf_out column to the observations, or " + Step.MODEL_LEAF_OUT
        )
    observed = {
        "leaf_out": "leaf_out" in table,
        "mean_senescence": not climate.has("mean_senescence"),
    }
    names = [name for name in dict.fromkeys(names) if not observed.get(name)]
    for setting in settings:
        needed = with_kbdi_inputs(name for name in setting.inputs if name in names)
        climate.require(needed, setting.model.name)
    starts = [d.first_day - 1 for setting in settings for d in setting.drivers]
    after_day = min(starts + [setting.model.after_day for setting in settings])
    return extract(climate, table, names, after_day, lapse_rate, settings[0].constants)


def require_ls100(table: pd.DataFrame, models: Sequence[ModelSpec]) -> None:
    if "ls100" not in table or not any(model.optional for model in models):
        raise InputError("ls100=True needs a DP3 model, and an ls100 column in the observations.")


def report_unusable(problem: Problem, given: int | None = None) -> pd.DataFrame:
    """Warns of the rows that a model cannot use, and returns them; refuses if that is all.

    Only the first `given` rows are the user's.
    """
    table, usable = problem.data.table[:given], problem.usable[:given]
    dropped = table.assign(reason=problem.reasons[:given])[~usable].reset_index(drop=True)
    account = "; ".join(
        f"{len(rows)} for {reason} ({some(rows['site'].unique(), 3)})"
        for reason, rows in dropped.groupby("reason")
    )
    name = problem.model.name
    if not usable.any():
        raise InputError(
            f"{name} can use none of the {len(table)} observations: {account}. Do the sites and "
            "years lie within the climate?"
        )
    typical = np.median(np.fmax.reduce(problem.observed)[problem.usable])
    if typical > _MIDSUMMER + 30 if problem.spring else typical < _MIDSUMMER - 10:
        wanted, fix = (
            ("leaf-out", "a leaf_out column") if problem.spring else ("autumn", "the autumn phase")
        )
        raise InputError(
            f"{name} predicts {wanted} dates, but the observed ones fall around day {typical:.0f} "
            f"of their season. Give {fix}, and check the sign of the latitudes."
        )
    if len(dropped):
        warn(f"{name} leaves out {len(dropped)} of {len(table)} observations: {account}.")
    return dropped

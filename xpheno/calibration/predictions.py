"""A model's dates on site-years beside its baselines: as scores, and as a table."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from xpheno.calibration.problem import Problem
from xpheno.calibration.scores import group_means, scores
from xpheno.calibration.warming_response import year_signal
from xpheno.models import CAUSES, NEVER_REACHED, NOT_REACHED, SHARE_AXES, Dates
from xpheno.projection import as_dates


@dataclass(frozen=True)
class Predictions:
    """Days of the season, each as (stage, row)."""

    raw: np.ndarray  # NaN where no date is reached
    offsets: np.ndarray  # NaN for a row without one
    null: np.ndarray
    site_mean: np.ndarray

    @classmethod
    def learnt(
        cls, problem: Problem, dates: Dates, fitted: np.ndarray, *groups: np.ndarray
    ) -> "Predictions":
        """With offsets and baselines from the `fitted` rows. Null is the mean of a row's group."""
        raw, places = problem.season_days(dates), problem.data.places
        wider = (*groups, problem.data.south, 0 * places)
        lags = problem.observed - np.nan_to_num(raw, nan=NEVER_REACHED)
        return cls(
            raw,
            np.array([group_means(lag, fitted & problem.setting.anchored, places) for lag in lags]),
            np.array([group_means(days, fitted, *wider) for days in problem.observed]),
            np.array([group_means(days, fitted, places, *wider) for days in problem.observed]),
        )

    @property
    def days(self) -> np.ndarray:
        return np.nan_to_num(self.raw, nan=NEVER_REACHED) + np.nan_to_num(self.offsets)

    def taking(self, rows: np.ndarray, other: "Predictions") -> "Predictions":
        names = (field.name for field in fields(self))
        return Predictions(*(np.where(rows, getattr(other, n), getattr(self, n)) for n in names))

    def scores(self, problem: Problem, rows: np.ndarray, groups: int = 1) -> dict[str, float]:
        """The model's, with those of Null and of each site's own mean on the same rows."""
        observed, days, data = problem.observed[:, rows], self.days, problem.data
        offsets = sum(np.unique(data.places[rows & (o == o)]).size for o in self.offsets)
        lines = np.unique(data.species[rows]).size * len(observed) * problem.options.drift
        free = groups * len(problem.space.free) + offsets + int(lines)
        # A lone row has no others to give it a baseline.
        compared = np.where(np.isnan(self.null[:, rows]), np.nan, observed)
        null = scores(self.null[:, rows], compared, groups * len(observed))
        return {
            **scores(days[:, rows], observed, free),
            **{f"null_{name}": value for name, value in null.items()},
            "n": int(np.isfinite(observed).sum()),
            "k": free,
            "not_reached": int((np.isnan(self.raw[:, rows]) & np.isfinite(observed)).sum()),
            "site_mean_rmse": scores(self.site_mean[:, rows], compared, 0)["rmse"],
            "year_signal": year_signal(data, rows, days[0] - problem.observed[0]),
            "site_mean_year_signal": year_signal(
                data, rows, self.site_mean[0] - problem.observed[0]
            ),
        }

    def table(self, problem: Problem, dates: Dates, rows: np.ndarray) -> pd.DataFrame:
        """The observations, the inputs that the model took from them, and its dates."""
        table, data = problem.data.table.drop(columns="reason"), problem.data

        def predicted(stage: int, codes: np.ndarray | None) -> np.ndarray:
            moved = data.calendar_dates(self.raw[stage] + self.offsets[stage])
            return np.where(np.isnan(self.offsets[stage]), _dates(codes), moved)

        unreached = np.where(dates.date == NOT_REACHED, "not_reached", "missing_input")
        columns = {
            **{name: v for name, v in problem.inputs.items() if name in problem.setting.inputs},
            "observed": table[problem.target],
            "predicted": predicted(0, dates.date),
            "status": np.where(dates.date > 0, "ok", unreached),
            "error": self.days[0] - problem.observed[0],
        }
        if problem.setting.anchored:
            columns["offset"] = np.nan_to_num(self.offsets[0])
        if dates.cause is not None and dates.stress_share is not None:
            columns |= {"mature": _dates(dates.mature), "induction": _dates(dates.induction)}
            columns |= {"predicted_ls100": predicted(1, dates.ls100)} if problem.ls100 else {}
            columns["cause"] = np.array(CAUSES)[np.nan_to_num(dates.cause).astype(int)]
            for stage, shares in zip(
                SHARE_AXES["stage"][: 2 + problem.ls100], dates.stress_share, strict=False
            ):
                for stressor, share in zip(SHARE_AXES["stressor"], shares, strict=True):
                    if stressor in problem.model.stressors:
                        columns[f"{stressor}_at_{stage}"] = share.astype(np.float32)
        return table.assign(**columns)[rows].reset_index(drop=True)


def _dates(codes: np.ndarray | None) -> np.ndarray:
    return as_dates(np.asarray(codes, float))

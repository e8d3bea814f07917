"""Corrections for each month and cell, on plain (day, cell) arrays in xpheno's units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from xpheno.chunks import even_lengths, slices

if TYPE_CHECKING:
    from xsdba import EmpiricalQuantileMapping

# Net longwave radiation changes sign, so that no ratio can correct it.
MULTIPLIED = ("pr", "rsds", "rss", "mrso")
TRACE = 0.1  # mm d-1, W m-2 or mm: less is none
QUANTILES = 50
_BATCH = 96  # cells that xsdba gets at a time, as it makes many copies


class Dated(NamedTuple):
    values: np.ndarray  # (step, cell)
    months: np.ndarray  # 12 × year + month of each step
    days: np.ndarray


@cache
def _chances() -> np.ndarray:
    return np.random.default_rng(0).random(2**16)


def _by_month(series: Dated, cells: slice) -> tuple[np.ndarray, np.ndarray, tuple[object, ...]]:
    """A row for each month and cell, padded with NaN, so that calendars need not agree.

    With it come a chance for each value, and the index that undoes the layout. Chances hang on
    the day alone: xsdba's own are drawn anew for each block, and would make two runs differ.
    """
    month, slot = series.months % 12, np.empty(series.months.size, int)
    counts = np.bincount(month, minlength=12)
    slot[np.argsort(month, kind="stable")] = np.concatenate(list(map(np.arange, counts)))
    values = series.values[:, cells]
    rows, chances = np.full((2, 12, values.shape[1], counts.max()), np.nan)
    rows[month, :, slot] = values
    chances[month, :, slot] = _chances()[series.days % _chances().size, None]
    return (
        rows.reshape(-1, counts.max()),
        chances.reshape(-1, counts.max()),
        (month, slice(None), slot),
    )


def _for_xsdba(rows: np.ndarray, length: int = 0) -> xr.DataArray:
    rows = np.pad(rows, [(0, 0), (0, max(length - rows.shape[1], 0))], constant_values=np.nan)
    time = np.arange(rows.shape[1]).astype("datetime64[D]").astype("datetime64[ns]")
    return xr.DataArray(rows, {"time": time}, ("row", "time"), attrs={"units": "1"})


@cache
def _settings(method: type[EmpiricalQuantileMapping], kind: str) -> dict[str, object]:
    """xsdba's `from_dataset` makes the class that these attributes name, whichever is asked."""
    sample = _for_xsdba(np.array([[1.0, 2.0]]))
    mapping = method.train(sample, sample, kind=kind, skip_input_checks=True)
    return mapping.ds.attrs


def _dry_share(rows: np.ndarray) -> np.ndarray:
    return (rows < TRACE).sum(1) / np.maximum(np.isfinite(rows).sum(1), 1)


def _untied(name: str, rows: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Ranks need distinct values, and ratios positive ones (Cannon et al. 2015)."""
    if name == "pr":
        return np.where(rows < TRACE, 0.1 * TRACE * (1 + chances), rows + 1e-7 * chances)
    return (np.maximum(rows, TRACE) if name in MULTIPLIED else rows) + 1e-7 * chances


def _wetted(rows: np.ndarray, chances: np.ndarray, wetting: np.ndarray) -> np.ndarray:
    """A model with too many dry days gets light rain on a share of them (Themeßl et al. 2012)."""
    share, most = wetting[..., None]
    rain = TRACE + (most - TRACE) * chances / np.maximum(share, 1e-9)
    return np.where((rows < TRACE) & (chances < share), rain, rows)


@dataclass(frozen=True)
class _Batch:
    cells: slice
    rows: np.ndarray  # those that could be trained
    trained: xr.Dataset  # xsdba's
    wetting: np.ndarray  # for each row, the share of dry days that get rain, and the most they get


class QuantileDeltas:
    """xsdba's quantile delta mapping."""

    def __init__(self, name: str, observed: Dated, modelled: Dated) -> None:
        import xsdba

        self.name, self.kind, self.batches = name, "*" if name in MULTIPLIED else "+", []
        for cells in slices(even_lengths(modelled.values.shape[1], _BATCH)):
            (ref, ref_chances, _), (hist, chances, _) = (
                _by_month(s, cells) for s in (observed, modelled)
            )
            rows = np.flatnonzero(np.isfinite(ref).any(1) & np.isfinite(hist).any(1))
            if not rows.size:
                continue
            ref = ref[rows]
            hist = hist[rows]
            chances = chances[rows]
            wetting = np.zeros((2, rows.size))
            if name == "pr":
                dry, last = _dry_share(hist), np.isfinite(ref).sum(1) - 1
                wetting[0] = np.maximum(dry - _dry_share(ref), 0) / np.maximum(dry, 1e-9)
                most = np.sort(ref)[np.arange(rows.size), np.rint(dry * last).astype(int)]
                wetting[1] = np.maximum(most, TRACE)
                hist = _wetted(hist, chances, wetting)
            length = max(ref.shape[1], hist.shape[1])
            mapping = xsdba.QuantileDeltaMapping.train(
                _for_xsdba(_untied(name, ref, ref_chances[rows]), length),
                _for_xsdba(_untied(name, hist, chances), length),
                nquantiles=QUANTILES,
                kind=self.kind,
                group="time",
                skip_input_checks=True,
            )
            self.batches.append(_Batch(cells, rows, mapping.ds, wetting))

    def apply(self, series: Dated, in_period: bool) -> None:
        """In place. Within the period a value's rank is known from training, and is not sought."""
        import xsdba

        trained = np.zeros(series.values.shape[1], bool)
        for batch in self.batches:
            every, chances, layout = _by_month(series, batch.cells)
            given, chances = every[batch.rows], chances[batch.rows]
            wet = _wetted(given, chances, batch.wetting) if self.name == "pr" else given
            rows, counts = _untied(self.name, wet, chances), np.isfinite(given).sum(1)
            ranked, mapped = (counts > 1) & (not in_period), np.full_like(rows, np.nan)
            for method, chosen in [
                (xsdba.QuantileDeltaMapping, ranked),
                (xsdba.EmpiricalQuantileMapping, ~ranked & (counts > 0)),
            ]:
                if chosen.any():
                    own = batch.trained.isel(row=chosen)
                    mapping = method.from_dataset(own.assign_attrs(_settings(method, self.kind)))
                    result = mapping.adjust(
                        _for_xsdba(rows[chosen]), interp="linear", skip_input_checks=True
                    )
                    mapped[chosen] = result.transpose("row", "time").values
            if self.name == "pr":
                mapped[mapped < TRACE] = 0
            elif self.name in MULTIPLIED:
                mapped *= given / rows  # so that polar night stays dark
            every[:] = np.nan
            every[batch.rows] = mapped
            series.values[:, batch.cells] = every.reshape(12, -1, every.shape[1])[layout]  # type: ignore[index]
            trained[batch.cells] = True
        series.values[:, ~trained] = np.nan


class MonthlyShift:
    """The difference, or ratio, of each month's means."""

    def __init__(self, name: str, observed: Dated, modelled: Dated) -> None:
        ref, hist = (
            np.stack([mean_of_known(s.values[s.months % 12 == month]) for month in range(12)])
            for s in (observed, modelled)
        )
        self.multiplied = name in MULTIPLIED
        if self.multiplied:  # where the model has nothing, there is nothing to scale
            self.amounts = np.divide(ref, hist, out=1 + 0 * ref * hist, where=hist > 0)
        else:
            self.amounts = ref - hist

    def apply(self, series: Dated, in_period: bool) -> None:
        operation = np.multiply if self.multiplied else np.add
        for values, month in zip(series.values, series.months, strict=True):
            operation(values, self.amounts[month % 12], out=values)


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Over the first axis; NaN, without a warning, where nothing is known."""
    counts = np.isfinite(values).sum(0)
    return (np.nansum(values, 0, float) / np.where(counts, counts, np.nan)).astype(np.float32)

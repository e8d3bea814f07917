""""""

from __future__ import annotations

from typing import Any

import xarray as xr


class Accessor:
    """Holds the data and nothing else, as xarray keeps an accessor while its data change."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def __repr__(self) -> str:
        return f"<xpheno accessor: {', '.join(name for name in dir(self) if name[0] != '_')}>"


class AdjustmentMethods(Accessor):
    def adjust(self, observed: xr.Dataset, period: tuple[int, int], *, method: str = "qdm") -> Any:
        """The dataset or tree without its bias against observed weather, keeping its own warming.

        observed: weather on any grid, in any calendar and units. At stations, the result is too.
        period: the first and last year to train on. A member's scenarios share one training.
        method: "qdm", quantile delta mapping by month, which needs the extra xpheno[adjust], or
            "shift", which corrects only the monthly means and is much quicker.

        >>> too_warm = ds.assign(tasmin=ds.tasmin.copy(data=ds.tasmin.values + 2))
        >>> adjusted = too_warm.pheno.adjust(ds, period=(2001, 2004), method="shift")
        >>> round(float(abs(adjusted.tasmin - ds.tasmin).max()), 3)
        0.0
        """
        from xpheno.adjustment import adjust

        return adjust(self._data, observed, period, method)

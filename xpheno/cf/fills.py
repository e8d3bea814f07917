"""The numbers that makers write for missing data without declaring them."""

import numpy as np
from numpy.typing import ArrayLike

_NEGATIVE = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -32767, -32768, -99999)
FILL_VALUES = (*_NEGATIVE, 999, 999.9, 9999, 9999.9, 32767, 65535, 99999)
# No coordinate, elevation or day is a fill value up to this one. −99 is a longitude.
HIGHEST_SURE_FILL = -999
LARGEST_VALUE = 1e19  # beyond it lie the libraries' own fills, such as 1e20 and 9.97e36


def is_fill(values: ArrayLike, highest: float = np.inf) -> np.ndarray:
    """Which values are one of the fill values up to `highest`, in either precision."""
    fills = np.array([fill for fill in FILL_VALUES if fill <= highest], np.float32)
    with np.errstate(over="ignore"):
        return np.isin(np.asarray(values, np.float32), fills)

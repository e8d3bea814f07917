"""The observation files that people have become one row per site, year and species."""

from xpheno.calibration.observations.reader import checked_table, read_observations

__all__ = ["checked_table", "read_observations"]

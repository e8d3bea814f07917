"""Every source row with its parsed values, and the reason why any of it was left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from xpheno._errors import Argument, ArgumentName

SLOTS = ("doy", "leaf_out", "ls100")
AUTUMN, LEAF_OUT, LS100 = range(3)

# The keys of attrs["dropped"], which scripts may rely on, with what each means.
REASONS = {
    "other species": "",
    "other phase": "",
    "other visit": "",
    "commented out": "the row starts with #, // or %",
    "not an observation": "a row of units, totals or notes, or the header again",
    "no site": "the id is empty",
    "no species": "other rows name theirs",
    "no phase": "other rows name theirs",
    "no year": "a day of year needs one",
    "no date": "the date is empty",
    "unknown station": "the station list has no coordinates for it",
    "flagged as wrong": "DWD's quality byte is 7 or 8",
    "poor quality": "the satellite product says so",
    "two cycles": "the pixel greened twice in that year, as crops do",
    "change not seen": "no visit before or none after it; 50 % also needs intensity classes, "
    "which " + Argument("onset", True) + " does not",
    "visits too far apart": "more than "
    + ArgumentName("max_gap")
    + " days lie between those before and after the date",
    "season unfinished": "the visits end before half of the site's trees have reached the phase",
    "far from other trees": "it lies more than 50 days from the median of its site",
    "coloured twice": "the tree passed 50 % again over four weeks later",
    "out of season": "a first yes of leaves after midsummer, or of autumn before it",
    "superseded": "the network has the same observation in a better form",
    "outside its year": "the date is not in the year that the row gives",
    "autumn after the season's end": "it may run into February, in the south to 30 June",
    "leaf-out in autumn": "it lies in the last four months of the season",
    "autumn not after leaf-out": "one of the two dates is wrong",
    "ls100 before ls50": "senescence cannot be complete before it is half done",
    "repeat": "an earlier row gives the same date",
    "conflicting dates": "one site, year and species has several; for different trees, "
    "give " + Argument("average", True) + " or each tree its own site id",
    "no autumn date": "leaf-out or LS100 has none to be paired with",
}
UNSELECTED = ("other species", "other phase", "other visit")
_NAMES = ("", *REASONS)


@dataclass
class Records:
    """Arrays with one entry per source row; `day` and `date_year` have a column per slot."""

    site: np.ndarray
    species: np.ndarray
    country: np.ndarray
    tree: np.ndarray
    averaged: np.ndarray
    place: np.ndarray
    year: np.ndarray
    day: np.ndarray
    date_year: np.ndarray
    kind: np.ndarray
    origin: np.ndarray
    quality: np.ndarray
    doubtful: np.ndarray
    count: np.ndarray  # of the trees or pixels behind a date that was read before
    unfinished: np.ndarray  # 1 if the date is of a tree's last visit, 0 for other visits, else NaN
    rank: np.ndarray
    reason: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Records"]) -> "Records":
        """The rows of several tables, in order."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def in_use(self) -> np.ndarray:
        """Which rows still have a date."""
        return ~np.isnan(self.day).all(axis=1)

    def drop(self, rows: np.ndarray, reason: str, slot: int | None = None) -> None:
        """Remove the rows' dates, or only those in one slot. A row keeps its first reason."""
        if not rows.any():
            return
        if slot is not None:
            rows = rows & ~np.isnan(self.day[:, slot])
        self.day[rows, slice(None) if slot is None else slot] = np.nan
        self.reason[rows & (self.reason == 0)] = _NAMES.index(reason)

    def reasons(self, rows: np.ndarray) -> Counter[str]:
        """How often each reason was given among some rows."""
        counts = np.bincount(self.reason[rows], minlength=len(_NAMES)).tolist()
        return +Counter(dict(zip(REASONS, counts[1:], strict=True)))

    def example(self, reason: str) -> str:
        """The site and year of a row that was left out for a reason, if it has them."""
        rows = np.flatnonzero(self.reason == _NAMES.index(reason))
        if not len(rows) or not self.site[rows[0]]:
            return ""
        year = np.fmin.reduce([self.year[rows[0]], *self.date_year[rows[0]]])
        return f"site {self.site[rows[0]]}" + ("" if np.isnan(year) else f" in {year:.0f}")

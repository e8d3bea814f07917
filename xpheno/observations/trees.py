"""A site's date from its trees' visits: the day by which half of them have reached the phase.

That is their median, unless the visits of some end too soon. Those trees are censored, as in a
study of survival (Kaplan & Meier 1958): they count as waiting until their last visit, and then not
at all. If fewer than half are known to have reached the phase, the site has no date yet.
"""

import numpy as np
import pandas as pd


def median_days(group: np.ndarray, day: np.ndarray, is_unfinished: np.ndarray) -> pd.Series:
    """By group; NaN where it is not known."""
    trees = pd.DataFrame({"group": group, "day": day, "is_unfinished": is_unfinished})
    trees = trees.sort_values(["group", "day", "is_unfinished"])
    still_watched = trees.groupby("group").cumcount(ascending=False) + 1
    waiting = (1 - ~trees["is_unfinished"] / still_watched).groupby(trees["group"]).cumprod()

    def first_day(rows: pd.Series) -> pd.Series:
        return trees["day"].where(rows).groupby(trees["group"]).min()

    # Where exactly half are waiting, the median lies midway to the next date.
    lower, upper = first_day(waiting < 0.5 + 1e-9), first_day(waiting < 0.5 - 1e-9)
    return (lower + upper.fillna(lower)) / 2

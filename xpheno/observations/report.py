"""Counts and explains what was left out, and points at what was kept but looks odd."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xpheno._errors import Argument, InputError, Message, some, warn
from xpheno.cf import Season
from xpheno.observations.pairing import season_day
from xpheno.observations.phases import HALF
from xpheno.observations.records import REASONS, UNSELECTED, Records
from xpheno.tables import Table

_FIVE_MONTHS = 151


def account(records: Records, tables: Sequence[Table]) -> dict[str, int]:
    """The number of unused rows by reason. Warns of them, and raises if no row is left."""
    in_use = records.in_use
    skipped = Counter({"not an observation": sum(table.skipped for table in tables)})
    skipped["commented out"] = sum(table.commented for table in tables)
    dropped = records.reasons(~in_use) + skipped
    if not in_use.any():
        raise InputError("No observation is left. Dropped:" + _explained(dropped, records))
    lost = {reason: count for reason, count in dropped.items() if reason not in UNSELECTED}
    emptied = records.reasons(in_use)
    del emptied["repeat"]  # the date itself is kept, from another row
    messages = []
    if lost:
        total = len(in_use) + skipped.total()
        heading = f"Dropped {sum(lost.values())} of {total} rows:"
        messages.append(heading + _explained(lost, records))
    if emptied:
        heading = "Rows that are kept without one of their dates:"
        messages.append(heading + _explained(emptied, records))
    if messages:
        warn(Message("\n").join(messages))
    return dict(dropped)


def point_out_oddities(result: pd.DataFrame, records: Records, spring: bool, long: bool) -> None:
    """Warn of rows that are kept although they may not mean what the user thinks."""
    site, lat = result["site"].to_numpy(), result["lat"].to_numpy()
    if doubtful := int((records.doubtful & records.in_use).sum()):
        warn(
            f"DWD flags {doubtful} of the dates as doubtful (Eintrittsdatum_QB is 5). They are "
            "kept; remove those rows from the source to do without them."
        )
    if 0 < np.isnan(lat).sum() < len(lat):
        warn(
            f"These sites have no coordinates: {some(pd.unique(site[np.isnan(lat)]))}. "
            "They are kept, but can only be matched to station weather by id."
        )
    position = season_day(result["doy"].to_numpy(), result["year"].to_numpy(), lat < 0)
    early = (position <= _FIVE_MONTHS) & ~np.isnan(lat)
    if not spring and early.any():
        warn(
            f"{early.sum()} autumn dates lie in spring, at {some(pd.unique(site[early]))}. They "
            "are kept. Check them and the sign of lat; for leaf-out dates give "
            + Argument("phase", "leaf_out")
        )
    is_south = records.place[:, :1] < 0
    bare = Season.is_after_june(records.day) & np.isnan(records.date_year) & is_south
    if long and bare.any():
        warn(
            "Southern days of year after 30 June are taken to lie in the calendar year before "
            "the row's year, as that is the season year. If it is the calendar year, add 1 to it "
            "in those rows, or give full dates."
        )


def point_out_missing_autumn(tables: Sequence[Table]) -> None:
    """Warn where leaf-out fills doy unasked, and autumn may hide in another column."""
    others = [
        title
        for table in tables
        for title in table.header
        if title and (title not in table.titles.values() or title == table.titles.get("doy"))
    ]
    if others:
        warn(
            "No autumn dates were found, so doy holds leaf-out. If they are in one of the columns "
            f"{some(others)}, name it with "
            + Argument("columns", {"its name": "doy"})
            + ". Give "
            + Argument("phase", "leaf_out")
            + " to confirm that leaf-out is meant."
        )


def point_out_mixed_kinds(result: pd.DataFrame) -> None:
    """Warn where a fit would take dates of different kinds for one."""
    if "kind" not in result:
        return
    counts = result["kind"].fillna("not stated").value_counts()
    autumn = "leaf_out" not in result or not result["doy"].equals(result["leaf_out"])
    # An autumn date is that of 50 % unless something says otherwise.
    if len(counts) > 1 and not (autumn and set(counts.index) == {HALF, "not stated"}):
        warn(
            f"The observations mix kinds of date: {some(f'{k} ({n})' for k, n in counts.items())}. "
            "An onset can come weeks before 50 %, and a fit takes that for an effect of climate. "
            "Fit each kind alone, by the column 'kind'."
        )


def _explained(counts: dict[str, int], records: Records) -> str:
    lines = []
    for reason, count in counts.items():
        example = records.example(reason)
        place = example and f"first at {example}"
        notes = Message("; ").join(filter(None, [REASONS[reason], place]))
        lines.append(f"\n  {count} {reason}" + (" (" + notes + ")" if notes else ""))
    return Message(*lines)

"""What the figures have in common."""

import datetime
from typing import Any

from xpheno._errors import import_extra

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
GREY = "#666666"


def new_figure(width: float, height: float, rows: int = 1, columns: int = 1) -> tuple[Any, Any]:
    pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(
        rows, columns, figsize=(width, height), layout="constrained", squeeze=False, dpi=150
    )


def literal(text: object) -> str:
    """Names stay text: matplotlib would read what stands between dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def sentence(text: str) -> str:
    return literal(text[:1].upper() + text[1:])


def date_axis(axis: Any, low: float, high: float) -> None:
    """Ticks on calendar dates. Days before 1 lie in the year before."""
    new_year = datetime.date(2001, 1, 1)
    dates = {
        day: new_year + datetime.timedelta(day - 1) for day in range(int(low) + 1, int(high) + 1)
    }
    choices = [range(1, 32), range(1, 30, 2), (1, 5, 10, 15, 20, 25), (1, 10, 20), (1, 15), (1,)]
    for days in choices:
        if len(ticks := [day for day, date in dates.items() if date.day in days]) <= 8:
            break
    axis.set_ticks(ticks, [f"{dates[day].day} {dates[day]:%b}" for day in ticks])

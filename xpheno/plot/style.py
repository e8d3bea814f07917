"""What the figures have in common."""

import datetime
import io
from collections.abc import Sequence
from functools import partial
from string import ascii_lowercase

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
GREY = "#666666"


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, layout: str = "constrained"
) -> tuple[Figure, np.ndarray]:
    figure, panels = pyplot.subplots(
        rows, columns, figsize=(width, height), layout=layout, squeeze=False, dpi=150
    )
    return shown_once(figure), panels


def _close_if_inline(figure: Figure, **_: object) -> None:

    if "inline" in matplotlib.get_backend():
        pyplot.close(figure)


def shown_once(figure: Figure) -> Figure:
    """A notebook shows a cell's value, and then every open figure: so close it when it is shown."""
    vars(figure)["_repr_mimebundle_"] = partial(_close_if_inline, figure)
    return figure


def as_png(figure: Figure) -> bytes:
    """Also closes the figure."""
    figure.savefig(png := io.BytesIO(), format="png", dpi=200)
    pyplot.close(figure)
    return png.getvalue()


def given_or(given: tuple[float | None, float | None], low: float, high: float) -> list[float]:
    """The ends of a scale: the user's, where they gave one."""
    return [own if end is None else end for own, end in zip((low, high), given, strict=True)]


def open_frame(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)


def letter_panels(panels: Sequence[Axes]) -> None:
    """(a), (b) and so on, for a caption to refer to."""
    for number, axes in enumerate(panels if len(panels) > 1 else ()):
        letters = ascii_lowercase[number % 26] * (number // 26 + 1)
        axes.set_title(f"({letters})", loc="left", fontsize=9, fontweight="bold")


def literal(text: object) -> str:
    """Names stay text: matplotlib would read what stands between dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def sentence(text: str) -> str:
    return literal(text[:1].upper() + text[1:])


def date_axis(axis: Axis, low: float, high: float, most: int = 8) -> None:
    """Ticks on calendar dates. Days before 1 lie in the year before."""
    new_year = datetime.date(2001, 1, 1)
    shown = range(int(low) + 1, int(high) + 1)
    dates = {day: new_year + datetime.timedelta(day - 1) for day in shown}
    choices = [range(1, 32), range(1, 30, 2), (1, 5, 10, 15, 20, 25), (1, 10, 20), (1, 15), (1,)]
    for days in choices:
        ticks = [day for day, date in dates.items() if date.day in days]
        if len(ticks) <= most:
            break
    ticks = ticks[:: -(-len(ticks) // most) or 1]
    axis.set_ticks(ticks, [f"{dates[day].day} {dates[day]:%b}" for day in ticks])

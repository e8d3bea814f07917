"""How results look in a notebook."""

from collections.abc import Iterable
from html import escape

import pandas as pd


def html_table(title: str, table: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    body = table.to_html(
        float_format="{:.4g}".format,
        na_rep="",
        border=0,
        escape=True,
        index=not isinstance(table.index, pd.RangeIndex),
    )
    below = "".join(f"<p><small>{escape(note)}</small></p>" for note in notes)
    return f"<div><p><b>{escape(title)}</b></p>{body}{below}</div>"

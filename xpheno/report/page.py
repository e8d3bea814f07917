"""Writes the page. Figures are embedded as pictures, and all text is escaped."""

import base64
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape

import pandas as pd

from xpheno._errors import InputError
from xpheno._html import html_table
from xpheno._version import VERSION
from xpheno.analysis import fit_of
from xpheno.paths import PathLike, text_of, whole_file
from xpheno.plot import Figure, as_png
from xpheno.report.methods import Record, references_in

_MOST_ROWS = 500
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'"><title>{title}</title>
<style>body {{font: 16px/1.5 sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em}}
img {{max-width: 100%; max-height: 90vh}} div {{overflow: auto; max-height: 30em}}
table {{border-collapse: collapse; font-size: 85%; white-space: nowrap}}
td, th {{padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: right}}</style>
<h1>{title}</h1>{body}</html>
"""


def _picture(figure: Figure, title: str) -> str:
    encoded = base64.b64encode(as_png(figure)).decode()
    return f'<p><img alt="{escape(title)}" src="data:image/png;base64,{encoded}"></p>'


def _listed(heading: str, items: Iterable[str]) -> str:
    lines = "".join(f"<li>{escape(item)}</li>" for item in dict.fromkeys(items))
    return f"<h2>{heading}</h2><ul>{lines}</ul>" if lines else ""


def write_page(
    path: PathLike,
    title: str,
    figures: Iterable[Figure],
    tables: Mapping[str, pd.DataFrame],
    sets: Sequence[Record],
    methods: Sequence[str],
    notes: Sequence[str] = (),
    overwrite: bool = False,
    inputs: Collection[str] = (),
) -> None:
    """`notes` are listed with the warnings of the sets."""
    if not text_of(path).lower().endswith((".html", ".htm")):
        raise InputError(f"A report is written as .html. Rename {path}.")
    with whole_file(path, overwrite=overwrite, inputs=inputs) as draft:
        parts = [_picture(figure, title) for figure in figures]
        warned = (
            f"{fit_of(record['name'])}: {text}"
            for record in sets
            for text in record.get("provenance", {}).get("warnings", ())
        )
        parts.append(_listed("Warnings", [*warned, *notes]))
        for caption, table in tables.items():
            cut = [f"The first {_MOST_ROWS} of {len(table):,} rows."] * (len(table) > _MOST_ROWS)
            parts.append(html_table(caption, table.head(_MOST_ROWS), cut))
        paragraph = " ".join([*methods, f"This report was made with xpheno {VERSION}."])
        parts += [
            f"<h2>Methods</h2><p>{escape(paragraph)}</p>",
            _listed("References", references_in(paragraph)),
        ]
        draft.write_text(_PAGE.format(title=escape(title), body="\n".join(parts)), encoding="utf-8")

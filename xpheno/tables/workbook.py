"""Excel workbooks: the sheet with the table, and its header row."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING

from xpheno._errors import (
    InputError,
    PhenoError,
    UnreadableFileError,
    import_extra,
    require_choice,
    some,
)
from xpheno.paths import checked_members, limits
from xpheno.tables.schema import Schema
from xpheno.tables.table import Table, from_rows, header_score

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

_Row = tuple[int, list[object]]


def read_workbook(data: bytes, name: str, sheet: str | int | None, schema: Schema) -> Table:
    """The table on the chosen sheet, or on the only one that has such a table."""
    checked_members(data, name)
    openpyxl = import_extra("openpyxl", "excel", "Reading .xlsx files")
    try:
        with warnings.catch_warnings():
            # It warns of styles and extensions, which do not bear on values.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            page = _choose(book.worksheets, name, sheet, schema)
            notes, header, rows = _header_and_rows(page, name, schema)
            where = f"{name}, sheet {page.title!r}"
            return replace(from_rows(where, header, rows, schema, "row"), notes=notes)
    except (PhenoError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise UnreadableFileError(
            f"{name} is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from error


def _choose(
    pages: list["Worksheet"], name: str, sheet: str | int | None, schema: Schema
) -> "Worksheet":
    titles = [page.title for page in pages]
    if isinstance(sheet, int) and 0 <= sheet < len(pages):
        return pages[sheet]
    if sheet is not None:
        require_choice("sheet", sheet, titles)
        return pages[titles.index(sheet)]
    claims = [schema.claims(_header_and_rows(p, name, schema)[1]) for p in pages]
    fitting = [
        page for page, roles in zip(pages, claims, strict=True) if schema.lacking(roles) is None
    ]
    if len(fitting) > 1:
        raise InputError(
            f"{name} has tables on several sheets: {some(p.title for p in fitting)}. Choose one "
            "with " + schema.option("sheet") + ", or save it on its own."
        )
    return fitting[0] if fitting else pages[claims.index(max(claims, key=len))]


def _header_and_rows(
    page: "Worksheet", name: str, schema: Schema
) -> tuple[list[str], list[object], Iterator[_Row]]:
    rows = _rows(page, name)

    def merit(row: _Row) -> tuple[bool, int, bool]:
        complete = schema.lacking(schema.claims(row[1][: limits.MAX_COLUMNS])) is None
        return complete, header_score(row[1], schema), len(row[1]) > 0

    top: list[_Row] = []
    while len(top) < limits.HEADER_LINES and (block := list(islice(rows, 100))):
        top += block
        if any(merit(row)[0] for row in block):
            break
    line, header = max(top or [(1, [])], key=merit)
    above = [[str(cell) for cell in cells if cell is not None] for _, cells in top[: line - 1]]
    return [" ".join(cells) for cells in above if cells], header, chain(top[line:], rows)


def _rows(page: "Worksheet", name: str) -> Iterator[_Row]:
    page.reset_dimensions()  # some writers state a size that cuts the table short
    count = 0
    for line, cells in enumerate(page.iter_rows(), 1):
        count += len(cells) or 1
        limits.require_at_most(limits.MAX_CELLS, count, "cells on a sheet", name)
        values = [_shown(cell) for cell in cells]
        while values and values[-1] is None:  # formatting alone can make a row very long
            values.pop()
        yield line, values


def _shown(cell: "ReadOnlyCell") -> object:
    """A cell's value, with the leading zeros that its format gives to an id."""
    value = cell.value
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value

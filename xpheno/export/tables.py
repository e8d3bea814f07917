"""Writes a table as CSV or as a workbook, in which text stays text."""

import csv
import numbers
import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from xpheno._errors import InputError, import_extra
from xpheno.paths import PathLike, text_of, whole_file

TABLE_SUFFIXES = (".csv", ".xlsx")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_SHEET = (1_048_575, 16_384)  # rows under the header, and columns


def _inert(value: object) -> object:
    """CSV has no types, so an apostrophe goes before text that a spreadsheet would run."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    table = table.rename(columns=_inert)
    risky = any(re.search("[;\t\r]", name) for name in table.columns)
    for at, dtype in enumerate(table.dtypes):
        if dtype.kind in "OUT":
            column = table.iloc[:, at].astype(object).map(_inert)
            table.isetitem(at, column)
            risky = risky or column.astype(str).str.contains("[;\t\r]").any()
    # Where spreadsheets split at semicolons or tabs, a formula could start after one.
    quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    table.to_csv(path, index=False, encoding="utf-8", quoting=quoting)


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    openpyxl = import_extra("openpyxl", "excel", "Writing a workbook")
    if any(size > most for size, most in zip(table.shape, _SHEET, strict=True)):
        raise InputError(f"A sheet cannot hold {table.shape} rows and columns. Write a .csv file.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("xpheno")

    def cell(value: object) -> object:
        if pd.isna(value) is True:
            return None
        if isinstance(value, bool | np.bool_):
            return bool(value)
        if isinstance(value, date) and getattr(value, "tzinfo", None) is None:
            return value
        if isinstance(value, numbers.Real) and np.isfinite(float(value)):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value)))
        text.data_type, text.quotePrefix = "s", bool(_FORMULA.match(str(value)))
        return text

    sheet.append(list(map(cell, table.columns)))
    for row in table.itertuples(index=False, name=None):
        sheet.append(list(map(cell, row)))
    book.save(path)


def write_table(
    table: pd.DataFrame, path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> None:
    """In the format of the suffix, whole or not at all. An index that has names is written too."""
    if (suffix := Path(text_of(path)).suffix.lower()) not in TABLE_SUFFIXES:
        raise InputError(f"A table is written as {' or '.join(TABLE_SUFFIXES)}. Rename {path}.")
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    table = table.reset_index(named) if named else table.copy()
    titles = (" ".join(map(str, c)).strip() if isinstance(c, tuple) else c for c in table)
    table.columns = list(map(str, titles))
    for at, dtype in enumerate(table.dtypes):
        if dtype == np.float32:  # 0.1, not 0.10000000149
            table.isetitem(at, table.iloc[:, at].to_numpy().astype(str).astype(float))
    with whole_file(path, overwrite=overwrite, inputs=inputs) as draft:
        (_write_csv if suffix == ".csv" else _write_workbook)(table, draft)

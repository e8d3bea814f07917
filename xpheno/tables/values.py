"""Cells become labels and numbers. Each distinct cell is parsed once."""

import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from xpheno._errors import message_of
from xpheno.cf import HIGHEST_SURE_FILL, is_fill
from xpheno.tables.table import Table

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "<na>", "nat", "null", "none"}
_MISSING |= {"-", "--", "–", "—", ".", "?"}
_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.I | re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.A)
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class CellError(Exception):
    """What is wrong with a cell, to follow its value in a message."""


def parse_cells(
    table: Table, role: str, parse: Callable[[object], object], missing: object, dtype: type = float
) -> np.ndarray:
    """A column with each cell parsed, and `missing` for the empty ones."""
    codes, cells = pd.factorize(table.columns[role])
    parsed = []
    for code, cell in enumerate(cells.tolist()):
        try:
            parsed.append(parse(cell))
        except CellError as error:
            raise table.fault(role, int((codes == code).argmax()), message_of(error)) from None
    return np.array([*parsed, missing], dtype=dtype)[codes]


def mapped(
    names: np.ndarray, function: Callable[[str], object], dtype: type = object
) -> np.ndarray:
    """A function of each label, called once for each distinct one."""
    codes, distinct = pd.factorize(names)
    return np.array([function(name) for name in distinct], dtype=dtype)[codes]


def groups(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row that is the same where all columns are, and each number's first row."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        column_codes, distinct = pd.factorize(column)
        codes = pd.factorize(codes * (len(distinct) + 1) + column_codes + 1)[0]
    # Numbers come in the order of their first rows.
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def label(cell: object) -> str:
    """A cell as a name, with '' for none. A number has no '.0'."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        cell = int(cell)
    text = " ".join(unicodedata.normalize("NFC", str(cell)).replace("\u200b", "").split())
    return "" if text in ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL") else text


def code(cell: object) -> str:
    """A label in which 00140, 140 and 140.0 are one."""
    text = label(cell)
    digits = re.fullmatch(r"0*(\d+?)([.,]0*)?", tidy(text))
    return digits[1] if digits else text


def phase_code(cell: object) -> str:
    """A phase's word, or its number however that is written."""
    try:
        return label(number(cell))
    except CellError:
        return label(cell)


def labels(table: Table, role: str, parse: Callable[[object], str] = label) -> np.ndarray:
    """A column of names, all '' if the table has no such column."""
    if role not in table:
        return np.full(len(table), "", dtype=object)
    return parse_cells(table, role, parse, "", object)


def tidy(cell: str) -> str:
    """Text with plain digits, signs and spaces, and '' for any way of writing 'missing'."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").strip()
    return "" if text.casefold() in _MISSING else text


def number(cell: object) -> float:
    """A number that is never written with thousands marks, so a comma is its decimal mark."""
    if isinstance(cell, str):
        text = tidy(cell)
        if not text:
            return math.nan
        if _DECIMAL.fullmatch(text):
            cell = float(text.replace(",", "."))
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal) or math.isinf(cell):
        raise CellError("is not a number. Correct it, or leave it empty if it is unknown.")
    return math.nan if cell <= HIGHEST_SURE_FILL and is_fill(float(cell)) else float(cell)


def numbers(table: Table, role: str, parse: Callable[[object], float] = number) -> np.ndarray:
    """A column of floats, all NaN if the table has no such column."""
    if role not in table:
        return np.full(len(table), np.nan)
    if table.columns[role].dtype.kind not in "iuf":
        return parse_cells(table, role, parse, np.nan)
    values = table.columns[role].to_numpy(dtype=float, na_value=np.nan, copy=True)
    table.refuse(role, np.isinf(values), "is not a finite number. Correct it, or make it NaN.")
    values[is_fill(values, HIGHEST_SURE_FILL)] = np.nan
    return values


def degrees(table: Table, role: str) -> np.ndarray:
    """Decimal degrees, which may end in a degree sign and a hemisphere."""
    hemispheres = "NS" if role in ("lat", "y") else "EW"
    pattern = re.compile(rf"([\d.,]+) ?°? ?([{hemispheres}])")

    def parse(cell: object) -> float:
        if not isinstance(cell, str):
            return number(cell)
        if parts := re.fullmatch(r"([+-]?)(\d+):([0-5]\d):([0-5]\d)", tidy(cell)):  # as ECA&D's
            angle = int(parts[2]) + int(parts[3]) / 60 + int(parts[4]) / 3600
            return -angle if parts[1] == "-" else angle
        if marked := pattern.fullmatch(tidy(cell)):
            return number(marked[1]) * (-1 if marked[2] in "SW" else 1)
        try:
            return number(cell.strip().removesuffix("°"))
        except CellError:
            raise CellError("is not in decimal degrees. Write it like -68.26.") from None

    return numbers(table, role, parse)


def metres(table: Table, role: str) -> np.ndarray:
    """Lengths, which may have thousands marks: 1,250 is read as the table's other numbers say."""
    marks: list[set[str]] = []

    def parse(cell: object) -> float:
        text = tidy(cell).removesuffix(" m") if isinstance(cell, str) else ""
        grouped = _GROUPED.fullmatch(text)
        if grouped is None:
            return number(text or cell)
        if _TWO_READINGS.fullmatch(text):
            if role == "elevation" and abs(number(text)) >= 10:  # no site is 10 km high
                return number(text)
            if not marks:
                marks.append(_decimal_marks(table, role))
            if len(marks[0]) != 1:
                raise CellError(
                    f"could have {grouped[1]!r} as a decimal or a thousands mark. "
                    "Write the column without thousands marks and with fewer decimals."
                )
            if grouped[1] in marks[0]:
                return number(text)
        return number(text.replace(grouped[1], ""))

    return numbers(table, role, parse)


def _decimal_marks(table: Table, asking: str) -> set[str]:
    """The marks that some coordinate or elevation beyond doubt uses for decimals."""
    marks: set[str] = set()
    for role in {"lat", "lon", "x", "y", "elevation"} & set(table.columns):
        for cell in table.columns[role].unique():
            text = tidy(cell) if isinstance(cell, str) else ""
            last = re.search(r"([.,])(\d+)$", text)
            # Three digits may be thousands, but not of degrees.
            if last and (len(last[2]) != 3 or (role in ("lat", "lon") and asking == "elevation")):
                marks.add(last[1])
    return marks

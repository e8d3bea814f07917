"""The known columns of one table, still as they were written, and where each row stood."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from xpheno._errors import InputError
from xpheno.tables import limits
from xpheno.tables.schema import PLACE_UNITS, Schema, key

_SUMMARY = re.compile(r"\s*(grand total|totals?|sum|summe|mean|average|mittelwert):?\s*", re.I)


@dataclass
class Table:
    """Columns by role. `lines` are line numbers in a file and index labels in a DataFrame."""

    name: str
    schema: Schema
    header: list[str]
    titles: dict[str, str]
    columns: dict[str, pd.Series]
    lines: Any
    line_word: str = "line"
    skipped: int = 0
    guessed_encoding: bool = False
    units: dict[str, str] = field(default_factory=dict)  # by role, from a row below the header
    notes: list[str] = field(default_factory=list)  # the lines above the header
    keys: set[str] = field(init=False)

    def __post_init__(self) -> None:
        self.keys = {key(title) for title in self.header}

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def take(self, rows: np.ndarray) -> "Table":
        """Some of the rows."""
        columns = {role: column.iloc[rows] for role, column in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def fault(self, role: str, row: int, problem: str) -> InputError:
        """An error that points at one cell."""
        cell = self.columns[role].iloc[row]
        value = "" if cell is None else str(cell).strip()[:60]
        return InputError(
            f"{self.name}, {self.line_word} {self.lines[row]}, column {self.titles[role]!r}: "
            f"{value!r} {problem}"
        )

    def refuse(self, role: str, wrong: np.ndarray, problem: str) -> None:
        """Raise for the first of the wrong rows, if there is one."""
        if wrong.any():
            raise self.fault(role, int(wrong.argmax()), problem)


def from_frame(frame: pd.DataFrame, schema: Schema, name: str) -> Table:
    """The table in a DataFrame, whose named index levels count as columns."""
    limits.require_at_most(limits.MAX_ROWS, len(frame), "rows", name)
    limits.require_at_most(limits.MAX_COLUMNS, frame.shape[1], "columns", name)
    lines = frame.index
    levels = [level for level in lines.names if level is not None and level not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    header = [str(title) for title in frame.columns]
    found = schema.positions(header, name)
    titles = {role: header[position].strip() for role, position in found.items()}
    columns = {role: frame.iloc[:, position] for role, position in found.items()}
    return Table(name, schema, header, titles, columns, lines, "index")


def header_score(cells: Sequence[object], schema: Schema) -> int:
    """How much a row looks like the header: the number of roles that it names."""
    return len(schema.claims(cells[: limits.MAX_COLUMNS]))


def from_rows(
    name: str,
    header: Sequence[object],
    rows: Iterable[tuple[int, Sequence[object]]],
    schema: Schema,
    line_word: str = "line",
) -> Table:
    """The table in the numbered rows below a header."""
    limits.require_at_most(limits.MAX_COLUMNS, len(header), "columns", name)
    found = schema.positions(header, name)
    names = ["" if cell is None else str(cell).strip() for cell in header]
    width = max(found.values()) + 1
    columns: dict[str, list[object]] = {role: [] for role in found}
    targets = [(columns[role].append, position) for role, position in found.items()]
    measured = {role: at for role, at in found.items() if role not in schema.text_roles}
    shared: dict[object, object] = {}  # one object for each distinct cell keeps memory small
    lines: list[int] = []
    skipped = 0
    units: dict[str, str] = {}
    for line, cells in rows:
        filled = (cell for cell in cells if not is_blank(cell))
        first = next(filled, None)
        if first is None:
            continue
        is_note = next(filled, None) is None
        if len(cells) < width:
            cells = [*cells, *[None] * (width - len(cells))]
        if is_note or _is_summary(first) or all(cells[at] == header[at] for at in found.values()):
            skipped += 1
            continue
        if not lines and _is_units(cells, measured, f"{name}, {line_word} {line}"):
            given = {role: cells[at] for role, at in measured.items() if not is_blank(cells[at])}
            units = {role: str(unit).strip() for role, unit in given.items()} | units
            skipped += 1
            continue
        lines.append(line)
        for append, position in targets:
            append(shared.setdefault(cells[position], cells[position]))
    titles = {role: names[position] for role, position in found.items()}
    series = {role: pd.Series(cells, dtype=object) for role, cells in columns.items()}
    return Table(
        name, schema, names, titles, series, np.array(lines), line_word, skipped, units=units
    )


def is_blank(cell: object) -> bool:
    """Whether a cell of a file holds nothing."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_summary(cell: object) -> bool:
    return isinstance(cell, str) and _SUMMARY.fullmatch(cell) is not None


def _is_units(cells: Sequence[object], measured: dict[str, int], where: str) -> bool:
    entries = {role: cells[at] for role, at in measured.items() if not is_blank(cells[at])}
    words = {key(cell) for cell in entries.values()} - {"na", "nan", "null", "wgs84"}
    if not words or any(letter.isdigit() for word in words for letter in word):
        return False
    for role, unit in entries.items():
        if role in PLACE_UNITS and key(unit) not in ("", *PLACE_UNITS[role].split()):
            raise InputError(
                f"{where} looks like a row of units, with {unit!r} for {role}. Use degrees north "
                "and east, and metres, and remove that row."
            )
    return True

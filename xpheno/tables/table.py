"""The known columns of one table, still as they were written, and where each row stood."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from xpheno._errors import InputError
from xpheno.paths import limits
from xpheno.tables.schema import PLACE_UNITS, Schema, key

_SUMMARY = re.compile(r"\s*(grand total|totals?|sum|summe|mean|average|mittelwert):?\s*", re.I)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_EXPONENT = re.compile(r"(m|s|d|day|hr?|kg)(\^|\*\*)?[-−⁻]?[123¹²³](?!\d)", re.I)
_LONGEST_UNIT = 20
_BATCH = 2_000

Row = tuple[int, Sequence[object]]


@dataclass
class Table:
    """Columns by role. `lines` are line numbers in a file and index labels in a DataFrame."""

    name: str
    schema: Schema
    header: list[str]
    titles: dict[str, str]
    columns: dict[str, pd.Series]
    lines: np.ndarray | pd.Index
    line_word: str = "line"
    skipped: int = 0
    guessed_encoding: bool = False
    units: dict[str, str] = field(default_factory=dict)  # by role, from a row below the header
    notes: list[str] = field(default_factory=list)  # the lines above the header
    commented: int = 0
    others: dict[str, pd.Series] = field(default_factory=dict)  # by title, if the schema keeps them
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
        others = {title: column.iloc[rows] for title, column in self.others.items()}
        return replace(self, columns=columns, others=others, lines=self.lines[rows])

    def assign(self, **columns: np.ndarray | pd.Series | str | None) -> "Table":
        """The table with columns added or replaced, and without those that are None."""
        merged, titles = dict(self.columns), dict(self.titles)
        for role, cells in columns.items():
            if isinstance(cells, str):
                cells = np.array([cells], dtype=object).repeat(len(self))
            if cells is None:
                merged.pop(role, None)
                titles.pop(role, None)
            else:
                merged[role] = pd.Series(cells, dtype=object if cells.dtype == object else None)
        return replace(self, columns=merged, titles=titles)

    def fault(self, role: str, row: int, problem: str) -> InputError:
        """An error that points at one cell."""
        cell = self.columns[role].iloc[row]
        value = "" if cell is None else str(cell).strip()[:60]
        return InputError(
            f"{self.name}, {self.line_word} {self.lines[row]}, "
            f"column {self.titles.get(role, role)!r}: {value!r} " + problem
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
    positions = schema.positions(header, name)
    titles = {role: header[position].strip() for role, position in positions.items()}
    columns = {role: frame.iloc[:, position] for role, position in positions.items()}
    others = {title: frame.iloc[:, at] for title, at in _others(header, positions, schema).items()}
    table = Table(name, schema, header, titles, columns, lines, "index", others=others)
    if 0 in positions.values() and frame.iloc[:, 0].dtype.kind == "O":  # pandas keeps comments
        codes, cells = pd.factorize(frame.iloc[:, 0])
        starts = [str(cell).lstrip() for cell in cells]
        comments = _commented_out([_mark(start) for start in starts])
        marked = np.append(comments | np.array(list(map(is_comment, starts)), bool), False)[codes]
        if marked.any() and not marked.all():
            return replace(table.take(~marked), commented=int(marked.sum()))
    return table


def joined(tables: Sequence[Table]) -> Table:
    """The rows of several tables with the same roles."""
    first = tables[0]
    if len(tables) == 1:
        return first
    return replace(
        first,
        name=f"The source of {len(tables)} tables",
        columns={role: pd.concat([t.columns[role] for t in tables]) for role in first.columns},
        others={},
        lines=pd.Index([f"{line} of {t.name}" for t in tables for line in t.lines.tolist()]),
        skipped=sum(table.skipped for table in tables),
        commented=sum(table.commented for table in tables),
        guessed_encoding=any(table.guessed_encoding for table in tables),
    )


def _others(header: Sequence[str], positions: dict[str, int], schema: Schema) -> dict[str, int]:
    if not schema.keeps_others(header):
        return {}
    others: dict[str, int] = {}
    for position, title in enumerate(header):
        if position not in positions.values():
            title = title.strip()
            others[title if title and title not in others else f"{position + 1}"] = position
    return others


def header_score(cells: Sequence[object], schema: Schema) -> int:
    """How much a row looks like the header: the number of roles that it names."""
    return len(schema.claims(cells[: limits.MAX_COLUMNS]))


def from_rows(
    name: str,
    header: Sequence[object],
    rows: Iterable[Row],
    schema: Schema,
    line_word: str = "line",
) -> Table:
    """The table in the numbered rows below a header."""
    limits.require_at_most(limits.MAX_COLUMNS, len(header), "columns", name)
    positions = schema.positions(header, name)
    names = ["" if cell is None else str(cell).strip() for cell in header]
    titles = {role: names[position] for role, position in positions.items()}
    others = _others(names, positions, schema)
    table = Table(name, schema, names, titles, {}, np.array([]), line_word)
    kept: dict[int, list[object]] = {at: [] for at in (*positions.values(), *others.values())}
    shared: dict[object, object] = {}  # one object for each distinct cell keeps memory small
    lines: list[int] = []
    marks: list[str] = []
    data = _data_rows(table, header, positions, rows, marks)
    while batch := list(islice(data, _BATCH)):
        lines += [line for line, _ in batch]
        by_column = list(zip_longest(*(cells for _, cells in batch)))
        for at, column in kept.items():
            column += map(shared.setdefault, by_column[at], by_column[at])
        if len(shared) > 200_000:  # a column of unique ids shares nothing
            shared.clear()
    table.lines = np.array(lines, dtype=int)
    table.columns = {role: pd.Series(kept.pop(at), dtype=object) for role, at in positions.items()}
    table.others = {title: pd.Series(kept.pop(at), dtype=object) for title, at in others.items()}
    marked = _commented_out(marks)
    if marked.any():
        table = table.take(~marked)
        table.commented += int(marked.sum())
    return table


def _data_rows(
    table: Table,
    header: Sequence[object],
    positions: dict[str, int],
    rows: Iterable[Row],
    marks: list[str],
) -> Iterator[Row]:
    """The rows that hold data, at full width, with how each begins added to `marks`."""
    measured = {role: at for role, at in positions.items() if role not in table.schema.text_roles}
    ordinary: dict[object, str] = {}  # first cells that have begun a row of data
    for line, cells in rows:
        if len(cells) >= len(header) > 1 and cells[0] in ordinary and not is_blank(cells[1]):
            marks.append(ordinary[cells[0]])
            yield line, cells
            continue
        filled = (cell for cell in cells if not is_blank(cell))
        first = next(filled, None)
        if first is None:
            continue
        is_note = next(filled, None) is None
        if len(cells) < len(header):
            cells = [*cells, *[None] * (len(header) - len(cells))]
        start = "" if is_blank(cells[0]) else str(first).lstrip()
        may_be_units = not marks and not (is_note and (start or len(str(first)) > _LONGEST_UNIT))
        if is_comment(start):
            table.commented += 1
        elif _is_summary(first) or all(cells[i] == header[i] for i in positions.values()):
            table.skipped += 1
        elif may_be_units and _is_units(cells, measured, f"{table.name}, {table.line_word} {line}"):
            given = {role: cells[at] for role, at in measured.items() if not is_blank(cells[at])}
            table.units = {role: str(unit).strip() for role, unit in given.items()} | table.units
            table.skipped += 1
        elif is_note:
            table.skipped += 1
        else:
            marks.append(_mark(start))
            if start and cells[0] != header[0] and len(ordinary) < 100_000:
                ordinary[cells[0]] = marks[-1]
            yield line, cells


def is_comment(text: str) -> bool:
    """Whether text starts with a comment's mark that cannot be part of an id or an error code."""
    return text.startswith(("//", "% ")) or (text[:1] == "#" and not text[1:2].isalnum())


def _mark(start: str) -> str:
    """How a row begins: with a digit ("1") or a letter ("a"), after a comment sign or not."""
    if start.startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(start):
        return "#1" if start[1:2].isdigit() else "#a"
    return "1" if start[:1].isdigit() else "a"


def _commented_out(marks: list[str]) -> np.ndarray:
    """'#12' is a row commented out among rows like '13', and otherwise an id."""
    present = set(marks)
    comments = {"#1"} if "1" in present else set()
    comments |= {"#a"} if present & {"a", "1"} else set()
    return pd.Index(marks, dtype=object).isin(comments)


def is_blank(cell: object) -> bool:
    """Whether a cell of a file holds nothing."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_summary(cell: object) -> bool:
    return isinstance(cell, str) and _SUMMARY.fullmatch(cell) is not None


def _is_units(cells: Sequence[object], measured: dict[str, int], where: str) -> bool:
    """Whether a row below the header gives units: its measured cells hold words, not numbers."""
    entries = {role: cells[at] for role, at in measured.items() if not is_blank(cells[at])}
    words = {key(_EXPONENT.sub(r"\1", str(cell))) for cell in entries.values()}
    words -= {"na", "nan", "null", "wgs84"}
    if not words or any(letter.isdigit() for word in words for letter in word):
        return False
    for role, unit in entries.items():
        if role in PLACE_UNITS and key(unit) not in ("", *PLACE_UNITS[role].split()):
            raise InputError(
                f"{where} looks like a row of units, with {unit!r} for {role}. Use degrees north "
                "and east, and metres, and remove that row."
            )
    return True

"""A file or DataFrame becomes a table, by whichever reader its first bytes call for."""

import os
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from xpheno._errors import InputError
from xpheno.paths import File, file_at
from xpheno.tables.delimited import read_text
from xpheno.tables.places import reference_system
from xpheno.tables.schema import Schema
from xpheno.tables.table import Table, from_frame
from xpheno.tables.workbook import read_workbook

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class TableOptions:
    """What a user can say of how any table is written."""

    crs: Any = None  # whatever `reference_system` takes, which becomes a pyproj CRS
    dayfirst: bool | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.crs is not None:
            object.__setattr__(self, "crs", reference_system(self.crs))


def read_table(
    source: TableSource | File,
    schema: Schema,
    options: TableOptions | None = None,
    frame_name: str = "The table",
) -> Table:
    """The columns that the schema knows, from delimited text, an .xlsx file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return from_frame(source, schema, frame_name)
    options = options or TableOptions()
    file = source if isinstance(source, File) else file_at(source)
    data, name = file.read(), file.path.name
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, name, options.sheet, schema)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old .xls workbook, or has a password. Save it as .xlsx or CSV."
        )
    return read_text(data, name, options.encoding, schema)

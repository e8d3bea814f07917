"""Turns what the user passed into tables, each with its lists of stations."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import pandas as pd

from xpheno._errors import InputError, InputTypeError, some, suggestion
from xpheno.observations import downloads, headers, networks
from xpheno.tables import Table, TableSource, files, key, limits, places, read_table


@dataclass
class Loader:
    """Reads tables with one set of options, and each station list only once."""

    renames: headers.Renames
    encoding: str | None = None
    sheet: str | int | None = None
    _lists: dict[PurePath, Table] = field(default_factory=dict)

    def load(
        self,
        source: TableSource | Sequence[TableSource],
        stations: TableSource | Sequence[TableSource] | None,
    ) -> list[tuple[Table, list[Table]]]:
        """Every table of observations, with the station lists in which to look up its sites."""
        given = [
            self._read(item, stations=True)
            for item in ([] if stations is None else _items(stations, "stations"))
        ]
        loaded, rows = [], 0
        for table, beside in self._tables(source):
            rows += len(table)
            limits.require_at_most(limits.MAX_ROWS, rows, "rows", "The source")
            networks.drop_unreliable_columns(table)
            fitting = [listed for listed in given if networks.may_locate(listed, table)]
            loaded.append((table, fitting or self._lists_beside(table, beside)))
        self._require_renamed([table for data, lists in loaded for table in (data, *lists)])
        return loaded

    def _tables(
        self, source: TableSource | Sequence[TableSource]
    ) -> Iterator[tuple[Table, list[files.File]]]:
        for item in _items(source, "source"):
            if isinstance(item, pd.DataFrame):
                yield self._read(item, stations=False), []
            else:
                for file, beside in downloads.data_files(item):
                    yield self._read(file, stations=False), beside

    def _read(self, file: TableSource | files.File, stations: bool) -> Table:
        return read_table(
            file,
            headers.schema(self.renames, stations),
            encoding=self.encoding,
            sheet=None if stations else self.sheet,
            frame_name=f"The table of {'stations' if stations else 'observations'}",
        )

    def _lists_beside(self, table: Table, beside: list[files.File]) -> list[Table]:
        network = networks.network_of(table)
        if network is None or places.has_coordinates(table):
            return []
        prefix, example = networks.STATION_FILES[network]
        beside = [file for file in beside if file.path.name.upper().startswith(prefix)]
        if not beside:
            raise InputError(
                f"{table.name} holds {network} observations, but their station list ({example}) "
                "is not beside it. Put it there, or give it with read_observations(..., stations=)."
            )
        for file in beside:
            if file.path not in self._lists:
                self._lists[file.path] = self._read(file, stations=True)
        return [self._lists[file.path] for file in beside]

    def _require_renamed(self, tables: list[Table]) -> None:
        for name in self.renames:
            if not any(key(name) in table.keys for table in tables):
                titles = dict.fromkeys(title for table in tables for title in table.header if title)
                raise InputError(
                    f"columns= names {name!r}, but there is no such column."
                    f"{suggestion(name, titles)} The columns are {some(titles, 30)}."
                )


def _items(source: TableSource | Sequence[TableSource], argument: str) -> list[TableSource]:
    items = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    for item in items:
        if not isinstance(item, str | os.PathLike | pd.DataFrame):
            raise InputTypeError(
                f"{argument} must be a path, a DataFrame or a list of them, "
                f"not {type(item).__name__}."
            )
    if not items:
        raise InputError(f"{argument} is an empty list. Give at least one path or DataFrame.")
    return items

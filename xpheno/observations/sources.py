"""Turns what the user passed into tables, each read by its network, with its station lists."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import pandas as pd

from xpheno._errors import ArgumentName, InputError, InputTypeError, some, suggestion
from xpheno.observations import downloads, headers
from xpheno.observations.network import Network, Request
from xpheno.observations.networks import NETWORKS
from xpheno.observations.networks.plain import PLAIN
from xpheno.paths import File, files_at, limits
from xpheno.tables import Table, TableOptions, TableSource, joined, key, places, read_table


@dataclass(frozen=True)
class Delivery:
    """A table of observations, its network, and the lists in which to look up its sites."""

    table: Table
    network: Network
    lists: Sequence[Table]


def load(
    source: TableSource | Sequence[TableSource],
    stations: TableSource | Sequence[TableSource] | None,
    request: Request,
) -> list[Delivery]:
    """Every table of observations in the source."""
    schema, of_lists = (headers.schema(request.columns, stations) for stations in (False, True))
    read_before: dict[PurePath, Table] = {}

    def station_list(item: pd.DataFrame | File) -> Table:
        if isinstance(item, pd.DataFrame):
            return read_table(item, of_lists, frame_name="The table of stations")
        if item.path not in read_before:
            read_before[item.path] = read_table(
                _as_table(item), of_lists, TableOptions(encoding=request.encoding), item.path.name
            )
        return read_before[item.path]

    given = [
        station_list(one)
        for item in ([] if stations is None else _items(stations, "stations"))
        for one in ([item] if isinstance(item, pd.DataFrame) else files_at(item))
    ]
    deliveries, rows = [], 0
    for item, beside in _data(source):
        table = read_table(item, schema, request, "The table of observations")
        rows += len(table)
        limits.require_at_most(limits.MAX_ROWS, rows, "rows", "The source")
        network = schema.network(table.header)
        # The networks' ids overlap, so one's list would misplace another's sites.
        lists = [
            t for t in given if network is PLAIN or of_lists.network(t.header) in (network, PLAIN)
        ]
        if not lists and network.list_example and not places.has_coordinates(table):
            if isinstance(item, File):
                lists = [station_list(f) for f in downloads.station_lists(network, item, beside)]
            if not lists:
                raise InputError(
                    f"{table.name} holds {network.name} observations, but their station list "
                    f"({network.list_example}) is not beside it. Put it there, or give it with "
                    + schema.option("stations")
                )
        deliveries.append(Delivery(table, network, lists))
    _require_named_columns([t for one in deliveries for t in (one.table, *one.lists)], request)
    if not rows:
        raise InputError(f"{deliveries[0].table.name} has a header but no rows. Check the export.")
    return [
        replace(one, table=one.network.read(one.table, one.lists, request))
        for one in _with_visits_joined(deliveries)
    ]


def _as_table(file: File) -> pd.DataFrame | File:
    for network in NETWORKS:
        if network.read_list and re.fullmatch(network.list_files, file.path.name, re.I):
            return network.read_list(file)
    return file


def _data(
    source: TableSource | Sequence[TableSource],
) -> Iterator[tuple[pd.DataFrame | File, list[File]]]:
    for item in _items(source, "source"):
        if isinstance(item, pd.DataFrame):
            yield item, []
        else:
            yield from downloads.data_files(item)


def _with_visits_joined(deliveries: list[Delivery]) -> Iterator[Delivery]:
    """A tree's visits may come in a file for each month, and a date lie between two of them."""
    alike: dict[object, list[Delivery]] = {}
    for at, one in enumerate(deliveries):
        layout = (one.network.name, frozenset(one.table.columns))
        alike.setdefault(layout if "status" in one.table else at, []).append(one)
    for parts in alike.values():
        lists = {id(listed): listed for part in parts for listed in part.lists}
        yield Delivery(joined([part.table for part in parts]), parts[0].network, [*lists.values()])


def _require_named_columns(tables: list[Table], request: Request) -> None:
    for name in request.columns:
        if not any(key(name) in table.keys for table in tables):
            titles = dict.fromkeys(title for table in tables for title in table.header if title)
            raise InputError(
                ArgumentName("columns") + f" names {name!r}, but there is no such column."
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

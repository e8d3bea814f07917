"""A table of no known network, whose headers are only hints."""

from collections.abc import Sequence

from xpheno.observations import column_checks
from xpheno.observations.network import Network, Request, species_names
from xpheno.observations.networks import dwd, pep725
from xpheno.observations.phases import with_bbch, with_meanings
from xpheno.tables import Table, key, values


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    # It may be an extract of a network's file.
    table = pep725.with_country(dwd.screened(table))
    table = column_checks.borne_out(table.assign(species=species_names(table)), lists, request)
    if "phase" not in table:
        return table
    codes = set(values.labels(table, "phase", values.phase_code))
    # Other numbers may be the observer's own.
    if "bbch" in key(table.titles["phase"]) or codes & {"94", "95"}:
        return with_bbch(table)
    return with_meanings(table, {})


PLAIN = Network("table", _read, provenance=False)

"""One record for each network, in a file of its own. A new one is added to `NETWORKS`."""

import re
from collections.abc import Set

from xpheno.observations.network import Network
from xpheno.observations.networks.dwd import DWD
from xpheno.observations.networks.harvard import HARVARD
from xpheno.observations.networks.meteoswiss import METEOSWISS
from xpheno.observations.networks.neon import NEON
from xpheno.observations.networks.pep725 import PEP725
from xpheno.observations.networks.phenocam import PHENOCAM
from xpheno.observations.networks.plain import PLAIN
from xpheno.observations.networks.satellite_points import SATELLITE_POINTS
from xpheno.observations.networks.usanpn import USA_NPN

NETWORKS = (DWD, PEP725, METEOSWISS, USA_NPN, NEON, PHENOCAM, HARVARD, SATELLITE_POINTS)


def network_of(keys: Set[str], named: Set[str], stations: bool) -> Network:
    """The network of a table or station list, by its header: files get renamed.

    A user who has `named` a column that marks a network's observations reads them as a plain table.
    """
    # A plain table knows MCD12Q2's days too, so a column that the user has named marks nothing.
    has_quality = "qaoverall" in " ".join(keys)
    marking = keys - {title for title in named if "mcd12q2" in title and not has_quality}
    for network in NETWORKS:
        free = keys if stations else keys - (named & network.columns.keys())
        layouts = network.list_layouts if stations else network.layouts
        is_marked = not stations and any(re.fullmatch(network.marks, title) for title in marking)
        if is_marked or any(free >= set(layout.split()) for layout in layouts):
            return network
    return PLAIN

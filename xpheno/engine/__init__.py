"""Daily fields, and something to follow through a season, come in; dask tasks go out.

It knows no model, driver or product by name.
"""

from xpheno.engine.blocks import Block, Cells
from xpheno.engine.graph import (
    Call,
    Graph,
    Output,
    Tile,
    Tiling,
    call,
    part_of,
    shape_of,
    tile_values,
)
from xpheno.engine.rereading import read_again
from xpheno.engine.running import FROM_CHAIN, progress, run_tasks

__all__ = [
    "FROM_CHAIN",
    "Block",
    "Call",
    "Cells",
    "Graph",
    "Output",
    "Tile",
    "Tiling",
    "call",
    "part_of",
    "progress",
    "read_again",
    "run_tasks",
    "shape_of",
    "tile_values",
]

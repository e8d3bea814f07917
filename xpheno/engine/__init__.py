"""Daily fields, and something to follow through a season, come in; dask tasks go out.

It knows no model, driver or product by name.
"""

from xpheno.engine.blocks import Block
from xpheno.engine.graph import Call, Graph, Output, Tiling, call, part_of, shape_of, tile_values
from xpheno.engine.pieces import Tile
from xpheno.engine.running import FROM_CHAIN, PREPARING, Item, Shared, progress, run_each, run_tasks
from xpheno.engine.season import Hemisphere, joined, of_whole_block
from xpheno.engine.years import Tasks, Years, all_years, read_again, yearly_output

"""Copies the tasks behind a dask array, so that a second pass reads its chunks anew.

`dask.graph_manipulation` breaks on graphs of `Task` objects. It also makes an opened variable's
handle wait, and dask then reads that variable to its end before it begins on the next.
"""

from typing import Any

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, List, Task, TaskRef

from xpheno.chunks.graphs import block_keys, tasks_behind
from xpheno.paths import token


def _after(gate: Any, value: Any) -> Any:
    return value


def _renamed(key: Any, mark: str) -> Any:
    return (f"{key[0]}-{mark}", *key[1:]) if isinstance(key, tuple) else f"{key}-{mark}"


def second_read(array: Any, after: Any) -> Any:
    """An equal array that shares no work with this one, and waits for the array `after`, if any."""
    import dask.array as da

    given, tasks = tasks_behind(array)
    if tasks is None:
        return array
    earlier = [] if after is None else [after]
    mark = token("again", [signal.name for signal in earlier])
    # What is in memory already, here or on a cluster, stays shared.
    copies = {key: _renamed(key, mark) for key in tasks if not isinstance(tasks[key], DataNode)}
    layer = {key: task for key, task in given.items() if key not in copies}
    gate = f"gate-{mark}"
    if earlier:
        layer[gate] = Task(gate, len, List(*map(TaskRef, block_keys(after))))
    for key, new in copies.items():
        inputs = {old: copies[old] for old in tasks[key].dependencies if old in copies}
        layer[new] = tasks[key].substitute(inputs, key=new)
        if earlier and not inputs:
            layer[new] = Task(new, _after, TaskRef(gate), layer[new])
    for key in block_keys(array):
        layer.setdefault(_renamed(key, mark), Alias(_renamed(key, mark), key))
    name = _renamed(array.name, mark)
    graph = HighLevelGraph.from_collections(name, layer, earlier)
    return da.Array(graph, name, array.chunks, meta=np.empty((0,) * array.ndim, array.dtype))

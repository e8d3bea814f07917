"""Traces a chunk of a dask array back to a view of its files, where only slicing lies between."""

from typing import TYPE_CHECKING

from dask.highlevelgraph import MaterializedLayer
from dask.task_spec import Alias, Task, TaskRef

from xpheno._compat import is_slicing
from xpheno.chunks.views import View, read_view

if TYPE_CHECKING:
    import dask.array as da

Key = tuple[str | int, ...]


def trace(array: "da.Array", key: Key) -> View | Key:
    """A view that can be read day by day, or else the key under which dask has the chunk.

    Aliases are followed, so that years which two scenarios share are recognised as one.
    """
    layer = array.dask.layers.get(key[0]) if isinstance(key, tuple) else None
    task = layer.get(key) if isinstance(layer, MaterializedLayer) else None
    if isinstance(task, Alias):
        return trace(array, task.target)  # type: ignore[arg-type]
    if isinstance(task, tuple) and task and isinstance(task[0], str):
        return trace(array, task)
    if not isinstance(task, Task):
        return key
    if task.func is read_view and task.args[0].series.streams:
        return task.args[0]
    if is_slicing(task.func) and len(task.args) == 2 and isinstance(task.args[0], TaskRef):
        whole, index = trace(array, task.args[0].key), task.args[1]  # type: ignore[arg-type]
        if isinstance(whole, View) and isinstance(index, tuple):
            return whole.select(index) or key
    return key


def streams(array: "da.Array") -> bool:
    return isinstance(trace(array, (array.name, *[0] * array.ndim)), View)

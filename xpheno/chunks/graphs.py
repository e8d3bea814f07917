"""Walks dask graphs: to the task behind one chunk, and through all tasks behind a collection."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from dask.core import flatten, toposort
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Alias, DataNode, List, Task, TaskRef

from xpheno._compat import as_tasks, is_slicing
from xpheno.chunks.views import View, read_view
from xpheno.paths import token

if TYPE_CHECKING:
    import dask.array as da

Key = tuple[str | int, ...]

Layer = Mapping[Any, object]
OWN_LAYER = "xpheno-"  # begins the name of a layer that holds the tasks behind xpheno's arrays


def referred_key(argument: Any) -> Key | None:
    """The key for which an alias, or a task's argument, stands."""
    if isinstance(argument, Alias | TaskRef):
        key: Any = argument.target if isinstance(argument, Alias) else argument.key
        return key
    return None


def alias_target(task: Any) -> Key | None:
    """If the task only passes on another's result, its key. Older graphs hold the bare key."""
    is_a_key = type(task) is tuple and task and type(task[0]) is str
    return task if is_a_key else referred_key(task)


def layer_of(array: "da.Array", key: Key, near: Layer) -> Layer:
    """The layer that holds a key. A task's helpers lie `near` it, under other names."""
    layers = array.dask.layers
    if isinstance(key, tuple) or key in layers or key in near:
        return layers.get(key[0] if isinstance(key, tuple) else key, near)
    return next((layers[name] for name in own_layers(array) if key in layers[name]), near)


def own_layers(array: "da.Array") -> list[str]:
    return [name for name in array.dask.layers if name.startswith(OWN_LAYER)]


def block_keys(collection: Any) -> list[Key]:
    return list(flatten(collection.__dask_keys__()))


def tasks_behind(collection: Any) -> tuple[dict[Any, Any], dict[Any, Any] | None]:
    """The tasks that a collection needs: as its graph has them, and as `Task` objects.

    The second has each task after those that it takes. It is None if dask cannot convert them.
    """
    graph = collection.__dask_graph__()
    given = dict(graph.cull(set(block_keys(collection)))) if graph else {}
    tasks = as_tasks(given)
    if tasks is None:
        return given, None
    needs = {
        k: (set(getattr(t, "dependencies", ())) & tasks.keys()) - {k} for k, t in tasks.items()
    }
    return given, {key: tasks[key] for key in toposort(tasks, dependencies=needs)}


def trace(array: "da.Array", key: Key) -> View | Key:
    """A view that can be read day by day, or else the key under which dask has the chunk.

    Aliases are followed, so that years which two scenarios share are recognised as one.
    """
    layer = layer_of(array, key, {})
    task = layer.get(key) if isinstance(layer, MaterializedLayer) else None
    target = alias_target(task)
    if target and target != key:  # a chunk on a cluster refers to itself
        return trace(array, target)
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


def _after(gate: Any, value: Any) -> Any:
    return value


def _renamed(key: Any, mark: str) -> Any:
    return (f"{key[0]}-{mark}", *key[1:]) if isinstance(key, tuple) else f"{key}-{mark}"


def second_read(array: Any, after: Any) -> Any:
    """An equal array that shares no work with this one, and waits for the array `after`, if any.

    `dask.graph_manipulation` breaks on graphs of `Task` objects. It also makes an opened variable's
    handle wait, and dask then reads that variable to its end before it begins on the next.
    """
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

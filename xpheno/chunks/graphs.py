"""Walks dask graphs: to the task behind one chunk, and through all tasks behind a collection."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dask.core import flatten, toposort
from dask.highlevelgraph import MaterializedLayer
from dask.task_spec import Alias, Task, TaskRef

from xpheno._compat import as_tasks, is_slicing
from xpheno.chunks.views import View, read_view

if TYPE_CHECKING:
    import dask.array as da

Key = tuple[str | int, ...]

Layer = Mapping[Any, object]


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
    return array.dask.layers.get(key[0] if isinstance(key, tuple) else key, near)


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

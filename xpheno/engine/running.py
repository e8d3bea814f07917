"""Runs tasks on whichever dask scheduler is in use, with a progress bar on a terminal."""

import sys
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.core import get_deps
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, Task, TaskRef
from dask.threaded import get as on_threads
from dask.typing import Key
from tqdm import tqdm

from xpheno.drivers import Outcome

if TYPE_CHECKING:
    from distributed import Client

Shared = TypeVar("Shared")
Item = TypeVar("Item")
# Labels the tasks that take a large result from a chain of tasks.
FROM_CHAIN = "from-chain"
# Labels the long tasks that come before any result, which a progress bar counts too.
PREPARING = "preparing"


def progress(activity: str, unit: str) -> tqdm:
    """Silent unless standard error is a terminal, and inside tasks; shown after a second."""
    in_task = threading.current_thread() is not threading.main_thread()
    return tqdm(desc=activity, unit=unit, disable=in_task or None, leave=False, delay=1)


def run_each(
    work: Callable[[Shared, Item], Outcome], shared: Shared, items: Sequence[Item], activity: str
) -> list[Outcome]:
    """`work(shared, item)` for each item, side by side. A cluster gets `shared` once."""
    if len(items) < 2:
        return [work(shared, item) for item in items]
    name = f"fit-{uuid.uuid4().hex}"
    keys = [f"{name}-{at}" for at in range(len(items))]
    tasks: dict[Key, object] = {name: DataNode(name, shared)}
    for key, item in zip(keys, items, strict=True):
        tasks[key] = Task(key, work, TaskRef(name), DataNode(None, item))
    return run_tasks(
        HighLevelGraph({name: MaterializedLayer(tasks)}, {name: set()}), keys, activity, "fit"
    )


def run_tasks(
    graph: HighLevelGraph, keys: Sequence[Key], activity: str, unit: str = "block"
) -> list[Any]:
    wanted = set(keys)
    tasks = dict(graph.cull(wanted))
    scheduler: Any = get_scheduler() or on_threads
    client = getattr(scheduler, "__self__", None)
    if "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client):
        with tqdm(desc=activity, total=len(wanted), unit=unit, disable=None, leave=False) as bar:
            return _on_cluster(client, tasks, keys, bar)
    counted = wanted | {key for key in tasks if str(key).startswith(PREPARING)}
    with (
        tqdm(desc=activity, total=len(counted), unit=unit, disable=None, leave=False) as bar,
        Callback(posttask=lambda key, *_: key in counted and bar.update()),
        links_first(FROM_CHAIN),
    ):
        return list(scheduler(tasks, list(keys)))


def _consumers_first(tasks: dict[Key, Any]) -> dict[Key, Any] | HighLevelGraph:
    """A cluster would run a chain to its end, keeping every result, before it used any of them."""
    waiting = [key for key in tasks if str(key).startswith(FROM_CHAIN)]
    if not waiting:
        return tasks
    dependents, urgent = get_deps(tasks)[1], set(waiting)
    while waiting:
        later = dependents[waiting.pop()] - urgent
        urgent |= later
        waiting.extend(later)
    # They also wait for the values that the graph carries, which cost nothing to send early.
    urgent |= {key for key, task in tasks.items() if isinstance(task, DataNode)}
    layer = MaterializedLayer(tasks, annotations={"priority": urgent.__contains__})
    return HighLevelGraph({FROM_CHAIN: layer}, {FROM_CHAIN: set()})


def _on_cluster(
    client: "Client", tasks: dict[Key, Any], keys: Sequence[Key], bar: tqdm
) -> list[object]:
    from distributed import as_completed

    futures = client.get(_consumers_first(tasks), list(dict.fromkeys(keys)), sync=False)
    results = {}
    try:
        for batch in as_completed(futures, loop=client.loop).batches():
            for future, result in zip(batch, client.gather(batch), strict=True):
                results[future.key] = result
                future.release()  # so that it is not done again should its worker die
            bar.update(len(batch))
    except BaseException:
        client.cancel(futures)
        raise
    return [results[key] for key in keys]


def links_first(label: str) -> Callback:
    """Keeps a chain of tasks from running ahead of what uses its links, on threads.

    Threads take the task that became ready last. While one is busy with a season, another would
    follow the chain to its end, and every link would wait in memory. Each step makes two tasks
    ready, so the one with this label, which uses the link, is put first.
    """

    def lift(
        key: Key, _: object, graph: object, state: Mapping[str, list[Key]], __: object
    ) -> None:
        ready = state.get("ready", [])
        ready[-2:] = sorted(ready[-2:], key=lambda task: str(task).startswith(label))

    return Callback(posttask=lift)

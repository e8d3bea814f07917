"""Runs tasks on whichever dask scheduler is in use, with a progress bar on a terminal."""

import sys
from typing import Any

from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.core import get_deps
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode
from dask.threaded import get as on_threads
from tqdm import tqdm

# Labels the tasks that take a large result from a chain of tasks.
FROM_CHAIN = "from-chain"


def progress(activity: str, unit: str, total: int | None = None, steps: Any = None) -> Any:
    """Silent unless standard error is a terminal; shown from the second second on."""
    return tqdm(steps, activity, total, unit=unit, disable=None, leave=False, delay=1)


def run_tasks(graph: HighLevelGraph, keys: list[Any], activity: str) -> list[Any]:
    wanted = set(keys)
    tasks = dict(graph.cull(wanted))
    scheduler: Any = get_scheduler() or on_threads
    client = getattr(scheduler, "__self__", None)
    with tqdm(desc=activity, total=len(wanted), unit="block", disable=None, leave=False) as bar:
        if "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client):
            return _on_cluster(client, tasks, keys, bar)
        with Callback(posttask=lambda key, *_: key in wanted and bar.update()):
            return list(scheduler(tasks, keys))


def _consumers_first(tasks: dict[Any, Any]) -> Any:
    """A cluster would run a chain to its end, keeping every result, before it used any of them."""
    waiting: list[Any] = [key for key in tasks if str(key).startswith(FROM_CHAIN)]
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


def _on_cluster(client: Any, tasks: dict[Any, Any], keys: list[Any], bar: Any) -> list[Any]:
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

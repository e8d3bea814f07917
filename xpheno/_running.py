"""Runs tasks on whichever dask scheduler is in use, with a progress bar on a terminal."""

import sys
from typing import Any

from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from dask.threaded import get as on_threads
from tqdm import tqdm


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


def _on_cluster(client: Any, tasks: dict[Any, Any], keys: list[Any], bar: Any) -> list[Any]:
    from distributed import as_completed

    futures, results = client.get(tasks, list(dict.fromkeys(keys)), sync=False), {}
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

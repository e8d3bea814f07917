"""Keeps a chain of tasks from running ahead of what uses its links, on threads.

Threads take the task that became ready last. While one is busy with a season, another would
follow the chain to its end, and every link would wait in memory.
"""

from collections.abc import Mapping

from dask.callbacks import Callback
from dask.typing import Key


def links_first(label: str) -> Callback:
    """A step makes two tasks ready: the one with this label takes its link, the other goes on."""

    def lift(
        key: Key, _: object, graph: object, state: Mapping[str, list[Key]], __: object
    ) -> None:
        ready = state.get("ready", [])
        ready[-2:] = sorted(ready[-2:], key=lambda task: str(task).startswith(label))

    return Callback(posttask=lift)

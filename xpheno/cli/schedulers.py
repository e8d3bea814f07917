"""Where the work runs, and how it shows its progress."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sized
from contextlib import contextmanager
from typing import Any

import xarray as xr
from dask.callbacks import Callback

from xpheno._errors import InputError, import_extra
from xpheno.chunks import block_keys
from xpheno.engine import run_tasks

LOG_SECONDS = 30.0


def _logging() -> Callback:
    """Bars need a terminal, which R's console and a batch job's log are not."""
    last = 0.0

    def start(_graph: object) -> None:
        nonlocal last
        last = time.monotonic()

    def log(
        _key: object, _value: object, _graph: object, state: Mapping[str, Sized], *_: object
    ) -> None:
        nonlocal last
        if time.monotonic() - last >= LOG_SECONDS and not sys.stderr.isatty():
            done, *left = (len(state[k]) for k in ("finished", "running", "ready", "waiting"))
            print(f"xpheno: {done:,} of {done + sum(left):,} tasks done", file=sys.stderr)
            last = time.monotonic()

    return Callback(start=start, posttask=log)


@contextmanager
def scheduler(arguments: Namespace) -> Iterator[None]:
    if arguments.workers is None and arguments.scheduler is None:
        with _logging():
            yield
        return
    distributed = import_extra("distributed", "cluster", "--workers or --scheduler")
    if arguments.scheduler:
        try:
            client = distributed.Client(arguments.scheduler, timeout=20)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No dask scheduler answers at {arguments.scheduler} ({error})."
            ) from error
    elif arguments.workers < 1:
        raise InputError(f"--workers must be at least 1, not {arguments.workers}.")
    else:
        client = distributed.Client(
            n_workers=arguments.workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
        )
    with client:
        yield


def computed(result: xr.Dataset) -> xr.Dataset:
    """As `compute`, with a progress bar on threads and on a cluster alike."""
    if not (graph := result.__dask_graph__()):
        return result
    keys = block_keys(result)
    blocks = dict(zip(keys, run_tasks(graph, keys, "Computing"), strict=True))

    def nested(part: Any) -> object:
        return [nested(inner) for inner in part] if isinstance(part, list) else blocks[part]

    finish, extra = result.__dask_postcompute__()
    return finish(nested(result.__dask_keys__()), *extra)

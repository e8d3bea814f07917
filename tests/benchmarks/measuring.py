import subprocess
import sys
import time
from pathlib import Path

import dask


def seconds(work, repeats=3, threads=1):
    """The best of some runs, on one core unless told otherwise."""
    times = []
    with dask.config.set(scheduler="threads", num_workers=threads):
        for _ in range(repeats):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*timings, rounds):
    """The best of each, taken in turns so that a busy neighbour slows all alike."""
    times = [[timing() for timing in timings] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]


def in_new_process(code, *arguments):
    """The numbers that the code prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parents[1]
    )
    return [float(word) for word in done.stdout.split()]


def peak_gigabytes():
    """Of this process, on Linux. `getrusage` would count its parent's peak too."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def report(what, value, unit, at_least=None, at_most=None, detail=""):
    target = (
        f"≥ {at_least:g}"
        if at_least is not None
        else f"≤ {at_most:g}"
        if at_most is not None
        else ""
    )
    missed = (at_least is not None and value < at_least) or (
        at_most is not None and value > at_most
    )
    target += " **missed**" if missed else ""
    print(
        f"| {what} | {value:.3g}{unit} | {target} | {detail} |",
        flush=True,
    )


def faster(what, ours, theirs, at_least=None):
    report(what, theirs / ours, "×", at_least, detail=f"{ours:.3g} s against {theirs:.3g} s")

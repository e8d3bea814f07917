import io
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import dask

TODAY = Path(__file__).resolve().parents[2]
RELEASE = "d4000ea"  # 1.1.0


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


def in_new_process(code, *arguments, tree=TODAY):
    """The numbers that the code prints. It imports xpheno from `tree`, and today's test helpers."""
    check = f"import xpheno; assert xpheno.__file__.startswith({f'{tree}{os.sep}'!r})"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{check}", *map(str, arguments)],
        check=True,
        stdout=subprocess.PIPE,
        text=True,
        cwd=TODAY / "tests",
        env=os.environ | {"PYTHONPATH": str(tree)},
    )
    return [float(word) for word in done.stdout.split()]


def released(root):
    """A folder with the package as it was released, from the repository's history."""
    if not (tree := root / f"release-{RELEASE}").exists():
        command = ["git", "archive", RELEASE, "xpheno"]
        archive = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=TODAY).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
            packed.extractall(draft := tree.with_suffix(".partial"), filter="data")
        draft.rename(tree)
    return tree


def beside_release(root, code, *arguments, rounds=2):
    """For each number that the code prints, the least of today and the least of the release."""
    trees = TODAY, released(root)
    found = [[in_new_process(code, *arguments, tree=tree) for tree in trees] for _ in range(rounds)]
    least = (map(min, zip(*own, strict=True)) for own in zip(*found, strict=True))
    return list(zip(*least, strict=True))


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

"""Stand-ins for dask's chunks, which work out only the part that is asked of them.

`ds.tasmin.where(mask) + 2` is three dask tasks for each chunk: a read, a mask and a sum. Dask would
run them on a whole year, though a date needs some eighty days of it. A `Formula` records those
steps, and `unread_chunk` turns it into nested `Unread` objects, each of which does what one task
does. Asked for a box of days, each asks its operands for just the box that it needs.
"""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xpheno.chunks.graphs import Key
from xpheno.chunks.views import View
from xpheno.chunks.xarray_backends import read_directly

Box = tuple[range, ...]  # never empty, in steps of one
Index = tuple[slice | int | np.ndarray | None, ...]  # an array never comes with a number
Known = dict[tuple["Unread", Box], np.ndarray]


class Unread:
    shape: tuple[int, ...]

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        box = tuple(range(size)[side] for size, side in zip(self.shape, key, strict=True))
        return self.read(box, {})

    def read(self, box: Box, known: Known) -> np.ndarray:
        raise NotImplementedError


Operand = Unread | np.ndarray


def _slices(box: Box) -> tuple[slice, ...]:
    return tuple(slice(side.start, side.stop) for side in box)


def _part(operand: Operand, box: Box, known: Known) -> np.ndarray:
    """What two steps both take, as in `x.where(x > 0)`, is read once."""
    if not isinstance(operand, Unread):
        return operand[_slices(box)] if box else operand
    if (operand, box) not in known:
        known[operand, box] = operand.read(box, known)
    return known[operand, box]


class OfView(Unread):
    def __init__(self, operands: Sequence[Operand], view: View) -> None:
        self.view, self.shape = view, view.shape

    def read(self, box: Box, known: Known) -> np.ndarray:
        part = self.view.select(_slices(box))
        assert part
        return part.read()


class OfHandle(Unread):
    """All of a variable that xarray has opened."""

    def __init__(self, operands: Sequence[Operand], handle: Any) -> None:
        self.handle, self.shape = handle, handle.shape

    def read(self, box: Box, known: Known) -> np.ndarray:
        return np.asarray(read_directly(self.handle)[_slices(box)])


class Elementwise(Unread):
    def __init__(
        self,
        operands: Sequence[Operand],
        function: Callable[..., np.ndarray],
        options: Mapping[str, object],
    ) -> None:
        self.operands, self.function, self.options = operands, function, options
        self.shapes = [getattr(operand, "shape", ()) for operand in operands]
        self.shape = np.broadcast_shapes(*self.shapes)

    def read(self, box: Box, known: Known) -> np.ndarray:
        parts = []
        for operand, shape in zip(self.operands, self.shapes, strict=True):
            sides = zip(shape, box[len(box) - len(shape) :], strict=True)
            needed = tuple(range(1) if size == 1 else side for size, side in sides)
            parts.append(_part(operand, needed, known))
        return self.function(*parts, **self.options)


class Transposed(Unread):
    def __init__(self, operands: Sequence[Operand], axes: Sequence[int]) -> None:
        self.whole, self.axes = operands[0], axes
        self.shape = tuple(self.whole.shape[axis] for axis in axes)

    def read(self, box: Box, known: Known) -> np.ndarray:
        needed = tuple(box[self.axes.index(axis)] for axis in range(len(box)))
        return np.transpose(_part(self.whole, needed, known), self.axes)


class Selected(Unread):
    """A slice or a list of indices. It reads the box around them, and picks from that."""

    def __init__(self, operands: Sequence[Operand], index: Index) -> None:
        self.whole, sizes = operands[0], iter(operands[0].shape)
        self.picks: list[range | int | np.ndarray | None] = []
        for pick in index:
            if isinstance(pick, np.ndarray):
                self.picks.append(np.arange(next(sizes))[pick])
            else:
                self.picks.append(None if pick is None else range(next(sizes))[pick])
        self.picks += map(range, sizes)
        kept = (pick for pick in self.picks if not isinstance(pick, int))
        self.shape = tuple(1 if pick is None else len(pick) for pick in kept)

    def read(self, box: Box, known: Known) -> np.ndarray:
        sides, around = iter(_slices(box)), []
        within: list[slice | int | np.ndarray | None] = []
        for pick in self.picks:
            if isinstance(pick, int):
                around.append(range(pick, pick + 1))
                within.append(0)
            elif pick is None:
                next(sides)
                within.append(None)
            elif isinstance(picked := pick[next(sides)], range):
                around.append(range(min(picked[0], picked[-1]), max(picked[0], picked[-1]) + 1))
                within.append(slice(None, None, picked.step))
            else:
                around.append(range(picked.min(), picked.max() + 1))
                within.append(picked - picked.min())
        return _part(self.whole, tuple(around), known)[tuple(within)]


class Concatenated(Unread):
    def __init__(self, operands: Sequence[Operand], axis: int) -> None:
        self.parts, self.axis, first = operands, axis, operands[0].shape
        self.edges = [0, *itertools.accumulate(part.shape[axis] for part in operands)]
        self.shape = (*first[:axis], self.edges[-1], *first[axis + 1 :])

    def read(self, box: Box, known: Known) -> np.ndarray:
        axis, edges, side, parts = self.axis, self.edges, box[self.axis], []
        for at in range(bisect_right(edges, side.start) - 1, bisect_left(edges, side.stop)):
            low, high = max(side.start, edges[at]), min(side.stop, edges[at + 1])
            if within_part := range(low - edges[at], high - edges[at]):
                part_box = (*box[:axis], within_part, *box[axis + 1 :])
                parts.append(_part(self.parts[at], part_box, known))
        return np.concatenate(parts, axis)


class Operation(NamedTuple):
    """`make(operands, *settings)`; or, without `make`, its one setting as it is."""

    make: Callable[..., Unread] | None
    operands: tuple[int, ...]  # earlier operations; from -1 down, the chunks that dask gives
    settings: tuple[Any, ...]


def _same(one: Any, other: Any) -> bool:
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, tuple | list):
        return len(one) == len(other) and all(map(_same, one, other))
    return isinstance(one, slice | int | str | dict) and one == other


@dataclass(frozen=True, eq=False)
class Formula:
    key: Key  # of the chunk that it stands for, which names it
    operations: Sequence[Operation]
    given: "Sequence[Key | Formula]"  # maps, and arrays in memory
    reads: set[Key]  # the chunks of files that it takes
    # If it reads single steps, and would do the same to more: those operations, with their axis.
    steps: Mapping[int, int]

    def with_next_step(self, later: "Formula") -> "Formula | None":
        """One formula for this step and the next, if the two differ only in the step that they
        read.

        `open_mfdataset` often makes a chunk of each day, and reading those one by one is slow.
        """
        if not self.steps or self.steps != later.steps or not _same(self.given, later.given):
            return None
        expected, longer = list(self.operations), list(self.operations)
        for number, axis in self.steps.items():
            make, operands, (index,) = self.operations[number]
            start, stop = index[axis].start, index[axis].stop
            for operations, first in ((expected, stop), (longer, start)):
                moved = (*index[:axis], slice(first, stop + 1), *index[axis + 1 :])
                operations[number] = Operation(make, operands, (moved,))
        if not _same(expected, later.operations):
            return None
        return replace(self, key=(*later.key, "with steps before", stop - start), operations=longer)


def unread_chunk(operations: Sequence[Operation], chunks: Sequence[np.ndarray]) -> Unread:
    made: list[Any] = []
    for make, numbers, settings in operations:
        operands = [chunks[~at] if at < 0 else made[at] for at in numbers]
        made.append(make(operands, *settings) if make else settings[0])
    return made[-1]


def whole_chunk(operations: Sequence[Operation], chunks: Sequence[np.ndarray]) -> np.ndarray:
    chunk = unread_chunk(operations, chunks)
    return chunk[(slice(None),) * len(chunk.shape)]


def read_deferred(
    make: Callable[..., Unread], operands: Sequence[object], *settings: object
) -> np.ndarray:
    """The task of a chunk that xpheno computes, with days first, and can compute in part.

    Dask gets the whole chunk. A formula takes `make(operands, *settings)` in its place.
    """
    chunk = make(operands, *settings)
    return chunk[(slice(None),) * len(chunk.shape)]

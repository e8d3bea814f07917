"""What a task holds of the climate: some days of a tile of cells, read a slab of days at a time."""

import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from xpheno import climate
from xpheno.chunks import Unread, View

SLAB_VALUES = 2**19  # small enough for the processor's cache, large enough to hide Python
Cells = slice | np.ndarray
_REDUCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "minimum": np.min,
    "maximum": np.max,
    "mean": np.mean,
    "last": partial(np.take, indices=-1),
}


def pack_rows(rows: np.ndarray) -> bytes:
    """A few bytes in place of a few thousand, in each of a graph's many tasks."""
    return zlib.compress(np.diff(rows.ravel(), prepend=0).astype(np.int32).tobytes(), 1)


class Piece(NamedTuple):
    data: View | int  # a view, or the number of one of the task's chunks
    cut: tuple[slice, ...]  # of the chunk
    place: tuple[slice, ...]  # in the mosaic: rows first, then the grid's dimensions


@dataclass(frozen=True)
class Mosaic:
    """The pieces of one variable that cover a block."""

    decoding: climate.Decoding
    pieces: tuple[Piece, ...]
    axes: tuple[int | None, ...]  # the variable's axis for rows and for each grid dimension
    rows: bytes  # for each step of each day
    steps: int


class Block:
    """Gives fields as (day, cell) float32 arrays in xpheno's units."""

    def __init__(
        self,
        start: int,  # the index that the first day goes by
        shape: tuple[int, ...],
        fields: Mapping[str, climate.Field],
        mosaics: Mapping[str, Mosaic],
        chunks: Sequence[np.ndarray | Unread],
        cells: Cells = slice(None),
    ) -> None:
        self.start, self.shape, self.fields, self.mosaics = start, shape, fields, mosaics
        self.chunks, self.cells = chunks, cells
        self.size = len(range(math.prod(shape))[cells]) if isinstance(cells, slice) else cells.size
        self._rows = {
            name: np.cumsum(np.frombuffer(zlib.decompress(m.rows), np.int32)).reshape(-1, m.steps)
            for name, m in mosaics.items()
        }
        steps = max((mosaic.steps for mosaic in mosaics.values()), default=1)
        self.slab_days = max(SLAB_VALUES // (math.prod(shape) * steps), 8 // steps, 1)
        self._slab = slice(0, 0)
        self._read: dict[str, dict[str, np.ndarray]] = {}
        self._cleaned: dict[str, np.ndarray] = {}
        self._keep_from: dict[str, int] = {}
        self._kept: dict[tuple[str, int], tuple[int, dict[str, np.ndarray]]] = {}

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, np.ndarray], days: int) -> "Block":
        """From (day, cell) arrays in xpheno's units; a single row holds for every day."""
        mosaics, cells = {}, 0
        for number, (name, array) in enumerate(arrays.items()):
            whole, cells = (slice(0, len(array)), slice(0, array.shape[1])), array.shape[1]
            rows = pack_rows(np.minimum(np.arange(days), len(array) - 1))
            pieces = (Piece(number, whole, whole),)
            unconverted = climate.Decoding(name, "1", climate.ANY)
            mosaics[name] = Mosaic(unconverted, pieces, (0, 1), rows, 1)
        fields = {name: climate.Field((climate.Term(name),)) for name in arrays}
        return cls(0, (cells,), fields, mosaics, list(arrays.values()))

    def of_cells(self, cells: Cells) -> "Block":
        return Block(self.start, self.shape, self.fields, self.mosaics, self.chunks, cells)

    def slab_from(self, day: int, stop: int) -> slice:
        """Slabs end on fixed days, so that a second sweep meets those that the first kept."""
        return slice(day, min((day // self.slab_days + 1) * self.slab_days, stop))

    def slabs(self, start: int, stop: int) -> Iterator[slice]:
        while start < stop:
            days = self.slab_from(start, stop)
            yield days
            start = days.stop

    def keep(self, name: str, from_day: int) -> None:
        """Keeps what is read for a field from that day on, until it has been read once more."""
        self._keep_from |= {term.source: from_day for term in self.fields[name].terms}

    def stop_keeping(self) -> None:
        self._keep_from = {}

    def read(self, name: str, days: slice) -> np.ndarray:
        values, count = self.read_compact(name, days), days.stop - days.start
        return values if len(values) == count else values.repeat(count, 0)

    def read_compact(self, name: str, days: slice) -> np.ndarray:
        """Like `read`, but one row if the field is the same on all of the days."""
        field = self.fields[name]
        parts = [self._term(term, days) for term in field.terms]
        if field.product:
            return math.prod(parts[1:], start=parts[0])
        if len(parts) == 1:
            return parts[0]
        total = parts[0] * np.float32(field.terms[0].weight)
        for term, part in zip(field.terms[1:], parts[1:], strict=True):
            total = total + (part if term.weight == 1 else part * np.float32(term.weight))
        return total

    def read_map(self, name: str) -> np.ndarray:
        """A field that has one value for the season."""
        return self.read_compact(name, slice(self.start, self.start + 1))[0]

    def read_stored(self, name: str, days: slice) -> tuple[np.ndarray, climate.Decoding]:
        """A temperature for a kernel that converts as it goes, which saves a pass over it."""
        source, *others = (term.source for term in self.fields[name].terms)
        mosaic = self.mosaics[source]
        if others or mosaic.steps > 1:
            return self.read(name, days), climate.Decoding(name, "degC", climate.TEMPERATURE)
        stored = self._daily(source, days)["mean"]
        return np.broadcast_to(stored, (days.stop - days.start, self.size)), mosaic.decoding

    def _term(self, term: climate.Term, days: slice) -> np.ndarray:
        mosaic, daily = self.mosaics[term.source], self._daily(term.source, days)
        if mosaic.steps > 1:
            return daily[term.reduction]
        if term.source not in self._cleaned:
            self._cleaned[term.source] = climate.clean(daily["mean"], mosaic.decoding)
        return self._cleaned[term.source]

    def _daily(self, source: str, days: slice) -> dict[str, np.ndarray]:
        """A variable's days by reduction: as stored if they are daily, converted if reduced."""
        if days != self._slab:
            self._slab, self._read, self._cleaned = days, {}, {}
        if source not in self._read:
            first, kept = self._kept.pop((source, days.stop), (days.stop, {}))
            if first <= days.start:
                self._read[source] = {how: v[days.start - days.stop :] for how, v in kept.items()}
            else:
                self._read[source] = self._reduced(source, days)
            if days.stop > self._keep_from.get(source, days.stop):
                self._kept[source, days.stop] = days.start, self._read[source]
        return self._read[source]

    def _reduced(self, source: str, days: slice) -> dict[str, np.ndarray]:
        mosaic, start = self.mosaics[source], self.start
        rows = self._rows[source][days.start - start : days.stop - start].ravel()
        if mosaic.steps == 1:
            rows = rows[:1] if (rows == rows[0]).all() else rows
            return {"mean": climate.as_float32(self._stored(source, rows))}
        steps = climate.clean(self._stored(source, rows), mosaic.decoding)
        steps = steps.reshape(-1, mosaic.steps, self.size)
        # Every reduction at once, so that the steps need not be kept.
        terms = (term for field in self.fields.values() for term in field.terms)
        return {
            how: _REDUCTIONS[how](steps, axis=1)
            for how in {t.reduction for t in terms if t.source == source}
        }

    def _stored(self, source: str, rows: np.ndarray) -> np.ndarray:
        """The given rows as (row, cell), as they are stored; NaN for −1."""
        mosaic, present = self.mosaics[source], rows >= 0
        if not present.any():
            return np.full((rows.size, self.size), np.nan, np.float32)
        low, high = int(rows[present].min()), int(rows.max()) + 1
        values = self._assemble(mosaic, low, high)
        values = np.broadcast_to(values, (high - low, *self.shape))
        values = values.reshape(high - low, -1)[:, self.cells]
        if not np.array_equal(rows, np.arange(low, high)):
            picked = values[np.maximum(rows - low, 0)]
            values = np.where(present[:, None], picked, np.float32(np.nan))
        values = climate.without_fills(values, mosaic.decoding)
        if mosaic.decoding.accumulated and mosaic.steps > 1:
            climate.check_totals(values, mosaic.steps, mosaic.decoding)
        climate.check_units(values, mosaic.decoding)
        return values

    def _assemble(self, mosaic: Mosaic, low: int, high: int) -> np.ndarray:
        """Rows low to high of a mosaic as (row, *grid), from the pieces that hold them."""
        order = [axis for axis in mosaic.axes if axis is not None]
        widen = tuple(None if axis is None else slice(None) for axis in mosaic.axes)
        parts = []
        for data, cut, place in mosaic.pieces:
            first, last = max(low, place[0].start), min(high, place[0].stop)
            if first >= last:
                continue
            key = list(cut)
            if (lead := mosaic.axes[0]) is not None:
                start = cut[lead].start - place[0].start
                key[lead] = slice(start + first, start + last)
            if isinstance(data, View):
                view = data.select(tuple(key))
                assert view
                values = view.read()
            else:
                chunk = self.chunks[data]
                chunk = chunk if isinstance(chunk, Unread) else np.asanyarray(chunk)
                values = np.asanyarray(chunk[tuple(key)])
            values = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values
            target = (slice(first - low, last - low), *place[1:])
            parts.append((target, values.transpose(order)[widen]))
        if len(parts) == 1:
            return parts[0][1]
        sides = (
            1 if axis is None else n for axis, n in zip(mosaic.axes[1:], self.shape, strict=True)
        )
        whole = np.empty((high - low, *sides), parts[0][1].dtype)
        for place, values in parts:
            whole[place] = values
        return whole

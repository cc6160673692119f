"""A job's tables of data, as functions in its formulas."""

import contextvars
import functools
from collections.abc import Callable, Sequence

import numpy as np

from tmpar.decomposition import machine
from tmpar.dg.axis import Numbers
from tmpar.dg.mesh import first_place
from tmpar.errors import InputError
from tmpar.formulas.external import External
from tmpar.formulas.formula import Formula, call
from tmpar.tables.boxes import Box, pieces
from tmpar.tables.reading import TABLE_AXES, Axis, Wanted, is_monotone, placed
from tmpar.tables.samples import DataKeys, Findings, Survey, TableData
from tmpar.tables.spline import Spline, spline_values

_SLACK = 1e-9  # of an axis' length
_POINTS_AT_ONCE = 2**16
_waiting = contextvars.ContextVar[tuple[str, ...]](
    "waiting", default=()
)  # the keys whose positions are being evaluated


class Table:
    """Its file is opened on first use. `number(key, text)` evaluates a position."""

    def __init__(self, name: str, table: DataKeys, number: Callable[[str, float | str], float]) -> None:
        self.name, self._key, self._table, self._number = name, f"data.{name}", table, number
        if ("file" in table) == ("values" in table):
            raise InputError(f"{self._key} needs either a file or, from Python, values.")
        self._given = [axis for axis in TABLE_AXES if axis in table]
        self.axes = self._given or ["x"]  # of the arguments. The array has them in reverse.
        self.holds_edges = table.get("outside") == "nearest"
        self.lookup = functools.cache(functools.partial(Lookup, self))

    def _evaluated(self, axis: Axis) -> list[float]:
        """The positions that the job gives. They may call other tables."""
        key, waiting = f"{self._key}.{axis}", _waiting.get()
        if key in waiting:
            cycle = " -> ".join([*waiting[waiting.index(key) :], key])
            raise InputError(f"{key} is defined by itself: {cycle}. Positions cannot use their own table.")
        token = _waiting.set((*waiting, key))
        try:
            return [self._number(key, each) for each in self._table[axis]]
        except RecursionError:
            if waiting:
                raise
            raise InputError(f"{key} uses too many tables, each in the positions of the one before.") from None
        finally:
            _waiting.reset(token)

    @functools.cached_property
    def _wanted(self) -> Wanted:
        table, key = self._table, self._key
        positions = {axis: self._evaluated(axis) for axis in self._given[::-1]}
        switches = table.get("header"), table.get("index"), table.get("transpose")
        return Wanted(key, positions, table.get("dataset"), *switches)

    @functools.cached_property
    def _samples(self) -> TableData:
        samples = TableData(self._table, self._wanted)
        shape, count = samples.shape, len(self._given)
        if count:
            fits = len(shape) == count or (count == 1 and len(shape) == 2 and 1 in shape)
            wanted = f"({', '.join(f'n{axis}' for axis in reversed(self._given))})"
        else:
            fits = len(shape) == 2 and shape[1] == 2
            wanted = "(n, 2)"
        if not fits or not all(shape):
            raise InputError(
                f"{self._key} has samples of shape {shape}, but needs {wanted}. Give one key of x, y, z and t for each "
                f"axis, such as {self._key}.x and {self._key}.y for a map, or none for two columns of positions and "
                "values. Decimal commas need ; between columns."
            )
        room = min(machine.free_memory(), machine.free_address_space())
        if 16 * max(shape) > room:  # the positions and the knots, which even the checks need
            raise InputError(f"{self._key} has {max(shape):,} samples along one axis, which do not fit in memory.")
        return samples

    @property
    def memory_bytes(self) -> int:
        """What a rank holds for it at its peak, while a run samples all of it."""
        shape = [len(each) for each in self.positions]
        values = self._samples.held_values + spline_values(shape) + sum(shape)
        if len(shape) == 1:  # which is held whole, with an outline of twice its length, and its places
            values += shape[0] * ((not self._samples.is_held) + 4)
        return 8 * values

    @property
    def parsing_bytes(self) -> int:
        """What the rank that parses a text file takes for that. It is given back before the run."""
        return self._samples.parsing_bytes

    def checked(self) -> str:
        """Refuses a table that cannot be used. Returns its checksum."""
        _ = self.positions
        found = self._survey.checksum
        if self._table.get("checksum", found) != found:
            raise InputError(
                f"{self._key} has changed since its checksum was recorded. Restore it; or for a new run, remove "
                f"{self._key}.checksum."
            )
        return found

    @functools.cached_property
    def _survey(self) -> Survey:
        def place_of(index: list[int]) -> str:
            along = index[::-1] if len(self.axes) > 1 else [max(index) if self._given else index[0]]
            places = zip(self.axes, self.positions, along, strict=True)
            return ", ".join(f"{axis} = {positions[n]:g}" for axis, positions, n in places)

        return self._samples.survey(place_of)

    def findings(self) -> Findings | None:
        """For other ranks to `learn`, once it is checked."""
        return self._samples.findings()

    def in_words(self) -> str:
        """Its shape and range, as they were read."""
        counts = " x ".join(str(len(each)) for each in self.positions)
        spans = (f"{axis} from {at[0]:g} to {at[-1]:g}" for axis, at in zip(self.axes, self.positions, strict=True))
        least, greatest = self._survey[1:] if len(self.axes) > 1 else (self._column.min(), self._column.max())
        return f"{counts} samples from {least:g} to {greatest:g}, on {' and '.join(spans)}"

    def doubts(self) -> list[str]:
        return [f"{self._key}: in {self._samples.source}, {doubt}" for doubt in self._samples.doubts]

    @functools.cached_property
    def _column(self) -> np.ndarray:
        """All the samples of a table with one axis."""
        return self._samples.read(()).ravel() if self._given else self._samples.read(())[:, 1]

    @np.errstate(all="ignore")
    def _positions(self, axis: Axis, count: int) -> np.ndarray:
        key = f"{self._key}.{axis}"
        given = self._wanted.positions[axis] if self._given else self._samples.read(())[:, 0]
        if count < 2:
            raise InputError(
                f"{self._key} needs at least 2 samples along {axis}, but has the shape {self._samples.shape}."
            )
        if len(given) not in (2, count):
            raise InputError(
                f"{key} has {len(given)} positions, but the samples, of shape {self._samples.shape}, have {count} "
                f"along {axis}. Give the first and the last, or all. The array's last axis is the first argument, "
                f"unless {self._key}.transpose is true."
            )
        positions = placed(given, count, self._samples.positions.get(axis))
        if not (np.isfinite(positions).all() and is_monotone(positions)):
            raise InputError(
                f"{key if self._given else self._key}: the positions must be finite, and must all rise, or all fall."
            )
        return positions

    @functools.cached_property
    def positions(self) -> list[np.ndarray]:
        """Of the samples, for each argument."""
        counts = self._samples.shape[::-1] if len(self.axes) > 1 else [len(self._column)]
        return [self._positions(axis, count) for axis, count in zip(self.axes, counts, strict=True)]

    @functools.cached_property
    def ends(self) -> list[tuple[float, float]]:
        return [(float(each.min()), float(each.max())) for each in self.positions]

    @functools.cached_property
    def _signs(self) -> list[float]:
        """An axis whose positions fall is mirrored."""
        return [float(np.sign(each[1] - each[0])) for each in self.positions]

    @functools.cached_property
    def _spline(self) -> Spline:
        self.checked()

        def read(box: Box) -> np.ndarray:
            return self._samples.read(box) if len(self.axes) > 1 else self._column[box]

        return Spline([each if each[1] > each[0] else -each for each in self.positions[::-1]], read)

    @functools.cached_property
    def outline_places(self) -> np.ndarray:
        """Rising positions that follow every wiggle of a table with one axis: the samples', and those halfway."""
        samples = self.positions[0][:: int(self._signs[0])]
        places = np.repeat(samples, 2)[:-1]
        places[1::2] += np.diff(samples) / 2
        return places

    def outside(self, arguments: Sequence[Numbers]) -> list[np.ndarray]:
        """For each argument, whether it lies beyond the samples."""
        found = []
        for at, (low, high) in zip(arguments, self.ends, strict=True):
            slack = _SLACK * (high - low)
            found.append(np.logical_or(at < low - slack, at > high + slack))
        return found

    def at(self, arguments: Sequence[Numbers], orders: Sequence[int]) -> np.ndarray:
        """A derivative of the spline. It is NaN outside, unless the table holds its edges there."""
        points = [np.asarray(each, float) for each in arguments]
        if not all(each.size for each in points):
            return np.empty(np.broadcast_shapes(*(each.shape for each in points)))
        inside = [sign * np.clip(at, *ends) for sign, at, ends in zip(self._signs, points, self.ends, strict=True)]
        with self._samples.many_reads():
            values = self._spline(inside[::-1], orders[::-1]) * np.prod(np.power(self._signs, orders))
        for is_outside, order in zip(self.outside(points), orders, strict=True):
            if is_outside.any() and (order or not self.holds_edges):
                values = np.where(is_outside, 0.0 if self.holds_edges else np.nan, values)
        return values

    def __call__(self, *arguments: Formula) -> Formula:
        if len(arguments) != len(self.axes):
            raise InputError(f"{self.name} takes {', '.join(self.axes)}, not {len(arguments)} arguments.")
        return call(self.lookup((0,) * len(self.axes)), *arguments)


class Lookup(External):
    """One derivative of a table, of these `orders` by its arguments."""

    is_data = True

    def __init__(self, table: Table, orders: tuple[int, ...]) -> None:
        self.table, self._orders = table, orders

    def __call__(self, *arguments: Numbers) -> np.ndarray:
        return self.table.at(arguments, self._orders)

    def slope(self, arguments: Sequence[Formula], place: int) -> Formula:
        orders = list(self._orders)
        orders[place] += 1
        return call(self.table.lookup(tuple(orders)), *arguments)

    @property
    def is_bounded(self) -> bool:
        return len(self._orders) == 1

    @functools.cached_property
    def _outline(self) -> np.ndarray:
        """The values at the table's `outline_places`, with a spare one at the end."""
        places = self.table.outline_places
        values = np.full(len(places) + 1, np.nan)
        for box in pieces(places.shape, _POINTS_AT_ONCE):
            values[:-1][box] = self(places[box])
        return values

    def bounds(self, *arguments: tuple[Numbers, Numbers]) -> tuple[Numbers, Numbers]:
        if not self.is_bounded:
            return super().bounds(*arguments)
        places, values = self.table.outline_places, self._outline
        low, high = np.broadcast_arrays(*arguments[0])
        firsts, lasts = places.searchsorted(low), places.searchsorted(high)
        spans = np.column_stack([np.ravel(firsts), np.ravel(lasts)]).ravel()
        ends = self(low), self(high)

        def extreme(pick: np.ufunc) -> np.ndarray:
            between = pick.reduceat(values, spans)[::2].reshape(low.shape)
            return pick(pick(*ends), np.where(lasts > firsts, between, np.nan))

        return extreme(np.fmin), extreme(np.fmax)

    def explain(self, arguments: Sequence[Numbers], undefined: np.ndarray) -> None:
        table = self.table
        for axis, is_outside, (low, high) in zip(table.axes, table.outside(arguments), table.ends, strict=True):
            bad = np.asarray(is_outside & undefined)
            if bad.any() and not table.holds_edges:
                point = ", ".join(f"{each:.6g}" for each in first_place(bad, arguments)[1])
                raise InputError(
                    f"{table.name}({point}) lies outside data.{table.name}, whose {axis} goes from {low:.6g} to "
                    f"{high:.6g}. Widen the table, or set data.{table.name}.outside = 'nearest' to hold its edges."
                )

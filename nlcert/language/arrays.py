"""Vectors and matrices of expressions, with NumPy's rules for shapes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from typing import TypeAlias

from gmpy2 import mpq

from .compact import dot
from .errors import InputError, TooLarge
from .expr import FORMULAS, ZERO, Expr, const, node, postorder

MAX_ENTRIES = 5_000_000
_TOTAL = frozenset(("var", "const", "pi", "add", "neg", "mul", "dot", "vector"))

Shape: TypeAlias = tuple[int, ...]
Charge: TypeAlias = Callable[[int], None]


class Array:
    """A vector or a matrix; `entries` go row by row. A vector counts as one row."""

    def __init__(self, shape: Shape, entries: Sequence[Expr]) -> None:
        self.shape, self._entries = shape, entries
        if any(entry.op in FORMULAS for entry in entries):
            raise InputError("an array holds a formula", "compare whole arrays, as in x >= 0")

    @property
    def entries(self) -> Sequence[Expr]:
        return self._entries

    def rows(self) -> list[Sequence[Expr]]:
        entries, width = self.entries, self.shape[-1]
        return [entries[i : i + width] for i in range(0, len(entries), width)]

    def transposed(self) -> Array:
        if len(self.shape) == 1:
            return self
        columns = zip(*self.rows(), strict=True)
        return Array(self.shape[::-1], [entry for column in columns for entry in column])


class Data(Array):
    """An array of rationals, as the nonzeros of each row. It becomes nodes only when it must."""

    def __init__(self, shape: Shape, nonzeros: list[dict[int, mpq]], charge: Charge) -> None:
        self.shape, self.nonzeros, self.charge = shape, nonzeros, charge

    @cached_property
    def entries(self) -> Sequence[Expr]:
        self.charge(prod(self.shape))
        columns = range(self.shape[-1])
        return [const(row[j]) if j in row else ZERO for row in self.nonzeros for j in columns]

    def transposed(self) -> Data:
        if len(self.shape) == 1:
            return self
        self.charge(self.cost())
        columns: list[dict[int, mpq]] = [{} for _ in range(self.shape[1])]
        for i, row in enumerate(self.nonzeros):
            for j, number in row.items():
                columns[j][i] = number
        return Data(self.shape[::-1], columns, self.charge)

    def scaled(self, factor: mpq) -> Data:
        self.charge(self.cost() * (1 + (factor.numerator * factor.denominator).bit_length() // 256))
        rows = [{j: number * factor for j, number in row.items()} for row in self.nonzeros]
        return Data(self.shape, rows, self.charge)

    def cost(self) -> int:
        """A pass over the numbers, in units of the work for one node."""
        return (sum(self.shape) + sum(map(len, self.nonzeros))) // 16


Value: TypeAlias = Expr | Array


def shape_of(value: Value) -> Shape:
    return value.shape if isinstance(value, Array) else ()


def entries_of(value: Value) -> Sequence[Expr]:
    return value.entries if isinstance(value, Array) else [value]


def shaped(shape: Shape, entries: Sequence[Expr]) -> Value:
    return Array(shape, entries) if shape else entries[0]


def checked_shape(shape: Sequence[object]) -> Shape:
    sizes = tuple(size for size in shape if type(size) is int and size > 0)
    if len(sizes) != len(shape) or len(sizes) > 2:
        raise InputError("a shape is one or two whole numbers from 1", "write [3] or [3, 2]")
    if max(sizes, default=1) > MAX_ENTRIES:
        raise TooLarge(f"an array has more than {MAX_ENTRIES} rows or columns", "split it")
    return sizes


def mismatch(what: str, *values: Value) -> InputError:
    shapes = " and ".join(str(list(shape_of(value))) for value in values[:4])
    return InputError(f"{what} does not fit the shape {shapes}", "check the arrays' sizes")


def scalar(value: Value) -> Expr:
    if prod(shape_of(value)) != 1:
        cause = f"expected one number, not an array of shape {list(shape_of(value))}"
        raise InputError(cause, "take an entry, or sum(...)")
    return entries_of(value)[0]


def whole_number(value: Value) -> int:
    number = scalar(value)
    if number.op != "const" or number.value.denominator != 1:
        raise InputError("expected a whole number", "indices and sizes are integer constants")
    return int(number.value)


def _padded(shape: Shape) -> Shape:
    return (1, 1, *shape)[-2:]


def entrywise(function: Callable[..., Expr], values: Sequence[Value], charge: Charge) -> Value:
    shape, columns = broadcast(values, charge)
    return shaped(shape, list(map(function, *columns)))


def broadcast(values: Sequence[Value], charge: Charge) -> tuple[Shape, list[Sequence[Expr]]]:
    """A common shape, and each value's entries in it."""
    shapes = [_padded(shape_of(value)) for value in values]
    height, width = map(max, zip(*shapes, strict=True))
    if any(m not in (1, height) or n not in (1, width) for m, n in shapes):
        raise mismatch("an entrywise operation", *values)
    charge(height * width * len(values))
    columns: list[Sequence[Expr]] = []
    for value, (m, n) in zip(values, shapes, strict=True):
        entries = entries_of(value)
        if n < width:
            entries = [entry for entry in entries for _ in range(width)]
        columns.append(entries if m == height else list(entries) * height)
    return (height, width)[2 - max(len(shape_of(value)) for value in values) :], columns


def _is_total(entries: Sequence[Expr]) -> bool:
    """Whether the entries are certainly defined, so that a factor of 0 may drop them."""
    return all(part.op in _TOTAL for part in postorder(entries))


def _weighted(row: dict[int, mpq], entries: Sequence[Expr], total: bool) -> Expr:
    if total:
        return dot(list(row.values()), [entries[j] for j in row])
    return dot([row.get(j, mpq(0)) for j in range(len(entries))], entries)


def inner(a: Value, b: Value, charge: Charge) -> Expr:
    """The sum of the entrywise products."""
    if shape_of(a) != shape_of(b):
        raise mismatch("inner", a, b)
    if isinstance(b, Data):
        a, b = b, a
    entries = entries_of(b)
    if isinstance(a, Data):
        charge(len(entries) // 16)
        width = a.shape[-1]
        flat = {i * width + j: w for i, row in enumerate(a.nonzeros) for j, w in row.items()}
        if len(set(entries)) < len(flat) == len(entries):
            merged: dict[Expr, mpq] = {}  # A symmetric matrix holds most variables twice.
            for entry, weight in zip(entries, flat.values(), strict=True):
                merged[entry] = merged[entry] + weight if entry in merged else weight
            return dot(list(merged.values()), list(merged))
        return _weighted(flat, entries, len(flat) == len(entries) or _is_total(entries))
    charge(len(entries))
    return node("add", *(x * y for x, y in zip(entries_of(a), entries, strict=True)))


def matmul(a: Value, b: Value, charge: Charge) -> Value:
    if not isinstance(a, Array) or not isinstance(b, Array) or a.shape[-1] != b.shape[0]:
        raise mismatch("the matrix product", a, b)
    shape = a.shape[:-1] + b.shape[1:]
    charge(prod(shape))
    if isinstance(a, Data):
        columns = b.transposed().rows()
        total = _is_total(b.entries)
        charge(len(columns) * (a.cost() if total else prod(a.shape) // 16))
        return shaped(shape, [_weighted(row, c, total) for row in a.nonzeros for c in columns])
    if isinstance(b, Data):
        flipped = matmul(b.transposed(), a.transposed(), charge)
        return flipped.transposed() if isinstance(flipped, Array) else flipped
    charge(prod(shape) * b.shape[0])
    columns = b.transposed().rows()
    pairs = (zip(row, column, strict=True) for row in a.rows() for column in columns)
    return shaped(shape, [node("add", *(x * y for x, y in pair)) for pair in pairs])


def stack(values: Sequence[Value], charge: Charge) -> Array:
    """A vector of scalars, or a matrix with the given rows."""
    shape = shape_of(values[0])
    if len(shape) > 1 or any(shape_of(value) != shape for value in values):
        raise mismatch("a list", *values)
    charge(len(values) * prod(shape) // 16)
    return Array((len(values), *shape), [entry for value in values for entry in entries_of(value)])


def select(value: Value, indices: Sequence[Value | slice], charge: Charge) -> Value:
    """Each index is a whole number, a slice or a vector of whole numbers, counted from 0."""
    if not isinstance(value, Array):
        raise InputError("only a vector or a matrix takes an index", "use round brackets")
    if len(indices) > len(value.shape) or any(
        isinstance(index, Array) and len(index.shape) > 1 for index in indices
    ):
        raise mismatch("this index", value)
    shape, chosen = [], []
    for size, index in zip(value.shape, (*indices, slice(None)), strict=False):
        if isinstance(index, slice):
            positions: Sequence[int] = range(size)[index]
        else:
            positions = [whole_number(entry) for entry in entries_of(index)]
        if not positions or not -size <= min(positions) <= max(positions) < size:
            cause = f"an index picks nothing, or is outside 0 to {size - 1}"
            raise InputError(cause, "indices start at 0")
        chosen.append([position % size for position in positions])
        shape += [] if isinstance(index, Expr) else [len(positions)]
    charge(prod(shape) // 16)
    rows, columns = ([0], *chosen)[-2:]
    if isinstance(value, Data) and shape and (len(shape) == len(chosen) or len(rows) == 1):
        picked = (value.nonzeros[i] for i in rows)
        nonzeros = [{k: row[j] for k, j in enumerate(columns) if j in row} for row in picked]
        return Data(tuple(shape), nonzeros, charge)
    width = value.shape[-1]
    return shaped(tuple(shape), [value.entries[i * width + j] for i in rows for j in columns])

"""Approximate values and gradients of expressions, at arrays of points."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from ..language.expr import Expr, postorder

# Of doubles, integers, booleans or MPFR numbers, which NumPy's own annotations cannot follow.
Array: TypeAlias = Any

# Tables larger than this many numbers are filled a part at a time.
_TABLE_SIZE = 2_000_000


def to_float(number: Any) -> float:
    """The nearest double, infinite where there is none."""
    return float(mpfr(number, 53))


class _Library:
    """The elementary functions on arrays of doubles, or of MPFR numbers."""

    def __init__(self, precise: bool) -> None:
        self.precise = precise

    def __getattr__(self, name: str) -> Any:
        if not self.precise:
            return getattr(np, name)
        return np.frompyfunc(getattr(gmpy2, name), 2 if name == "atan2" else 1, 1)


def _where(condition: Array, a: Any, b: Any) -> Array:
    if condition.size and np.asarray(b).dtype == object and isinstance(a, float):
        a = mpfr(a)
    return np.where(condition, a, b)


def _undefined_at(condition: Array, value: Array) -> Array:
    return _where(condition, math.nan, value) if condition.any() else value


def _matan(lib: _Library, x: Array) -> Array:
    root = lib.sqrt(abs(x))
    value = np.where(x > 0, lib.atan(root), lib.atanh(root)) / root
    return _undefined_at(x <= -1, _where(x == 0, 1.0, value))


def _compare(test: Callable[[Array, Array], Array]) -> Callable[..., Array]:
    """A formula's value is 1 where it is true, -1 where it is false and 0 where it is undefined."""
    return lambda lib, a, b: np.where((a != a) | (b != b), 0, np.where(test(a, b), 1, -1))


_VALUES: dict[str, Callable[..., Array]] = {
    "mul": lambda lib, a, b: a * b,
    "neg": lambda lib, a: -a,
    "abs": lambda lib, a: abs(a),
    "div": lambda lib, a, b: _undefined_at(b == 0, a / b),
    "square": lambda lib, a: a * a,
    "pow": lambda lib, a, b: _undefined_at((a == 0) & (b < 0) | (a != a) | (b != b), a**b),
    "min": lambda lib, a, b: np.where((a < b) | (a != a), a, b),
    "max": lambda lib, a, b: np.where((a > b) | (a != a), a, b),
    "log": lambda lib, a: _undefined_at(a == 0, lib.log(a)),
    "atan2": lambda lib, y, x: _undefined_at((y == 0) & (x == 0), lib.atan2(y + 0.0, x)),
    "matan": _matan,
    "if": lambda lib, c, a, b: _undefined_at(c == 0, np.where(c > 0, a, b)),
    "not": lambda lib, a: -a,
    "and": lambda lib, a, b: np.minimum(a, b),
    "or": lambda lib, a, b: np.maximum(a, b),
    "<": _compare(np.less),
    "<=": _compare(np.less_equal),
    ">": _compare(np.greater),
    ">=": _compare(np.greater_equal),
    "==": _compare(np.equal),
    "!=": _compare(np.not_equal),
}

# The partial derivatives, from the value and the arguments. Formulas have none.
_PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "mul": lambda lib, v, a, b: (b, a),
    "neg": lambda lib, v, a: (-1,),
    "abs": lambda lib, v, a: (np.where(a < 0, -1, 1),),
    "div": lambda lib, v, a, b: (1 / b, -v / b),
    "square": lambda lib, v, a: (2 * a,),
    "pow": lambda lib, v, a, b: (b * a ** (b - 1), v * lib.log(a)),
    "min": lambda lib, v, a, b: (1 * (a < b), 1 * (a >= b)),
    "max": lambda lib, v, a, b: (1 * (a > b), 1 * (a <= b)),
    "sqrt": lambda lib, v, a: (0.5 / v,),
    "exp": lambda lib, v, a: (v,),
    "log": lambda lib, v, a: (1 / a,),
    "sin": lambda lib, v, a: (lib.cos(a),),
    "cos": lambda lib, v, a: (-lib.sin(a),),
    "tan": lambda lib, v, a: (1 + v * v,),
    "asin": lambda lib, v, a: (1 / lib.sqrt(1 - a * a),),
    "acos": lambda lib, v, a: (-1 / lib.sqrt(1 - a * a),),
    "atan": lambda lib, v, a: (1 / (1 + a * a),),
    "sinh": lambda lib, v, a: (lib.cosh(a),),
    "cosh": lambda lib, v, a: (lib.sinh(a),),
    "tanh": lambda lib, v, a: (1 - v * v,),
    "atan2": lambda lib, v, y, x: (x / (x * x + y * y), -y / (x * x + y * y)),
    "matan": lambda lib, v, a: (
        np.where(abs(a) < 1e-6, (6 * a - 5) / 15, (1 / (1 + a) - v) / (2 * a)),
    ),
    "if": lambda lib, v, c, a, b: (0, 1 * (c > 0), 1 * (c < 0)),
}


class _Layer(NamedTuple):
    """Nodes with one operation that are computed in one call. Sums give where each one `starts`."""

    op: str
    rows: Array
    args: list[Array]
    starts: Array


class Program:
    """Evaluates `exprs`. Points are the columns of an array with a row for each of `names`.

    NaN stands for undefined. With `bits` the work is done in MPFR, on arrays of objects.
    """

    def __init__(self, exprs: Sequence[Expr], names: Sequence[str]) -> None:
        self.names = list(names)
        self._levels = [0] * len(self.names)
        self._constants: dict[int, mpq | None] = {}  # None is pi
        self._groups: dict[tuple[int, str], list[tuple[int, list[int]]]] = defaultdict(list)
        position = {name: i for i, name in enumerate(self.names)}
        rows: dict[Expr, int] = {}
        for part in postorder(exprs):
            args = [rows[arg] for arg in part.args]
            rows[part] = position[part.value] if part.op == "var" else self._compile(part, args)
        self._outputs = np.array([rows[expr] for expr in exprs], dtype=np.intp)
        self._layers = [self._layer(op, nodes) for (_, op), nodes in sorted(self._groups.items())]
        self._constant_rows = np.array(list(self._constants), dtype=np.intp)
        self._columns: dict[int | None, Array] = {}
        self.size = len(self._levels)

    def _compile(self, part: Expr, args: list[int]) -> int:
        op = part.op
        if not args:
            self._constants[len(self._levels)] = {"and": mpq(1), "or": mpq(-1)}.get(op, part.value)
            self._levels.append(0)
            return len(self._levels) - 1
        if op == "pow" and part.args[1].value == 2:
            return self._add("square", args[:1])
        while op in ("mul", "and", "or") and len(args) > 2:
            pairs = [self._add(op, args[i : i + 2]) for i in range(0, len(args) - 1, 2)]
            args = pairs + args[2 * len(pairs) :]
        return self._add(op, args)

    def _add(self, op: str, args: list[int]) -> int:
        self._levels.append(1 + max(self._levels[arg] for arg in args))
        self._groups[self._levels[-1], op].append((len(self._levels) - 1, args))
        return len(self._levels) - 1

    @staticmethod
    def _layer(op: str, nodes: list[tuple[int, list[int]]]) -> _Layer:
        rows = np.array([row for row, _ in nodes])
        if op != "add":
            return _Layer(op, rows, list(np.array([args for _, args in nodes]).T), rows)
        counts = np.array([len(args) for _, args in nodes])
        summands = np.array([arg for _, args in nodes for arg in args])
        return _Layer(op, rows, [summands, rows.repeat(counts)], counts.cumsum() - counts)

    def values(self, points: Array, bits: int | None = None) -> Array:
        """A row for each expression and a column for each point."""
        width = max(1, _TABLE_SIZE // max(1, self.size))
        with _working(bits):
            parts = [
                self._table(points[:, start : start + width], bits)[self._outputs]
                for start in range(0, max(1, points.shape[1]), width)
            ]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def gradients(
        self, points: Array, weights: Array | Callable[[Array], Array], bits: int | None = None
    ) -> tuple[Array, Array]:
        """The values, and for each column of `weights` the gradient of that weighted sum.

        There is one point, or one for each column. The weights may be a function of the values.
        """
        lib = _Library(bits is not None)
        with _working(bits):
            table = self._table(points, bits)
            values = table[self._outputs]
            seeds = weights(values) if callable(weights) else weights
            adjoint = np.zeros((self.size, seeds.shape[1]), dtype=table.dtype)
            np.add.at(adjoint, self._outputs, seeds)
            for op, rows, args, _ in reversed(self._layers):
                if op == "add":
                    np.add.at(adjoint, args[0], adjoint[args[1]])
                elif op in _PARTIALS:
                    flow = adjoint[rows]
                    partials = _PARTIALS[op](lib, table[rows], *(table[arg] for arg in args))
                    for arg, partial in zip(args, partials):
                        # A branch that is not taken may be undefined.
                        np.add.at(adjoint, arg, np.where(flow == 0, 0, flow * partial))
        return values, adjoint[: len(self.names)]

    def jacobian(self, point: Array, bits: int | None = None) -> tuple[Array, Array]:
        """The values at one point, and a row of derivatives for each expression."""
        values, gradients = self.gradients(point[:, None], np.eye(len(self._outputs)), bits)
        return values[:, 0], gradients.T

    def _table(self, points: Array, bits: int | None) -> Array:
        lib = _Library(bits is not None)
        table = np.empty((self.size, points.shape[1]), dtype=object if bits else float)
        table[: len(self.names)] = lib.mpfr(points) if bits else points
        if bits not in self._columns:
            numbers = [gmpy2.const_pi() if c is None else c for c in self._constants.values()]
            converted = [mpfr(number) if bits else to_float(number) for number in numbers]
            self._columns[bits] = np.array(converted, dtype=table.dtype)[:, None]
        table[self._constant_rows] = self._columns[bits]
        for op, rows, args, starts in self._layers:
            if op == "add":
                table[rows] = np.add.reduceat(table[args[0]], starts)
            elif op in _VALUES:
                table[rows] = _VALUES[op](lib, *(table[arg] for arg in args))
            else:
                table[rows] = getattr(lib, op)(table[args[0]])
        return table


@contextmanager
def _working(bits: int | None) -> Iterator[None]:
    with np.errstate(all="ignore"), gmpy2.context(precision=bits or 53):
        yield

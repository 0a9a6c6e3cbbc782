"""The functions of linear algebra and convex analysis, each defined by more basic ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

from gmpy2 import mpq

from . import piecewise
from .arrays import (
    Array,
    Charge,
    Value,
    checked_shape,
    entries_of,
    entrywise,
    inner,
    matmul,
    mismatch,
    scalar,
    shape_of,
    shaped,
    whole_number,
)
from .compact import matrix_function
from .errors import InputError
from .expr import ONE, ZERO, Expr, node


class Function(NamedTuple):
    """`build` takes the meter of work and from `least` to `most` arguments."""

    build: Callable[..., Value]
    least: int = 1
    most: int | None = 1


def balanced(op: str, args: Sequence[Expr]) -> Expr:
    """A binary `op` over all of `args`, as shallow as can be."""
    if len(args) == 1:
        return args[0]
    half = (len(args) + 1) // 2
    return node(op, balanced(op, args[:half]), balanced(op, args[half:]))


def _each(function: Callable[..., Expr], least: int = 1, most: int = 1) -> Function:
    return Function(lambda charge, *values: entrywise(function, values, charge), least, most)


def _whole(function: Callable[..., Expr], least: int = 1, most: int = 1) -> Function:
    """A function of all the entries of its first argument, and of further scalars."""

    def build(charge: Charge, value: Value, *others: Value) -> Expr:
        charge(prod(shape_of(value)))
        return function(entries_of(value), *map(scalar, others))

    return Function(build, least, most)


def _sum_of(function: Callable[[Expr], Expr], entries: Sequence[Expr]) -> Expr:
    return node("add", *map(function, entries))


def _sum_squares(entries: Sequence[Expr]) -> Expr:
    return _sum_of(lambda a: a**2, entries)


def _pnorm(entries: Sequence[Expr], p: Expr) -> Expr:
    if p.op != "const" or p is ZERO:
        raise InputError("pnorm needs a rational order other than 0", "write pnorm(x, 3)")
    if p.value >= 1:
        return _sum_of(lambda a: node("abs", a) ** p, entries) ** (1 / p)
    return _sum_of(lambda a: piecewise.nonneg(a) ** p, entries) ** (1 / p)


def _geo_mean(charge: Charge, value: Value, weights: Value | None = None) -> Expr:
    charge(prod(shape_of(value)))
    entries = entries_of(value)
    shares = [ONE] * len(entries) if weights is None else entries_of(weights)
    if len(shares) != len(entries) or any(w.op != "const" or w.value <= 0 for w in shares):
        raise InputError("geo_mean needs a positive rational weight for each entry", "check them")
    if len(entries) == 1:
        return piecewise.nonneg(entries[0])
    total = sum((w.value for w in shares), mpq(0))
    return node("mul", *(a ** (w.value / total) for a, w in zip(entries, shares, strict=True)))


def _sum(charge: Charge, value: Value, axis: Value | None = None) -> Value:
    charge(prod(shape_of(value)) // 8)
    if axis is None:
        return node("add", *entries_of(value))
    if not isinstance(value, Array) or whole_number(axis) not in range(len(value.shape)):
        raise mismatch("this axis", value)
    lines = value if whole_number(axis) else value.transposed()
    return shaped(lines.shape[:-1], [node("add", *line) for line in lines.rows()])


def _transpose(charge: Charge, value: Value) -> Value:
    charge(sum(shape_of(value)) if type(value) is not Array else prod(value.shape) // 16)
    return value.transposed() if isinstance(value, Array) else value


def _reshape(charge: Charge, value: Value, *sizes: Value) -> Value:
    shape = checked_shape([whole_number(size) for size in sizes])
    if prod(shape) != prod(shape_of(value)):
        raise mismatch(f"reshape to {list(shape)}", value)
    charge(prod(shape) // 16)
    return shaped(shape, entries_of(value))


def _vstack(charge: Charge, *values: Value) -> Array:
    shapes = [(1, 1, *shape_of(value))[-2:] for value in values]
    if len({width for _, width in shapes}) > 1:
        raise mismatch("stacking", *values)
    shape = (sum(height for height, _ in shapes), shapes[0][1])
    charge(prod(shape) // 8)
    return Array(shape, [entry for value in values for entry in entries_of(value)])


def _hstack(charge: Charge, *values: Value) -> Array:
    if any(len(shape_of(value)) == 2 for value in values):
        if not all(len(shape_of(value)) == 2 for value in values):
            raise mismatch("stacking", *values)
        return _vstack(charge, *(_transpose(charge, value) for value in values)).transposed()
    charge(sum(prod(shape_of(value)) for value in values) // 8)
    entries = [entry for value in values for entry in entries_of(value)]
    return Array((len(entries),), entries)


def _square(value: Value, charge: Charge) -> list[Sequence[Expr]]:
    shape = shape_of(value)
    if prod(shape) != 1 and (len(shape) != 2 or shape[0] != shape[1]):
        raise mismatch("a function of a square matrix", value)
    charge(prod(shape) // 8)
    return value.rows() if isinstance(value, Array) else [[value]]


def _diag(charge: Charge, value: Value) -> Array:
    if len(shape_of(value)) == 2:
        rows = _square(value, charge)
        return Array((len(rows),), [row[i] for i, row in enumerate(rows)])
    entries = entries_of(value)
    order = range(len(entries))
    charge(len(entries) ** 2 // 8)
    return Array(
        (len(entries),) * 2, [entries[i] if i == j else ZERO for i in order for j in order]
    )


def _trace(charge: Charge, value: Value) -> Expr:
    return node("add", *(row[i] for i, row in enumerate(_square(value, charge))))


def _det(charge: Charge, value: Value) -> Expr:
    return matrix_function("det", (entry for row in _square(value, charge) for entry in row))


def _inv(charge: Charge, value: Value) -> Value:
    entries = [entry for row in _square(value, charge) for entry in row]
    charge(len(entries) + len(entries) ** 2 // 256)
    inverse = [matrix_function("inverse", entries, k) for k in range(len(entries))]
    return shaped(shape_of(value), inverse)


def _of_symmetric_part(op: str, value: Value, charge: Charge) -> Expr:
    rows = _square(value, charge)
    charge(len(rows) ** 2 // 2)

    def entry(i: int, j: int) -> Expr:
        a, b = rows[max(i, j)][min(i, j)], rows[min(i, j)][max(i, j)]
        return a if a is b else (a + b) / 2

    return matrix_function(op, (entry(i, j) for i in range(len(rows)) for j in range(len(rows))))


def _lambda_min(charge: Charge, value: Value) -> Expr:
    return _of_symmetric_part("lambda_min", value, charge)


def _lambda_max(charge: Charge, value: Value) -> Expr:
    return -_lambda_min(charge, entrywise(Expr.__neg__, [value], charge))


def _sigma_max(charge: Charge, value: Value) -> Expr:
    """The eigenvalues of [[0, A], [A', 0]] are zeros and the singular values with either sign."""
    top = _vstack(charge, value)
    height, width = top.shape
    charge((height + width) ** 2 // 8)
    rows = [[*[ZERO] * height, *row] for row in top.rows()]
    rows += [[*row, *[ZERO] * width] for row in top.transposed().rows()]
    return -matrix_function("lambda_min", (entry for row in rows for entry in row))


def _quad_form(charge: Charge, x: Value, matrix: Value) -> Expr:
    x = Array((prod(shape_of(x)),), entries_of(x))
    return inner(x, matmul(matrix, x, charge), charge)


def _xexp(a: Expr) -> Expr:
    return piecewise.nonneg(a) * node("exp", piecewise.nonneg(a))


LIBRARY: dict[str, Function] = {
    "nonneg": _each(piecewise.nonneg),
    "pos": _each(lambda a: node("max", a, 0)),
    "square": _each(lambda a: a**2),
    "inv_pos": _each(lambda a: 1 / piecewise.nonneg(a)),
    "logistic": _each(lambda a: node("log", 1 + node("exp", a))),
    "xexp": _each(_xexp),
    "entr": _each(piecewise.entr),
    "rel_entr": _each(piecewise.rel_entr, 2, 2),
    "kl_div": _each(lambda a, b: node("add", piecewise.rel_entr(a, b), -a, b), 2, 2),
    "huber": _each(lambda a, width=ONE: piecewise.huber(a, width), 1, 2),
    "prod": _whole(lambda entries: node("mul", *entries)),
    "sum_squares": _whole(_sum_squares),
    "norm1": _whole(lambda entries: _sum_of(lambda a: node("abs", a), entries)),
    "norm2": _whole(lambda entries: node("sqrt", _sum_squares(entries))),
    "norm_inf": _whole(lambda entries: balanced("max", [node("abs", a) for a in entries])),
    "pnorm": _whole(_pnorm, 2, 2),
    "log_sum_exp": _whole(lambda entries: node("log", _sum_of(lambda a: node("exp", a), entries))),
    "quad_over_lin": _whole(lambda entries, b: _sum_squares(entries) / piecewise.nonneg(b), 2, 2),
    "geo_mean": Function(_geo_mean, 1, 2),
    "quad_form": Function(_quad_form, 2, 2),
    "sum": Function(_sum, 1, 2),
    "inner": Function(lambda charge, a, b: inner(a, b, charge), 2, 2),
    "transpose": Function(_transpose),
    "reshape": Function(_reshape, 1, 3),
    "hstack": Function(_hstack, 1, None),
    "vstack": Function(_vstack, 1, None),
    "diag": Function(_diag),
    "trace": Function(_trace),
    "det": Function(_det),
    "inv": Function(_inv),
    "log_det": Function(lambda charge, value: _of_symmetric_part("log_det", value, charge)),
    "lambda_min": Function(_lambda_min),
    "lambda_max": Function(_lambda_max),
    "sigma_max": Function(_sigma_max),
    "psd": Function(lambda charge, value: node(">=", _lambda_min(charge, value), 0)),
    "pd": Function(lambda charge, value: node(">", _lambda_min(charge, value), 0)),
}

"""Random expressions, and their values by mpmath: an oracle independent of nlcert."""

from fractions import Fraction

import mpmath
from gmpy2 import mpq
from hypothesis import strategies as st

from nlcert.language.expr import PI, UNARY, const, node, postorder, var
from nlcert.language.interval import Interval

ORACLE_BITS = 700
# The oracle's own rounding; far below every precision under test.
SLACK = mpq(1, 2**500)


class Unclear(Exception):
    """The point is too near an edge of a domain, or the value too large, for the oracle."""


def real(number):
    return mpmath.mpf(int(number.numerator)) / int(number.denominator)


def exact(value):
    sign, mantissa, exponent, _ = mpmath.mpf(value)._mpf_
    return mpq(-int(mantissa) if sign else int(mantissa)) * mpq(2) ** exponent


def matan(x):
    if abs(x) < 1e-3:
        return mpmath.hyp2f1(0.5, 1, 1.5, -x)
    root = mpmath.sqrt(abs(x))
    return (mpmath.atan(root) if x > 0 else mpmath.atanh(root)) / root


def function(name):
    return {"abs": abs, "matan": matan}.get(name) or getattr(mpmath, name)


def _sign(x):
    if 0 < abs(x) < mpmath.mpf(2) ** -300:
        raise Unclear
    return mpmath.sign(x)


def _apply(op, args):
    x = args[0]
    if op in ("add", "mul"):
        return mpmath.fsum(args) if op == "add" else mpmath.fprod(args)
    if op in ("neg", "min", "max"):
        return -x if op == "neg" else {"min": min, "max": max}[op](args)
    if op == "div":
        return x / args[1] if _sign(args[1]) else None
    if op == "atan2":
        return mpmath.atan2(*args) if _sign(x) or _sign(args[1]) else None
    if op == "pow":
        y = args[1]
        if abs(y) > 200:
            raise Unclear
        if not _sign(y - mpmath.nint(y)):
            return x ** int(y) if _sign(x) or y >= 0 else None
        return x**y if _sign(x) > 0 or (x == 0 and y > 0) else None
    if op in ("exp", "sinh", "cosh", "sin", "cos", "tan") and abs(x) > 200:
        raise Unclear
    inside = {
        "sqrt": lambda: _sign(x) >= 0,
        "log": lambda: _sign(x) > 0,
        "asin": lambda: _sign(1 - abs(x)) >= 0,
        "acos": lambda: _sign(1 - abs(x)) >= 0,
        "matan": lambda: _sign(x + 1) > 0,
        "tan": lambda: _sign(mpmath.cos(x)),
    }
    return function(op)(x) if inside.get(op, lambda: True)() else None


def value_at(expr, point):
    """The value as a rational within SLACK of the truth, or None where it is undefined."""
    values = {}
    with mpmath.workprec(ORACLE_BITS):
        for part in postorder([expr]):
            args = [values[arg] for arg in part.args]
            if part.op in ("const", "var"):
                values[part] = real(part.value if part.op == "const" else point[part.value])
            elif part.op == "pi":
                values[part] = +mpmath.pi
            elif None in args:
                return None
            else:
                values[part] = _apply(part.op, args)
                if values[part] is not None and not abs(values[part]) < 1e30:
                    raise Unclear
                if values[part] is not None:
                    _sign(values[part])
        return None if values[expr] is None else exact(values[expr])


NAMES = ("x", "y", "z")
rationals = st.fractions(-4, 4, max_denominator=1000).map(mpq)
# Exact in binary, so that the oracle meets the edges of domains exactly.
dyadics = st.integers(-64, 64).map(lambda n: mpq(n, 16))
exponents = st.sampled_from([*range(-3, 6), *map(Fraction, ("1/2", "-1/2", "3/2", "1/3", "-5/4"))])


def _grown(children):
    binary = st.sampled_from(["add", "add", "mul", "mul", "div", "atan2", "min", "max", "pow"])
    return st.one_of(
        st.builds(node, st.sampled_from([*UNARY, "neg"]), children),
        st.builds(node, binary, children, children),
        st.builds(node, st.sampled_from(["add", "mul"]), children, children, children),
        st.builds(lambda base, p: base ** mpq(p), children, exponents),
    )


_variables = st.sampled_from(NAMES).map(var)
_leaves = st.one_of(_variables, _variables, _variables, dyadics.map(const), st.just(PI))
expressions = st.recursive(_leaves, _grown, max_leaves=6)
_widths = st.sampled_from([mpq(0), mpq(1, 256), mpq(1, 16), mpq(1, 4), mpq(1), mpq(3)])
boxes = st.fixed_dictionaries(
    {name: st.builds(lambda lo, w: Interval(lo, lo + w), dyadics, _widths) for name in NAMES}
)


def points_of(box, rng, count=8):
    """Corners, middles and points between."""
    for _ in range(count):
        shares = [rng.choice([0, 1, 0, 1, mpq(1, 2), mpq(rng.randrange(65), 64)]) for _ in box]
        yield {v: p.lo + s * (p.hi - p.lo) for (v, p), s in zip(box.items(), shares, strict=True)}


def samples(expr, box, rng, count=8):
    for point in points_of(box, rng, count):
        try:
            yield point, value_at(expr, point)
        except Unclear:
            continue

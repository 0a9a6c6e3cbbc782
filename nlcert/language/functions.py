"""The functions of one argument, each with its domain, enclosure, series and derivative."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from math import factorial

import gmpy2
from gmpy2 import mpq

from .expr import Expr, bit_size, node
from .interval import (
    INF,
    NONNEGATIVE,
    POSITIVE,
    REALS,
    UNIT,
    End,
    Interval,
    directed,
    finite,
    from_mpfr,
    hull,
    to_mpfr,
)

MAX_ANGLE_BITS = 32_768


def _value(name: str, end: End, bits: int, up: bool, argument_up: bool) -> End:
    """MPFR's function `name`, correctly rounded one way, of an argument rounded a chosen way."""
    result = getattr(directed(bits, up), name)(to_mpfr(end, bits, argument_up))
    return from_mpfr(result, bits, up)


def _increasing(name: str, x: Interval, bits: int) -> Interval:
    lo, hi = _value(name, x.lo, bits, False, False), _value(name, x.hi, bits, True, True)
    return Interval(lo, hi, x.lo_open, x.hi_open)


@lru_cache(maxsize=64)
def pi(bits: int) -> Interval:
    return Interval(mpq(directed(bits, False).const_pi()), mpq(directed(bits, True).const_pi()))


def _cycle(derivatives: list[Interval], order: int) -> list[Interval]:
    return [derivatives[k % len(derivatives)] / factorial(k) for k in range(order + 1)]


def _integrated(value: Interval, slopes: list[Interval]) -> list[Interval]:
    return [value] + [slope / (k + 1) for k, slope in enumerate(slopes)]


class Function:
    """Continuous on `domain`, and analytic inside it unless it says otherwise."""

    name: str
    domain = REALS

    def defined(self, x: Interval, bits: int) -> bool:
        """Whether the function is certainly defined at every point of `x`."""
        return x.within(self.domain)

    def enclose(self, x: Interval, bits: int) -> Interval:
        """Contain f(t) for every t in `x`, a nonempty part of `domain`. By default f increases."""
        return _increasing(self.name, x, bits)

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        """Entry k contains f^(k)(t)/k! for every t in `x`, a closed part of `domain`.

        The last entry is unbounded unless f has that many continuous derivatives on `x`.
        """
        raise NotImplementedError

    def derivative(self, x: Expr) -> Expr:
        """f'(x). Where this and f(x) are both defined, f is differentiable."""
        raise NotImplementedError


@dataclass(frozen=True)
class Power(Function):
    """x^exponent, for a rational exponent that is not an integer."""

    exponent: mpq
    name = "pow"

    @property
    def domain(self) -> Interval:  # type: ignore[override]
        return NONNEGATIVE if self.exponent > 0 else POSITIVE

    def enclose(self, x: Interval, bits: int) -> Interval:
        if self.exponent < 0:
            return Power(-self.exponent).enclose(x, bits).reciprocal()
        lo, hi = self._at(x.lo, bits).lo, self._at(x.hi, bits).hi
        return Interval(lo, hi, x.lo_open, x.hi_open)

    def _at(self, t: End, bits: int) -> Interval:
        if t == 0 or t == INF:
            return Interval(t, t)
        top, bottom = int(self.exponent.numerator), int(self.exponent.denominator)
        if bottom <= bit_size(t):
            (a, a_exact), (b, b_exact) = (gmpy2.iroot(n, bottom) for n in t.as_integer_ratio())
            if a_exact and b_exact:
                return Interval.point(mpq(a, b)).power(top, bits)
        if bottom == 2:
            return _increasing("sqrt", Interval(t, t), bits).power(top, bits)
        return _increasing("exp", _increasing("log", Interval(t, t), bits) * self.exponent, bits)

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        terms, binomial = [self.enclose(x, bits)], mpq(1)
        for k in range(1, order + 1):
            binomial *= (self.exponent - k + 1) / k
            smooth = x.lo > 0 or self.exponent > k
            terms.append(Power(self.exponent - k).enclose(x, bits) * binomial if smooth else REALS)
        return terms

    def derivative(self, x: Expr) -> Expr:
        return node("mul", x ** (self.exponent - 1), self.exponent)


class Sqrt(Power):
    name = "sqrt"

    def derivative(self, x: Expr) -> Expr:
        return 1 / (2 * node("sqrt", x))


class Abs(Function):
    """Not differentiable at 0."""

    name = "abs"

    def enclose(self, x: Interval, bits: int) -> Interval:
        return abs(x)

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        if x.lo <= 0 <= x.hi:
            return [abs(x)] + [REALS] * order
        terms = [abs(x), Interval.point(1 if x.lo > 0 else -1)] + [Interval.point(0)] * order
        return terms[: order + 1]

    def derivative(self, x: Expr) -> Expr:
        return x / node("abs", x)


class Exp(Function):
    name = "exp"

    def enclose(self, x: Interval, bits: int) -> Interval:
        return _increasing("exp", x, bits) & POSITIVE

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        return _cycle([self.enclose(x, bits)], order)

    def derivative(self, x: Expr) -> Expr:
        return node("exp", x)


class Log(Function):
    name = "log"
    domain = POSITIVE

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        slopes = [x.power(-k - 1, bits) * (-1) ** k for k in range(order)]
        return _integrated(self.enclose(x, bits), slopes)

    def derivative(self, x: Expr) -> Expr:
        return 1 / x


class Sin(Function):
    name = "sin"
    peak = mpq(1, 2)  # the value at (peak + k)*pi is (-1)^k

    def enclose(self, x: Interval, bits: int) -> Interval:
        if not x.bounded or x.hi - x.lo > 7:
            return UNIT
        whole_bits = int(abs(x.lo)).bit_length()
        if whole_bits > MAX_ANGLE_BITS:
            return UNIT
        bits += whole_bits
        lo, hi = mpq(to_mpfr(x.lo, bits, False)), mpq(to_mpfr(x.hi, bits, True))
        ends = [
            (_value(self.name, end, bits, up, up), is_open)
            for end, is_open in ((lo, x.lo_open), (hi, x.hi_open))
            for up in (False, True)
        ]
        turns = Interval(lo, hi) / pi(bits) - self.peak
        first, last = -(-turns.lo // 1), turns.hi // 1
        # Between extrema the function is strictly monotone, and one at an end is counted already.
        extrema = [k for k in range(first, last + 1) if k + self.peak != 0 or lo < 0 < hi]
        return hull(ends + [(mpq(-1 if k % 2 else 1), False) for k in extrema])

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        sin, cos = Sin().enclose(x, bits), Cos().enclose(x, bits)
        return _cycle([sin, cos, -sin, -cos] if self.peak else [cos, -sin, -cos, sin], order)

    def derivative(self, x: Expr) -> Expr:
        return node("cos", x)


class Cos(Sin):
    name = "cos"
    peak = mpq(0)

    def derivative(self, x: Expr) -> Expr:
        return -node("sin", x)


class Tanh(Function):
    name = "tanh"
    sign = -1  # f' = 1 + sign*f^2

    def enclose(self, x: Interval, bits: int) -> Interval:
        return _increasing("tanh", x, bits) & Interval(mpq(-1), mpq(1), True, True)

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        terms = [self.enclose(x, bits)]
        for k in range(order):
            square = terms[k // 2].power(2, bits) if k % 2 == 0 else Interval.point(0)
            for i in range((k + 1) // 2):
                square += terms[i] * terms[k - i] * 2
            terms.append(((square * self.sign + int(k == 0)) / (k + 1)).shortened(bits))
        return terms if terms[0].bounded else [REALS] * (order + 1)

    def derivative(self, x: Expr) -> Expr:
        return 1 + self.sign * node(self.name, x) ** 2


class Tan(Tanh):
    """Undefined at the zeros of the cosine, and increasing between them."""

    name = "tan"
    sign = 1

    def defined(self, x: Interval, bits: int) -> bool:
        return Cos().enclose(x, bits).nonzero

    def enclose(self, x: Interval, bits: int) -> Interval:
        if not self.defined(x, bits):
            return REALS
        lo, hi = (
            Sin().enclose(end, bits) / Cos().enclose(end, bits)
            for end in (Interval.point(x.lo), Interval.point(x.hi))
        )
        return Interval(lo.lo, hi.hi, x.lo_open, x.hi_open)


class Sinh(Function):
    name = "sinh"

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        return _cycle([self.enclose(x, bits), Cosh().enclose(x, bits)], order)

    def derivative(self, x: Expr) -> Expr:
        return node("cosh", x)


class Cosh(Function):
    name = "cosh"

    def enclose(self, x: Interval, bits: int) -> Interval:
        return _increasing("cosh", abs(x), bits)

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        return _cycle([self.enclose(x, bits), Sinh().enclose(x, bits)], order)

    def derivative(self, x: Expr) -> Expr:
        return node("sinh", x)


class Asin(Function):
    name = "asin"
    domain = UNIT

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        if x.lo <= -1 or x.hi >= 1:
            return [self.enclose(x, bits)] + [REALS] * order
        # g = asin' satisfies (1 - x^2) g' = x g.
        gap = -x.power(2, bits) + 1
        slopes = [Interval.point(0), Power(mpq(-1, 2)).enclose(gap, bits)]
        for k in range(order - 1):
            step = (x * slopes[-1] * (2 * k + 1) + slopes[-2] * k) / gap / (k + 1)
            slopes.append(step.shortened(bits))
        return _integrated(self.enclose(x, bits), slopes[1 : order + 1])

    def derivative(self, x: Expr) -> Expr:
        return 1 / node("sqrt", 1 - x**2)


class Acos(Function):
    name = "acos"
    domain = UNIT

    def enclose(self, x: Interval, bits: int) -> Interval:
        lo, hi = _value("acos", x.hi, bits, False, True), _value("acos", x.lo, bits, True, False)
        return Interval(lo, hi, x.hi_open, x.lo_open)

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        return [self.enclose(x, bits)] + [-term for term in Asin().series(x, order, bits)[1:]]

    def derivative(self, x: Expr) -> Expr:
        return -Asin().derivative(x)


class Atan(Function):
    name = "atan"

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        # g = atan' satisfies (1 + x^2) g = 1.
        slopes = [Interval.point(0), (x.power(2, bits) + 1).reciprocal()]
        for _ in range(order - 1):
            slopes.append((-(x * slopes[-1] * 2 + slopes[-2]) * slopes[1]).shortened(bits))
        return _integrated(self.enclose(x, bits), slopes[1 : order + 1])

    def derivative(self, x: Expr) -> Expr:
        return 1 / (1 + x**2)


class Matan(Function):
    """The integral of 1/(1 + x t^2) over t in [0, 1].

    Its k-th Taylor coefficient is (-1)^k times the integral of t^2k/(1 + x t^2)^(k+1), which
    decreases in x. So the two ends of an interval enclose every coefficient.
    """

    name = "matan"
    domain = Interval(mpq(-1), INF, True, True)

    def enclose(self, x: Interval, bits: int) -> Interval:
        return self.series(x, 0, bits)[0] & POSITIVE

    def series(self, x: Interval, order: int, bits: int) -> list[Interval]:
        grid = 2**bits  # keeps the ends away from 0, where the recurrence loses digits
        lo = mpq(x.lo * grid // 1, grid)
        hi = -mpq(-x.hi * grid // 1, grid) if finite(x.hi) else INF
        if lo <= -1:
            return [REALS] * (order + 1)
        left, right = self._at(lo, order, bits), self._at(hi, order, bits)
        return [a | b for a, b in zip(left, right, strict=True)]

    def _at(self, t: End, order: int, bits: int) -> list[Interval]:
        if t == 0 or t == INF:
            return [Interval.point(mpq((-1) ** k * (t == 0), 2 * k + 1)) for k in range(order + 1)]
        work = bits + (order + 1) * (int(1 / abs(t)).bit_length() + 1)
        root = _increasing("sqrt", Interval.point(abs(t)), work)
        terms = [_increasing("atan" if t > 0 else "atanh", root, work) / root]
        for k in range(order):  # from 2 x f' + f = 1/(1 + x)
            step = (terms[k] * -(2 * k + 1) + (-1) ** k / (1 + t) ** (k + 1)) / (2 * t * (k + 1))
            terms.append(step.shortened(work))
        return terms

    def derivative(self, x: Expr) -> Expr:
        return (1 / (1 + x) - node("matan", x)) / (2 * x)


FUNCTIONS: dict[str, Function] = {
    function.name: function
    for function in (
        *(Sqrt(mpq(1, 2)), Abs(), Exp(), Log(), Sin(), Cos(), Tan()),
        *(Asin(), Acos(), Atan(), Sinh(), Cosh(), Tanh(), Matan()),
    )
}


def function_of(expr: Expr) -> Function | None:
    """The function of one argument that `expr` applies to `expr.args[0]`, if there is one."""
    if expr.op == "pow" and expr.args[1].op == "const" and expr.args[1].value.denominator != 1:
        return Power(expr.args[1].value)
    return FUNCTIONS.get(expr.op)


def atan2(y: Interval, x: Interval, bits: int) -> Interval:
    """Contain the angle in (-pi, pi] of every point of the rectangle but the origin."""
    # Off the cut, the angles of a rectangle lie between those of its corners.
    corners = [
        (b, a)
        for b in (to_mpfr(y.lo, bits, False), to_mpfr(y.hi, bits, True))
        for a in (to_mpfr(x.lo, bits, False), to_mpfr(x.hi, bits, True))
        if a or b
    ]
    if not corners or (x.lo < 0 and y.lo < 0 <= y.hi):
        return pi(bits) | -pi(bits)
    return hull(
        (from_mpfr(directed(bits, up).atan2(b, a), bits, up), False)
        for b, a in corners
        for up in (False, True)
    )

"""Intervals, functions and interval evaluation contain the truth, at low precisions too."""

import operator
import random

import mpmath
import pytest
from gmpy2 import mpq
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pointwise import ORACLE_BITS, SLACK, boxes, exact, expressions, function, real, samples

from nlcert.kernel.goal import Goal, Literal
from nlcert.kernel.ranges import Ranges
from nlcert.language.evaluate import Evaluator, Truth
from nlcert.language.expr import node, var
from nlcert.language.functions import FUNCTIONS, Power, atan2
from nlcert.language.interval import INF, REALS, Interval
from nlcert.language.parser import parse

ALL = [*FUNCTIONS.values(), *(Power(mpq(p)) for p in ("1/3", "-1/2", "5/2", "19/10"))]
numbers = st.one_of(
    st.fractions(-1, 1, max_denominator=10**6), st.fractions(-30, 30, max_denominator=10**6)
).map(mpq)
bits = st.integers(2, 200)


def oracle(f):
    if f.name == "pow":
        return lambda t: t ** real(f.exponent)
    return function(f.name)


def holds(interval, value):
    slack = SLACK * (1 + abs(value))
    return interval.lo - slack <= value <= interval.hi + slack


def inside(interval, value):
    return Interval.point(value).within(interval)


@pytest.mark.parametrize("f", ALL, ids=lambda f: f.name)
@settings(max_examples=60)
@given(st.lists(numbers, min_size=3, max_size=3), bits)
def test_an_enclosure_contains_the_value(f, points, bits):
    points = [t if inside(f.domain, t) else 1 / (1 + abs(t)) for t in points]
    found = f.enclose(Interval(min(points), max(points)), bits)
    with mpmath.workprec(ORACLE_BITS):
        assert all(holds(found, exact(oracle(f)(real(t)))) for t in points)


@pytest.mark.parametrize("f", ALL, ids=lambda f: f.name)
@settings(max_examples=12)
@given(numbers, st.sampled_from([0, mpq(1, 1000), mpq(1, 5), 2]), st.integers(8, 100))
def test_a_series_contains_the_taylor_coefficients(f, start, width, bits):
    span = Interval(start, start + width)
    if not span.within(f.domain):
        span = Interval(1 / (2 + abs(start)), 1 / (2 + abs(start)) + mpq(width) / 5)
    terms = f.series(span, 4, bits)
    assume(terms[-1].bounded)
    for t in {span.lo, span.middle, span.hi}:
        with mpmath.workprec(200):
            truth = [exact(c) for c in mpmath.taylor(oracle(f), real(t), 4, chop=False)]
        for term, c in zip(terms, truth, strict=True):
            slack = (1 + abs(c)) / mpq(2) ** 150
            assert term.lo - slack <= c <= term.hi + slack


@pytest.mark.parametrize("f", ALL, ids=lambda f: f.name)
def test_a_point_is_enclosed_tightly_and_the_derivative_agrees_with_the_series(f):
    at = Interval.point(mpq(2, 5))
    terms = f.series(at, 3, 100)
    assert all(term.hi - term.lo < mpq(1, 2**80) for term in terms)
    slope = Evaluator({"x": at}, 100).range(f.derivative(var("x")))
    assert slope.hi - slope.lo < mpq(1, 2**80)
    assert not (slope & terms[1]).empty


@given(st.lists(st.integers(-3, 3), min_size=6, max_size=6), bits)
def test_atan2_contains_the_angle_on_axes_and_cut(ends, bits):
    ys, xs = [mpq(e, 3) for e in ends[:3]], [mpq(e, 7) for e in ends[3:]]
    found = atan2(Interval(min(ys), max(ys)), Interval(min(xs), max(xs)), bits)
    with mpmath.workprec(ORACLE_BITS):
        for y in ys:
            for x in xs:
                assert (x == y == 0) or holds(found, exact(mpmath.atan2(real(y), real(x))))


@st.composite
def interval_and_member(draw):
    lo, member, hi = sorted(mpq(draw(st.integers(-3, 3)), 2) for _ in range(3))
    lo_open, hi_open = lo < member and draw(st.booleans()), member < hi and draw(st.booleans())
    lo = -INF if lo_open and draw(st.booleans()) else lo
    hi = INF if hi_open and draw(st.booleans()) else hi
    return Interval(lo, hi, lo_open, hi_open), member


@settings(max_examples=600)
@given(interval_and_member(), interval_and_member(), st.integers(-3, 4))
def test_arithmetic_respects_open_and_infinite_ends(first, second, exponent):
    (a, s), (b, t) = first, second
    for op in (operator.add, operator.sub, operator.mul):
        assert inside(op(a, b), op(s, t))
    assert t == 0 or inside(a / b, s / t)
    assert inside(abs(a), abs(s))
    assert inside(a | b, s)
    assert inside(a & b, s) == inside(b, s)
    assert (s == 0 and exponent < 0) or inside(a.power(exponent, 20), s**exponent)
    ranges = Evaluator({"x": a, "y": b})
    assert inside(ranges.range(node("min", var("x"), var("y"))), min(s, t))
    assert inside(ranges.range(node("max", var("x"), var("y"))), max(s, t))


def check_values(ranges, expr, value):
    if value is None:
        assert not ranges.defined(expr)
    else:
        assert not ranges.undefined(expr)
        assert holds(ranges.range(expr), value)


@settings(max_examples=500)
@given(expressions, boxes, st.integers(16, 80))
def test_evaluation_contains_every_value_and_misses_no_undefined_point(expr, box, bits):
    ranges = Evaluator(box, bits)
    for _, value in samples(expr, box, random.Random(0)):
        check_values(ranges, expr, value)


@settings(max_examples=300)
@given(expressions, expressions, boxes, st.booleans())
def test_ranges_hold_at_every_point_that_satisfies_the_hypotheses(guard, other, box, sure):
    expr = node("sqrt", 2 * guard + 1) + other
    ranges = Ranges(Goal(box, (Literal(guard, ">", sure),)))
    for point, guard_value in samples(guard, box, random.Random(0)):
        if guard_value > SLACK if guard_value is not None else not sure:
            assert not ranges.contradictory
            spot = {name: Interval.point(value) for name, value in point.items()}
            for _, value in samples(expr, spot, random.Random(0), 1):
                check_values(ranges, expr, value)


T, F, U = Truth.TRUE, Truth.FALSE, Truth.UNDEFINED


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("x >= 0", T),
        ("x > 0", T | F),
        ("x != 2", T),
        ("1/x > 0", T | U),
        ("0*log(x - 3) < 1", U),
        ("not sqrt(-1) > 0", U),
        ("sqrt(-1) > 0 or x < 2", T),
        ("sqrt(-1) > 0 or x > 2", U),
        ("sqrt(-1) > 0 and x > 2", F),
        ("if(x < 2, 1, 1/0) == 1", T),
        ("if(1/0 > 0, 1, 1) == 1", U),
        ("x^0 == 1", T),
        ("x^x <= 1", T),
        ("(x - 2)^0.5 >= 0", U),
        ("(-2)^(x + 2) > -100", T | F | U),
        ("atan2(0, 0) < 4", U),
        ("atan2(x, -1) > 2", T),
        ("sqrt(1/9) == 1/3", T),
        ("exp(-1e30) > 0", T),
        ("exp(1e30*x) >= 1", T),
        ("sin(10^22) < -0.85", T),
    ],
)
def test_truth_on_the_unit_interval(formula, truth):
    assert Evaluator({"x": Interval(mpq(0), mpq(1))}).truth(parse(formula, ["x"])) == truth


def test_tangent_is_unbounded_across_a_pole():
    assert FUNCTIONS["tan"].enclose(Interval(mpq(1), mpq(2)), 53) == REALS
    assert not FUNCTIONS["tan"].defined(Interval(mpq(1), mpq(2)), 53)

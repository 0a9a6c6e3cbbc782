"""Floating-point values and gradients against the oracle, and the choice of simple numbers."""

import math
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st
from pointwise import NAMES, Unclear, dyadics, expressions, rationals, value_at

from nlcert.language.expr import UNARY
from nlcert.language.parser import parse
from nlcert.search.numeric import Program
from nlcert.search.points.rounding import closed_form, shortest_decimal, simplest


def program(*texts):
    return Program([parse(text, NAMES) for text in texts], NAMES)


@settings(max_examples=200)
@given(expressions, st.tuples(dyadics, dyadics, dyadics))
def test_values_agree_with_the_oracle(expr, point):
    try:
        expected = value_at(expr, dict(zip(NAMES, point)))
    except Unclear:
        return
    [[found]] = Program([expr], NAMES).values(np.array(point, dtype=object)[:, None], 700)
    if expected is None:
        assert found != found
    else:
        assert abs(mpq(found) - expected) <= mpq(1, 10**40)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x*y)" for name in UNARY),
        *("x^3/y - z^2", "x^y", "x*y*z*x*2", "atan2(x, -y)", "min(x, y) + max(x*z, y)"),
        *("if(x < y and not z > 9, x*z, log(-x))", "matan(-x*y)", "matan(x*1e-9)*1e9 - 1e9"),
    ],
)
@pytest.mark.parametrize("bits", [None, 100])
def test_gradients_agree_with_differences(text, bits):
    point, step = np.array([mpq(3, 8), mpq(5, 4), mpq(2)]), mpq(1, 2**60)
    compiled = program(text)
    table = compiled.values(
        np.column_stack([point, point[:, None] + np.eye(3, dtype=int) * step]), 300
    )
    expected = [float((mpq(value) - mpq(table[0, 0])) / step) for value in table[0, 1:]]
    slopes = compiled.jacobian(point if bits else point.astype(float), bits)[1]
    assert slopes[0].astype(float) == pytest.approx(expected, rel=1e-8)


def test_undefined_values_are_nan_in_doubles():
    texts = (
        "1/x",
        "log(x)",
        "x^-1",
        "atan2(x, x)",
        "sqrt(x - 1)^0",
        "min(1, 1/x)",
        "if(1/x > 0, 1, 1)",
    )
    assert np.isnan(program(*texts).values(np.zeros((3, 1)))).all()
    defined = program("x^0", "atan2(-x, -1)", "matan(x)", "if(1/x > 0 or x == 0, 2, 1/x)")
    assert defined.values(np.zeros((3, 1)))[:, 0].tolist() == [1, math.pi, 1, 2]


@given(rationals, st.fractions(0, 1, max_denominator=5000))
def test_simple_numbers_lie_in_their_interval(lo, width):
    hi = lo + mpq(width)
    fraction = simplest(lo, hi)
    assert lo <= fraction <= hi
    assert all(math.ceil(lo * d) > hi * d for d in range(1, fraction.denominator))
    decimal = shortest_decimal(lo, hi)
    assert lo <= decimal <= hi
    assert not width or Fraction(10**4, int(decimal.denominator)).denominator == 1


@pytest.mark.parametrize("text", ["2*pi/3", "-sqrt(7/2)", "log(3)", "exp(-1)", "(1 + sqrt(5))/2"])
def test_closed_forms_are_recognised(text):
    value = value_at(parse(text, ()), {})
    assert abs(value_at(closed_form(value, 128), {}) - value) < mpq(1, 2**400)
    assert closed_form(value + mpq(1, 10**25), 128) is None

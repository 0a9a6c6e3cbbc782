"""SymPy objects and Python numbers as problem text."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from gmpy2 import mpq

from nlcert.formats.sympy_input import to_end, to_text
from nlcert.language.errors import InputError
from nlcert.language.evaluate import Evaluator
from nlcert.language.interval import Interval
from nlcert.language.parser import parse

x, y = sp.symbols("x y")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.1, "1/10"),
        (0.1 + 0.2, "0.30000000000000004"),
        (sp.Float(0.1 + 0.2), "0.30000000000000004"),
        (sp.Float("0.1234567890123456789012345"), "0.1234567890123456789012345"),
        (-1e-300, "-1e-300"),
        (np.float32(0.1), "1/10"),
        (np.array(0.1), "1/10"),
        (np.int64(-3), "-3"),
        (Fraction(-1, 3), "-1/3"),
        (Decimal("1.10E+3"), "1100"),
        (0.1 * x, "1/10*x"),
        (-x / y**2, "-(x/y^2)"),
        (1 / sp.sqrt(x), "1/sqrt(x)"),
        (sp.Eq(x, sp.pi), "x == pi"),
        (sp.Implies(x > 0, sp.Ne(y, 0)), "not x > 0 or y != 0"),
        (sp.Piecewise((x, x > 0), (y, True)), "if(x > 0, x, y)"),
        (sp.Piecewise((x, x > 0)), "if(x > 0, x, 0/0)"),
    ],
)
def test_translation(value, text):
    assert parse(to_text(value), "xy") is parse(text, "xy")


@pytest.mark.parametrize(
    "expr",
    [
        *(f(x) for f in (sp.cot, sp.sec, sp.csc, sp.coth, sp.sech, sp.csch, sp.asinh, sp.atanh)),
        *(f(y) for f in (sp.sinc, sp.sign, sp.Heaviside, sp.Abs, sp.exp, sp.asinh)),
        sp.acosh(x + 1) + sp.E * sp.GoldenRatio,
        sp.atan2(x, y) - sp.Max(x, y, 0) * sp.Min(x, y),
        x ** sp.Rational(-2, 3) * -3 / (2 * y) + x**y + sp.log(x, 3, evaluate=False),
    ],
)
def test_values_agree_with_sympy(expr):
    box = {"x": Interval.point(mpq(1, 3)), "y": Interval.point(mpq(-7, 5))}
    found = Evaluator(box).range(parse(to_text(expr), "xy"))
    expected = float(expr.subs({x: sp.Rational(1, 3), y: sp.Rational(-7, 5)}))
    assert float(found.lo) == pytest.approx(expected) == float(found.hi)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (sp.gamma(x), "'gamma' is not supported"),
        (sp.Function("sin")(x), "'sin' is not supported"),
        (sp.I * x, "ImaginaryUnit"),
        (x + sp.Symbol("x", positive=True), "two symbols"),
        (x == y, "sympy.Eq"),
        (float("nan"), "not a real number"),
        (1j, "complex"),
    ],
)
def test_refusals(value, words):
    with pytest.raises(InputError, match=words):
        to_text(value)


def test_a_symbols_name_stays_a_name():
    for name in ("pi", "x + 1", "x` + `y"):
        with pytest.raises(InputError):
            parse(to_text(sp.Symbol(name)), "xy")


def test_infinite_ends():
    assert [to_end(end, True) for end in (None, np.inf, sp.oo, 2)] == [None, None, None, "2"]
    assert to_end(-sp.oo, False) is None
    with pytest.raises(InputError, match="wrong side"):
        to_end(np.inf, False)

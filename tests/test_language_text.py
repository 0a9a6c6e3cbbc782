"""Expressions and formulas: what a text means, what is refused, and printing."""

import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st
from language_cases import COORDINATES, FORMULAS, infix, value

from nlcert.language.errors import InputError
from nlcert.language.evaluate import Evaluator, Truth
from nlcert.language.expr import PI, const, node, var
from nlcert.language.interval import Interval
from nlcert.language.parser import parse
from nlcert.language.printer import show, show_number

x, y = var("x"), var("y")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("x^y^2", x ** (y**2)),
        ("2**-x*y", const(2) ** -x * y),
        ("x/y/2", x / y / 2),
        ("x/2*y", x / 2 * y),
        ("x - y - 1", node("add", x, -y, -1)),
        ("0.1 + .2 + 3. + 1e-2 + 007", const(mpq(1031, 100))),
        ("0^0", const(1)),
        ("0 <= x < y", node("and", node("<=", 0, x), node("<", x, y))),
        ("min(x, y, 1, pi)", node("min", node("min", x, y), node("min", 1, PI))),
        ("if(x == 0, 1, y/x)", node("if", node("==", x, 0), 1, y / x)),
        (
            "not x < 0 and y < 0 or x > 1",
            node("or", node("and", node("not", node("<", x, 0)), node("<", y, 0)), node(">", x, 1)),
        ),
    ],
)
def test_meaning(text, expected):
    assert parse(text, "xy") is expected


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("x² \u2212 2·x \u00d7 y ≤ π", "x^2 - 2*x*y <= pi"),
        ("√x ≥ √(x + 1)/2 ≠ √2*y", "sqrt(x) >= sqrt(x + 1)/2 != sqrt(2)*y"),
        ("-x⁻¹² + 2^x³", "-x^-12 + 2^x^3"),
        ("ln(x) + arctan(y) + arcsin(x)", "log(x) + atan(y) + asin(x)"),
        ("x\u00a0+\r\n\t1e\u22123", "x + 0.001"),
        ("¬x < 0 \u2227 y < 0", "not x < 0 and y < 0"),
    ],
)
def test_typed_symbols(typed, clean):
    assert parse(typed, "xy") is parse(clean, "xy")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2x", "2*x"),
        ("2π", "2*x"),
        ("(x)(y)", "operator is missing"),
        ("x(y)", "not a function"),
        ("xy", "between x and y"),
        ("x < 1,5", "1.5"),
        ("sqrt(1,5)", "1.5"),
        ("max(x, 1,5)", "ambiguous"),
        ("x = 1", "=="),
        ("X", "did you mean 'x'"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("e^x", "exp(1)"),
        ("sin x", "sin(...)"),
        ("√x^2", "add brackets"),
        ("x²^3", "add brackets"),
        ("(x", "ends early"),
        ("", "ends early"),
        ("x\u200b", "zero width space"),
        ("(x < 1) + 1", "formula and a value"),
        ("x and y", "formula and a value"),
        ("__import__('os')", "unexpected"),
    ],
)
def test_slips_are_named(text, words):
    with pytest.raises(InputError) as caught:
        parse(text, "xy")
    assert words in str(caught.value)


@given(FORMULAS, COORDINATES, COORDINATES)
def test_parsed_formulas_agree_with_the_oracle(tree, a, b):
    box = {"x": Interval.point(mpq(a)), "y": Interval.point(mpq(b))}
    expected = {True: Truth.TRUE, False: Truth.FALSE, None: Truth.UNDEFINED}
    found = Evaluator(box, 1000).truth(parse(infix(tree), "xy"))
    assert found == expected[value(tree, {"x": a, "y": b})]


@given(FORMULAS)
def test_printing_parses_back(tree):
    expr = parse(infix(tree), "xy")
    assert parse(show(expr), "xy") is expr


@given(st.integers(-(10**9), 10**9), st.integers(0, 30), st.integers(0, 30), st.integers(1, 3))
def test_numbers_print_exactly(top, twos, fives, rest):
    number = mpq(top, 2**twos * 5**fives * rest)
    assert parse(show_number(number)).value == number


def test_deep_expressions_print_and_parse():
    expr = x
    for _ in range(450):
        expr = 1 + x * expr
    assert parse(show(expr), "x") is expr


def test_a_limit_stops_exponential_text():
    expr = x
    for _ in range(200):
        expr = node("sin", expr) + expr
    assert len(show(expr, 80)) == 80

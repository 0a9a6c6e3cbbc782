"""Taylor models contain the truth, and the search foresees them."""

import random
from math import prod

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st
from pointwise import SLACK, boxes, expressions, samples
from scipy.optimize import linprog

from nlcert.kernel.basis import basis_of
from nlcert.kernel.enclose import compiled, models
from nlcert.kernel.goal import Goal, Literal
from nlcert.kernel.model import Arithmetic
from nlcert.language.errors import Rejected
from nlcert.language.expr import UNARY
from nlcert.language.interval import Interval
from nlcert.language.parser import parse
from nlcert.search.enclosures.explorer import Explorer
from nlcert.search.enclosures.judge import BITS
from nlcert.search.enclosures.weights import best_weights


def evaluate(basis, coefficients, u):
    return sum(
        c * prod(u[v] for v in m) for c, m in zip(coefficients, basis.monomials, strict=True)
    )


def check_model(expr, box, degree, bits, count=8):
    """Returns whether the kernel gave a model."""
    try:
        ((model, total),) = models(compiled(Goal(box), (expr,), bits), box, degree)
    except Rejected:
        return False
    one = 1 << bits
    for point, value in samples(expr, box, random.Random(degree), count):
        if value is None:
            assert not total
            continue
        u = []
        for name in model.variables:
            lo, hi = Arithmetic(degree, bits).scaled(box[name])
            centre = (lo + hi) >> 1
            u.append((point[name] * one - centre) / (hi - centre))
        slack = SLACK * one * (1 + abs(value))
        assert (
            abs(value * one - evaluate(model.basis, model.coefficients, u)) <= model.error + slack
        )
        assert model.span[0] - slack <= value * one <= model.span[1] + slack
    return True


@settings(max_examples=900)
@given(expressions, boxes, st.integers(1, 6), st.sampled_from([16, 24, 58, 128]))
def test_a_model_contains_every_value(expr, box, degree, bits):
    check_model(expr, box, degree, bits)


CURVED = [f"{name}(x*y/3 - x/5)" for name in UNARY] + [
    "atan2(y - 1, x - 1)",
    "atan2(y - 1, -x)",
    "atan2(x*y - 1, -x - y)",
    "atan(3*x - y^2)",
    "x/(x*y + 1)",
    "(x + y)^-2.5",
    "x^y",
    "(x - y)^9*pi",
    "sqrt(x*y - 1)*exp(x)",
    "max(x^2, y) - min(sin(x), y)",
]


@pytest.mark.parametrize("text", CURVED)
def test_each_operation_on_boxes_of_every_size(text):
    expr, rng, modelled = parse(text, ["x", "y"]), random.Random(text), 0
    for _ in range(30):
        starts = [mpq(rng.randrange(8, 100), 64) for _ in "xy"]
        box = {
            v: Interval(a, a + mpq(1, 2 ** rng.randrange(7)))
            for v, a in zip("xy", starts, strict=True)
        }
        modelled += check_model(expr, box, rng.randrange(1, 8), rng.choice([16, 20, 64]), 6)
    assert modelled >= 10


@pytest.mark.parametrize("text", ["sqrt(x + y)", "exp(x)/y", "atan2(x, y)", "matan(x*y)", "tan(x)"])
def test_the_error_falls_with_the_width_to_the_power_of_the_degree(text):
    def error(width):
        box = {v: Interval(mpq(1), 1 + width) for v in "xy"}
        return models(compiled(Goal(box), (parse(text, ["x", "y"]),), 100), box, 3)[0][0].error

    assert 0 < error(mpq(1, 200)) * 14 < error(mpq(1, 100))


coefficient_lists = st.lists(st.integers(-50, 50), min_size=20, max_size=20)
cube_points = st.lists(st.integers(-4, 4).map(lambda n: mpq(n, 4)), min_size=3, max_size=3)


@given(coefficient_lists, cube_points, st.integers(0, 2), st.integers(-300, 300))
def test_halves_faces_and_spans_of_a_polynomial(p, u, v, slope):
    basis = basis_of(3, 3)
    p[1 + v] = slope
    value = evaluate(basis, p, u)
    lo, hi = basis.span(p, sum(basis.norms(p)))
    assert lo <= value <= hi
    for half, side in zip(basis.halves(p, v), (-1, 1), strict=True):
        there = [(t + side) / 2 if i == v else t for i, t in enumerate(u)]
        assert evaluate(basis, half, u) == 8 * evaluate(basis, p, there)
    penalty = basis.to_face(p, v)
    assert value <= evaluate(basis, p, u) + penalty


@settings(max_examples=300)
@given(expressions, boxes)
def test_the_forecast_never_promises_more_than_the_kernel_keeps(expr, box):
    goal = Goal(box, (Literal(expr, "==", False),))
    explorer = Explorer(goal)
    judge = explorer.judge
    if not judge.rows:
        return
    centre, radius, blur = explorer._place(explorer.root)
    with np.errstate(all="ignore"):
        foreseen = judge.forecast(centre, radius + blur, judge.degree)
    if not foreseen.missing[0, 0]:
        promised = np.ldexp(foreseen.rows.errors[0, 0], foreseen.rows.exponents[0, 0])
        ((model, _),) = models(compiled(goal, (expr,), BITS), box, judge.degree)
        assert model.error / 2**BITS <= promised


def test_weights_agree_with_a_linear_programming_solver():
    rng = np.random.default_rng(1)
    levels, slopes = rng.normal(size=(40, 5)), rng.normal(size=(40, 5, 3))
    with np.errstate(all="ignore"):
        weights, points = best_weights(levels, slopes, np.zeros(40, int))
    for a, rows, w, u in zip(levels, slopes, weights, points, strict=True):
        matrix = np.c_[-rows, np.ones(5)]
        best = -linprog([0, 0, 0, -1], matrix, a, bounds=[(-1, 1)] * 3 + [(None, None)]).fun
        assert (a + rows @ u).min() == pytest.approx(best, abs=1e-7)
        assert w @ a + np.abs(w @ rows).sum() == pytest.approx(best, abs=1e-7)

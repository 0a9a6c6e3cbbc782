"""The four obligations of each atom of the library, against mpmath."""

import operator
import random
from dataclasses import replace

import mpmath as mp
import pytest
from convex_cases import document
from gmpy2 import mpq

from nlcert.convex.floats import Program
from nlcert.convex.solvers import Attempt, solve
from nlcert.kernel.convex.atoms import AFFINE, ATOMS, BY_SIGN, applications
from nlcert.kernel.convex.canonical import canonicalize
from nlcert.kernel.convex.signs import Signs
from nlcert.kernel.convex.stage import first_stage
from nlcert.language.expr import node, var
from nlcert.language.problem import read_problem

NAMES = ("a", "b", "c")
LOW, HIGH = "minimize", "maximize"


def symmetric(a, b, c):
    return mp.matrix([[a + 3, c], [c, b + 3]])


def least_eigenvalue(a, b, c):
    return mp.eigsy(symmetric(a, b, c), eigvals_only=True)[0]


# The atom, its sense, the arguments that must be positive, and the function as mpmath has it.
# A capital letter is an argument whose sign a constraint must state; -a one that is negative.
CASES = [
    ("abs(a)", LOW, "", lambda a, b, c: abs(a)),
    ("max(a, b, c)", LOW, "", max),
    ("min(a, b, c)", HIGH, "", min),
    ("exp(a)", LOW, "", lambda a, b, c: mp.exp(a)),
    ("2^a", LOW, "", lambda a, b, c: 2**a),
    ("cosh(a)", LOW, "", lambda a, b, c: mp.cosh(a)),
    ("log(a)", HIGH, "a", lambda a, b, c: mp.log(a)),
    ("log(2*exp(a) + exp(b) + 3)", LOW, "", lambda a, b, c: mp.log(2 * mp.e**a + mp.e**b + 3)),
    ("a^2", LOW, "", lambda a, b, c: a * a),
    ("a^6", LOW, "", lambda a, b, c: a**6),
    ("a^3", LOW, "A", lambda a, b, c: a**3),
    ("a^3", HIGH, "-a", lambda a, b, c: a**3),
    ("a^(7/5)", LOW, "a", lambda a, b, c: mp.root(a, 5) ** 7),
    ("a^(2/7)", HIGH, "a", lambda a, b, c: mp.root(a, 7) ** 2),
    ("a^(-3/2)", LOW, "a", lambda a, b, c: 1 / mp.sqrt(a) ** 3),
    ("sqrt(a)", HIGH, "a", lambda a, b, c: mp.sqrt(a)),
    ("3/a", LOW, "A", lambda a, b, c: 3 / a),
    ("1/a", HIGH, "-a", lambda a, b, c: 1 / a),
    ("1/a^2", LOW, "-a", lambda a, b, c: 1 / a**2),
    ("inv_pos(a)", LOW, "a", lambda a, b, c: 1 / a),
    ("sqrt(a*b)", HIGH, "AB", lambda a, b, c: mp.sqrt(a * b)),
    ("geo_mean([a, b, c])", HIGH, "abc", lambda a, b, c: mp.cbrt(a * b * c)),
    ("a^(1/3)*b^(1/4)", HIGH, "ab", lambda a, b, c: mp.cbrt(a) * mp.root(b, 4)),
    ("1/(a*b)", LOW, "AB", lambda a, b, c: 1 / (a * b)),
    ("a^2/b", LOW, "B", lambda a, b, c: a * a / b),
    ("a^4/(b*sqrt(c))", LOW, "Bc", lambda a, b, c: a**4 / b / mp.sqrt(c)),
    ("quad_over_lin([a, c], b)", LOW, "b", lambda a, b, c: (a * a + c * c) / b),
    ("norm2([a, b, c])", LOW, "", lambda a, b, c: mp.norm([a, b, c])),
    ("sqrt(2*a^2 + exp(b) + 3)", LOW, "", lambda a, b, c: mp.sqrt(2 * a * a + mp.exp(b) + 3)),
    ("pnorm([a, b], 3)", LOW, "", lambda a, b, c: mp.norm([a, b], 3)),
    ("(a^4 + b^4)^(1/4)", LOW, "", lambda a, b, c: mp.norm([a, b], 4)),
    ("(sqrt(a) + 2*sqrt(b))^2", HIGH, "ab", lambda a, b, c: (mp.sqrt(a) + 2 * mp.sqrt(b)) ** 2),
    ("pnorm([a, b], -1)", HIGH, "ab", lambda a, b, c: a * b / (a + b)),
    ("a*log(2*a)", LOW, "a", lambda a, b, c: a * mp.log(2 * a)),
    ("a*log(3*b/a)", HIGH, "Ab", lambda a, b, c: a * mp.log(3 * b / a)),
    ("entr(a)", HIGH, "a", lambda a, b, c: -a * mp.log(a)),
    ("kl_div(a, b)", LOW, "ab", lambda a, b, c: a * mp.log(a / b) - a + b),
    ("xexp(a)", LOW, "a", lambda a, b, c: a * mp.exp(a)),
    ("a*exp(a)", LOW, "A", lambda a, b, c: a * mp.exp(a)),
    ("b*exp(a/b/3)", LOW, "B", lambda a, b, c: b * mp.exp(a / b / 3)),
    ("huber(a, 3/4)", LOW, "", lambda a, b, c: a * a if abs(a) < 0.75 else 1.5 * abs(a) - 0.5625),
    ("a*a + a*b + b*(b - c) + c^2", LOW, "", lambda a, b, c: a * a + a * b + b * (b - c) + c * c),
    ("lambda_min([[a + 3, c], [c, b + 3]])", HIGH, "", least_eigenvalue),
    (
        "log_det([[a + 3, c/2], [c/2, b + 3]])",
        HIGH,
        "",
        lambda a, b, c: mp.log(mp.det(symmetric(a, b, c / 2))),
    ),
]
every_atom = pytest.mark.parametrize("case", CASES, ids=[f"{case[0]} {case[2]}" for case in CASES])


@pytest.fixture(autouse=True)
def high_precision():
    with mp.workdps(50):
        yield


def stage_of(text, sense, signs, _):
    stated = ["a < 0"] if signs == "-a" else [f"{n.lower()} > 0" for n in signs if n.isupper()]
    return first_stage(read_problem(document("a b c", stated, **{sense: text})))


def sample(signs, generator):
    def coordinate(name):
        size = mpq(generator.randint(30, 200), 100)
        return size if name in signs.lower() and signs != "-a" else size * generator.choice((1, -1))

    point = [coordinate(name) for name in NAMES]
    return [-abs(point[0]), *point[1:]] if signs == "-a" else point


def real(number):
    return mp.mpf(int(number.numerator)) / int(number.denominator)


def value_of(expr, point):
    op = expr.op
    if op in ("const", "var"):
        return real(expr.value) if op == "const" else point[expr]
    if op == "if":
        return value_of(expr.args[1 if value_of(expr.args[0], point) else 2], point)
    if op in ("det", "log_det", "lambda_min"):
        entries = [value_of(entry, point) for entry in expr.args[0].args]
        order = round(len(entries) ** 0.5)
        matrix = mp.matrix([entries[i : i + order] for i in range(0, order**2, order)])
        if op == "lambda_min":
            return mp.eigsy(matrix, eigvals_only=True)[0]
        return mp.det(matrix) if op == "det" else mp.log(mp.det(matrix))
    args = [value_of(arg, point) for arg in expr.args]
    whole = {"add": mp.fsum, "mul": mp.fprod, "and": all, "max": max, "min": min}
    named = {"div": "truediv", "==": "eq", ">=": "ge", "<=": "le"}.get(op, op)
    return (
        whole[op](args) if op in whole else (getattr(operator, named, 0) or getattr(mp, op))(*args)
    )


def depth_in(kind, v):
    """At least 0 exactly in the cone."""
    if kind == "zero":
        return -abs(v[0])
    if kind == "second_order":
        return v[0] - mp.norm(v[1:])
    if kind == "rotated":
        return min(v[0], v[1], 2 * v[0] * v[1] - v[2] ** 2)
    if kind == "exponential":
        return min(v[1], v[2] - v[1] * mp.exp(v[0] / v[1]))
    if kind == "semidefinite":
        order = range(int((2 * len(v)) ** 0.5))
        rows = [[v[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for j in order] for i in order]
        return mp.eigsy(mp.matrix(rows), eigvals_only=True)[0]
    return v[0]


def graph_at(stage, point):
    """The solver's status and optimum for the cones of the atom, with its arguments held fixed."""
    conic = canonicalize(stage)
    held = [node("==", var(name), value) for name, value in zip(NAMES, point, strict=True)]
    fixing = canonicalize(replace(stage, constraints=tuple(held), objective=var("a")))
    whole = replace(conic, cones=conic.cones + fixing.cones, rows=conic.rows + fixing.rows)
    program = Program.of(whole)
    solved = solve(program, Attempt("clarabel", 1e-9), 60)
    cost = program.cost @ solved.x + program.offset
    return solved.status, cost if stage.sense == LOW else -cost


@every_atom
def test_the_solution_is_feasible_and_gives_the_function(case):
    conic, generator = canonicalize(stage_of(*case)), random.Random(1)
    for _ in range(5):
        arguments = list(map(real, sample(case[2], generator)))
        point = dict(zip(map(var, NAMES), arguments, strict=True))
        for fresh, solution in conic.solutions.items():
            point[fresh] = value_of(solution(), point)
        for kind, entries in conic.cones:
            assert depth_in(kind, [value_of(entry, point) for entry in entries]) > -1e-40
        assert abs(value_of(conic.objective, point) - case[3](*arguments)) < 1e-40


@every_atom
def test_no_point_of_the_graph_is_better_than_the_function(case):
    generator = random.Random(2)
    for _ in range(3):
        point = sample(case[2], generator)
        status, optimum = graph_at(stage_of(*case), point)
        assert status == "optimal"
        assert optimum == pytest.approx(float(case[3](*map(real, point))), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("case", [case for case in CASES if case[2]], ids=lambda case: case[0])
def test_the_graph_implies_the_conditions(case):
    for name in case[2].lower().lstrip("-"):
        point = sample(case[2], random.Random(3))
        point[NAMES.index(name)] *= -1
        assert graph_at(stage_of(*case), point)[0] == "infeasible"


@every_atom
def test_monotonicity_is_as_stated(case):
    stage, generator = stage_of(*case), random.Random(4)
    signs = Signs(stage)
    parts = [part for part in signs.sums.terms(stage.objective) if part.args]
    for found in (found for part in parts for found in applications(part, signs)):
        assert found.curvature != AFFINE
        for argument in found.args if parts == [stage.objective] else ():
            if len(argument.expr.variables) != 1 or not argument.monotonicity:
                continue
            for _ in range(5):
                here = dict(
                    zip(map(var, NAMES), map(real, sample(case[2], generator)), strict=True)
                )
                moved = var(*argument.expr.variables)
                there = {**here, moved: here[moved] + mp.mpf("0.01")}
                before, after = (value_of(argument.expr, point) for point in (here, there))
                way = mp.sign(before) if argument.monotonicity == BY_SIGN else argument.monotonicity
                rise = case[3](*there.values()) - case[3](*here.values())
                assert rise / real(found.scale) * (after - before) * way >= 0


def test_the_cases_reach_every_atom():
    reached = set()
    for case in CASES:
        stage = stage_of(*case)
        for _, part, _ in canonicalize(stage).expanded:
            reached |= {finder for finder in ATOMS[part.op] if any(finder(part, Signs(stage)))}
    assert reached == {finder for finders in ATOMS.values() for finder in finders}

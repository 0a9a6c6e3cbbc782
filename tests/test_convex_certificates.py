"""Convex certificates that are wrong in one place are rejected, or say nothing false."""

import copy
import random
from functools import cache
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from convex_cases import certificate, document
from flint import fmpq, fmpq_mat
from gmpy2 import mpq

from nlcert.kernel.certificate import check
from nlcert.kernel.convex.duality import _inside
from nlcert.kernel.convex.enclosure import Enclosures
from nlcert.kernel.convex.linear import Solution
from nlcert.kernel.convex.matrices import as_squares, definite, pivots
from nlcert.language import jsontext
from nlcert.language.compact import matrix_function
from nlcert.language.errors import Rejected
from nlcert.language.expr import ONE, PI, const
from nlcert.language.interval import Interval


def dense_program():
    generator = np.random.default_rng(0)
    a, x = generator.standard_normal((16, 30)), cp.Variable(30)
    return cp.Problem(
        cp.Minimize(generator.uniform(1, 2, 30) @ x), [a @ x == a.sum(axis=1), x >= 0]
    )


PROBLEMS = {
    "linear": document("x y", ["x >= 1", "y >= x"], minimize="x + y"),
    "cones": document(
        "x y z",
        ["x + y + z == 1", "psd([[x + 2, y], [y, 1]])", "norm2([x, z]) <= 3"],
        minimize="exp(x) + y^2 - log(z)",
    ),
    "dense": dense_program(),
    "infeasible": document("x y", ["x > 0", "x + y <= 0", "y >= 0"], minimize="x"),
    "unbounded": document("x y", ["x == 2*y", "exp(x) <= 1"], minimize="x"),
    "claim": document("x y", ["x^2 + y^2 <= 2"], claim="x + y <= 2"),
}


@cache
def _made(name):
    return jsontext.dumps(certificate(PROBLEMS[name]))


def fresh(name):
    return jsontext.loads(_made(name))


def rejected(given, why):
    with pytest.raises(Rejected, match=why):
        check(given)


@pytest.mark.parametrize("name", ["linear", "cones", "dense"])
def test_a_perturbed_dual_point_is_rejected_unless_its_plan_repairs_it(name):
    truth, refusals = check(fresh(name)), 0
    count = len(fresh(name)["proof"]["dual"]["values"])
    for position, shift, repair in product(range(min(count, 8)), (1e-3, -1e-3), (True, False)):
        given = fresh(name)
        del given["proof"]["point"]
        if not repair:
            given["proof"]["dual"]["plan"] = []
        values = given["proof"]["dual"]["values"]
        values[position] = str(mpq(values[position]) + mpq(shift))
        try:
            assert check(given).lower <= truth.upper and repair
        except Rejected:
            refusals += 1
    assert refusals >= 2 * min(count, 8)


@pytest.mark.parametrize(
    ("kind", "dual", "inside", "outside"),
    [
        ("nonnegative", True, [0], [-1e-9]),
        ("second_order", True, [5, 3, -4], [5, 3, -4.001]),
        ("second_order", True, [0, 0, 0], [-5, 3, 4]),
        ("rotated", True, [1, 2, -2], [1, 2, 2.001]),
        ("rotated", True, [0, 2, 0], [-1, -2, 0]),
        ("exponential", False, [1, 1, 2.72], [1, 1, 2.71]),
        ("exponential", False, [-1, 0, 0], [1, 0, 9]),
        ("exponential", False, [0, 0, 1], [-1, -1, 1]),
        ("exponential", True, [-1, -1, 1], [-1, -1.001, 1]),
        ("exponential", True, [0, 1, 0], [0, -1, 1]),
        ("exponential", True, [-1, 9, 1e-4], [-1, 9, 0]),
        ("semidefinite", False, [1, 1, 1], [1, 1.001, 1]),
        ("semidefinite", True, [1, 2, 1], [1, 2.001, 1]),
        ("semidefinite", True, [0, 0, 1], [0, 1e-9, 1]),
    ],
)
def test_membership_of_each_cone(kind, dual, inside, outside):
    assert _inside(kind, [Interval.point(mpq(x)) for x in inside], dual)
    assert not _inside(kind, [Interval.point(mpq(x)) for x in outside], dual)
    both = [Interval(mpq(min(pair)), mpq(max(pair))) for pair in zip(inside, outside)]
    assert not _inside(kind, both, dual)


def test_free_variables_leave_no_room_for_a_residual():
    given = fresh("linear")
    given["proof"]["dual"] = {"values": [2, 1], "plan": []}
    ordered = given["proof"]["dual"]["values"]
    assert check(given).lower == 2
    ordered[0] = f"{2 * 10**30 + 1}/{10**30}"
    rejected(given, "does not hold exactly")


def settle(equations, plan, values=(0, 0)):
    solution = Solution("xy", list(map(mpq, values)))
    rows = [{k: mpq(w) if isinstance(w, int) else w for k, w in row.items()} for row in equations]
    solution.settle(rows, plan, lambda: None)
    return solution


SYSTEM = [{"x": 2, "y": 1, ONE: -1}, {"x": 1, "y": 3, ONE: -PI}]
BLOCK = {
    "equations": [0, 1],
    "unknowns": [0, 1],
    "inverse": [[600, -200], [-200, 400]],
    "diagonal": 256000,
}


def test_a_block_encloses_the_exact_solution():
    solution, pi = settle(SYSTEM, [BLOCK], (-0.03, 1.06)), mpq(np.pi)
    for name, exact in (("x", (3 - pi) / 5), ("y", (2 * pi - 1) / 5)):
        found = solution.range(name)
        assert exact - 0.1 < found.lo < exact < found.hi < exact + 0.1


@pytest.mark.parametrize(
    ("equations", "plan", "why"),
    [
        (SYSTEM, [[0, 0], [1, 1]], "already settled"),
        (SYSTEM, [[0, 0]], "equation 1 does not hold"),
        ([{"x": 1, ONE: 1}], [[0, 1]], "pivot may be 0"),
        ([{"x": PI - PI, ONE: 1}], [[0, 0]], "pivot may be 0"),
        ([{"x": 1, ONE: 1 / (PI - PI)}], [[0, 0]], "may be undefined"),
        (SYSTEM, [{**BLOCK, "unknowns": [0, 0]}], "repeated"),
        (SYSTEM, [{**BLOCK, "equations": [0, 0]}], "not close enough"),
        (SYSTEM, [{**BLOCK, "diagonal": 1000}], "not close enough"),
        (SYSTEM, [{**BLOCK, "inverse": [[600, 200], [200, 400]]}], "not close enough"),
        (SYSTEM, [{**BLOCK, "inverse": [[0, 0], [0, 0]]}], "length of an inverse"),
        (SYSTEM, [{**BLOCK, "inverse": [["1", 0], [0, 1]]}], "must hold integers"),
        ([{"x": 1, "y": 1}, {ONE: 1}], [BLOCK], "is 0"),
        ([{"x": 1, "y": 1}, {"x": 1, "y": 1, ONE: 1}], [BLOCK], "not close enough"),
    ],
)
def test_side_conditions_of_a_plan(equations, plan, why):
    with pytest.raises(Rejected, match=why):
        settle(equations, plan)


@pytest.mark.parametrize(
    ("name", "change", "why"),
    [
        ("linear", {"constraints": ["x > 1", "y >= x"]}, "x > 1 is not shown to be true"),
        ("linear", {"minimize": "x + y + 0*log(x - 1)"}, "objective may be undefined"),
        ("linear", {"minimize": "x*y"}, "reduction to conic form"),
        ("linear", {"minimize": "x - 2*y"}, "not shown to lie in dual cone"),
        ("infeasible", {"constraints": ["x >= 0", "x + y <= 0", "y >= 0"]}, "no contradiction"),
        ("unbounded", {"minimize": "-x"}, "does not improve"),
        ("unbounded", {"constraints": ["x == 2*y", "exp(-x) <= 9"]}, "not shown to lie in cone"),
        ("claim", {"claim": "x + y < 2"}, "does not reach the claim"),
        ("claim", {"claim": "x + y <= 1.99"}, "does not reach the claim"),
        ("claim", {"claim": "x + y + 0*log(x) <= 2"}, "that the claim is defined"),
        ("claim", {"claim": "x + y <= 2 and x <= 1"}, "the cases must be a list of 2"),
        ("claim", {"claim": "x + y != 3"}, "not a conjunction of disjunctions"),
    ],
)
def test_a_proof_does_not_move_to_a_problem_where_it_is_false(name, change, why):
    given = fresh(name)
    given["problem"].update(change)
    rejected(given, why)


def test_an_equation_must_be_defined_at_the_point():
    given = certificate(document("x", ["sqrt(x) - sqrt(x) + x == 1"], minimize="0"))
    given["problem"]["constraints"] = ["sqrt(x) - sqrt(x) + x == -1"]
    given["proof"]["point"]["solution"] = {"values": [-1], "plan": []}
    rejected(given, "an equation may be undefined")


def test_a_proof_must_be_of_its_problems_kind():
    rejected({**fresh("claim"), "problem": PROBLEMS["linear"]}, "a claim is proved")
    rejected({**fresh("linear"), "problem": PROBLEMS["claim"]}, "a claim is proved")


def mutate(proof, generator):
    holder, key = proof, generator.choice(list(proof))
    while isinstance(holder[key], list | dict) and holder[key] and generator.random() < 0.85:
        holder = holder[key]
        key = generator.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
    words = ["infeasible", "unbounded", "proved", "first"]
    junk = [None, True, -1, 0, 1, 2, 10**30, "1/3", "-7", "x", [], [[0, 0]], {}, *words]
    if generator.random() < 0.2:
        del holder[key]
    else:
        holder[key] = copy.deepcopy(generator.choice(junk))


@pytest.mark.parametrize("name", PROBLEMS)
def test_random_mutations_establish_nothing_false(name):
    truth, generator = check(fresh(name)), random.Random(name)
    for _ in range(30 if name == "dense" else 120):
        given = fresh(name)
        mutate(given["proof"], generator)
        try:
            found = check(given)
        except Rejected:
            continue
        assert found.status == truth.status
        assert found.lower is None or found.lower <= truth.upper
        assert found.upper is None or found.upper >= truth.lower


def test_exact_elimination_agrees_with_flint():
    generator = np.random.default_rng(1)
    for trial in range(150):
        order = 1 + trial % 6
        root = generator.integers(-3, 4, (order, 1 + trial % 5)) * (
            generator.random((order, 1)) < 0.8
        )
        whole = root @ root.T - np.diag(generator.random(order) < 0.15)
        rows = [[mpq(int(entry), 6) for entry in row] for row in whole]
        exact = fmpq_mat([[fmpq(int(entry), 6) for entry in row] for row in whole])
        coefficients = enumerate(reversed(exact.charpoly().coeffs()))
        semidefinite = all((-1) ** k * coefficient >= 0 for k, coefficient in coefficients)
        boxes = [[Interval.point(entry) for entry in row] for row in rows]
        assert definite(boxes) == semidefinite
        assert definite(boxes, strict=True) == (semidefinite and exact.rank() == order)
        if semidefinite:
            assert len(pivots(rows)) == exact.rank()
            squares = as_squares([dict(enumerate(row[i:], i)) for i, row in enumerate(rows)])
            for i, j in product(range(order), repeat=2):
                assert sum(d * line.get(i, 0) * line.get(j, 0) for d, line in squares) == rows[i][j]


def test_enclosures_of_matrix_functions_contain_numpys_values():
    generator = np.random.default_rng(2)
    for order in (1, 2, 4):
        root = generator.standard_normal((order, order))
        matrix = root @ root.T + np.eye(order) / 4
        entries = [const(mpq(entry)) * PI for entry in matrix.ravel()]
        expected = {
            ("det", None): np.linalg.det(np.pi * matrix),
            ("log_det", None): np.linalg.slogdet(np.pi * matrix)[1],
            ("lambda_min", None): np.linalg.eigvalsh(np.pi * matrix)[0],
            ("inverse", order - 1): np.linalg.inv(np.pi * matrix)[0, -1],
        }
        for (op, position), value in expected.items():
            found = Enclosures({}).range(matrix_function(op, entries, position))
            assert found.lo <= found.hi
            assert [float(found.lo), float(found.hi)] == pytest.approx([value, value], rel=1e-10)
    singular = [const(1)] * 4
    assert not Enclosures({}).defined(matrix_function("log_det", singular))
    assert not Enclosures({}).defined(matrix_function("inverse", singular, 0))

"""Corners in which a reduction or a translation could change the feasible set."""

import cvxpy as cp
import numpy as np
import pytest
from pointwise import value_at

import nlcert
from nlcert.formats.cvxpy_input import cvxpy_document, from_cvxpy
from nlcert.kernel.certificate import check
from nlcert.language.errors import InputError, Rejected
from nlcert.language.evaluate import Evaluator, Truth
from nlcert.language.interval import Interval
from nlcert.language.parser import parse
from nlcert.language.problem import read_problem

FREE = [None, None]


def check_convex(problem, **proof):
    proof = {"kind": "convex", "steps": [], **proof}
    return check({"format": 1, "problem": problem, "proof": proof})


def check_ray(problem, point, ray, **proof):
    start = {"stage": "first", "solution": {"values": point, "plan": []}}
    direction = {"values": ray, "plan": []}
    return check_convex(problem, shows="unbounded", point=start, ray=direction, **proof)


def test_an_affine_atom_does_not_let_a_range_justify_its_own_removal():
    atom = {
        "name": "shift",
        "terms": [["var", "a"], ["const", -1], ["add", 0, 1]],
        "curvature": "convex",
        "arguments": {"a": "neither"},
        "expression": 2,
        "conditions": [],
        "objective": 2,
        "constraints": [],
        "solution": {},
        "proofs": [None, None],
    }
    with pytest.raises(Rejected, match="cone 0"):
        check_ray({"variables": {"x": [1, None]}, "minimize": "x"}, [1], [-1], atoms=[atom])


def test_a_term_that_is_convex_and_concave_has_a_stand_in_on_each_side():
    problem = {
        "variables": {"x": [0, 0], "y": FREE, "z": FREE},
        "constraints": ["(-x)^3 + y >= 0", "(-x)^3 <= z"],
        "minimize": "z",
    }
    with pytest.raises(Rejected, match="list of 7"):
        check_ray(problem, [0, 0, 0], [0, 1, -1, 1, 0])
    with pytest.raises(Rejected, match="cone"):
        check_ray(problem, [0, 0, 0], [0, 1, -1, 1, 0, 0, 0])


def test_a_mean_with_a_vast_common_denominator_is_refused():
    product = "*".join(f"x{i}^(1/(2^250 + {2 * i + 1}))" for i in range(3))
    problem = {"variables": {f"x{i}": [0, 1] for i in range(3)}, "maximize": product}
    with pytest.raises(Rejected, match="common denominator"):
        check_convex(problem, shows="reduced")


@pytest.mark.parametrize(("x", "truth"), [(-1, Truth.UNDEFINED), (1, Truth.TRUE)])
def test_definiteness_is_undefined_where_an_entry_is(x, truth):
    claim = "not pd([[-1, sqrt(x)], [sqrt(x), 0]])"
    problem = read_problem({"variables": {"x": FREE}, "claim": claim})
    assert Evaluator({"x": Interval.point(x)}).truth(problem.claim) == truth


def test_cvxpys_largest_eigenvalue_needs_a_symmetric_matrix():
    m = cp.Variable((2, 2))
    result = nlcert.bound(
        cp.Problem(cp.Minimize(cp.lambda_max(m)), [m[0, 1] == 2, cp.diag(m) == 0])
    )
    assert 1.999 < result.lower <= 2 <= result.upper < 2.001


def test_rounding_in_symmetric_data_is_no_constraint():
    matrix = np.eye(2) + cp.Variable() * np.array([[1, 0.3], [0.1 + 0.2, -1]])
    assert "constraints" not in cvxpy_document(cp.Problem(cp.Minimize(cp.lambda_max(matrix))))


@pytest.mark.parametrize(("x", "truth"), [(2, Truth.FALSE), (1, Truth.TRUE)])
def test_cvxpys_tangent_has_one_branch(x, truth):
    problem = from_cvxpy(cp.Problem(cp.Minimize(cp.nlp.tan(cp.Variable(name="x")))))
    (domain,) = problem.constraints
    assert Evaluator({"x": Interval.point(x)}).truth(domain) == truth


def test_a_parameter_in_an_exponent_is_assumed_to_keep_its_value():
    power = cp.power(cp.Variable(), cp.Parameter(name="p", value=2.0))
    assert cvxpy_document(cp.Problem(cp.Minimize(power)))["assumptions"] == ["p == 2"]


@pytest.mark.parametrize("shape", [(3,), (2, 3)])
def test_cvxpys_empty_axis_is_refused_by_name(shape):
    entries = cp.max(cp.Variable(shape), axis=())
    with pytest.raises(InputError, match=r"max with axis=\(\) is not supported"):
        from_cvxpy(cp.Problem(cp.Minimize(cp.sum(entries))))


@pytest.mark.parametrize("log_sigmoid", ["a - log(1 + exp(a))", "log(exp(a)/(1 + exp(a)))"])
def test_an_atoms_derivative_may_show_its_sign_only_once_factored(log_sigmoid):
    graph = {"objective": "t", "constraints": "exp(t) + exp(t - a) <= 1"}
    graph |= {"curvature": "concave", "solution": {"t": log_sigmoid}}
    atom = nlcert.Atom("f", {"a": "increasing"}, log_sigmoid, **graph)
    result = nlcert.bound("-f(sqrt(x))", {"x": (0, 1)}, using=[atom])
    assert result.route == "convex"
    least = value_at(parse("log(1 + exp(-1))"), {})
    assert 0.3132 < result.lower <= least <= result.upper < 0.3133
    with pytest.raises(InputError, match=r"monotonicity in a\) fails"):
        nlcert.Atom("f", {"a": "decreasing"}, log_sigmoid, **graph)


def test_a_false_claim_about_an_eigenvalue_is_said_to_seem_false():
    result = nlcert.check("lambda_max([[x, 1], [1, 2]]) >= 2.7", {"x": (1, 2)})
    assert result.status == "unknown"
    assert "convex and seems false" in result.message

"""The DCP rules, and the convex route on scalar problems with known answers."""

import math

import pytest
from convex_cases import TOL, assert_encloses, certificate, document
from gmpy2 import mpq

import nlcert
from nlcert.convex.route import reduce, try_convex
from nlcert.kernel.certificate import check
from nlcert.kernel.convex.canonical import canonicalize, why_not_dcp
from nlcert.kernel.convex.stage import first_stage
from nlcert.language.problem import read_problem
from nlcert.search.settings import Settings

RUNNING_EXAMPLE = document(
    "x y", ["y == 2*x - 3", "x^2 <= 2", "0 <= x - y"], maximize="sqrt(x - y)"
)
GRANT = ["exp(y) <= log(a*sqrt(x) + b)", "a*x + b*y == d", "0 <= x", "0 < a*sqrt(x) + b"]


def stage(objective, constraints=(), **rest):
    return first_stage(read_problem(document("x y", constraints, minimize=objective, **rest)), True)


@pytest.mark.parametrize(
    ("objective", "constraints", "culprit", "rule"),
    [
        ("x*y", [], "x*y", "all its factors but one"),
        ("sqrt(x)", [], "sqrt(x)", "it is concave (sqrt), but must be convex"),
        ("exp(sqrt(x))", [], "sqrt(x)", "inside exp, which is increasing"),
        ("(x^2 - 1)^2", [], "x^2", "not monotone"),
        ("(x^2 - 1)^1.5", [], "x^2 - 1", "needs this argument >= 0"),
        ("(x^2 - 1)^3", ["x^2 - 1 >= 0"], "x^2 - 1", "needs this argument >= 0"),
        ("1/x", [], "1/x", "without a constraint x >= 0"),
        ("x^3", ["x >= -1"], "x^3", "without a constraint"),
        ("-sqrt(x*y)", [], "x*y", "all its factors but one"),
        ("x*exp(x)", [], "x*exp(x)", "without a constraint x >= 0"),
        ("x*log(x/y)", [], "x*log(x/y)", "without a constraint"),
        ("x*exp(y/x)", [], "x*exp(y/x)", "without a constraint x >= 0"),
        ("x^2/y", ["y + 1 > 0"], "x^2/y", "without a constraint y >= 0"),
        ("x^2 + 3*x*y + y^2", [], "3*x*y", "all its factors but one"),
        ("x*y/x", ["x > 0"], "x*y/x", "constant denominator"),
        ("log(exp(x) - exp(y))", [], "log(exp(x) - exp(y))", "concave"),
        ("sqrt(x^2 - y^2)", [], "sqrt(x^2 - y^2)", "concave"),
        ("(-2)^x", [], "(-2)^x", "positive constant base"),
        ("sin(x)", [], "sin(x)", "sin is not an atom"),
        ("x + 0*sin(y)", [], "sin(y)", "not an atom"),
        ("x + log(-1)", [], "log(-1)", "may be undefined"),
        ("x", ["x^2 == 1"], "x^2", "must be affine"),
        ("x", ["exp(x) >= y"], "exp(x)", "must be concave"),
        ("x", ["x < 0 or x > 1"], "x < 0 or x > 1", "a constraint must be one of"),
    ],
)
def test_what_is_not_dcp_is_named_with_the_rule_it_breaks(objective, constraints, culprit, rule):
    message = str(why_not_dcp(stage(objective, constraints)))
    assert f"{culprit}: " in message
    assert rule in message


def test_a_condition_is_eliminated_only_where_the_graph_implies_it():
    def eliminated(objective, constraint):
        return bool(canonicalize(stage(objective, [constraint])).eliminated)

    assert eliminated("-sqrt(x - y)", "2*y <= 2*x + 1")
    assert eliminated("-log(x)", "x > 0")
    assert not eliminated("-sqrt(x)", "x > 0")
    assert not eliminated("-sqrt(x)", "x >= 1")
    assert not eliminated("-sqrt(x)", "x <= 0")
    assert not eliminated("-log(x)", "x == 0")


def test_the_papers_problems():
    assert_encloses(check(certificate(RUNNING_EXAMPLE)), math.sqrt(3 + math.sqrt(2)))
    numbers = dict(zip("abcd", "3456", strict=True))
    grant = document("x y", GRANT, definitions=numbers, minimize="c*x")
    assert_encloses(check(certificate(grant)), 5.49229596455, 1e-11)


@pytest.mark.parametrize(
    ("objective", "constraints", "optimum"),
    [
        ("x", ["x > 0"], 0),
        ("1/sqrt(x)", [], 0),
        ("1 + 2/x", ["x > 0"], 1),
        ("log(exp(2*x + 3) + exp(y))", ["x >= 0"], 3),
        ("y^2", ["x - log(x) <= 1"], 0),
        ("x + y", ["x^2 + y^2 <= 2", "x + y >= 2"], 2),
        ("0", ["exp(x) == exp(x)"], 0),
        ("x + 0*log(x - 1)", [], 1),
        ("pi*x + sqrt(2)*y", ["x + exp(1)*y == 1", "x >= 0", "y >= 0"], math.sqrt(2) / math.e),
        ("pi*(x + y)", ["x + y >= 1"], math.pi),
        ("exp(x)", ["x >= 30"], math.exp(30)),
        ("(x - 1e5)^2 + (x + 1e5)^2", [], 2e10),
        ("-log(x)", ["x <= 1e-9"], 9 * math.log(10)),
        ("x", ["0 < exp(y)", "not x < 1"], 1),
    ],
)
def test_delicate_optima(objective, constraints, optimum):
    assert_encloses(check(certificate(document("x y", constraints, minimize=objective))), optimum)


@pytest.mark.parametrize(
    ("constraints", "status"),
    [
        (["x + 1 <= x"], "infeasible"),
        (["x > 0", "2*x + 1 <= 1"], "infeasible"),
        (["x > 0", "exp(2*x) <= 1"], "infeasible"),
        (["exp(x) <= y", "y <= log(x)"], "infeasible"),
        (["x < y", "y < 0"], "unbounded"),
        (["(x - y)^2 <= 1"], "unbounded"),
    ],
)
def test_problems_without_an_optimum(constraints, status):
    assert check(certificate(document("x y", constraints, minimize="x"))).status == status


def test_a_rational_optimum_and_its_point_are_exact():
    found = check(certificate(document("x y", ["3*x + y >= 1", "y <= 0"], minimize="x")))
    assert found.lower == found.upper == found.point["x"].lo == found.point["x"].hi == mpq(1, 3)


def test_scs_can_be_the_solver():
    assert_encloses(check(certificate(RUNNING_EXAMPLE, solver="scs")), math.sqrt(3 + math.sqrt(2)))


def test_an_open_question_keeps_the_side_that_is_certified():
    problem = document("x", minimize="-log(x)")
    outcome = try_convex(read_problem(problem), Settings(), TOL)
    found = check({"format": 1, "problem": problem, "proof": outcome.proof})
    assert "no exact dual point" in outcome.message
    assert (found.lower, found.upper < -10) == (None, True)


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        ("x + y <= 2", "proved"),
        ("exp(x) + y^2 > 0.2 and (x < 1.001 or y < 1.001)", "proved"),
        ("x + y < 2", "refuted"),
        ("x + y <= 1.999", "refuted"),
    ],
)
def test_claims(claim, status):
    assert check(certificate(document("x y", ["x^2 + y^2 <= 2"], claim=claim))).status == status


def test_a_claim_must_be_defined_on_the_whole_domain():
    problem = read_problem(document("x", ["x >= 0"], claim="log(x) <= x"))
    assert try_convex(problem, Settings(), TOL) is None


def test_one_reduction_serves_every_value_of_the_parameters():
    parameters = {"a": [0, None], "b": [None, None], "c": [None, None], "d": [None, None]}
    problem = document("x y", GRANT, parameters=parameters, minimize="c*x")
    reduction = reduce(read_problem(problem), Settings())
    assert "for all values of a, b, c, d" in reduction.text
    assert check({"format": 1, "problem": problem, "proof": reduction.proof}).status == "reduced"
    with pytest.raises(nlcert.InputError, match="'a' has no value"):
        nlcert.bound(problem, timeout=None, jobs=1)
    parameters["a"] = {"value": 3}
    with pytest.raises(nlcert.Rejected, match="the sign of its factor"):
        check({"format": 1, "problem": problem, "proof": reduction.proof})


def test_an_assumption_may_relate_parameters():
    parameters = {"a": [None, None], "b": [None, None]}
    assert why_not_dcp(stage("(a - b)*x^2", parameters=parameters, assumptions="a >= b")) is None
    assert why_not_dcp(stage("(a - b)*x^2", parameters=parameters, assumptions="a <= b"))
    assert why_not_dcp(stage("x/a", parameters={"a": [0, 1]}))


def test_reduce_tells_its_steps_and_the_conic_problem():
    result = nlcert.reduce(RUNNING_EXAMPLE, timeout=None, jobs=1)
    assert result.status == "reduced"
    for line in ("sqrt(x - y)  ->  t.0", "0 <= x - y", "(t.1, 0.5, x) in the rotated", "t.1 = x^2"):
        assert line in result.steps


def test_bound_takes_the_convex_route_by_itself():
    assert nlcert.bound(RUNNING_EXAMPLE, timeout=None, jobs=1).route == "convex"

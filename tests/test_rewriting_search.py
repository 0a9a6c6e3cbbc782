"""The rewriter reaches DCP form where it should, never elsewhere, and keeps the problem."""

import random
import runpy
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import pytest
from gmpy2 import mpq
from pointwise import Unclear, value_at
from rewriting_cases import objective_at, problem, same, stage

import nlcert
from nlcert.convex.rewriting import components, to_dcp
from nlcert.convex.rewriting.egraph import EGraph, Exhausted
from nlcert.kernel.convex.canonical import why_not_dcp
from nlcert.kernel.convex.chain import check_steps
from nlcert.kernel.convex.stage import VALUE
from nlcert.kernel.derivation import Checker
from nlcert.language.expr import node, var
from nlcert.language.problem import read_problem
from nlcert.search.settings import Settings

EXAMPLES = Path(__file__).parent.parent / "examples" / "rewriting"
ROOTS = " + ".join(f"sqrt(x{i})" for i in range(10))
GRID = [mpq(n, 4) for n in (-8, -4, -1, 0, 0, 1, 1, 2, 2, 3, 4, 4, 6, 8, 12)]

CONVEX = [
    # Terms
    "min exp(x)*exp(2*x)/exp(y) + exp(log(y) + 1); y > 0",
    "min sqrt(x^2 - 2*x + 1) + sqrt(x^2 + x*y + y^2 + 1)",
    "min sqrt(1 + x^4/y) + y; y > 0",
    "min (x^2 + x*y + y^2)/z + z; z > 0",
    "min (x^2 + y^2 + 1)^0.75 - x",
    "min (x^2 + 2*x + 2)^2 + x",
    "min x^4 + x^3 + x^2",
    "min x^3 - 3*x^2; x >= 1",
    "min x^3 + 3*x^2*y + 3*x*y^2 + y^3 + y*y; x >= 0; y >= 0",
    "max sqrt(x*y + x + y + 1); x >= 0; y >= 0",
    "max sqrt(x*y + y*z + x*z) + x*(1 - x); x > 0; y > 0; z > 0",
    "min pi*x^2 - x^2 + x",
    "min x*sqrt(x + 1) - 3*x; x >= 0",
    "min sqrt(x^2 + 1)/x + x; x > 0",
    "min x/(1 - x) - 3*x; x < 1",
    "min x*max(x, 1) - 3*x; x >= 0",
    "max x*y/(x + y) - x*x; x > 0; y > 0",
    "max y*log(1 + x/y) - y*y; x > 0; y > 0",
    "min x*log(x) + y*log(y) - (x + y)*log(x + y) + x; x > 0; y > 0",
    "min x*log(x + 1) - x; x >= 0",
    "min (x + 1)*exp(x) + x*exp(2*x); x >= 0",
    "min y*(3^(x/y) - 1) + y*y; y > 0",
    "min exp(x)/sqrt(y) + y; y > 0",
    "min x^x; x > 0",
    "max log(exp(x) - 1) - 2*x; x > 0",
    "min log(x + 1/y) + 1/x + y; x > 0; y > 0",
    "min log(cosh(x)) - x/2",
    f"max ({ROOTS})*({ROOTS} + sqrt(x1))",
    # Where the problem is defined
    "min sqrt(x)^2",
    "min exp(log(x))*x",
    "min x^2/x; x >= 0",
    "min -log((3*x)^2); x >= 0",
    "max log(x*y - z^2) - x - y; x > 0; y > 0",
    "min x^2/(x^2 - 2*x + 2)*(x^2 - 2*x + 2)",
    # Constraints
    "min x; 1/sqrt(x) <= exp(x)",
    "min x + y; x*y >= 1; x >= 0",
    "min x; x + z <= 1 + sqrt(x*y - z^2); x >= 0; y >= 0",
    "min x; x^2 + y^2 <= z^2; z >= 0",
    "min x; (x + 1)/(y + 2) >= 1; y >= 0",
    "min x; abs(log(x)) <= 1",
    "min x; tanh(x) >= 0.5",
    "min x; 2^x*3^y >= 5",
    "max x; x^3 <= 5",
    "min x; (x - 1)*(x + 3) >= 0; x >= 0",
    "min x; (x - y)^2 + (x + y - 2)^2 == 0",
    "max x*y; x + y == 1",
    # The objective
    "max x*y*z; x >= 0; y >= 0; z >= 0; x + 2*y + z <= 4",
    "max exp(-x^2 - y^2); x + y >= 1",
    "min 2 + 3*log(1 + x^2 + y^2); x + y >= 1",
    "max 1/(1 + x^2 + (y - 1)^2); x + y >= 3",
    # Changes of variables
    "min x*y*z + 1/x + 2/y + 3/z; x > 0; y > 0; z > 0",
    "min r^2 + r*h; r >= 0; h >= 0; r^2*h == 1",
    "min max(x*y, 1/x) + (1 + x*y)^2.5; x > 0; y > 0",
    "min x*y + w*w - w; x > 0; y > 0; 1/x + 1/y <= 1",
    "min x + y; x >= 0.5; y >= 0.25; 1/x + 2/y >= 3; 1/x - 1/y <= 1",
]
NOT_CONVEX = [
    "min x*y; -1 <= x <= 1; -1 <= y <= 1",
    "min x^3 - x; -2 <= x <= 2",
    "min x^2/x",
    "min sqrt(x*y)^2/y; -1 <= x <= 1",
    "min log(x^2) + x; -1 <= x <= 1",
    "min x; sqrt(x*y) >= 1; -3 <= x <= 3; -3 <= y <= 3",
    "min x; x^2 >= 1; -3 <= x <= 3",
    "min (x^2 - 2)^2 + x; -2 <= x <= 2",
    "max (x - 1.4)^2 + (y - 1.3)^2; 1 <= x <= 2; 1 <= y <= 2",
    "min x*y; x > 0; y > 0; x*y + y <= 3 + x",
    "min sin(x) + x*y; 0 <= x <= 9; 0 <= y <= 1",
]


def assert_equivalent(start, links):
    """By the oracle: the same points are feasible, and there the objectives correspond."""
    rng, feasible = random.Random(0), 0
    for number in range(300):
        grid = GRID if number % 2 else GRID[3:]
        point = {name: rng.choice(grid) for name in start.variables}
        with suppress(Unclear):
            value = objective_at(start, point)
            for link in links:
                point |= {name: value_at(term, point) for name, term in link.forward.items()}
                if None in point.values():
                    break
            mapped = None if None in point.values() else objective_at(links[-1].after, point)
            for link in reversed(links):
                mapped = None if mapped is None else value_at(link.value, {VALUE.value: mapped})
            assert same(value, mapped), point
            feasible += value is not None
        if feasible >= 4 and number >= 25:
            break
    assert feasible


@pytest.mark.parametrize("line", CONVEX, ids=lambda line: line[:60])
def test_a_convex_problem_reaches_an_equivalent_dcp_form(line):
    start = stage(line)
    found = to_dcp(start, Settings())
    assert found.steps is not None, found.message
    links = check_steps(start, found.steps, Checker())
    assert why_not_dcp(links[-1].after) is None
    assert_equivalent(start, links)
    assert bool(found.text) == bool(found.steps)


@pytest.mark.parametrize("line", NOT_CONVEX)
def test_a_problem_that_is_not_convex_never_does(line):
    assert to_dcp(stage(line), Settings()).steps is None


def test_a_plainly_nonconvex_problem_grows_no_egraph(monkeypatch):
    def attempt(*arguments):
        pytest.fail("the search was started")

    monkeypatch.setattr(components.Components, "_attempt", attempt)
    for line in ("min (x^2 - 2)^2 + x", "min x; x^2 + y^2 >= 1", "min x; x^2 + y^2 == 1"):
        assert to_dcp(stage(line), Settings()).steps is None


def test_failure_shows_the_closest_form_and_what_blocks_it():
    start = stage("min exp(x)*exp(x) + x*y*(x/x); x > 0; 1/exp(y) <= 2")
    found = to_dcp(start, Settings(), thorough=True)
    assert found.steps is None
    assert "minimize x*y + exp(2*x) subject to x > 0, exp(-y) <= 2" in found.message
    assert "what blocks it: in the objective: x*y" in found.message
    assert_equivalent(start, found.links)


def test_parameters_count_as_constants():
    free = [None, None]
    document = {
        "variables": {"x": [0, None]},
        "parameters": {"a": free, "b": free},
        "maximize": "a*x/(b + x)",
    }
    signed = read_problem({**document, "assumptions": ["a > 0", "b > 0"]})
    assert nlcert.reduce(signed, jobs=1, timeout=None).status == "reduced"
    unsigned = read_problem({**document, "assumptions": ["b > 0"]})
    assert nlcert.reduce(unsigned, jobs=1, timeout=None).status == "not_dcp"


def test_a_variable_that_is_fixed_at_an_irrational_number_is_a_constant():
    found = to_dcp(stage("max x*y - y^2; x == sqrt(2)"), Settings())
    assert found.steps and found.stage.objective.variables == {"y"}


def test_the_deadline_ends_the_search():
    assert to_dcp(stage("min exp(x)*exp(2*x)"), Settings(deadline=0)).steps is None


def test_the_chain_reads_as_a_person_would_write_it():
    text = to_dcp(stage("min x; x > 0; sqrt(x)/sqrt(x + 1) <= 1/2"), Settings()).text
    assert [" ".join(line.split()) for line in text] == [
        "constraint sqrt(x)/sqrt(x + 1) <= 0.5",
        "x/(x + 1) <= 0.25 [raise both sides to the power 2; neither is negative]",
        "0.75*x <= 0.25 [multiply both sides by x + 1, which is positive]",
    ]


def test_the_prover_settles_a_condition_that_intervals_cannot():
    start = stage("min abs(exp(x) - x) + x^2; -3 <= x <= 3")
    steps = to_dcp(start, Settings()).steps
    assert any(move[0] == "proved" for step in steps for move in step["moves"])
    assert_equivalent(start, check_steps(start, steps, Checker()))


def test_the_egraph_explains_a_congruence_by_the_merges_that_it_needs():
    a, b, c, d = map(var, "abcd")
    graph = EGraph(limit=10)
    first, last = node("exp", a), node("exp", c)
    for term in (first, last):
        graph.find(term)
    for left, right in ((a, b), (c, d), (b, c)):
        graph.merge(left, right, f"{left}{right}")
    graph.rebuild()
    assert [edge.rule for edge in graph.explain([(first, last)])] == ["ab", "bc", "inside"]
    with pytest.raises(Exhausted):
        for n in range(10):
            graph.find(a + n)


@pytest.mark.parametrize(
    ("line", "optimum"),
    [
        ("min x; x >= 0.001; 1/sqrt(x) <= exp(x)", "0.426302751"),
        ("max x*y*z; x > 0; y > 0; z > 0; x*y + 2*z*(x + y) <= 12", "4"),
        ("min x*y + 1/x + 1/y; x > 0; y > 0", "3"),
        ("max 5 - sqrt(sqrt(x^2 + 16))", "3"),
        ("max 1/(1 + x^2 + y^2); x + y >= 2", "1/3"),
        (f"max ({ROOTS})*({ROOTS}); " + " + ".join(f"x{i}" for i in range(10)) + " <= 1", "10"),
    ],
    ids=lambda text: text[:40],
)
def test_the_optimum_is_mapped_back(line, optimum):
    result = nlcert.bound(problem(line), jobs=1, timeout=None)
    assert (result.status, result.route) == ("bounded", "convex")
    rounding = Fraction(1, 10**9)
    assert result.lower - rounding <= Fraction(optimum) <= result.upper + rounding
    assert nlcert.verify(result.certificate).lower == result.lower


def test_a_problem_that_cvxpy_rejects_is_bounded():
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(12)
    weights = [float(n) for n in range(1, 13)]
    rejected = cp.Problem(cp.Maximize(cp.sum(x / (1 + x))), [x >= 0, weights @ x <= 0.25])
    assert not rejected.is_dcp()
    result = nlcert.bound(rejected, jobs=1, timeout=None)
    assert (result.status, result.route) == ("bounded", "convex")
    assert result.lower <= Fraction(1, 5) <= result.upper


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("truss", 80),
        ("hypersonic", (7 - 45**0.5) / 2),
        ("vehicle_speed", 3.2**2 / 2.9 + 5**2 / 4.5 + 6 * 8.2 + 74),
    ],
)
def test_the_examples_with_a_users_reduction(name, optimum):
    result = runpy.run_path(EXAMPLES / f"{name}.py")["solve"]()
    assert (result.status, result.route) == ("bounded", "convex")
    assert result.lower - 1e-8 <= optimum <= result.upper + 1e-8

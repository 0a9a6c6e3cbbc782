"""`--method templates`, from the claim to a certificate that the kernel accepts."""

import itertools
import random
import time

import numpy as np
import pointwise
import pytest
from gmpy2 import mpq
from hypothesis import given, settings

from nlcert.kernel.certificate import check
from nlcert.kernel.goal import Goal, Literal, claim_goal
from nlcert.language.errors import InputError
from nlcert.language.problem import read_problem
from nlcert.search import sos, templates
from nlcert.search.settings import Settings
from nlcert.search.sos import solvers
from nlcert.search.sos.sparsity import chordal_cliques
from nlcert.search.steps import complete, encode, open_goals

REPLAYED_BY_COQ = {"split", "narrow", "cases", "cut", "have", "defined", "branch", "range", "sos"}
MCCORMICK = "sin(x + y) + (x - y)^2 - 1.5*x + 2.5*y + 1"
MCCORMICK_BOX = {"x": ("-1.5", 4), "y": (-3, 3)}
SQUARE = {"x": (-1, 1), "y": (-1, 1)}
POSITIVE = {"x": ("1/2", 2), "y": ("1/2", 2)}


def problem_of(claim, box, *constraints):
    variables = {name: list(ends) for name, ends in box.items()}
    return read_problem({"variables": variables, "constraints": [*constraints], "claim": claim})


def boxes_of(problem, steps):
    assert complete(steps)
    assert {step[0] for step in steps} <= REPLAYED_BY_COQ
    proof = {"kind": "claim", "derivation": encode(steps)}
    return check({"format": 1, "problem": problem.document, "proof": proof}).boxes


def prove(problem, **options):
    chosen = Settings("templates", deadline=time.time() + 120, **options)
    return templates.prove(claim_goal(problem), chosen)


def briefly(goal):
    """With a deadline that counts how often it is asked, so that the test repeats."""
    asked = itertools.count()

    class Counting(Settings):
        def seconds_left(self):
            return 60 * (next(asked) < 400)

    return templates.prove(goal, Counting())


def schwefel(count, bound, coupled=False):
    factors = [f"(x{i} + x{(i + 1) % count})" if coupled else f"x{i}" for i in range(count)]
    total = " + ".join(f"{factor}*sin(sqrt(x{i}))" for i, factor in enumerate(factors))
    return problem_of(f"{total} <= {bound}", {f"x{i}": (1, 500) for i in range(count)})


# Each claim is true with the first bound and false with the second.
CLAIMS = [
    (f"{MCCORMICK} >= {{}}", "-1.92", "-1.91", MCCORMICK_BOX),
    ("3*x + 4*y <= {}", "5.001", "4.999", SQUARE, "x^2 + y^2 == 1"),
    ("x*y <= {}", "0.2501", "0.2499", {"x": (0, None), "y": (0, None)}, "x + y <= 1"),
    ("sqrt(1 - x^2) + x <= {}", "1.4143", "1.414", SQUARE),
    ("sqrt(x - x^2) <= {}", "0.501", "0.499", {"x": (0, 1)}),
    ("1/(x^2 - x*y + y^2 + 1/4) <= {}", "4.01", "3.99", SQUARE),
    ("log(1 + x^2 - 2*x*y + y^2) - x <= {}", "2.62", "2.6", SQUARE),
    ("x*y < 0 or sqrt(x*y) - x <= {}", "2", "1.99", SQUARE),
    ("abs(x - y) - max(x, y) + min(x, y) <= {}", "0.001", "-0.001", SQUARE),
    ("if(x < y, x*(y - x), y*(x - y)) <= {}", "0.251", "0.249", SQUARE),
    ("if(x == 0, 1, x/x) >= {}", "1/2", "1.01", SQUARE),
    ("-0.51 <= x*y - x^2*y^2/2 + 1 <= {}", "1.51", "1.49", SQUARE),
    ("atan2(y, x) + x <= {}", "1.83", "1.82", {"x": (-1, "1/2"), "y": (1, 2)}),
    ("x^y - x*y >= {}", "-1.01", "-0.99", POSITIVE),
    ("x^1.9 - 2*x >= {}", "-1.01", "-0.99", POSITIVE),
    ("x*cos(x) <= {}", "0.562", "0.56", {"x": (0, "pi/2")}),
    ("x*y - y^2 <= {}", "0.5001", "0.4999", {"x": ("sqrt(2)", "sqrt(2)"), "y": (0, 1)}),
    ("exp(x) <= {}", "2.718281828459045235360287471353", "2.718", {"x": (0, 1)}),
    ("exp(x) >= x + {}", "1", "1.001", {"x": (-1, 2)}),
    ("9*x^2 - 6*x >= {}", "-1", "-0.999", {"x": (-1, 2)}),
    ("9*x^2 - 6*x >= {}", "-1", "-0.999", {"x": (None, None)}),
    ("x^4*y^2 + x^2*y^4 - 3*x^2*y^2 >= {}", "-1", "-0.99", {"x": (-2, 2), "y": (-2, 2)}),
]


@pytest.mark.parametrize("case", CLAIMS, ids=[case[0] for case in CLAIMS])
def test_proves_what_is_true_and_leaves_open_what_is_not(case):
    claim, true, false, *domain = case
    problem = problem_of(claim.format(true), *domain)
    assert boxes_of(problem, prove(problem)) <= 40
    assert open_goals(briefly(claim_goal(problem_of(claim.format(false), *domain))))


def test_certified_ranges_make_a_root_and_a_quotient_defined():
    box = {"a": (4, 6), "b": (4, 6), "c": (4, 6)}
    area = "2*(a*b + b*c + c*a) - a^2 - b^2 - c^2"
    problem = problem_of(f"atan((b + c - a)/sqrt({area})) <= 0.74", box)
    steps = prove(problem)
    assert boxes_of(problem, steps) <= 10
    assert {"have", "sos"} <= {step[0] for step in steps}


@pytest.mark.parametrize(
    ("count", "bound", "coupled"), [(5, 2150, False), (8, 3352, False), (8, 6710, True)]
)
def test_boxes_add_up_along_a_sum(count, bound, coupled):
    problem = schwefel(count, bound, coupled)
    assert boxes_of(problem, prove(problem)) <= 8 * count


def test_one_relaxation_of_a_long_chain():
    total = " + ".join(f"x{i}*x{i + 1} - x{i}^2 - x{i + 1}^2" for i in range(150))
    problem = problem_of(f"{total} <= 1/2", {f"x{i}": (-1, 1) for i in range(151)})
    assert boxes_of(problem, sos.close(claim_goal(problem), Settings(), 1)) == 1


def test_effort_limits_the_order():
    problem = problem_of("x^4 + y^4 - 4*x*y >= -2.01", {"x": (-2, 2), "y": (-2, 2)})
    assert sos.close(claim_goal(problem), Settings(), 1) is None
    assert boxes_of(problem, sos.close(claim_goal(problem), Settings(), 2)) == 1


def test_cliques_of_a_ring():
    edges = [(i, (i + 1) % 20) for i in range(20)]
    cliques = chordal_cliques(edges)
    assert [len(clique) for clique in cliques] == [3] * 18
    assert all(any({*edge} <= {*clique} for clique in cliques) for edge in edges)


def test_scs_alone_is_not_misled_by_infeasible_moments():
    problem = problem_of("9*x^2 - 6*x + 1 >= 0", {"x": (-1, 2)})
    assert boxes_of(problem, prove(problem, solver="SCS")) == 1


@pytest.mark.parametrize("name", ["scs", "Clarabel"])
def test_named_solvers(name):
    problem = problem_of(f"{MCCORMICK} >= -1.92", MCCORMICK_BOX)
    assert boxes_of(problem, prove(problem, solver=name)) <= 17


def test_the_way_through_cvxpy_agrees_with_the_direct_one(monkeypatch):
    solved = []

    def through_cvxpy(program, chosen):
        (found,) = solvers.with_cvxpy(program, chosen)
        (direct,) = solvers.with_clarabel(program, chosen)
        solved.append(program.objective @ (found.moments - direct.moments))
        yield found

    monkeypatch.setattr("nlcert.search.sos.lasserre.chosen_solver", lambda _: through_cvxpy)
    problem = problem_of("x^4 + y^4 - 4*x*y + x >= -3.1", {"x": (-2, 2), "y": (-2, 2)})
    assert boxes_of(problem, prove(problem, solver="CLARABEL")) == 1
    assert solved and np.abs(solved).max() < 1e-5


@pytest.mark.parametrize("name", ["nonesuch", "OSQP"])
def test_an_unknown_solver_is_refused_with_the_known_ones(name):
    with pytest.raises(InputError, match=f"'{name}' is not an installed SDP solver.*CLARABEL.*SCS"):
        prove(problem_of("x <= 2", SQUARE), solver=name)


def test_past_the_deadline_the_goal_stays_open():
    goal = claim_goal(problem_of(f"{MCCORMICK} >= -1.92", MCCORMICK_BOX))
    assert templates.prove(goal, Settings(deadline=0)) == [goal]


def test_runs_repeat_and_progress_reaches_one():
    problem, shares = problem_of(f"-1.92 <= {MCCORMICK} <= 46", MCCORMICK_BOX), []
    assert encode(prove(problem, progress=shares.append)) == encode(prove(problem))
    assert shares == sorted(shares) and shares[-1] == pytest.approx(1)


@settings(max_examples=60)
@given(pointwise.expressions, pointwise.boxes)
def test_a_bound_just_below_a_sampled_value_is_never_proved(expr, box):
    values = [value for _, value in pointwise.samples(expr, box, random.Random(0))]
    bound = max((value for value in values if value is not None), default=mpq(0))
    bound = bound * 2**40 // 1 / mpq(2**40) - mpq(1, 2**30)
    if values:
        goal = Goal(box, (Literal(expr - bound, ">", sure=False),))
        assert not complete(briefly(goal))

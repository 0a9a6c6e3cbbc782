"""Exact certificates for bounds that touch."""

import numpy as np
import pytest

from nlcert.kernel.certificate import check
from nlcert.kernel.goal import claim_goal
from nlcert.language.errors import OutOfTime
from nlcert.language.problem import read_problem
from nlcert.search.settings import Settings
from nlcert.search.sos import close_exactly
from nlcert.search.sos.lattice import integer_relations
from nlcert.search.steps import encode

REALS, HALF_LINE = (None, None), (0, None)
STRICT = ("a > 0", "b > 0", "c > 0")
MOTZKIN = "a^4*b^2 + a^2*b^4 - 3*a^2*b^2"

TRUE = {
    "means of two": (HALF_LINE, "a + b >= 2*sqrt(a*b)"),
    "means of three": (HALF_LINE, "a + b + c >= 3*(a*b*c)^(1/3)"),
    "means, constrained": (HALF_LINE, "a + b + c >= 3", "a*b*c == 1"),
    "harmonic mean": (HALF_LINE, "(a + b + c)*(1/a + 1/b + 1/c) >= 9", *STRICT),
    "Cauchy-Schwarz": (REALS, "(a^2 + b^2)*(c^2 + d^2) >= (a*c + b*d)^2"),
    "triangle": (REALS, "sqrt(a^2 + b^2) + sqrt(c^2 + d^2) >= sqrt((a + c)^2 + (b + d)^2)"),
    "Schur": (HALF_LINE, "a*(a - b)*(a - c) + b*(b - a)*(b - c) + c*(c - a)*(c - b) >= 0"),
    "Nesbitt": (HALF_LINE, "a/(b + c) + b/(a + c) + c/(a + b) >= 3/2", *STRICT),
    "simplex": (HALF_LINE, "a*b + b*c + c*a - 2*a*b*c <= 7/27", "a + b + c == 1"),
    "negative denominator": (REALS, "a + 1/a <= -2", "a < 0"),
    "negative power": (REALS, "a^2 + a^-2 >= 2", "a > 0"),
    "nested quotient": (HALF_LINE, "2/(1/a + 1/b) <= (a + b)/2", "a > 0", "b > 0"),
    "Motzkin": (REALS, f"{MOTZKIN} + 1 >= 0"),
    "Motzkin's form": (REALS, f"{MOTZKIN.replace('3*', '3*c^2*')} + c^6 >= 0"),
    "Lyapunov, strict": (REALS, "a*(b - a) + b*(-a - b^3) < 0", "a^2 + b^2 > 0"),
    "van der Pol": (
        REALS,
        "(b - 3*a)*b + (2*b - a)*(a + (a^2 - 1)*b) <= 0",
        "1.5*a^2 - a*b + b^2 <= 2",
    ),
    "ball": (REALS, "a*b*c*d <= 1", "a^2 + b^2 + c^2 + d^2 < 1"),
    "circle": (REALS, "3*a + 4*b <= 25", "a^2 + b^2 == 25"),
    "discriminant": (REALS, "b^2 >= 4*a*c", "a*d^2 + b*d + c == 0"),
    "abs": (REALS, "abs(a + b) <= abs(a) + abs(b)"),
    "irrational zero": ((0, 1), "a*(1 - a^2) <= 2/(3*sqrt(3))"),
    "awkward zero": ((-1, 2), "(a - 0.37)^2*(a + b + 2) + b^2 - 0.246*b + 0.015129 >= 0"),
    "far from the origin": ((1000, 1001), "(a - 1000)*(1001 - a) <= 1/4"),
    "wide box": (("-1e12", "1e12"), "a*b - a^2 - b^2 + a + b <= 1"),
    "tangent": (("1/2", 3), "log(a) <= a - 1"),
}
FALSE = {
    "by a little": (HALF_LINE, "a^3 + b^3 + c^3 >= 3.000001*a*b*c"),
    "at the touching point only": (REALS, f"{MOTZKIN} + 1 > 0"),
    "at the origin only": (REALS, "a*(b - a) + b*(-a - b^3) < 0"),
    "undefined": (HALF_LINE, "a + 1/a >= 2"),
    "wrong sign": (REALS, "a + 1/a >= 2", "a < 0"),
}


def problem_of(ends, claim, *constraints):
    variables = {name: list(ends) for name in "abcd"}
    return read_problem({"variables": variables, "constraints": [*constraints], "claim": claim})


@pytest.mark.parametrize("name", TRUE)
def test_finds_an_identity(name):
    problem = problem_of(*TRUE[name])
    steps = close_exactly(claim_goal(problem), Settings())
    assert steps is not None and any(step[0] == "sos" for step in steps)
    proof = {"kind": "claim", "derivation": encode(steps)}
    assert check({"format": 1, "problem": problem.document, "proof": proof}).boxes == 1


@pytest.mark.parametrize("name", FALSE)
def test_finds_none_for_a_false_claim(name):
    assert close_exactly(claim_goal(problem_of(*FALSE[name])), Settings(), 1) is None


def test_declines_what_is_too_large():
    claim = "(a + b + c + d + 1)^30 - (a - b)^29 >= -1"
    assert close_exactly(claim_goal(problem_of(REALS, claim)), Settings()) is None


def test_keeps_to_the_deadline():
    with pytest.raises(OutOfTime):
        close_exactly(claim_goal(problem_of(*TRUE["Schur"])), Settings(deadline=0))


def test_lattice_reduction_finds_a_minimal_polynomial():
    powers = (1 + np.sqrt(2)) ** np.arange(3)
    (relation,) = integer_relations((powers / np.linalg.norm(powers))[None] + 1e-7)
    assert relation in ([1, 2, -1], [-1, -2, 1])

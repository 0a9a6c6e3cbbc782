"""The global route of `bound`, and the margin of a claim that stays open."""

import json
import time
from dataclasses import dataclass, field

import pytest
from gmpy2 import mpq
from pointwise import value_at
from witness_cases import FREE, claim, establish, maximum, minimum

from nlcert.language.parser import parse
from nlcert.search import ladder
from nlcert.search.bounding import best_margin, enclose_optimum
from nlcert.search.settings import Settings

TOL = mpq(1, 10**6)


def solved(stated, tol=TOL, settings=None):
    outcome = enclose_optimum(stated, settings or Settings(), tol)
    return outcome, establish(stated, json.loads(json.dumps(outcome.proof)))


def assert_encloses(established, text, tol):
    optimum, slack = value_at(parse(text, ()), {}), mpq(1, 2**400)
    assert established.lower - slack <= optimum <= established.upper + slack
    assert established.upper - established.lower <= tol * max(
        1, established.lower, -established.upper
    )


@pytest.mark.parametrize(
    ("stated", "optimum"),
    [
        (maximum("x*exp(-x) + y^2", x=(0, 3), y=(-1, 1)), "1 + exp(-1)"),
        (minimum("1e30*(x - 1)^2 + 1e25", x=(0, 3)), "1e25"),
        (minimum("pi"), "pi"),
        (minimum("x*y", x=("sqrt(2)", "sqrt(2)"), y=(1, 2)), "sqrt(2)"),
        (minimum("abs(x - 1) + abs(y - 2) + abs(x + y)", x=(-5, 5), y=(-5, 5)), "3"),
        (minimum("1 - 2*exp(-((x - 0.4142)/1e-6)^2)", x=(0, 1)), "-1"),
        (minimum("sin(x)", x=("10^22", "10^22 + 7")), "-1"),
        (minimum("x + y", ["x^2 + y^2 == 3"], x=FREE, y=FREE), "-sqrt(6)"),
        (minimum("x", ["x^2 == 2", "x > 0"], x=FREE), "sqrt(2)"),
        (minimum("x*y", ["x == 1 or x == -2"], x=FREE, y=(0, 0.5)), "-1"),
        # Not attained: far out, at an end that is left out, at a jump, and where it is undefined
        (maximum("atan(x)", x=FREE), "pi/2"),
        (minimum("x^0.1", ["x > 0"], x=FREE), "0"),
        (minimum("if(x > 1, x - 2, x)", x=(0, 2)), "-1"),
        (minimum("exp(log(x))", x=(-1, 1)), "0"),
    ],
)
def test_the_optimum_is_enclosed(stated, optimum):
    outcome, established = solved(stated)
    assert (established.status, outcome.message) == ("bounded", "")
    assert_encloses(established, optimum, TOL)


def test_a_tolerance_below_doubles_is_met():
    tol = mpq(1, 10**25)
    assert_encloses(solved(maximum("x*exp(-x^2)", x=(0, 2)), tol)[1], "exp(-1/2)/sqrt(2)", tol)


@pytest.mark.parametrize(
    "stated",
    [
        minimum("log(x)", x=(-2, 0)),
        minimum("x", ["x >= 2"], x=(0, 1)),
        maximum("x", ["x^2 + y^2 <= 1", "x + y >= 1.42"], x=FREE, y=FREE),
    ],
)
def test_infeasibility_is_proved(stated):
    assert solved(stated)[1].status == "infeasible"


@pytest.mark.parametrize(
    "stated",
    [
        minimum("log(x)", x=(0, 1)),
        maximum("log(log(x))", x=(3, None)),
        minimum("x^2 - x^3/10^12", x=(0, None)),
        maximum("x*sin(x)", x=FREE),
        maximum("tan(x)", x=(0, "pi/2")),
        minimum("1/(cos(x) - x)", x=(0, 1)),
        maximum("1/(1 - x^2 - y^2)", ["x^2 + y^2 < 1"], x=FREE, y=FREE),
        maximum("x/(x^2 + y^2)", x=(-1, 1), y=(-1, 1)),
        maximum("x", ["y >= x^2"], x=FREE, y=FREE),
        minimum("x", ["x^2 - y^2 == 1"], x=FREE, y=FREE),
        minimum("x^2 + y^2 - 2.01*x*y", x=FREE, y=FREE),
    ],
)
def test_unboundedness_is_proved(stated):
    assert solved(stated)[1].status == "unbounded"


@dataclass(frozen=True)
class Hurried(Settings):
    """Its clock is ahead by the sum of `skipped`."""

    skipped: list = field(default_factory=list)

    def seconds_left(self):
        return super().seconds_left() - sum(self.skipped)


def test_out_of_time_keeps_the_best_bounds(monkeypatch):
    prove = ladder.prove

    def slow(goal, settings, effort):
        """Uses up all its time on a bound that is less than 0.01 off."""
        if value_at(goal.hypotheses[-1].expr, {"x": mpq(1, 2)}) < -mpq(1, 100):
            return prove(goal, settings, effort)
        settings.skipped.append(settings.seconds_left())
        return [goal]

    monkeypatch.setattr(ladder, "prove", slow)
    settings = Hurried(deadline=time.time() + 1000)
    outcome, established = solved(minimum("x^2 - x", x=(0, 1)), settings=settings)
    assert "out of time" in outcome.message
    assert outcome.resisted == {"x": (0, 1)}
    assert -0.4 < established.lower < -0.26
    assert established.upper == -0.25


def test_an_open_claim_gets_a_margin_close_to_the_truth():
    stated = claim("x*(1 - x) <= 0.24", x=(0, 1))
    established = establish(stated, best_margin(stated, Settings()))
    assert established.status == "margin"
    assert -0.04 <= established.lower <= -0.01
    assert best_margin(stated, Settings(deadline=0)) is None

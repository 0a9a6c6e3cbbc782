"""The portfolio proves each kind of delicate claim, and never one that is just false."""

import pickle
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from gmpy2 import mpq

from nlcert.kernel.certificate import check
from nlcert.kernel.goal import claim_goal
from nlcert.language.evaluate import Evaluator
from nlcert.language.interval import Interval
from nlcert.language.parser import parse
from nlcert.language.printer import show
from nlcert.language.problem import read_problem
from nlcert.search.decide import decide
from nlcert.search.portfolio import sparse
from nlcert.search.portfolio.closer import Closer
from nlcert.search.portfolio.numbers import guesses
from nlcert.search.portfolio.survey import Survey
from nlcert.search.prove import prove
from nlcert.search.settings import Settings
from nlcert.search.steps import complete, encode, open_goals


def problem(line):
    """From "claim | x,y=lower:upper ... | constraint | ..."."""
    claim, ranges, *constraints = (part.strip() for part in f"{line} |".split("|"))
    variables = {}
    for entry in ranges.split():
        names, ends = entry.split("=")
        variables |= {name: [end or None for end in ends.split(":")] for name in names.split(",")}
    constraints = [text for text in constraints if text]
    return read_problem({"variables": variables, "constraints": constraints, "claim": claim})


def verdict(found, proof):
    return check({"format": 1, "problem": found.document, "proof": proof}).status


def proof_of(line):
    found = problem(line)
    steps = prove(claim_goal(found), Settings(), effort=3000)
    assert complete(steps)
    assert verdict(found, {"kind": "claim", "derivation": encode(steps)}) == "proved"
    return steps


TRUE = {
    "tangent": "exp(x) >= 1 + x | x=:",
    "irrational end": "sin(x) >= 0 | x=0:pi",
    "both ends": "sin(x) >= 2*x/pi | x=0:pi/2",
    "fourth order": "cos(x) >= 1 - x^2/2 | x=:",
    "singular end": "x*log(x) >= x - 1 | x=0: | x > 0",
    "strict": "log(1 + x) < x | x=: | x > -1 | x != 0",
    "pole": "tan(x) >= x | x=0:pi/2 | x < pi/2",
    "irrational zero": "exp(x) - 2*x >= 2 - 2*log(2) | x=:",
    "limit": "atan(x) < pi/2 | x=:",
    "zero times infinity": "x^5*exp(-x) <= 22 | x=0:",
    "zero to the zero": "x^x >= 0.69 | x=0:",
    "logarithms": "(1 + 1/x)^x < exp(1) | x=0: | x > 0",
    "exponentials": "log(1 + exp(x)) >= max(x, 0) | x=:",
    "root at its edge": "sqrt(x - x^2) <= 1/2 | x=0:1",
    "conjugate": "sqrt(1 - x^2) + x <= sqrt(2) | x=-1:1",
    "period": "cos(sin(x)) > sin(cos(x)) | x=:",
    "identity": "2*sin(x/2)^2 == 1 - cos(x) | x=0:1",
    "identity by derivative": "asin(x) + acos(x) == pi/2 | x=-1:1",
    "constants": "4*atan(1/5) - atan(1/239) == pi/4 and log(6) == log(2) + log(3)",
    "close constants": "exp(pi*sqrt(163)) < 262537412640768744",
    "factors": "x^4 - 4*x^2 + 4 >= 0 | x=:",
    "repeated term": "exp(x*y) >= 1 + x*y | x,y=:",
    "diagonal": "x*log(x/y) >= x - y | x,y=0: | x > 0 | y > 0",
    "curve": "x*y <= exp(x) + y*log(y) - y | x=-1:1 y=0.5:2",
    "corners": "x/(y + 1) + y/(x + 1) <= 1 | x,y=0:1",
    "isolated zero": "exp(x) + exp(y) + exp(-x - y) >= 3 | x,y=-1:1",
    "active constraint": "exp(x) + exp(y) >= 2 | x,y=: | x + y >= 0",
    "equations": "c^2 + s^2 == 1 | x,c,s=: | c == cos(x) | s == sin(x)",
    "linear": "x < z | x,y,z=: | x < y | y < z",
    "cycle": "x < 2*y + 1 or y < x + 1 | x,y=0:",
    "polytope": "sin(x*y) <= 0.3 | x,y=: | -1 <= x + y <= 1 | -1 <= x - y <= 1",
    "plane": "exp(-x^2 - y^2)*(x + y) <= 0.61 | x,y=:",
    "kinks": "abs(x + y) <= abs(x) + abs(y) | x,y=:",
    "guard": "if(x > 0, x*log(x), 0) >= x - 1 | x=0:3",
}


@pytest.mark.parametrize("kind", TRUE)
def test_a_delicate_claim_is_proved(kind):
    proof_of(TRUE[kind])


def test_an_ordinary_claim_goes_straight_to_subdivision():
    steps = proof_of("sin(x) + x*y - x^2/4 >= -1.5 | x=0:sqrt(3) y=-0.5:1")
    assert {step[0] for step in steps} <= {"narrow", "keep", "split", "enclose", "range"}


def test_a_search_repeats():
    line = TRUE["both ends"]
    assert encode(proof_of(line)) == encode(proof_of(line))


JUST_FALSE = [
    "exp(x) > 1 + x | x=:",
    "sin(x) >= 0 | x=0:pi+1/10^40",
    "cos(x) >= 1 - x^2/2 + x^4/24 | x=-1:1",
    "exp(x) - 2*x >= 2 - 2*log(2) + 1/10^40 | x=0:1",
    "atan(x) < pi/2 - 1/10^40 | x=:",
    "x*log(x) >= x - 1 | x=0:2",
    "sqrt(x^2) == x | x=-1/10^40:1",
]


@pytest.fixture
def blind(monkeypatch):
    """Tactics that no sample warns off, so that only the kernel's rules stop them."""
    monkeypatch.setattr(Survey, "_satisfying", lambda self, points: None)
    return lambda line, work: Closer(Settings()).attempt(claim_goal(problem(line)), 0, work)


@pytest.mark.parametrize("line", JUST_FALSE)
def test_a_claim_that_is_just_false_is_never_proved(line, blind):
    assert blind(line, 2000) is None


def test_blind_tactics_prove_a_true_claim(blind):
    assert blind("exp(x) >= 1 + x | x=:", 2000)


def random_term(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "x", f"{rng.randint(1, 9)}/4"])
    a, b = random_term(rng, depth - 1), random_term(rng, rng.randrange(depth))
    forms = ["{} + {}", "{} - {}", "{}*{}", "{}/(1 + {}^2)", "sin({})", "atan({})", "abs({})"]
    return (
        "(" + rng.choice([*forms, "exp(-{}^2)", "sqrt(1 + {}^2)", "max({}, {})"]).format(a, b) + ")"
    )


@pytest.mark.parametrize("seed", range(15))
def test_a_random_claim_just_past_a_sampled_value_is_never_proved(seed, blind):
    rng = random.Random(seed)
    text = random_term(rng, 3)
    grid = [Interval.point(mpq(k, 2)) for k in range(5)]
    expr = parse(text, ["x", "y"])
    least = min(Evaluator({"x": x, "y": y}, 128).range(expr).hi for x in grid for y in grid)
    line = f"{text} >= {least} + 1/10^{rng.choice([3, 12, 30])} | x,y=0:{rng.choice(['2', ''])}"
    assert open_goals(prove(claim_goal(problem(line)), Settings(), effort=200))
    assert blind(line, 700) is None


def test_decide_refutes_and_proves():
    for line, status in (("x*y < 1 | x,y=0: | x + y <= 2", "refuted"), (TRUE["tangent"], "proved")):
        found = problem(line)
        assert verdict(found, decide(found, Settings()).proof) == status


def test_decide_says_what_resisted_at_the_deadline():
    outcome = decide(problem(TRUE["tangent"]), Settings(deadline=time.time() - 1))
    assert outcome.proof is None
    assert outcome.resisted == {"x": (None, None)}
    assert "try" in outcome.message


@pytest.mark.parametrize(
    ("value", "form"),
    [
        (0.33333334, "1/3"),
        (2.0943951, "2/3*pi"),
        (-1.41421356, "-1*sqrt(2)"),
        (0.69314718, "log(2)"),
    ],
)
def test_a_number_is_recognised(value, form):
    assert show(guesses(value)[0]) == form


def summed(term, count):
    return " + ".join(term.format(x=f"x{i}", y=f"x{(i + 1) % count}") for i in range(count))


def in_many(claim, count, ends, *constraints):
    return " | ".join([claim, ",".join(f"x{i}" for i in range(count)) + f"={ends}", *constraints])


RING = "({x} + {y})*sin(sqrt({x}))"


def test_a_ring_needs_no_more_steps_as_it_grows():
    short, long = (proof_of(in_many(f"{summed(RING, n)} <= 840*{n}", n, "1:500")) for n in (10, 80))
    assert len(long) == len(short)


def test_a_ring_is_not_proved_past_its_maximum():
    goal = claim_goal(problem(in_many(f"{summed(RING, 20)} <= 837.96*20", 20, "1:500")))
    assert open_goals(prove(goal, Settings(), effort=100))


LONG_SUMS = {
    "budget": in_many(
        f"{summed('sin(3*{x})', 20)} <= 13.7", 20, "0:2", f"{summed('{x}', 20)} <= 5"
    ),
    "sum in a function": in_many(
        f"{summed('cos({x})', 14)} + sqrt({summed('{x}', 14)}) <= 15.9", 14, "0:3"
    ),
    "product": in_many(
        f"{summed('{x}^2', 8)} - 9*({summed('{x}', 8).replace('+', '*')})^0.1 >= -3.5", 8, "0.1:3"
    ),
    "touching": in_many(f"{summed('cos({x}) + {x}^2/2', 15)} >= 15", 15, ":"),
}


@pytest.mark.parametrize("kind", LONG_SUMS)
def test_a_long_sum_is_separated(kind):
    assert "separate" in {step[0] for step in proof_of(LONG_SUMS[kind])}


def test_groups_are_shared_out_without_changing_the_proof(monkeypatch):
    monkeypatch.setattr(sparse, "GOALS_A_TASK", 2)
    terms = " + ".join(f"x{i}*(1 + {i}/99 - x{i})" for i in range(14))
    line = in_many(f"{terms} <= 4", 14, "0:1")
    with ThreadPoolExecutor(1) as pool:
        submitted = []
        monkeypatch.setattr(pool, "submit", _recording(pool.submit, submitted))
        steps = prove(claim_goal(problem(line)), Settings(jobs=2, executor=lambda: pool), 3000)
    assert len(submitted) > 4
    assert encode(steps) == encode(proof_of(line))


def _recording(submit, tasks):
    return lambda *task: tasks.append(pickle.dumps(task)) or submit(*task)

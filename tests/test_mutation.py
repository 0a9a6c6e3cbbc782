"""Certificates of every kind, corrupted at random or moved to a statement that they do not fit.

The kernel must reject each, or establish only what is true. The truth is stated in closed form for
the statements below, and sampled with mpmath where a mutation has made a new one.
"""

import copy
import random
import re
from contextlib import suppress
from functools import cache
from itertools import cycle, product
from math import e, inf, sqrt
from typing import NamedTuple

import pytest
from gmpy2 import mpq
from pointwise import SLACK, Unclear, value_at

import nlcert
from nlcert.kernel.certificate import KINDS, check
from nlcert.kernel.derivation import RULES
from nlcert.language import jsontext
from nlcert.language.errors import Rejected
from nlcert.language.expr import COMPARISONS, postorder
from nlcert.language.problem import read_problem
from nlcert.search.bounding import best_margin, enclose_optimum
from nlcert.search.settings import Settings

MUTANTS = 60


class Case(NamedTuple):
    """`maker` certifies `problem`, and `change` turns its text into a twin with another answer.

    An answer is the optimum of an objective. That of a claim is its least slack: the claim is true
    if that is >= 0, and a strict claim that only touches has -TOUCH.
    """

    maker: str
    problem: dict
    answer: float
    change: tuple[str, str]
    twins_answer: float


TOUCH = 1e-15
FREE = [None, None]
WAVES_BOX = {f"x{i}": [0, 3] for i in range(12)}
WAVES = " + ".join(f"sin({name}) + cos({name})" for name in WAVES_BOX)


def claim(text, *constraints, **variables):
    return {"variables": variables, "constraints": list(constraints), "claim": text}


def least(text, *constraints, **variables):
    return {"variables": variables, "constraints": list(constraints), "minimize": text}


def both(*fields):
    return [Case(maker, *fields) for maker in ("auto", "templates")]


CASES = [
    *both(claim("x*(1 - x) <= 0.26", x=[0, 1]), 0.01, ("0.26", "0.249"), -0.001),
    *both(claim("sin(x) + cos(x) <= 1.42", x=[0, 3]), 0.0057, ("1.42", "1.414"), -0.0002),
    *both(claim("x*log(x) > -0.37", x=["1/10", 2]), 0.0021, ("0.37", "0.3678"), -0.00007),
    *both(
        claim("x*y <= 0.51", "x^2 + y^2 <= 1", x=[-2, 2], y=[-2, 2]),
        0.01,
        ("<= 1", "<= 1.1"),
        -0.04,
    ),
    *both(claim("x^2 + y^2 >= 2*x*y", x=FREE, y=FREE), 0, (">=", ">"), -TOUCH),
    Case("auto", claim("sin(x) <= x", x=[0, 1]), 0, ("[0,", "[-1,"), -0.15),
    Case("auto", claim("sin(x)^2 + cos(x)^2 == 1", x=FREE), 0, ("== 1", "== 1.001"), -0.001),
    Case("auto", claim("x < 0 or sqrt(x) - x <= 0.3", x=[-1, 2]), 0.05, ("< 0", "< -0.1"), -inf),
    Case(
        "auto", claim("if(x < 1, x*x, 2 - x) <= 1", x=[0, "sqrt(3)"]), 0, ("2 - x", "2.1 - x"), -0.1
    ),
    Case("auto", claim("x*exp(-x) < 0.37", x=[0, None]), 0.0021, ("0.37", "0.367"), -0.0008),
    Case("auto", claim("exp(x*y) >= 1 + x*y", x=FREE, y=FREE), 0, ("1 + x", "1 + 2*x"), -0.38),
    Case("auto", claim(f"{WAVES} <= 17", **WAVES_BOX), 0.029, ("<= 17", "<= 16.9"), -0.07),
    Case("auto", claim("x*(1 - x) < 0.249", x=[0, 1]), -0.001, ("0.249", "0.251"), 0.001),
    Case("auto", claim("sqrt(x) < 9", x=[-1, 1]), -inf, ("[-1,", "[0,"), 8),
    Case("auto", claim("x < 1.4", "x^2 == 2", x=[0, 2]), -0.014, ("== 2", "== 1.9"), 0.02),
    Case("margin", claim("exp(x) - x >= 1", x=[-1, 1]), 0, (">= 1", ">= 1.1"), -0.1),
    Case("global", least("x^4 - x^2", x=[-2, 2]), -0.25, ("- x^2", "- 2*x^2"), -1),
    Case(
        "global", least("x + y", "x^2 + y^2 == 1", x=[-1, 1], y=[-1, 1]), -sqrt(2), ("+ y", ""), -1
    ),
    Case("global", least("x", "sin(x) > 1.1", x=[0, 3]), inf, ("1.1", "-1"), 0),
    Case("global", least("x^3", x=FREE), -inf, ("^3", "^4"), 0),
    Case(
        "bound", least("exp(x) + y", "x >= 1", "y >= x", x=FREE, y=FREE), e + 1, ("= 1", "= 0"), 1
    ),
    Case("bound", least("x + y", "x*y >= 4", x=[1, 9], y=[1, 9]), 4, (">= 4", ">= 9"), 6),
    Case("bound", least("x", "x^2 <= 1", "x >= 2", x=FREE), inf, (">= 2", ">= 0"), 0),
    Case("bound", least("x - y", "x >= 1", x=FREE, y=FREE), -inf, ("x - y", "x + y^2"), 1),
    Case("bound", least("exp(2*log(x))/x + 4/x", x=FREE), 4, ("4/x", "1/x"), 2),
    Case(
        "bound", least("x*y + 1/x + 1/y", "x > 0", "y > 0", x=FREE, y=FREE), 3, ("x*y", "8*x*y"), 6
    ),
    Case("bound", least("-1/(1 + x^2)", "x >= 1", "x <= 2", x=FREE), -0.5, (">= 1", ">= -1"), -1),
    Case("reduce", least("x^2 + abs(x)", x=FREE), 0, ("x^2", "sin(x)"), None),
]
ALL = pytest.mark.parametrize("number", range(len(CASES)))


@cache
def certificate_text(number):
    maker, problem, *_ = CASES[number]
    if maker == "margin":
        proof = best_margin(read_problem(problem), Settings())
    elif maker == "global":
        proof = enclose_optimum(read_problem(problem), Settings(), mpq(1, 1000)).proof
    else:
        call = {"bound": nlcert.bound, "reduce": nlcert.reduce}.get(maker, nlcert.check)
        method = {"method": maker} if call is nlcert.check else {}
        proof = call(problem, timeout=None, jobs=1, **method).certificate.document["proof"]
    return jsontext.dumps({"format": 1, "problem": problem, "proof": proof})


def certificate(number, twin=False):
    document = jsontext.loads(certificate_text(number))
    if twin:
        text = jsontext.dumps(document["problem"])
        assert CASES[number].change[0] in text
        document["problem"] = jsontext.loads(text.replace(*CASES[number].change, 1))
    return document


def agrees(found, answer):
    """Whether what the kernel established fits the answer, which is None for no convex problem."""
    if found.status == "reduced" or answer is None:
        return answer is not None
    if found.status in ("bounded", "margin"):
        below = found.lower is None or found.lower <= answer + 1e-12
        return below and (found.upper is None or found.upper >= answer - 1e-12)
    return {
        "proved": answer >= 0,
        "refuted": answer < 0,
        "infeasible": answer == inf,
        "unbounded": answer == -inf,
    }[found.status]


def holds(formula, point):
    """True, False, or None where it is undefined."""
    if formula.op in COMPARISONS:
        gap = value_at(formula.args[0] - formula.args[1], point)
        if gap is None:
            return None
        sign = "=" if abs(gap) <= SLACK else "<" if gap < 0 else ">"
        return sign != "=" if formula.op == "!=" else sign in formula.op
    parts = [holds(part, point) for part in formula.args]
    if formula.op == "not":
        return None if parts[0] is None else not parts[0]
    decisive = formula.op == "or"
    return decisive if decisive in parts else None if None in parts else not decisive


def in_domain(problem, point):
    ranges = [
        sign * (point[name] - value_at(end, {})) >= 0
        for name, ends in problem.variables.items()
        for sign, end in zip((1, -1), ends, strict=True)
        if end is not None
    ]
    return all(ranges) and all(holds(constraint, point) for constraint in problem.constraints)


def fits_samples(found):
    problem = found.problem
    goal = problem.claim or problem.objective
    if any(part.op == "if" for part in postorder([goal])):
        return True
    if found.status == "refuted" and all(part.lo == part.hi for part in found.point.values()):
        point = {name: part.lo for name, part in found.point.items()}
        return in_domain(problem, point) and not holds(goal, point)
    grid = [mpq(n, 4) for n in (-40, -4, -1, 0, 1, 2, 3, 4, 8, 40)]
    for values in product(grid, repeat=min(len(problem.variables), 2)):
        point = dict(zip(problem.variables, cycle(values)))
        with suppress(Unclear):
            if in_domain(problem, point) and not fits_point(found, goal, point):
                return False
    return True


def fits_point(found, goal, point):
    if found.problem.claim:
        return found.status != "proved" or holds(goal, point)
    value = value_at(goal, point)
    if value is None:
        return True
    return found.status != "infeasible" and (found.lower is None or found.lower <= value + SLACK)


JUNK = [None, True, False, 0, 1, -1, 2, 16, 64, 2**64, 10**5000, 0.5, inf, "", "x", "y", "1/0"]
JUNK += ["0", "-1/3", "1" + "0" * 400, "<", ">=", "lower", [], [[]], [0], {}, {"x": 0}, *RULES]
DIGITS = re.compile("[0-9]+")


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key, path
            yield from places(value[key], (*path, key if isinstance(key, str) else "*"))


def nudged(value, rng):
    """A value of the same type, which gets further into the kernel than junk does."""
    if type(value) is int:
        return rng.choice([value + 1, value - 1, -value, 2 * value, value // 2, 0])
    if isinstance(value, str) and (runs := list(DIGITS.finditer(value))):
        run = rng.choice(runs)
        return f"{value[: run.start()]}{nudged(int(run[0]), rng)}{value[run.end() :]}"
    return copy.deepcopy(rng.choice(JUNK))


def mutate(root, rng):
    """Change one place. Each sort of place is equally likely, however many there are of it."""
    sorts = {}
    for holder, key, path in places(root):
        sorts.setdefault((path, key if isinstance(key, str) else "*"), []).append((holder, key))
    if not sorts:
        return
    alike = rng.choice(list(sorts.values()))
    holder, key = rng.choice(alike)
    other, others_key = rng.choice(alike)
    move = rng.choice(["nudge", "nudge", "nudge", "junk", "delete", "swap", "repeat"])
    if move == "delete":
        del holder[key]
    elif move == "swap":
        holder[key], other[others_key] = other[others_key], holder[key]
    elif move == "repeat" and isinstance(holder, list):
        holder.insert(key, copy.deepcopy(holder[key]))
    else:
        holder[key] = nudged(holder[key] if move == "nudge" else None, rng)


def established(document):
    try:
        return check(document)
    except Rejected:
        return None


def test_every_kind_and_status_is_covered():
    documents = list(map(certificate, range(len(CASES))))
    assert {document["proof"]["kind"] for document in documents} == set(KINDS)
    statuses = {"proved", "refuted", "bounded", "infeasible", "unbounded", "reduced", "margin"}
    assert {check(document).status for document in documents} == statuses


@ALL
def test_a_certificate_fits_its_statement_and_not_the_twin(number):
    case, found = CASES[number], check(certificate(number))
    assert agrees(found, case.answer)
    assert fits_samples(found)
    assert not agrees(found, case.twins_answer)
    moved = established(certificate(number, twin=True))
    assert moved is None or agrees(moved, case.twins_answer)


@ALL
@pytest.mark.parametrize("twin", [False, True])
def test_a_corrupt_proof_establishes_only_the_truth(number, twin):
    rng, rejected = random.Random(number), 0
    for _ in range(MUTANTS):
        document = certificate(number, twin)
        for _ in range(rng.choice([1, 1, 2, 3])):
            mutate(document["proof"], rng)
        found = established(document)
        rejected += found is None
        answer = CASES[number].twins_answer if twin else CASES[number].answer
        assert found is None or agrees(found, answer), document
    assert rejected


@ALL
def test_a_corrupt_statement_is_established_only_if_it_is_true(number):
    rng = random.Random(number)
    for _ in range(MUTANTS):
        document = certificate(number)
        mutate(document["problem"] if rng.random() < 0.8 else document, rng)
        found = established(document)
        with suppress(Unclear):
            assert found is None or fits_samples(found), document


@ALL
def test_a_proof_establishes_only_the_truth_of_every_other_statement(number):
    for case in CASES:
        found = established({**certificate(number), "problem": case.problem})
        assert found is None or agrees(found, case.answer), case

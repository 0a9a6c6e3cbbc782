"""SMT-LIB scripts as problems."""

import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st
from language_cases import COORDINATES, FORMULAS, prefix, value

import nlcert
from nlcert.formats.files import load_bytes
from nlcert.kernel.certificate import check
from nlcert.language.errors import InputError, Rejected, TooLarge
from nlcert.language.evaluate import Evaluator, Truth
from nlcert.language.interval import Interval
from nlcert.language.parser import parse
from nlcert.language.problem import read_problem

DECLARED = "(declare-fun x () Real)\n(declare-const y Real)\n"


def script(commands):
    return load_bytes((DECLARED + commands).encode(), "a.smt2")


@pytest.mark.parametrize(
    ("commands", "claim"),
    [
        ("(assert (> (- x y 1) (/ x 2 y)))", "x - y - 1 <= x/2/y"),
        ("(assert (> (- (- x y) (- y x)) (- x)))", "x - y - (y - x) <= -x"),
        ("(assert (> (^ x 0.5) (pow y -3)))", "sqrt(x) <= y^-3"),
        ("(assert (> (arctan2 y x) (+ 0x1.8p1 1e-2 real.pi)))", "atan2(y, x) <= 3 + 0.01 + pi"),
        ("(assert (let ((x y) (y x)) (> x y)))", "y <= x"),
        ("(assert (> (let ((x 1)) (+ x y)) x))", "1 + y <= x"),
        ("(define-fun f ((x Real)) Real (* x y)) (assert (let ((y 2)) (> (f y) x)))", "2*y <= x"),
        (
            "(define-fun f ((p Bool) (a Real)) Real (ite p a 0)) (assert (> (f (< x y) x) y))",
            "if(x < y, x, 0) <= y",
        ),
        ("(assert (=> (< x y) (< y x) (= x y)))", "not (not x < y or not y < x or x == y)"),
        ("(assert (! (> |x| y) :named a)) ; (assert false)\n(assert a)", "x <= y"),
        ('(set-info :source "a "")"" ;") (assert (> x y))', "x <= y"),
        ("(push 1) (declare-const z Real) (assert (> z x)) (pop 1) (assert (> x y))", "x <= y"),
        ("(assert (> x y)) (check-sat) (assert false) (get-model)", "x <= y"),
        ("(check-sat-assuming ((> x y))) (exit) (nonsense)", "x <= y"),
    ],
)
def test_meaning(commands, claim):
    problem = script(commands)
    assert problem.claim is parse(claim, "xy")
    assert problem.constraints == ()
    assert problem.variables == {"x": (None, None), "y": (None, None)}


def test_bounds_become_ranges_and_stay_strict():
    problem = script(
        "(declare-fun z () Real [-1, 2.5])"
        "(assert (not (or (<= x 0) (> (+ 1 (* x 2)) 4)))) (assert (< (- 3) (- y) 5))"
        "(assert (<= y 1))"
    )
    ranges = {"x": ["0", "1.5"], "y": ["-5", "1"], "z": ["-1", "2.5"]}
    assert problem.document["variables"] == ranges
    assert problem.document["constraints"] == ["x > 0", "-y < 5"]


def test_names_are_kept():
    problem = script(
        "(declare-const pi Real) (declare-const |a b| Real) (declare-const |c`| Real)"
        "(assert (< (+ pi |a b| |c`|) real.pi))"
    )
    assert problem.claim.args[0].variables == {"pi", "a b", "c_"}
    assert problem.claim.args[1].op == "pi"
    assert read_problem(problem.document).same_as(problem)


@given(st.lists(FORMULAS, min_size=1, max_size=3), COORDINATES, COORDINATES)
def test_a_point_is_excluded_or_a_solution_only_when_the_assertions_say_so(trees, a, b):
    problem = script("".join(f"(assert {prefix(tree)})" for tree in trees))
    point = {"x": mpq(a), "y": mpq(b)}
    truth = Evaluator({name: Interval.point(at) for name, at in point.items()}, 1000).truth

    def in_domain(of):
        return all(truth(formula) == Truth.TRUE for formula in of.constraints) and all(
            (lower is None or lower.value <= point[name])
            and (upper is None or point[name] <= upper.value)
            for name, (lower, upper) in of.variables.items()
        )

    values = [value(tree, {"x": a, "y": b}) for tree in trees]
    assert (not in_domain(problem) or truth(problem.claim) == Truth.TRUE) == (False in values)
    assert in_domain(problem.refutable()) == all(values)


BOX = "(assert (<= (- 1) x 1)) (assert (<= (- 1) y 1))"
BOOLS = "(declare-const p Bool) (declare-const q Bool)"


@pytest.mark.parametrize(
    ("commands", "status"),
    [
        ("(assert (> (* x y) 2))", "proved"),
        ("(assert (> (* x y) 0.5))", "refuted"),
        ("(assert (> x 2))", "proved"),
        ("(assert (distinct x y x))", "proved"),
        (BOOLS + "(assert (xor p q)) (assert (= p q))", "proved"),
        (BOOLS + "(assert (xor p q)) (assert (= p (> x 0) (< x 0)))", "refuted"),
        ("(assert (> (/ 1 x) 5))", "refuted"),
        ("(assert (> x 0.5)) (assert (> (/ 1 x) 5))", "proved"),
        ("(assert (= x 0)) (assert (or (= (/ 1 x) 5) (> y 0)))", "refuted"),
        # Each of these hangs on the value of an undefined term.
        ("(assert (= x 0)) (assert (= (/ 1 x) 5))", "unknown"),
        ("(assert (< (sqrt x) 0))", "unknown"),
    ],
)
def test_verdicts(commands, status):
    assert (
        nlcert.check(script(BOX + commands), timeout=1 if status == "unknown" else 60).status
        == status
    )


@pytest.mark.parametrize(
    ("commands", "words"),
    [
        ("(declare-const n Int)", "line 3, column 1: the sort 'Int'"),
        ("(declare-const v (_ BitVec 8))", "'BitVec'"),
        ("(declare-fun f (Real) Real)", "uninterpreted function 'f'"),
        ("(assert (forall ((z Real)) (> z x)))", "'forall' is not supported"),
        ("(assert (> (mod x 2) 0))", "'mod' is not supported"),
        ("(assert ((_ divisible 2) x))", "'divisible'"),
        ("(minimize x)", "'minimize' is not supported"),
        ("(asert (> x 0))", "did you mean 'assert'"),
        ("(check-sat)", "second check-sat"),
        ("(assert (> z 0))", "column 12: unknown symbol 'z'"),
        ("(assert x)", "sort Bool"),
        ("(assert (+ x (> x 0)))", "wrong sort"),
        ("(assert (> (sin x y) 0))", "takes 1"),
        ("(assert (> x 0) (> y 0))", "malformed"),
        ("(assert (> x 1,5))", "not a real number"),
        ("(declare-const x Real)", "already declared"),
        ("(define-fun f ((a Real)) Real (f a))", "'f' is unknown"),
        ("(pop 1)", "no matching push"),
        ("(assert (> x 0)", "never closed"),
    ],
)
def test_refusals(commands, words):
    with pytest.raises(InputError, match=words):
        script(commands + "(check-sat)")


def test_the_kernel_takes_no_undefined_point_for_a_model():
    document = nlcert.check("1/x != 5", {"x": (0, 0)}).certificate.document
    assert check(document).status == "refuted"
    with pytest.raises(Rejected):
        check(document | {"problem": document["problem"] | {"smtlib": True}})


def test_sharing_keeps_the_document_small():
    problem = script("(assert (let ((a x))" + "(let ((a (- y a a)))" * 200 + "(> a 0)" + ")" * 202)
    assert len(str(problem.document)) < 20_000


def test_a_deep_sum_is_flattened():
    problem = script("(assert (> " + "(- (+ y " * 2500 + "x" + ") y)" * 2500 + " 0))")
    assert len(problem.claim.args[0].args) == 5001


@pytest.mark.parametrize(
    "term",
    [
        "(let ((a 9))" + "(let ((a (* a a)))" * 40 + "(> a x)" + ")" * 41,
        "(distinct " + "x " * 5000 + ")",
        "(> x 1e999999999999)",
        "(" * 200_000,
    ],
    ids=["squares", "distinct", "exponent", "brackets"],
)
def test_limits(term):
    with pytest.raises(TooLarge):
        script(f"(assert {term})")

"""Exported scripts, as z3 and cvc5 read them."""

import cvc5
import pytest
import z3
from gmpy2 import mpq
from hypothesis import given, settings
from language_cases import COORDINATES, FORMULAS, infix, value

from nlcert.formats import smtlib_output
from nlcert.formats.definedness import instance
from nlcert.formats.files import load_bytes
from nlcert.formats.smtlib_output import to_smt2
from nlcert.language.evaluate import Evaluator, Truth
from nlcert.language.interval import Interval
from nlcert.language.parser import parse
from nlcert.language.problem import read_problem


def ask_z3(text):
    solver = z3.Solver()
    solver.set(timeout=20_000)
    solver.from_string(text)
    return str(solver.check())


def ask_cvc5(text):
    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("tlimit-per", "20000")
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "script")
    answers = []
    while not (command := parser.nextCommand()).isNull():
        answers.append(command.invoke(solver, parser.getSymbolManager()))
    return "".join(answers).strip()


def exported(claim, *constraints):
    variables = {"x": [-1, 4], "y": [0, "sqrt(2)"]}
    return to_smt2(
        read_problem({"variables": variables, "constraints": constraints, "claim": claim})
    )


@pytest.mark.parametrize("ask", [ask_z3, ask_cvc5])
@pytest.mark.parametrize(
    ("statement", "answer"),
    [
        (["x^2 - 2*x + 1 >= 0"], "unsat"),
        (["x^2 - 2*x + 1 > 0"], "sat"),
        (["y < 1.4143"], "unsat"),
        (["y < 1.4142"], "sat"),
        (["sqrt(x) <= 2"], "sat"),
        (["x < 0 or sqrt(x) <= 2"], "unsat"),
        (["x >= 0", "sqrt(x) <= 5"], "unsat"),
        (["x >= 0", "not sqrt(x) > 5"], "unsat"),
        (["0*(1/x) == 0"], "sat"),
        (["if(x == 0, 1, x/x) == 1"], "unsat"),
        (["x^(2/3) < 2.6", "x >= 0"], "unsat"),
        (["x^(-1/2) > 0", "x >= 0"], "sat"),
        (["x^11 == -1", "x == -1"], "unsat"),
        (["sin(x) < 2"], "unsat"),
    ],
)
def test_solvers_decide_the_claim(ask, statement, answer):
    assert ask(exported(*statement)) == answer


@settings(max_examples=60)
@given(FORMULAS, FORMULAS, COORDINATES, COORDINATES)
def test_solutions_are_exactly_the_counterexamples(constraint, claim, a, b):
    variables = {"x": [str(a)] * 2, "y": [str(b)] * 2}
    document = {"variables": variables, "constraints": [infix(constraint)], "claim": infix(claim)}
    point = {"x": a, "y": b}
    refutes = value(constraint, point) is True and value(claim, point) is not True
    text = to_smt2(read_problem(document))
    assert ask_z3(text) == ask_cvc5(text) == ("sat" if refutes else "unsat")


@pytest.mark.parametrize("op", sorted(smtlib_output._EXPLICIT))
def test_functions_spelt_out_keep_their_values(op):
    two = op in ("min", "max", "atan2")
    expr = parse("x^y" if op == "pow" else f"{op}(x, y)" if two else f"{op}(x)", "xy")
    other = instance(smtlib_output._EXPLICIT[op], expr)
    for a in (mpq(-1, 2), 0, mpq(3, 4)):
        for b in (-3, 0, 2):
            at = Evaluator({"x": Interval.point(a), "y": Interval.point(b)})
            if at.defined(expr):
                assert at.defined(other)
                assert abs(at.range(expr - other)).hi < 1e-12


@pytest.mark.parametrize("op", sorted(smtlib_output._IMPLICIT))
def test_the_true_value_meets_its_condition(op):
    expr = parse("pi" if op == "pi" else f"{op}(0.7)")
    assert Truth.TRUE in Evaluator({}, 200).truth(instance(smtlib_output._IMPLICIT[op], expr))


@pytest.mark.parametrize("ask", [ask_z3, ask_cvc5])
def test_names_and_titles_cannot_disturb_the_script(ask):
    names = ["θ", "exp", "let", "abs", "t_1", "sqrt_1", "v___1"]
    document = {
        "name": "title\n(assert false)",
        "variables": {name: [i, i] for i, name in enumerate(names)},
        "claim": f"sqrt({' + '.join(names)} + 4) != 5",
    }
    assert ask(to_smt2(read_problem(document))) == "sat"


def test_an_objective_is_optimised_by_z3():
    optimiser = z3.Optimize()
    optimiser.from_string(to_smt2(read_problem({"variables": {"x": [1, 3]}, "maximize": "5 - x"})))
    assert optimiser.check() == z3.sat
    assert optimiser.model()[z3.Real("x")].as_fraction() == 1


def test_a_script_keeps_its_unspecified_division():
    text = b"(declare-const x Real) (assert (distinct (/ 1 x) (/ 1 x)))"
    assert ask_z3(to_smt2(load_bytes(text))) == "unsat"

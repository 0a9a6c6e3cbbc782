"""Users' atoms and reductions: right ones are proved and used, and wrong ones are refused."""

import math
import pickle
import runpy
from functools import cache
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from convex_cases import TOL, assert_encloses, certificate, document

from nlcert import Atom, ChangeOfVariables, Equivalence, InputError, MapObjective, Rejected
from nlcert.convex.route import try_convex
from nlcert.convex.user import encoded
from nlcert.kernel.certificate import check
from nlcert.kernel.convex.chain import check_steps, stays_unbounded
from nlcert.kernel.convex.stage import VALUE, Link, first_stage
from nlcert.kernel.derivation import Checker
from nlcert.language.expr import node, substitute, var
from nlcert.language.parser import parse
from nlcert.language.problem import read_problem
from nlcert.search.settings import Settings

EXAMPLES = Path(__file__).parent.parent / "examples"
GAP = {
    "name": "gap",
    "arguments": {"a": "decreasing"},
    "expression": "sqrt(1 + a^2) - a",
    "curvature": "convex",
    "objective": "t",
    "constraints": "norm2([1, a]) - a <= t",
    "solution": {"t": "sqrt(1 + a^2) - a"},
}
ROOT = {
    "name": "root",
    "arguments": {"a": "increasing"},
    "expression": "sqrt(a)",
    "curvature": "concave",
    "conditions": "a >= 0",
    "objective": "t",
    "constraints": "t^2 <= a",
    "solution": {"t": "sqrt(a)"},
}
WITH_GAP = document(
    "x", ["x <= 9/16"], definitions={"gap(a)": GAP["expression"]}, minimize="gap(sqrt(x))"
)


@cache
def gap():
    return pickle.loads(pickle.dumps(Atom(**GAP)))


def test_an_atoms_monotonicity_composes_and_its_proofs_travel():
    given = certificate(WITH_GAP, [gap()])
    assert given["proof"]["steps"] == []
    assert_encloses(check(given), 0.5)
    del given["proof"]["atoms"]
    with pytest.raises(Rejected, match="conic form"):
        check(given)


def test_an_atom_whose_obligations_are_transcendental():
    softplus = "log(1 + exp(a))"
    graph = {"constraints": "exp(-t) + exp(a - t) <= 1", "solution": {"t": softplus}}
    atom = Atom(**{**GAP, "arguments": {"a": "increasing"}, "expression": softplus, **graph})
    assert any(atom.document["proofs"])


def test_the_example_atom_needs_its_conditions():
    parallel = runpy.run_path(str(EXAMPLES / "own_atom.py"))["parallel"]
    problem = document("x y", ["x + y <= 2", "x > 0", "y > 0"], maximize="x*y/(x + y)")
    given = certificate(problem, [parallel])
    assert_encloses(check(given), 0.5)
    given["problem"]["constraints"][1] = "x > -1"
    with pytest.raises(Rejected, match="without a constraint"):
        check(given)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"solution": {"t": "sqrt(a) + 1"}}, "solution feasibility fails.* at a = "),
        ({"solution": {"t": "sqrt(a)/2"}}, "solution correctness fails.* at a = "),
        ({"constraints": "t^2 <= 4*a"}, "optimality fails.* at a = "),
        ({"conditions": "a >= 1"}, "condition elimination fails.* at a = "),
        ({"conditions": ()}, "solution feasibility fails"),
        ({"arguments": {"a": "decreasing"}}, "fails.* at a = "),
        ({"curvature": "convex"}, "optimality fails"),
        ({"constraints": "t^2 == a"}, "its graph is not DCP"),
        ({"curvature": "flat"}, "convex or concave"),
        ({"arguments": {"a": "rising"}}, "must be one of increasing"),
        ({"solution": {"a": "a"}, "objective": "a", "constraints": ()}, "must be distinct"),
        ({"arguments": {"a": "increasing", "b": "neither"}}, "all of the arguments"),
        (
            {
                "arguments": {"a": "increasing", "b": "neither"},
                "expression": "if(a >= 0, sqrt(a), b)",
            },
            "all of the arguments",
        ),
        ({"objective": "u"}, "unknown name 'u'"),
    ],
)
def test_a_wrong_atom_is_refused(change, why):
    with pytest.raises(InputError, match=why):
        Atom(**{**ROOT, **change})


@pytest.mark.parametrize(
    "change",
    [
        {"arguments": {"a": "increasing"}},
        {"curvature": "concave"},
        {"proofs": []},
        {"constraints": []},
    ],
)
def test_a_forged_atom_is_rejected(change):
    given = certificate(WITH_GAP, [gap()])
    given["proof"]["atoms"][0].update(change)
    with pytest.raises(Rejected, match="atom 0"):
        check(given)


def test_a_change_of_variables_and_a_map_of_the_objective():
    problem = document("x y", ["x > 0", "y > 0", "x + 2*y <= 4"], maximize="x*y")
    change = ChangeOfVariables(
        {"x": "exp(u)", "y": "exp(v)"}, inverse={"u": "log(x)", "v": "log(y)"}
    )
    found = check(certificate(problem, [change, MapObjective("log(t)", inverse="exp(t)")]))
    assert_encloses(found, 2)
    assert float(found.point["x"].lo) == pytest.approx(2, abs=1e-2)


def test_a_falling_map_turns_the_sense_round():
    problem = document("x", ["x >= 1"], maximize="1/(x + 1)")
    assert_encloses(check(certificate(problem, [MapObjective("1/t", inverse="1/t")])), 0.5)


def test_an_equivalence_with_a_whole_new_problem():
    problem = document("x y", ["x^2 + y^2 == 1"], minimize="x^2 + 2*y^2")
    maps = {"forward": {"s": "y^2"}, "backward": {"x": "sqrt(1 - s)", "y": "sqrt(s)"}}
    assert_encloses(check(certificate(problem, [Equivalence("1 + s", "0 <= s <= 1", **maps)])), 1)


@pytest.mark.parametrize(
    ("reduction", "why"),
    [
        (
            ChangeOfVariables({"x": "exp(u)"}, inverse={"u": "log(x)"}),
            "way back to x fails.* at x = ",
        ),
        (ChangeOfVariables({"x": "u"}, inverse={"u": "x"}, constraints="u >= 0"), "new constraint"),
        (ChangeOfVariables({"z": "u"}, inverse={"u": "x"}), "'z' is not a variable"),
        (ChangeOfVariables({"x": "x"}, inverse={"x": "x"}), "is taken"),
        (MapObjective("t^2", inverse="sqrt(t)"), "is refused"),
        (MapObjective("log(t)", inverse="exp(t)"), "is refused"),
        (MapObjective("2*t", inverse="t"), "the inverse fails"),
        (Equivalence("u", "u >= 0", forward={"u": "x"}, backward={"x": "u"}), "forward map fails"),
        (
            Equivalence("u", "u >= -2", forward={"u": "x"}, backward={"x": "u"}),
            "backward map fails",
        ),
        (Equivalence("u + 1", "u >= -1", forward={"u": "x"}, backward={"x": "u"}), "forward map"),
        ("log", "takes atoms and reductions"),
    ],
)
def test_a_wrong_reduction_is_refused(reduction, why):
    problem = read_problem(document("x", ["x >= -1"], minimize="x"))
    with pytest.raises(InputError, match=why):
        try_convex(problem, Settings(), TOL, [reduction])


def term(text):
    return substitute(parse(text, "xyutp"), {var("t"): VALUE})


def step(rule, proofs, **fields):
    def read(value):
        if isinstance(value, dict):
            return {name: term(text) for name, text in value.items()}
        return list(map(term, value)) if isinstance(value, list) else term(value)

    fields = {key: read(value) for key, value in fields.items()}
    return {**encoded(rule=rule, **fields), "proofs": [None] * proofs}


def change(forward, backward, proofs=1):
    return step("variables", proofs, forward=forward, backward=backward, constraints=[])


def mapping(function, inverse, interval=(), proofs=1):
    return step("objective", proofs, function=function, inverse=inverse, interval=list(interval))


@pytest.mark.parametrize(
    ("forged", "why"),
    [
        (step("have", 1, formula="x >= 0"), "the added constraint: it needs a proof"),
        (step("have", 1, formula="u >= 0"), "may not mention 'u'"),
        (step("have", 1, formula="x"), "must be a formula"),
        (change({"u": "x"}, {"x": "2*u"}), "the way back to x"),
        (change({"y": "x"}, {"x": "y"}), "fresh names"),
        (change({"u": "p"}, {"p": "u"}), "must replace variables"),
        (change({"u": "x"}, {"x": "u + 0*x"}), "may not mention 'x'"),
        (change({"u": "exp(y)"}, {"y": "log(u)"}), "backward map may be undefined"),
        (change({"u": "log(x)"}, {}), "that u is defined"),
        (mapping("t^3", "t"), "the inverse"),
        (mapping("if(t < 0, t, t + 1)", "t"), "not be continuous"),
        (mapping("0*t", "t"), "rises or falls"),
        (mapping("log(t)", "exp(t)", ["t > 0"], 2), "the objective's range"),
        (mapping("t", "t", ["t^2 > 1"]), "rational numbers"),
        (mapping("t + p", "t - p"), "may not mention 'p'"),
        (
            step(
                "restate", 0, forward={"u": "x"}, backward={"x": "u"}, constraints=[], objective="u"
            ),
            "each variable",
        ),
        ({"rule": "invert", "matrix": 0, "names": ["u"]}, "the matrix's number"),
        ({"rule": "logarithms"}, "not the logarithm"),
        ({"rule": "trust"}, "its rule must be one of"),
    ],
)
def test_side_conditions_of_the_steps(forged, why):
    problem = read_problem(document("x y", ["x >= -1"], parameters={"p": [0, 1]}, minimize="x"))
    with pytest.raises(Rejected, match=why):
        check_steps(first_stage(problem, parametric=True), [forged], Checker())


@pytest.mark.parametrize(
    ("constraint", "objective", "forged", "why"),
    [
        ("psd([[x, y], [y, z]])", "x", {"names": ["u", "v", "w"]}, "the matrix's number"),
        ("pd([[x, y], [y, x]])", "x", {"names": ["u", "v"]}, "distinct variables"),
        ("pd([[x, y], [y, 2*z]])", "x", {"names": ["u", "v", "w"]}, "distinct variables"),
        ("pd([[x, y], [y, z]])", "x", {"names": ["u", "u", "w"]}, "fresh and distinct"),
        ("pd([[x, y], [y, z]])", "x", {"names": ["u", "x", "w"]}, "fresh and distinct"),
        ("x > 0", "log(x*y)", None, "may be negative"),
        ("x > 0", "log(-2*x)", None, "positive multiple"),
        ("x >= 0", "log(x/x)", None, "positive multiple"),
        ("psd([[x, y], [y, z]])", "log(2*det([[x, y], [y, z]]))", None, "may be negative"),
    ],
)
def test_side_conditions_of_the_matrix_steps(constraint, objective, forged, why):
    stage = first_stage(read_problem(document("x y z", [constraint], minimize=objective)))
    forged = {"rule": "invert", "matrix": 0, **forged} if forged else {"rule": "logarithms"}
    with pytest.raises(Rejected, match=why):
        check_steps(stage, [forged], Checker())


@pytest.mark.parametrize(
    ("sense", "value", "stays"),
    [
        ("minimize", "2*t + 1", True),
        ("minimize", "exp(t)", False),
        ("minimize", "-t", False),
        ("maximize", "exp(t)", True),
        ("maximize", "max(t, 0)^(1/2)", True),
        ("maximize", "t^(-1)", False),
        ("maximize", "1/t", False),
        ("maximize", "atan(t)", False),
    ],
)
def test_unboundedness_is_carried_back_only_by_maps_that_keep_it(sense, value, stays):
    stage = first_stage(read_problem(document("x", **{sense: "x"})))
    assert stays_unbounded([Link(stage), Link(stage, value=node("add", term(value)))]) == stays


def test_the_covariance_example_agrees_with_cvxpy():
    example = runpy.run_path(str(EXAMPLES / "covariance.py"))
    given = certificate(example["problem"], example["reductions"])
    assert [step["rule"] for step in given["proof"]["steps"]] == [
        "objective",
        "invert",
        "logarithms",
    ]
    y, s = np.array(example["SAMPLES"], dtype=float), cp.Variable((3, 3), symmetric=True)
    likelihood = (
        len(y) / 2 * (cp.log_det(s) - 3 * math.log(2 * math.pi)) - cp.trace(y.T @ y @ s) / 2
    )
    best = cp.Problem(cp.Maximize(likelihood), [cp.sum(cp.abs(s)) <= 6]).solve(solver="CLARABEL")
    found = check(given)
    assert [math.log(found.lower), math.log(found.upper)] == pytest.approx([best] * 2, rel=1e-4)
    covariance = np.linalg.inv(s.value)
    assert float(found.point["R[0,1]"].lo) == pytest.approx(covariance[0, 1], abs=1e-2)

"""Vectors, matrices and parameters in the problem file."""

import pickle

import numpy as np
import pytest
from gmpy2 import mpq

import nlcert
from nlcert.kernel.convex.enclosure import Enclosures
from nlcert.language.errors import InputError, TooLarge
from nlcert.language.evaluate import Evaluator, Truth
from nlcert.language.interval import Interval
from nlcert.language.parser import parse
from nlcert.language.printer import show
from nlcert.language.problem import read_problem

A = np.arange(-10, 20).reshape(3, 10) % 7 - 3
v, S = np.arange(1, 11) / 4, np.array([[4, 1, -1], [1, 3, 0.5], [-1, 0.5, 2]])
FILE = {
    "data": {"A": A.tolist(), "I": [2, 0], "E": {"shape": [2, 10], "entries": [[1, 9, "1/2"]]}},
    "variables": {"v": {"shape": [10]}, "S": {"shape": [3, 3], "symmetric": True}},
}
POINT = {
    **{f"v[{i}]": Interval.point(mpq(entry)) for i, entry in enumerate(v)},
    **{f"S[{i},{j}]": Interval.point(mpq(S[i, j])) for i, j in zip(*np.triu_indices(3))},
}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(A @ v)[1] + sum(-2*A/4 @ v)", (A @ v)[1] - (A @ v).sum() / 2),
        ("S[0] @ A @ v", S[0] @ A @ v),
        ("sum(E @ v) + A[1:, :3][1] @ S[:, -1]", v[9] / 2 + A[2, :3] @ S[:, 2]),
        ("sum((A*v + 1)[I, 2:4]^2)", ((A * v + 1)[[2, 0], 2:4] ** 2).sum()),
        (
            "trace(A[:, :3] @ inv(S)) + det(S)",
            np.trace(A[:, :3] @ np.linalg.inv(S)) + np.linalg.det(S),
        ),
        ("det([[v[0], 2], [3, v[1]]]) + inv([[1, 2], [3, v[0]]])[0, 1]", -5.875 + 2 / 5.75),
        ("log_det(S) + max(sum(S, 0)) + min(max(v, 1))", np.linalg.slogdet(S)[1] + 4.5 + 1),
        (
            "sum(reshape(v, 2, 5)[1]) + sum(diag(S)*diag(diag(v[:3])))",
            v[5:].sum() + S.diagonal() @ v[:3],
        ),
        ("if(psd(S) and not pd(S - 2*diag([1, 1, 1])) and v > 0, 1, 0)", 1),
    ],
)
def test_compact_and_scalar_forms_have_numpys_value(text, value):
    problem = read_problem({**FILE, "minimize": text})
    assert float(Enclosures(POINT).range(problem.model().goal).lo) == pytest.approx(value)
    assert float(Evaluator(POINT).range(problem.objective).lo) == pytest.approx(value)


def test_definiteness_in_scalars():
    def truth(text):
        return Evaluator({}).truth(parse(text))

    assert truth("psd([[1, 1], [1, 1]])") == truth("psd([[1, 5], [-5, 0]])") == Truth.TRUE
    assert truth("pd([[1, 1], [1, 1]])") == truth("psd([[0, 0], [0, -1]])") == Truth.FALSE
    assert Evaluator({}).undefined(parse("log_det([[-1, 0], [0, -1]])"))


def test_a_zero_in_the_data_hides_no_undefined_entry():
    problem = read_problem({**FILE, "minimize": "(E @ log(v - 1))[1]"})
    assert Enclosures(POINT).undefined(problem.objective)
    assert not Enclosures(POINT).defined(problem.model().goal)


def test_other_readers_see_scalars():
    problem = pickle.loads(pickle.dumps(read_problem({**FILE, "claim": "A @ v <= S[1]"})))
    assert list(problem.variables) == list(POINT)
    assert parse(show(problem.claim), POINT) is problem.claim
    assert problem.surface().goal.op == "and"
    assert problem.same_as(read_problem({**FILE, "claim": "(A @ v) <= S[:, 1]"}))
    assert not problem.same_as(read_problem({**FILE, "claim": "A @ v <= S[2]"}))


def test_a_claim_holds_for_each_value_of_a_free_parameter():
    problem = {
        "parameters": {"a": [0, 2]},
        "variables": {"x": {"shape": [2], "range": [0, "[1, 2]"]}},
    }

    def status(**rest):
        return nlcert.check(
            {**problem, "claim": "a*sum(x) < 4", **rest}, timeout=None, jobs=1
        ).status

    assert (status(), status(assumptions="a <= 1")) == ("refuted", "proved")


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"minimize": "v"}, r"not an array of shape \[10\]"),
        ({"minimize": "sum(v @ A)"}, r"matrix product does not fit the shape \[10\] and \[3, 10\]"),
        ({"minimize": "sum(v + S)"}, "entrywise operation"),
        ({"minimize": "v[10]"}, "outside 0 to 9"),
        ({"minimize": "v[1/2]"}, "whole number"),
        ({"minimize": "v[0, 0]"}, "this index"),
        ({"minimize": "v[0][0]"}, "only a vector or a matrix"),
        ({"minimize": "trace(A)"}, "square matrix"),
        ({"minimize": "sum([v, S])"}, "a list does not fit"),
        ({"minimize": "norm2(v, 2)"}, "takes 1 argument"),
        ({"minimize": "sum(v > 0)"}, "mixed up"),
        ({"constraints": "v != 0"}, "ambiguous"),
        ({"assumptions": "v >= 0"}, "is about a variable"),
        ({"data": {"B": [[1, 2], [3]]}}, "data.B: the rows"),
        ({"data": {"B": ["1,5"]}}, "data.B"),
        ({"data": {"B": ["pi"]}}, "not a rational"),
        ({"data": {"B": [True]}}, "expected a string or a number"),
        ({"data": {"v": [1]}}, "already declared"),
        ({"data": {"B": {"shape": [1, 1], "entries": [[0, 1, 1]]}}}, "outside the shape"),
        ({"data": {"B": {"shape": [1, 1], "entries": [[0, 0, 1], [0, 0, 1]]}}}, "repeated"),
        ({"variables": {"v": {"size": 3}}}, "the keys shape, range, symmetric"),
        ({"variables": {"v": {"shape": [0]}}}, "whole numbers from 1"),
        ({"variables": {"v": {"shape": [2, 3], "symmetric": True}}}, "only a square matrix"),
        ({"variables": {"v": {"shape": [2], "range": ["[0, 2]", 1]}}}, "exceeds upper end"),
        ({"parameters": {"a": {"range": [0, 1], "value": 2}}}, "do not meet the assumption"),
        ({"parameters": {"a": {"shape": [2], "value": 2}}}, r"not an array of shape \[2\]"),
    ],
)
def test_a_slip_is_named(change, why):
    with pytest.raises(InputError, match=why):
        read_problem({**FILE, "minimize": "0", **change})


@pytest.mark.parametrize(
    "change",
    [
        {"variables": {"v": {"shape": [10**6, 10**6]}}},
        {"data": {"B": {"shape": [10**4, 10**6], "entries": []}}, "minimize": "sum(B + 1)"},
        {"variables": {"v": {"shape": [2000]}}, "minimize": "sum(reshape(v, 2000, 1)*v*2)"},
        {"data": {"B": ["1e999999999"]}},
    ],
)
def test_a_short_file_cannot_ask_for_huge_arrays(change):
    with pytest.raises(TooLarge):
        read_problem({"minimize": "0", **change})

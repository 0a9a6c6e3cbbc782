"""CVXPY problems: they are read as CVXPY means them, and their optima agree with its own."""

import cvxpy as cp
import numpy as np
import pytest
from convex_cases import (
    applications,
    assert_agrees_with_cvxpy,
    assert_encloses,
    certificate,
    random_problem,
)
from gmpy2 import mpq
from scipy import sparse

import nlcert
from nlcert.formats.cvxpy_input import cvxpy_document, from_cvxpy
from nlcert.kernel.certificate import check
from nlcert.kernel.convex.enclosure import Enclosures
from nlcert.language.interval import Interval

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::FutureWarning", "ignore::RuntimeWarning"
)

RANDOM = np.random.default_rng(0)
x, M = cp.Variable(3, name="x"), cp.Variable((3, 4), name="M")
x.value, M.value = RANDOM.uniform(1, 2, 3), RANDOM.uniform(1, 2, (3, 4))
A = RANDOM.standard_normal((4, 3))
EXPRESSIONS = [
    *(x[-1], x[1:], x[::-1], x[[0, 0, 2]], M[1, 2], M[1], M[:, 1], M[1:, ::2], M[M.value > 1.5]),
    *(M.T, cp.reshape(M, (2, 6), order="F"), cp.vec(M, order="C"), cp.diag(x), cp.diag(x, 1)),
    *(cp.diag(M @ A), cp.upper_tri(M @ A), cp.hstack([x, 1, x[0]]), cp.hstack([M, M[:, :1]])),
    *(cp.vstack([M.T, x]), cp.bmat([[M, M], [A.T, M]]), M + x[:, None], M - 2, cp.sum(x[0] + A)),
    *(A @ x, x @ M, M @ M.T, sparse.eye_array(3) @ M, cp.multiply(A.T, M), M / A.T, -x / 3),
    *(cp.sum(M, axis=0), cp.sum(M, axis=1, keepdims=True), cp.trace(A @ M), cp.mean(M), cp.prod(x)),
    *(cp.cumsum(M, axis=1), cp.diff(x), cp.kron(A, M), cp.kron(M, A), cp.convolve(A[0], x)),
    *(cp.max(M, axis=0), cp.min(M), cp.maximum(x, 1.5, x[0]), cp.norm(M, 1), cp.norm(M, "inf")),
    *(cp.norm(M, 2, axis=1), cp.norm(M, "fro"), cp.pnorm(x, 1.5), cp.log_sum_exp(M, axis=1)),
    *(x**3, x**0, x ** (1 / 3), x**-0.123456, cp.log1p(x), cp.huber(x, 1.5), cp.kl_div(x, 2)),
    *(cp.geo_mean(x, [1, 0, 2]), cp.geo_mean(M, list(range(1, 13))), cp.quad_over_lin(M, x[0])),
    *(cp.quad_form(x, cp.psd_wrap(A.T @ A)), cp.sigma_max(M), cp.lambda_min(M @ M.T)),
    cp.log_det(M @ M.T),
]


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=map(str, range(len(EXPRESSIONS))))
def test_an_expression_has_the_value_that_cvxpy_gives_it(expression):
    weights = np.arange(1, expression.size + 1).reshape(expression.shape)
    objective = cp.sum(cp.multiply(weights, expression))
    goal = from_cvxpy(cp.Problem(cp.Minimize(objective))).model().goal
    expected = weights.ravel() @ np.ravel(expression.value)
    point = {
        f"{v.name()}[{','.join(map(str, place))}]": Interval.point(mpq(value))
        for v in (x, M)
        for place, value in np.ndenumerate(v.value)
    }
    assert float(Enclosures(point).range(goal).lo) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_random_dcp_problems_agree_with_cvxpy(seed):
    assert_agrees_with_cvxpy(random_problem(seed))


@pytest.mark.parametrize("name", [name for name in applications() if name != "small numbers"])
def test_applications_agree_with_cvxpy(name):
    assert_agrees_with_cvxpy(applications()[name])


@pytest.mark.parametrize("name", ["basis pursuit", "free LP", "robust fit", "max cut"])
def test_larger_ones_are_right_although_the_search_does_not_check_them(name):
    assert_agrees_with_cvxpy(applications(4)[name], hasty=True)


def test_scs_solves_semidefinite_problems():
    assert_agrees_with_cvxpy(applications()["graphical lasso"], solver="scs")


def test_the_scale_of_the_variables_does_not_matter():
    problem = applications()["small numbers"]
    (variable,), unit = problem.variables(), cp.Variable(8)
    objective = problem.objective.tree_copy({id(variable): 1e5 * unit})
    reference = cp.Problem(objective, [cp.abs(unit) <= 1]).solve(solver="CLARABEL")
    assert_encloses(check(certificate(problem)), reference, 1e-7)


def test_attributes_cones_and_parameters():
    y = cp.Variable(2, bounds=[np.array([-np.inf, 1]), np.array([2, 3])], name="sum")
    z, d = cp.Variable(3, nonpos=True, name="sum"), cp.Variable((2, 2), diag=True)
    n, weight = cp.Variable((2, 2), NSD=True, name="not a name"), cp.Parameter(nonneg=True, value=2)
    cones = [cp.SOC(y[0], z), cp.ExpCone(y[0], y[1], 5), cp.PowCone3D(y[0], y[1], z[0] * 3, 0.3)]
    cost = cp.sum(z) + weight * cp.sum_squares(d - 1) + cp.sum_squares(n - np.diag([1, -1]))
    assert_agrees_with_cvxpy(cp.Problem(cp.Minimize(cost), cones))


def test_domains_are_cvxpys():
    y = cp.Variable(2)
    for cost in (y[0] ** 3 + y[0], cp.inv_pos(y[0]) + y[0], y[0] - cp.sqrt(y)[1] + y[1]):
        assert_agrees_with_cvxpy(cp.Problem(cp.Minimize(cost), [y >= -5]))


def test_a_promise_of_semidefiniteness_is_not_trusted():
    y = cp.Variable(2)
    form = cp.quad_form(y, cp.psd_wrap(np.array([[1, 2], [2, 1]])))
    assert nlcert.reduce(cp.Problem(cp.Minimize(form)), timeout=None, jobs=1).status == "not_dcp"


class Homemade(cp.exp):
    pass


@pytest.mark.parametrize(
    ("objective", "constraints", "name"),
    [
        (cp.normNuc(M), [], "atom normNuc"),
        (cp.sum_largest(x, 2), [], "atom sum_largest"),
        (Homemade(x[0]), [], "Homemade"),
        (cp.Variable(integer=True), [], "attribute 'integer'"),
        (cp.sum(cp.Variable((2, 2, 2))), [], r"shape \(2, 2, 2\)"),
        (x[0], [x <= np.inf], "infinite"),
        (x[0], [cp.FiniteSet(x[0], [1, 2])], "constraint FiniteSet"),
    ],
)
def test_what_is_unsupported_is_refused_by_name(objective, constraints, name):
    with pytest.raises(nlcert.InputError, match=name):
        cvxpy_document(cp.Problem(cp.Minimize(objective), constraints))


def test_one_call_encloses_the_optimum_and_its_certificate_stands_alone():
    result = nlcert.bound(cp.Problem(cp.Maximize(cp.sum(cp.entr(x))), [cp.sum(x) == 1]))
    assert_encloses(result, np.log(3))
    assert float(result.point["x[2]"]) == pytest.approx(1 / 3, abs=1e-3)
    assert nlcert.verify(result.certificate).lower == result.lower


def test_a_problem_that_cvxpy_rejects_is_explained_where_no_route_settles_it():
    problem = cp.Problem(cp.Maximize(cp.sigma_max(M)), [cp.abs(M) <= 1])
    result = nlcert.bound(problem, timeout=None, jobs=1)
    assert result.status == "unknown"
    assert "but must be convex" in result.message


def test_a_large_semidefinite_cone():
    ring, gram = np.roll(np.eye(52), 1, axis=0), cp.Variable((52, 52), PSD=True)
    cut = cp.Problem(cp.Maximize(26 - cp.trace(ring @ gram) / 2), [cp.diag(gram) == 1])
    assert_encloses(check(certificate(cut, hasty=True)), 52)

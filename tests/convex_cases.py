"""What the tests of the convex route share: running it alone, and CVXPY problems to run it on."""

import time

import cvxpy as cp
import numpy as np
from gmpy2 import mpq

from nlcert.convex.route import try_convex
from nlcert.formats.cvxpy_input import cvxpy_document
from nlcert.kernel.certificate import check
from nlcert.language import jsontext
from nlcert.language.problem import read_problem
from nlcert.search.settings import Settings

TOL = mpq(1, 10**6)


def document(variables, constraints=(), **rest):
    """A problem file's object; a string lists free variables."""
    if isinstance(variables, str):
        variables = {name: [None, None] for name in variables.split()}
    return {"variables": variables, "constraints": list(constraints), **rest}


def certificate(problem, using=(), solver=None, hasty=False):
    """The convex route's certificate, as it would be read from a file. It must be complete."""
    given = cvxpy_document(problem) if isinstance(problem, cp.Problem) else problem
    settings = Settings(solver=solver, deadline=time.time() + 120)
    outcome = try_convex(read_problem(given), settings, TOL, using, hasty)
    assert outcome is not None, "the convex route does not apply"
    assert not outcome.message, outcome.message
    return jsontext.loads(jsontext.dumps({"format": 1, "problem": given, "proof": outcome.proof}))


def assert_encloses(found, optimum, slack=1e-12):
    size = max(1, abs(optimum))
    assert (found.status, found.route) == ("bounded", "convex")
    assert found.lower - slack * size <= optimum <= found.upper + slack * size
    assert found.upper - found.lower <= TOL * size


def assert_agrees_with_cvxpy(problem, **options):
    found = check(certificate(problem, **options))
    value = problem.solve(solver="CLARABEL")
    if problem.status.startswith("optimal"):
        assert_encloses(found, value, 1e-6 if problem.status == "optimal" else 1e-3)
    else:
        assert problem.status.startswith(found.status)


def _convex_term(random, x):
    """A random convex expression in `x`, finite near 0."""

    def affine(rows=3):
        return random.standard_normal((rows, x.size)).round(2) @ x + random.standard_normal(rows)

    def positive(rows=3):
        return random.standard_normal((rows, x.size)) @ x / 2 + random.uniform(1, 3, rows)

    def symmetric():
        square = cp.reshape(affine(4), (2, 2), order="C")
        return square + square.T

    terms = [
        lambda: cp.norm1(affine()),
        lambda: cp.norm2(affine()),
        lambda: cp.norm_inf(affine()),
        lambda: cp.pnorm(affine(), 3),
        lambda: -cp.pnorm(positive(), 0.5),
        lambda: -cp.harmonic_mean(positive()),
        lambda: cp.sum_squares(affine()),
        lambda: cp.quad_over_lin(affine(), cp.min(positive(2))),
        lambda: cp.sum(cp.huber(affine(), 0.5)),
        lambda: cp.max(affine()),
        lambda: cp.sum(cp.pos(affine())),
        lambda: cp.log_sum_exp(affine()),
        lambda: cp.sum(cp.logistic(affine())),
        lambda: cp.sum(cp.exp(affine() / 3)),
        lambda: -cp.sum(cp.log(positive())),
        lambda: -cp.sum(cp.sqrt(positive())),
        lambda: -cp.sum(cp.entr(positive())),
        lambda: cp.sum(cp.kl_div(positive(), positive())),
        lambda: cp.sum(cp.xexp(cp.abs(affine(2)) / 4)),
        lambda: cp.sum(cp.inv_pos(positive())),
        lambda: cp.sum(cp.power(positive(2), 1.5)),
        lambda: cp.sum(cp.power(affine(2), 4)) / 10,
        lambda: -cp.geo_mean(positive(), [1, 2, 4]),
        lambda: cp.square(cp.norm2(affine()) + cp.abs(affine(1)[0])) / 5,
        lambda: cp.inv_pos(cp.sqrt(cp.min(positive()))),
        lambda: cp.lambda_max(symmetric()),
        lambda: -cp.log_det(symmetric() / 10 + 2 * np.eye(2)),
    ]
    return terms[random.integers(len(terms))]()


def random_problem(seed):
    """Its constraints hold strictly at 0, and bound the variables."""
    random = np.random.default_rng(seed)
    x = cp.Variable(random.integers(2, 6))
    x.value = np.zeros(x.size)
    constraints = [[cp.norm2(x) <= 3], [x >= -2, x <= 2], [cp.norm1(x) <= 4]][seed % 3]
    for _ in range(random.integers(3)):
        term = _convex_term(random, x)
        constraints.append(term <= np.ceil(term.value + 0.2))
    if random.random() < 0.5:
        constraints.append(random.standard_normal(x.size) @ x == 0)
    terms = [random.uniform(0.1, 2) * _convex_term(random, x) for _ in range(random.integers(1, 4))]
    cost = sum(terms) + random.standard_normal(x.size) @ x
    return cp.Problem(cp.Maximize(-cost) if seed % 2 else cp.Minimize(cost), constraints)


def applications(scale=1):
    """Problems of the kinds that people solve, by name. Many are degenerate on purpose."""
    random = np.random.default_rng(5)
    n, k = 8 * scale, 4 * scale
    a, wide = random.standard_normal((3 * n, n)), random.standard_normal((k, n))
    b, c = random.standard_normal(3 * n), random.standard_normal(n)
    labels = np.sign(a @ c + b)
    x, t, square = cp.Variable(n, name="x"), cp.Variable(name="t"), cp.Variable((k, k))
    plan, gram = cp.Variable((k, k), nonneg=True), cp.Variable((k, k), PSD=True)
    costs, edges = random.integers(1, 9, (k, k)), np.triu(random.random((k, k)) < 0.5, 1)
    laplacian = np.diag((edges + edges.T).sum(axis=0)) - (edges + edges.T)
    covariance = np.round(a.T @ a / (3 * n), 4)
    repeated, integers = np.c_[a[:, :-1], a[:, 0]], random.integers(-3, 4, (k, n))
    low, high = cp.Minimize, cp.Maximize
    listed = {
        "assignment": (
            low(cp.sum(cp.multiply(costs, plan))),
            [cp.sum(plan, axis=0) == 1, cp.sum(plan, axis=1) == 1],
        ),
        "free LP": (low(c @ x), [a @ x <= 1 + b**2]),
        "LP with a line of optima": (low(x[0] + x[1]), [x[0] + x[1] >= 0.3, x[2] <= x[3]]),
        "equation as two inequalities": (
            low(cp.sum_squares(x - c)),
            [cp.sum(x) <= 1, cp.sum(x) >= 1],
        ),
        "dependent equations": (
            low(cp.norm1(x - c)),
            [integers @ x == 1, integers.sum(axis=0) @ x == k],
        ),
        "basis pursuit": (low(cp.norm1(x)), [wide @ x == b[:k]]),
        "Chebyshev fit": (low(cp.norm_inf(a @ x - b)), []),
        "least squares": (low(cp.sum_squares(a @ x - b)), []),
        "exact fit": (low(cp.norm2(wide @ x - b[:k])), []),
        "repeated column": (low(cp.sum_squares(repeated @ x - b)), []),
        "large numbers": (low(cp.sum_squares(a @ x - 1e4 * b)), [x >= 0]),
        "small numbers": (low(cp.norm2(1e-5 * a @ x - b)), [cp.abs(x) <= 1e5]),
        "robust fit": (low(cp.sum(cp.huber(a @ x - b)) + cp.tv(x)), []),
        "support vectors": (
            low(cp.sum(cp.pos(1 - cp.multiply(labels, a @ x + t))) + cp.sum_squares(x)),
            [],
        ),
        "logistic regression": (
            low(cp.sum(cp.logistic(-cp.multiply(labels, a @ x))) + cp.norm1(x)),
            [],
        ),
        "portfolio": (high(c @ x - cp.quad_form(x, covariance)), [cp.sum(x) == 1, x >= 0]),
        "analytic centre": (high(cp.sum(cp.log(1 + b**2 - a @ x))), []),
        "water filling": (high(cp.sum(cp.log(c**2 + x))), [x >= 0, cp.sum(x) == 1]),
        "group norms": (low(cp.sum(cp.norm(square - costs, 2, axis=0)) + cp.norm1(square) / 2), []),
        "max cut": (high(cp.trace(laplacian @ gram) / 4), [cp.diag(gram) == 1]),
        "theta number": (high(cp.sum(gram)), [cp.trace(gram) == 1, gram[np.nonzero(edges)] == 0]),
        "nearest correlation": (low(cp.norm(gram - costs / 5, "fro")), [cp.diag(gram) == 1]),
        "graphical lasso": (
            high(cp.log_det(gram) - cp.trace(covariance[:k, :k] @ gram) - cp.norm1(gram) / 10),
            [],
        ),
        "spectral norm": (low(cp.sigma_max(costs - cp.diag(x[:k]))), []),
        "matrix inequality": (low(t), [t * np.eye(k) >> costs + costs.T]),
        "infeasible LP": (low(c @ x), [a @ x <= -1 - b**2, (-np.abs(b) @ a) @ x <= 0]),
        "infeasible balls": (low(c @ x), [cp.norm2(x) <= 1, cp.norm2(x - 2) <= 1]),
        "infeasible SDP": (low(cp.trace(gram)), [cp.diag(gram) == 1, gram[0, 1] >= 1.5]),
        "unbounded LP": (low(c @ x), [wide @ x == b[:k]]),
        "unbounded cone": (high(x[0]), [cp.norm2(x[1:]) <= x[0] - 1, cp.exp(x[1]) <= 2]),
        "unbounded SDP": (high(gram[0, 0]), [gram[1, 1] == 1]),
    }
    return {name: cp.Problem(*parts) for name, parts in listed.items()}

"""Reductions that rest on facts about matrices, which the prover and the rewriter cannot read."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...language import compact
from ...language.errors import Rejected
from ...language.expr import ONE, Expr, node, var
from ..derivation import Checker
from ..reading import integer, record, sequence
from .affine import as_expr, combine
from .products import read_product
from .signs import Signs
from .stage import VALUE, Link, Stage


def definite_matrices(stage: Stage) -> list[Expr]:
    """The matrices that a constraint declares positive definite."""
    strict = [c for c in stage.constraints if compact.is_definiteness(c) and c.op == ">"]
    return [formula.args[0].args[0] for formula in strict]


def invert(stage: Stage, step: dict[str, Any], checker: Checker) -> Link:
    """Premise: a constraint says that R, a symmetric matrix of distinct variables, is positive
    definite. Conclusion: S = R^-1 may take its place, since inversion is a bijection of those
    matrices. Then R^-1 is S, det R is 1/det S, and log det R is -log det S."""
    record(step, "the step", "rule", "matrix", "names")
    matrices = definite_matrices(stage)
    old = matrices[integer(step["matrix"], 0, len(matrices) - 1, "the matrix's number")]
    entries, order = list(dict.fromkeys(old.args)), len(compact.square_rows(old.args))
    unknowns = set(map(var, stage.variables))
    if len(entries) != order * (order + 1) // 2 or not unknowns.issuperset(entries):
        raise Rejected("the matrix must consist of distinct variables")
    names = sequence(step["names"], "the names", len(entries))
    if not all(isinstance(name, str) for name in names):
        raise Rejected("the names must be strings")
    if len(set(names) - {*stage.names, VALUE.value}) != len(names):
        raise Rejected("the names must be fresh and distinct")
    renamed = dict(zip(entries, map(var, names), strict=True))
    new = [renamed[entry] for entry in old.args]

    def of(op: str, matrix: Any, position: int | None = None) -> Expr:
        return compact.matrix_function(op, matrix, position)

    forward = {s.value: of("inverse", old.args, k) for k, s in enumerate(new)}
    backward = {r.value: of("inverse", new, k) for k, r in enumerate(old.args)}
    replacements = {
        **{var(name): term for name, term in backward.items()},
        **{of("inverse", old.args, k): s for k, s in enumerate(new)},
        of("det", old.args): 1 / of("det", new),
        of("log_det", old.args): -of("log_det", new),
        node(">", of("lambda_min", old.args), 0): node(">", of("lambda_min", new), 0),
    }
    objective, *constraints = compact.replace((stage.objective, *stage.constraints), replacements)
    variables = (*(name for name in stage.variables if name not in backward), *names)
    after = replace(stage, variables=variables, constraints=(*constraints,), objective=objective)
    return Link(after, forward, backward)


def split_logarithm(stage: Stage, step: dict[str, Any], checker: Checker) -> Link:
    """Premise: the objective is the logarithm of a positive constant times nonzero powers, each
    base being at least 0. Conclusion: it is the sum of their logarithms, and is defined at the same
    points. There log exp a is a, and log det A is log_det A if A is declared positive definite."""
    record(step, "the step", "rule")
    signs, definite = Signs(stage), definite_matrices(stage)
    inside = stage.objective.args[0] if stage.objective.op == "log" else None
    product = inside and read_product(inside, signs, deep=True)
    if not product or not signs.positive(product.scale) or not all(product.powers().values()):
        raise Rejected("the objective is not the logarithm of a positive multiple of powers")
    logarithms = []
    for base, factor in product.factors.items():
        if base.op == "det" and base.args[0] in definite:
            logarithms.append(compact.matrix_function("log_det", base.args[0].args))
        elif base.op == "exp":
            logarithms.append(base.args[0])
        elif factor.rooted or signs.on_domain(base):
            logarithms.append(node("log", base))
        else:
            raise Rejected("a factor may be negative")
    objective = combine(list(product.powers().values()), logarithms)
    if as_expr(product.scale) is not ONE:
        objective += node("log", product.scale)
    return Link(replace(stage, objective=objective))

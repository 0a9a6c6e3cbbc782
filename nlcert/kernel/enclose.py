"""The enclosure rule: Taylor models of some hypotheses, which cannot all hold on the box."""

from __future__ import annotations

from functools import lru_cache

from ..language.errors import Rejected
from ..language.expr import Expr
from ..language.interval import Interval
from .basis import Basis, Span, basis_of
from .goal import Goal, Literal
from .model import MAX_MAGNITUDE_BITS, Arithmetic, Model, Names
from .polynomial import Budget
from .program import Instruction, Program, program_for
from .reading import Terms, integer, precision, sequence

MAX_DEGREE = 40
MAX_TREE_DEPTH = 64


def coordinates(goal: Goal) -> Names:
    """By name, the variables of the goal's literals whose range is bounded and not one point."""
    used = {name for h in goal.hypotheses if isinstance(h, Literal) for name in h.expr.variables}
    return tuple(sorted(v for v in used if goal.box[v].bounded and goal.box[v].lo < goal.box[v].hi))


def compiled(goal: Goal, roots: tuple[Expr, ...], bits: int) -> Program:
    fixed = tuple((name, part.lo) for name, part in goal.box.items() if part.lo == part.hi)
    return program_for(roots, fixed, bits)


@lru_cache(maxsize=256)
def _weights(program: Program) -> list[list[Span]]:
    scale = Arithmetic(1, program.bits)
    return [
        [scale.scaled(weight) for weight in step.data] if step.op == "sum" else []
        for step in program.instructions
    ]


def _execute(
    step: Instruction, args: list[Model], weights: list[Span], cell: list[Span], ops: Arithmetic
) -> Model:
    if step.op == "polynomial":
        return ops.polynomial(step.variables, step.data, cell)
    if step.op == "sum":
        return ops.sum(step.variables, list(zip(weights, args, strict=False)), weights[-1])
    if step.op == "function":
        return ops.function(step.data, *args)
    if step.op == "positive":
        if args[0].span[0] <= 0:
            raise Rejected("the base of a power may not be positive")
        return args[0]
    if step.op in ("sqrt", "abs"):
        return ops.sqrt(*args) if step.op == "sqrt" else ops.abs(*args)
    return {"mul": ops.mul, "div": ops.div, "atan2": ops.atan2}[step.op](step.variables, *args)


@lru_cache(maxsize=32)
def _recent(program: Program, degree: int) -> dict[object, tuple[Model, bool]]:
    """Results in few variables, which neighbouring boxes share."""
    return {}


def models(program: Program, box: dict[str, Interval], degree: int) -> list[tuple[Model, bool]]:
    """For each root its model, and whether it is certainly defined on all of the box."""
    ops, budget, recent = Arithmetic(degree, program.bits), Budget(), _recent(program, degree)
    cells = {}
    for name in {name for i in program.outputs for name in program.instructions[i].variables}:
        lo, hi = ops.scaled(box[name])
        cells[name] = ((lo + hi) >> 1, hi - ((lo + hi) >> 1))
    if len(recent) > 5000:
        recent.clear()
    results: list[tuple[Model, bool]] = []
    longest = max((abs(c) + r for c, r in cells.values()), default=0).bit_length() + program.bits
    for step, weights in zip(program.instructions, _weights(program), strict=True):
        cell = [cells[name] for name in step.variables]
        key = (len(results), *cell)
        result = recent.get(key)
        if result is None:
            basis = basis_of(len(cell), degree)
            work = basis.pairs + basis.size * (degree + len(step.args)) + 100 * degree
            if step.op == "polynomial":
                work = basis.size + len(step.data.monomials) * len(step.data.monomials[-1]) ** 2
            budget.spend(work * (1 + longest // 256) ** 2)
            ops.total = all(results[i][1] for i in step.args)
            model = _execute(step, [results[i][0] for i in step.args], weights, cell, ops)
            result = model, ops.total
            if 2 * len(cell) <= len(cells):
                recent[key] = result
        longest = max(longest, (result[0].norm + result[0].error).bit_length())
        if longest > 2 * program.bits + MAX_MAGNITUDE_BITS:
            raise Rejected("a term is too large to enclose")
        results.append(result)
    return [results[i] for i in program.outputs]


def enclose(
    goal: Goal, terms: Terms, degree: object, bits: object, indices: object, tree: object
) -> list[Goal]:
    """No premise. Side condition: the hypotheses `indices` are sure or defined on the whole box,
    and either one has a span that it excludes, or `tree` covers the box with parts on each of
    which a weighted sum of their models is negative.
    """
    literals = [goal.literal(index) for index in sequence(indices, "the hypotheses")]
    order = integer(degree, 1, MAX_DEGREE, "the degree")
    program = compiled(goal, tuple(literal.expr for literal in literals), precision(bits))
    found = []
    for literal, (model, total) in zip(literals, models(program, goal.box, order), strict=True):
        if not (total or literal.sure):
            raise Rejected("a hypothesis may be undefined on the box")
        if model.span[1] < 0 or (literal.relation == "==" and model.span[0] > 0):
            return []
        found.append(model)
    names = coordinates(goal)
    basis, budget = basis_of(len(names), order), Budget()
    words = 1 + program.bits // 256
    parts = [(0, [model.over(names) for model in found])]
    for entry in sequence(tree, "the tree"):
        if not parts:
            raise Rejected("the tree has too many entries")
        depth, polynomials = parts.pop()
        budget.spend(basis.size * (len(found) + basis.n) * words)
        if isinstance(entry, list):
            errors = [model.error << order * depth for model in found]
            _close(basis, literals, polynomials, errors, entry)
            continue
        v = integer(entry, 0, basis.n - 1, "a coordinate")
        if depth == MAX_TREE_DEPTH:
            raise Rejected("the tree is too deep")
        halves = [basis.halves(p, v) for p in polynomials]
        parts += [(depth + 1, [pair[side] for pair in halves]) for side in (1, 0)]
    if parts:
        raise Rejected("the tree does not cover the box")
    return []


def _close(
    basis: Basis,
    literals: list[Literal],
    polynomials: list[list[int]],
    errors: list[int],
    entry: list[object],
) -> None:
    """`entry` has a weight for each hypothesis, then the coordinates to fix at a face."""
    if not len(literals) <= len(entry) <= len(literals) + basis.n:
        raise Rejected("a part needs one weight for each hypothesis, then at most every coordinate")
    total, slack = [0] * basis.size, 0
    for literal, p, error, item in zip(literals, polynomials, errors, entry, strict=False):
        least = -(2**256) if literal.relation == "==" else 0
        weight = integer(item, least, 2**256, "a weight")
        if weight:
            total = [t + weight * c for t, c in zip(total, p, strict=True)]
            slack += abs(weight) * error
    for item in entry[len(literals) :]:
        slack += basis.to_face(total, integer(item, 0, basis.n - 1, "a coordinate"))
    if basis.span(total, sum(map(abs, total)))[1] + slack >= 0:
        raise Rejected("a weighted sum of the models is not negative")

"""What to try next on a term, a constraint or an objective that is not yet DCP.

Where a rule has a letter that matching cannot bind, such as the factor that multiplies both sides,
the candidates come from the terms at hand.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import lcm
from typing import NamedTuple

from gmpy2 import mpq

from ...kernel.rewriting.arithmetic import UNIT, Form, Product, added, lone, operands
from ...kernel.rewriting.table import OBJECTIVE_RULES, instance
from ...language.expr import ONE, ZERO, Expr, const, node, postorder
from .algebra import MAX_CHOICES, Variant
from .normal import (
    build,
    comparison,
    degree,
    factors,
    is_sum,
    product_term,
    raised,
    scaled,
    single,
    summands,
    without,
)
from .simplify import Simplifier

# Rules that may make a term larger, by the function that they need, and where it must stand.
_AT_THE_TOP = {
    "log": ("log_sum",),
    "max": ("max_product", "max_power", "max_sum"),
    "min": ("min_product", "min_inverse", "min_as_max"),
}
_ANYWHERE = {"cosh": "cosh", "sinh": "sinh", "tanh": "tanh", "abs": "abs_as_max"}
MAX_SIDES = 8


class Objective(NamedTuple):
    """An objective, the curvature that it needs, and the maps that led to it."""

    term: Expr
    role: int
    maps: tuple[tuple[str, dict[str, Expr]], ...] = ()


def _bases(form: Form) -> list[tuple[Expr, mpq]]:
    items = (item for product, _ in summands(form) for item in factors(product))
    return [item for item in dict.fromkeys(items) if item[0].variables]


def _powers_to_try(*sides: Form) -> list[mpq]:
    """Exponents that would clear a side's roots, or make it homogeneous of degree 1."""
    powers = []
    for side in sides:
        if found := single(side):
            own = [power for base, power in found[0] if base.variables]
            powers.append(mpq(lcm(*(int(power.denominator) for power in own))))
            powers += [1 / sum(map(abs, own))] if own else []
            powers += [1 / degree(found[0])] if degree(found[0]) else []
        elif side and (top := max(map(degree, side))) > 0:
            powers.append(1 / top)
    return [p for p in dict.fromkeys(map(abs, powers)) if p != 1 and max(p, 1 / p) <= 64]


class Moves:
    def __init__(self, simplify: Simplifier) -> None:
        self.simplify, self.rewriter = simplify, simplify.rewriter
        self.graph, self.algebra = simplify.graph, simplify.algebra

    def on_term(self, term: Expr) -> Iterator[Expr]:
        form = self.algebra.form(term)
        yield from self.rewriter.variants(term, self._arithmetic(form))
        present = {base.op for base, _ in _bases(form)}
        for name in (name for op, names in _AT_THE_TOP.items() if op in present for name in names):
            if len(form) <= MAX_SIDES:
                yield from self.simplify.matcher.rewritten(name, term)
        yield from self._inside(term, form)
        yield from self._unfolded(term)

    def _arithmetic(self, form: Form) -> Iterator[Variant]:
        yield from self.algebra.regrouped(form)
        yield from (("divide out", result) for result in self.algebra.divisions(form))
        for variable in [base for base, power in _bases(form) if base.op == "var" and power > 2][
            :MAX_CHOICES
        ]:
            part = self.rewriter.facts.ranges.range(variable)
            for centre in (None, *(end for end in (part.lo, part.hi) if isinstance(end, mpq))):
                yield "expand about another point", self.algebra.shifted(form, variable, centre)

    def _inside(self, term: Expr, form: Form) -> Iterator[Expr]:
        """Regroup a sum that is a factor, or the argument of a function."""
        for product, _ in summands(form)[:MAX_CHOICES]:
            for base, power in factors(product):
                for inner in filter(is_sum, [base] if operands(base) else base.args):
                    own = self.algebra.form(inner)
                    variants = [*self.algebra.regrouped(own)]
                    variants += [("divide out", other) for other in self.algebra.divisions(own)]
                    if len(form) == 1 and (base.op == "log" or (inner is base and power != 1)):
                        beside = product - {(base, power)} if inner is base else UNIT
                        variants += self.algebra.factorisations(own, power, beside)
                    for other in self.rewriter.variants(inner, iter(variants)):
                        yield self.graph.replaced(term, {inner: other})

    def _unfolded(self, term: Expr) -> Iterator[Expr]:
        """Replace functions by their definitions, one kind at a time."""
        parts = [part for part in postorder([term]) if part.op in _ANYWHERE]
        for ops in (("cosh", "sinh", "tanh"), ("abs",)):
            sides = [
                self.rewriter.apply(_ANYWHERE[p.op], a=p.args[0]) for p in parts if p.op in ops
            ]
            if changes := dict(filter(None, sides)):
                yield self.graph.replaced(term, changes)

    def on_constraint(self, formula: Expr) -> Iterator[Expr]:
        """`formula` is in normal form: each side is a sum of terms with positive coefficients."""
        relation, (a, b) = formula.op, formula.args
        left, right = map(self.algebra.form, formula.args)
        gap = self.algebra.gap(formula)
        yield from self.on_monomials(formula)
        for divisor in self._divisors(gap):
            yield from self._scaled(formula, divisor)
        for small, large in self._arrangements(gap, left, right):
            yield from self._both_sides(formula, small, large)
        for name in ("at_least ==", "at_most ==") if relation == "==" else ():
            if result := self._result(name, a=a, b=b):
                yield result
        for note, other in self._arithmetic(gap):
            if self.rewriter.equate(formula, comparison(relation, other), note):
                yield comparison(relation, other)
        yield from self._unfolded(formula)

    def on_monomials(self, formula: Expr) -> Iterator[Expr]:
        """Apply a function to both sides, where each is one term."""
        left, right = map(self.algebra.form, formula.args)
        if len(left) == len(right) == 1:
            yield from self._both_sides(formula, left, right)
            yield from self._scaled(formula, self._denominators(self.algebra.gap(formula)))

    def _scaled(self, formula: Expr, divisor: Product) -> Iterator[Expr]:
        """Divide both sides by `divisor` or its opposite, whichever is positive."""
        (a, b), product = formula.args, raised(divisor, -1)
        for sign in (1, -1) if divisor else ():
            factor = product_term(product, sign)
            if sides := self.rewriter.apply(f"scale {formula.op}", a=a, b=b, c=factor):
                gap = self.algebra.times(self.algebra.gap(formula), {product: mpq(sign)})
                if self.rewriter.equate(sides[1], comparison(formula.op, gap)):
                    yield comparison(formula.op, gap)
                return

    def split(self, formula: Expr) -> Expr | None:
        """Isolate a maximum on the small side or a minimum on the large one, and split it."""
        if any(base.op == "abs" for base, _ in _bases(self.algebra.form(formula.args[0]))):
            formula = next(self._unfolded(formula), formula)
        gap = self.algebra.gap(formula)
        for product, factor in summands(gap):
            for base, power in factors(product):
                if power == 1 and base.op == ("max" if factor > 0 else "min"):
                    beside = self.algebra.times({product: abs(factor)}, lone(base, -1))
                    inverse = {raised(p, -1): 1 / c for p, c in beside.items()}
                    bound = build(
                        self.algebra.times(
                            without(gap, product), scaled(inverse, -1 if factor > 0 else 1)
                        )
                    )
                    name = f"max_below {formula.op}" if factor > 0 else f"min_above {formula.op}"
                    a, b = formula.args
                    before = self.rewriter.apply(f"scale {formula.op}", a=a, b=b, c=build(inverse))
                    after = self.rewriter.apply(name, a=base.args[0], b=base.args[1], c=bound)
                    if before and after and self.rewriter.equate(before[1], after[0]):
                        return after[1]
        return None

    def _result(self, name: str, **bindings: Expr) -> Expr | None:
        sides = self.rewriter.apply(name, **bindings)
        return sides and sides[1]

    def _arrangements(self, gap: Form, left: Form, right: Form) -> Iterator[tuple[Form, Form]]:
        """The sides as they are, and with each function or root alone on its side."""
        if not len(left) == len(right) == 1:
            yield left, right
        for product, factor in (
            summands(gap) if 2 < len(gap) <= MAX_SIDES or not (left and right) else ()
        ):
            if any(base.variables and (base.op != "var" or power != 1) for base, power in product):
                alone, others = {product: abs(factor)}, without(gap, product)
                yield (alone, scaled(others, -1)) if factor > 0 else (others, alone)

    def _both_sides(self, formula: Expr, left: Form, right: Form) -> Iterator[Expr]:
        relation, a, b = formula.op, build(left), build(right)
        if not self.rewriter.equate(formula, node(relation, a, b)):
            return
        ops = {base.op for base, _ in _bases(added([left, right]))}
        tries: list[tuple[str, dict[str, Expr]]] = [
            ("power", {"p": const(p)}) for p in _powers_to_try(left, right)
        ]
        if single(left) or single(right):
            tries.insert(0 if "exp" in ops else len(tries), ("log", {}))
        if "log" in ops:
            tries.append(("exp", {}))
        for name, letters in tries:
            if result := self._result(f"{name} {relation}", a=a, b=b, **letters):
                yield result
        yield from self._odd_roots(node(relation, a, b))
        rooted = any(power.denominator > 1 for _, power in _bases(right))
        if relation == "<=" and rooted and single(right) and not self.rewriter.positive(a, False):
            clipped = self._result("clip <=", a=a, b=b)
            yield from self._both_sides(clipped, lone(clipped.args[0]), right) if clipped else ()

    def _odd_roots(self, formula: Expr) -> Iterator[Expr]:
        """c a^p against a rational constant or d b^p, for odd p, whatever the signs."""
        sides = [single(self.algebra.form(side)) or (UNIT, mpq(0)) for side in formula.args]
        powers = {power for product, _ in sides for _, power in product}
        if any(len(self.algebra.form(side)) > 1 for side in formula.args):
            return
        p = powers.pop() if len(powers) == 1 else mpq(0)
        if p < 3 or p % 2 != 1:
            return
        a, b = (
            (1 if c > 0 else -1) * const(abs(c)) ** (1 / p) * product_term(raised(product, 1 / p))
            for product, c in sides
        )
        found = self.rewriter.apply(f"odd_power {formula.op}", a=a, b=b, p=const(p))
        if found and self.rewriter.equate(formula, found[1]):
            yield found[0]

    def _denominators(self, gap: Form) -> Product:
        below = dict(sorted(_bases(gap), key=lambda item: -item[1]))
        return frozenset(item for item in below.items() if item[1] < 0)

    def _divisors(self, gap: Form) -> list[Product]:
        """Dividing by these clears one factor, a whole term, or all the denominators."""
        bases = _bases(gap)[: 2 * MAX_SIDES]
        ordered = sorted(summands(gap), key=lambda item: item[1] > 0)[:MAX_SIDES]
        choices = [self._denominators(gap)]
        choices += [frozenset(item for item in p if item[0].variables) for p, _ in ordered]
        choices += [frozenset([item]) for item in bases]
        choices += [frozenset([(base, mpq(1))]) for base, power in bases if power == 2]
        return list(dict.fromkeys(choices))

    def eliminated(self, term: Expr, equation: Expr, later: frozenset[str], last: bool) -> Expr:
        """Solve `equation` for a variable of `term`, if possible one that no `later` one has."""
        gap = self.algebra.gap(equation)
        choices = [
            b for b, _ in _bases(gap) if b.value in term.variables and lone(b).keys() <= gap.keys()
        ]
        for variable in sorted(choices[::-1] if last else choices, key=lambda b: b.value in later):
            (product,) = lone(variable)
            value = build(scaled(without(gap, product), -1 / gap[product]))
            if self.rewriter.apply("value", a=variable, b=value):
                return self.graph.replaced(term, {variable: value})
        return term

    def on_objective(self, objective: Objective) -> Iterator[Objective]:
        """Strictly monotone maps of an objective in normal form, after its constants are gone."""
        form = self.algebra.form(objective.term)
        moving = {p: c for p, c in form.items() if any(base.variables for base, _ in p)}
        if not moving:
            return
        if all(factor < 0 for factor in moving.values()):
            if negated := self._mapped(objective, "objective_negation"):
                yield from self.on_objective(negated)
            return
        offset = build(added([form, scaled(moving, -1)]))
        starts = [objective]
        if offset is not ZERO and (
            bare := self._mapped(objective, "objective_affine", b=offset, c=ONE)
        ):
            starts = [bare] if single(moving) else [bare, objective]
        for start in starts:
            yield from filter(None, self._bent(start))

    def _bent(self, objective: Objective) -> Iterator[Objective | None]:
        form = self.algebra.form(objective.term)
        ops = {base.op for base, _ in _bases(form)}
        if "exp" in ops:
            yield self._mapped(objective, "objective_log")
        for p in _powers_to_try(form):
            yield self._mapped(objective, "objective_power", p=const(p))
        if "exp" not in ops:
            yield self._mapped(objective, "objective_log")
        if single(form):
            yield self._mapped(objective, "objective_inverse")
        if "log" in ops:
            found = single(form)
            if found and found[1] != 1:
                bare = self._mapped(objective, "objective_affine", b=ZERO, c=const(found[1]))
                objective = bare or objective
            yield self._mapped(objective, "objective_exp")

    def _mapped(self, objective: Objective, name: str, **letters: Expr) -> Objective | None:
        rule, bindings = OBJECTIVE_RULES[name], {"a": objective.term, **letters}
        if not self.rewriter.holds(instance(rule.condition, bindings)):
            return None
        result = instance(rule.right, bindings)
        if not (self.rewriter.defined(objective.term) and self.rewriter.defined(result)):
            return None
        role = -objective.role if rule.flips else objective.role
        return Objective(self.simplify(result), role, (*objective.maps, (name, bindings)))
